import math

import pytest

from decoder import DecoderError, InputError, Recognizer
from decoder.lexicon import Pronunciation, read_lexicon
from decoder.lexicon.additions import read_additions
from decoder.lexicon.matching import match
from tests.conftest import ROOT

PHONES = ["SIL", "AH", "D", "N", "OW", "T", "EY"]


def written(tmp_path, text):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    return tmp_path / "file"


def spellings(lexicon):
    spans = zip(lexicon.labels, lexicon.offsets, lexicon.offsets[1:], strict=False)
    return [(lexicon.words[w], " ".join(PHONES[p] for p in lexicon.spellings[a:b])) for w, a, b in spans]


def test_cmudict_is_read_and_mapped_to_the_models_phones(tmp_path):
    text = (
        ";;; comment\n# another\nA  AH0\nA(2)\tEY1 # letter\nA(3) AH1\n\nDON’T D OW1 N T\n#TAG t ey\n(1) AH_S"
    )
    lexicon, note = match(
        read_lexicon(written(tmp_path, text)), PHONES, ["<s>", "a", "don't", "#tag", "(1)", "<UNK>"]
    )
    assert spellings(lexicon) == [
        ("a", "AH"),
        ("a", "EY"),
        ("don't", "D OW N T"),
        ("#tag", "T EY"),
        ("(1)", "AH"),
    ]
    assert note is None


def test_probabilities_become_costs(tmp_path):
    entries = read_lexicon(written(tmp_path, "a 1.0 AH\na 0.25 EY\nto 1 0.2 1.1 0.9 T AH\n"))
    lexicon, _ = match(entries, PHONES, ["a", "to"])
    assert spellings(lexicon) == [("a", "AH"), ("a", "EY"), ("to", "T AH")]
    assert lexicon.costs == pytest.approx([0, math.log(4), 0])


def test_only_some_lines_may_have_probabilities(tmp_path):
    """As the Montreal Forced Aligner's dictionaries do. Kaldi writes a correction of 1 without a point."""
    text = "a\t0.5\t0.04\t1\t1.02\tAH0\nto\tT AH0\n101\t1 0 1\n"
    assert read_lexicon(written(tmp_path, text)) == [
        ("a", ("AH0",), 0.5),
        ("to", ("T", "AH0"), 1),
        ("101", ("1", "0", "1"), 1),
    ]


def test_words_that_differ_in_case_keep_their_own_pronunciations():
    entries = [Pronunciation("A", ("EY",)), Pronunciation("a", ("AH",))]
    assert spellings(match(entries, PHONES, ["a", "A"])[0]) == [("a", "AH"), ("A", "EY")]


def test_what_is_left_out_is_summed_up():
    entries = [Pronunciation("a", ("AH",)), Pronunciation("zoo", ("Z", "UW"))]
    _, note = match(entries, PHONES, ["a", "zoo", *"bcdefg"])
    assert note == (
        "6 of the language model's words have no pronunciation (b, c, d, e, f, ...); "
        "1 of the pronunciations (zoo) have phones that the model lacks (Z, UW)"
    )
    with pytest.raises(DecoderError, match=r"no word is left.*zoo.*--lexicon"):
        match(entries, PHONES, ["zoo"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no pronunciations"),
        ("a AH\nb\n", ":2: 'b' has 0 phones"),
        ("a 1 AH\nb 2 B", ":2: the probability"),
    ],
)
def test_bad_lines_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_lexicon(written(tmp_path, text))


def test_a_file_of_additions(tmp_path):
    text = "# names\nkaldi K AA L D IY\nkaldi(2) K AE L D IY # also\nzebra\n"
    text += "call mom :2.5\n10:30 T EH N\nuh: -1\n"
    additions = read_additions(written(tmp_path, text), ["K", "AA", "AE", "L", "D", "IY", "T", "EH", "N"])
    assert [(p.word, len(p.phones)) for p in additions.pronunciations] == [
        ("kaldi", 5),
        ("kaldi", 5),
        ("zebra", 0),
        ("10:30", 3),
    ]
    assert additions.boosts == ((("call", "mom"), 2.5), (("uh",), -1))
    with pytest.raises(InputError, match=":2: a boost must be"):
        read_additions(written(tmp_path, "a AH\na :1000"), PHONES)
    for line, phone in ("a AX", "AX"), ("uh AH AH AX", "AX"):
        with pytest.raises(InputError, match=f"file:2: .* phone '{phone}', which the model lacks"):
            read_additions(written(tmp_path, f"a AH1\n{line}"), PHONES)


@pytest.mark.parametrize("order", ["integrated", "lazy", "staged"])
def test_homophones_share_their_confidence(tmp_path, order):
    lexicon = (ROOT / "tests/corpus/fox.dict").read_text() + "phox F AA K S\n"
    said = [f"the quick brown {fox} jumps over the lazy dog" for fox in ("fox", "phox")]
    recognizer = Recognizer.load(lexicon=written(tmp_path, lexicon), grammar=said, order=order)
    transcript = recognizer.transcribe(ROOT / "egs/hello.wav", nbest=5)
    assert sorted(hypothesis.text for hypothesis in transcript.nbest) == said
    assert transcript.words[3].confidence == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("yes\t1\tY EH S\nno\tN OW\n", ("yes", ("Y", "EH", "S"), 1)),
        ("yes 1 0.1 1 1.2 Y EH S\nno N OW\n", ("yes", ("Y", "EH", "S"), 1)),
        ("yes 1e-05 Y EH S\nno N OW\n", ("yes", ("Y", "EH", "S"), 1e-5)),
        ("eight 1 t\ntwo t u\n", ("eight", ("1", "t"), 1)),
        ("eight 1 t\naim 1 m\nelk E l k\n", ("eight", ("1", "t"), 1)),
        ("cat 1 k a t\ncot k o t\n", ("cat", ("k", "a", "t"), 1)),
        ("eight 1 ei t\ntwo 0.5 t u\nto t u\n", ("eight", ("ei", "t"), 1)),
        ("1st 1 s t\nno n o\n", ("1st", ("1", "s", "t"), 1)),
        ("în 1 n\ncât k 1 t\n", ("în", ("1", "n"), 1)),
    ],
)
def test_a_probability_of_one_among_lines_without_any(tmp_path, text, first):
    assert read_lexicon(written(tmp_path, text))[0] == first
