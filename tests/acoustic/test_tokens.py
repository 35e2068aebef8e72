import random
from contextlib import suppress

import pytest

from decoder import DecoderError, InputError
from decoder.acoustic.spelling import Speller
from decoder.acoustic.tokens import load_tokens

FORMS = {
    "numbered": "a 2\n<blk> 0\n| 1\n\n1 3\n",
    "icefall": "<blk> 0\n| 1\na 2\n1 3\n#0 4\n#1 5\n",
    "eesen": "<eps> 0\n<blk> 1\n| 2\na 3\n1 4\n#0 5\n",
    "space": "<blank> 0\n  1\na 2\n1 3\n",
    "plain": "<pad>\n|\na\n1",
    "torchaudio": "-\n|\na\n1\n",
    "pieces": "<blk>\t0\n▁\t-1.5\na\t-2\n1\t-3e1\n",
    "object": '{"a": 2, "[PAD]": 0, "|": 1, "1": 3}',
    "bpe": '{"model": {"vocab": {"|": 1, "a": 2, "1": 3}}, "added_tokens": [{"id": 0, "content": ""}]}',
    "unigram": '{"model": {"vocab": [["<pad>", 0], ["▁", -1.5], ["a", -2], ["1", -3]]}}',
    "language": '{"tur": {"a": 2, "[PAD]": 0, "|": 1, "1": 3}}',
    "list": '["", " ", "a", "1"]',
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_token_list(form, encoding, tmp_path):
    (path := tmp_path / "tokens").write_text(FORMS[form], encoding, newline="\r\n")
    tokens = load_tokens(path)
    assert (tokens.blank, tokens.gap, tokens.names[2:]) == (0, 1, ("a", "1"))


def test_hugging_face_keeps_some_tokens_in_a_second_file(tmp_path):
    (tmp_path / "vocab.json").write_text('{"|": 0, "a": 1, "[UNK]": 2, "[PAD]": 3}')
    (tmp_path / "added_tokens.json").write_text('{"<s>": 4, "</s>": 5}')
    tokens = load_tokens(tmp_path / "vocab.json")
    assert (len(tokens.names), tokens.blank, tokens.letters) == (6, 3, (1,))


@pytest.mark.parametrize(("blank", "column", "size"), [("-", 1, 3), (1, 1, 3), ("1", 1, 3), (3, 3, 4)])
def test_the_blank_by_name_or_column(blank, column, size):
    tokens = load_tokens(["a", "-", "b"], blank=blank)
    assert (tokens.blank, len(tokens.names)) == (column, size)


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("a 0\nb 1\n", r"--blank \(2 if"),
        ("<blk> 0\na 2\n", "no token is column 1"),
        ("<blk> 0\na 0\n", "both column 0"),
        ("<blk> 0\na\n", "not 'a'"),
        ('{"eng": {"a": 0}, "b": 1}', "one model and language"),
        ('{"a": 0', "correct the JSON"),
        ("", "0 tokens"),
        ("<blk>\n<unk>\n", "no token to write"),
    ],
)
def test_faults_are_named(content, problem, tmp_path):
    (path := tmp_path / "tokens.txt").write_text(content)
    with pytest.raises(InputError, match=f"tokens.txt: .*{problem}"):
        load_tokens(path)


def test_damaged_lists_give_only_our_errors(tmp_path):
    chance, path = random.Random(0), tmp_path / "tokens"
    for content in list(FORMS.values()) * 40:
        letters = list(content)
        for _ in range(chance.randint(1, 3)):
            letters[chance.randrange(len(letters))] = chance.choice('\n\t ▁"[]{},:-09\\中')
        path.write_text("".join(letters))
        with suppress(DecoderError):
            tokens = load_tokens(path)
            assert set(tokens.firsts) <= set(tokens.letters)
            Speller(tokens)("a1")


def test_spelling_matches_case_and_apostrophes():
    assert Speller(load_tokens(["<pad>", "|", *"DONT'"]))("don’t") == [tuple("DON'T")]
    mixed = Speller(load_tokens(["<pad>", "|", *"aAb"]))
    assert (mixed("Ab"), mixed("AB"), mixed("ac")) == ([("A", "b")], [("a", "b")], [])


def test_pieces_are_merged_by_rank_and_chosen_by_likelihood():
    spell = Speller(load_tokens(["<blk>", "at", "▁c", "▁ca", "ts", "▁", *"cats", "中"]))
    assert set(spell("cats")) == {("▁ca", "ts"), ("▁c", "at", "s")}
    assert spell("中中") == [("▁", "中", "中"), ("中", "中")]
