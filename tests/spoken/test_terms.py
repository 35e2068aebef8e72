"""A term means the same wherever it is typed, and other tools' lists are not taken for prose."""

import json
import random

import numpy as np
import pytest

from decoder import DecoderError, InputError, Recognizer, pronounce
from decoder.corpus.output.formats import json_line
from decoder.corpus.running.records import pack_transcript, unpack_transcript
from decoder.language import phrase_grammar, read_grammar, train_ngram
from decoder.language.grammar import read_annotated
from decoder.lexicon.additions import read_additions
from decoder.spoken.terms import usual_words

TOKENS = ["<blk>", " ", *"abcdefghijklmnopqrstuvwxyz"]
PHONES = "AA AE AH AO AY B CH D EH ER EY F G HH IH IY JH K L M N NG OW P R S SH T UW V Y Z".split()  # noqa: SIM905


def scores_of(text, sureness=12.0):
    """Each letter for a frame, with a blank after it."""
    return sureness * np.eye(len(TOKENS))[[column for letter in text for column in (TOKENS.index(letter), 0)]]


def written(tmp_path, text):
    (tmp_path / "file").write_text(text, "utf-8")
    return tmp_path / "file"


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("GPT-4", "JH IY P IY T IY F AO R"),
        ("GPT4", "JH IY P IY T IY F AO R"),
        ("Node.js", "N OW D D AA T JH EY EH S"),
        ("NHS-funded", "EH N EY CH EH S F AH N D AH D"),
    ],
)
def test_initials_inside_a_word_are_spelled_out(word, phones):
    assert " ".join(pronounce(word)[0]) == phones


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("$5-10", "five to ten dollars"),
        ("$5-$10", "five to ten dollars"),
        ("£2-3m", "two to three million pounds"),
        ("$5-10 million", "five to ten million dollars"),
    ],
)
def test_a_range_of_money(text, said):
    assert " ".join(usual_words(text.split())) == said


@pytest.mark.parametrize(
    ("line", "is_doubtful"),
    [
        ("Cardi B", True),
        ("Andrew Ng", True),
        ("vitamin d", True),
        ("Jane Zelinka", False),
        ("John F Kennedy", False),
        ("Malcolm X", False),
        ("Jet Li", False),
        ("Boeing 737", False),
    ],
)
def test_a_name_of_several_words(tmp_path, caplog, line, is_doubtful):
    found = read_additions(written(tmp_path, line), PHONES).pronunciations
    assert [entry[:2] for entry in found] == [(word, ()) for word in line.split()]
    assert (f"taken for names of several words: {line} (line 1)" in caplog.text) == is_doubtful


@pytest.mark.parametrize(
    "line", ["eye AY", "Aux OW", "shh SH", "Cardi(1) B", "Zelinka z eh l ih ng k ah", "Shaw Sh AO"]
)
def test_a_word_with_few_phones_is_no_name(tmp_path, line):
    ((_, phones, _),) = read_additions(written(tmp_path, line), PHONES).pronunciations
    assert phones == tuple(line.split()[1:])


@pytest.mark.parametrize("line", ["Zelinka Z EH L IH NX K AH", "Zelinka Z EH LL", "cat k æ t", "shah ʃ ɑ ː"])
def test_a_mistyped_phone_is_still_an_error(tmp_path, line):
    with pytest.raises(InputError, match="which the model lacks"):
        read_additions(written(tmp_path, line), PHONES)


@pytest.mark.parametrize("typed", ["panel 2", "panel-two", "Panel Two"])
def test_a_boost_counts_however_it_is_typed(tmp_path, typed):
    options = {"tokens": TOKENS, "lm": train_ngram(["panel too", "panel two", "two"], order=2)}
    recognizer = Recognizer.load(**options)
    from_file = Recognizer.load(**options, words=written(tmp_path, f"{typed} :5"))
    plain, boosted = (
        each.transcribe(scores_of("panel two"))
        for each in (recognizer, recognizer.with_words(boosts={typed: 5}))
    )
    assert boosted.text == "panel two" and boosted.cost == pytest.approx(plain.cost - 5, abs=1e-3)
    assert from_file.transcribe(scores_of("panel two")).cost == pytest.approx(boosted.cost, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        '["full speed", "half speed"]',
        '// Commands\n[\n "full  speed",\n "half speed"\n]\n',
        '{"config": {"phrase_list": ["full speed", "half speed"]}}',
        "<?xml version='1.0'?><kwlist><kw><kwtext>full speed</kwtext></kw>"
        "<kw><kwtext>half speed</kwtext></kw></kwlist>",
    ],
)
def test_vosks_and_nists_lists_are_phrases(tmp_path, text):
    found, expected = read_grammar(written(tmp_path, text)), phrase_grammar(["full speed", "half speed"])
    assert found.output_symbols == expected.output_symbols and found.num_arcs == expected.num_arcs
    assert read_additions(tmp_path / "file", PHONES).words() == ["full", "speed", "half"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("['a', 'b']", ":1: is not valid JSON"),
        ('["a", 1]', "no list of strings"),
        ("a\nb /0/", ":2: /0/ is no threshold"),
    ],
)
def test_a_faulty_list_is_not_taken_for_words(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_grammar(written(tmp_path, text))


@pytest.mark.parametrize(
    "lines",
    [
        ["full speed /1e-50/", "half speed/1e-1/"],
        ["▁fu ll ▁speed :3.0 #0.01", "▁half ▁sp eed #0.99"],
        ["f ul s pid :3.0 #0.01 @full_speed", "h af s pid :1.0 #0.99 @half speed"],
    ],
)
def test_each_keyword_has_its_own_threshold(tmp_path, lines):
    recognizer = Recognizer.load(tokens=TOKENS, grammar=written(tmp_path, "\n".join(lines)))
    assert recognizer.transcribe(scores_of("now go half speed you there")).text == "[unk] half speed [unk]"
    costs = [recognizer.transcribe(scores_of(text)).cost for text in ("full speed", "half speed")]
    assert costs[1] - costs[0] == pytest.approx(9.8, abs=0.05)
    assert read_additions(written(tmp_path, lines[1]), PHONES).words() == ["half", "speed"]


LIGHTS = r"""#JSGF V1.0;
public <command> = [please {polite}] turn (on {on} | off {off}) <room>+ {done \} } | {first} stop {a}{b};
<room> = kitchen {room=1} | hall {room=2} | hall {never};
"""


@pytest.mark.parametrize(
    ("said", "tags"),
    [
        ("turn off hall", ("off", "room=2", "done }")),
        ("please turn on kitchen hall", ("polite", "on", "room=1", "room=2", "done }")),
        ("stop", ("first", "a", "b")),
        ("turn on", ()),
    ],
)
def test_the_tags_of_the_sentence_that_was_heard(tmp_path, said, tags):
    found = Recognizer.load(tokens=TOKENS, grammar=written(tmp_path, LIGHTS)).transcribe(scores_of(said))
    assert (found.text, found.tags) == (said, tags)
    kept = unpack_transcript(json.loads(json.dumps(pack_transcript(found))))
    assert json.loads(json_line("a", kept)).get("tags", []) == list(tags)


def test_tags_in_imports_among_other_speech_and_after_a_recursion(tmp_path, caplog):
    (tmp_path / "b.gram").write_text("grammar b; public <go> = go {G};")
    tagger = read_annotated(
        written(tmp_path, "import <b.go>; public <a> = <go> | stop {S} | [unk];"), None
    ).tagger
    assert tagger(["[unk]", "go", "[unk]", "stop", "go"]) == ("G", "S", "G")
    found = read_annotated(written(tmp_path, "public <a> = x <a> {t} | y;"), None)
    assert found.machine.num_arcs == 2 and found.tagger is None and "are left out" in caplog.text


def test_damaged_lists_and_tags_give_only_our_errors(tmp_path):
    chance = random.Random(0)
    samples = [
        '["a b", "c"]',
        "a b /1e-30/\nc /1e+3/",
        "▁a b :2.0 #0.3 @ab",
        "<l><kwtext>a</kwtext></l>",
        LIGHTS,
    ]
    for sample in samples * 60:
        letters = list(sample)
        for _ in range(chance.randint(1, 3)):
            letters[chance.randrange(len(letters))] = chance.choice('\n "[]{}/:#@▁.-e9\\')
        path = written(tmp_path, "".join(letters))
        for read in (read_grammar, lambda path: read_additions(path, PHONES)):
            try:
                read(path)
            except DecoderError as error:
                assert "\n" not in str(error)
