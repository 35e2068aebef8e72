import random
from itertools import count, islice

import pytest

from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary
from decoder.spoken.english import reading_of
from decoder.spoken.languages import is_english
from decoder.spoken.numbers import SCALES, SMALL, cardinal
from decoder.spoken.plain import spoken_sentences
from decoder.spoken.readings import arcs_of, phrases
from decoder.spoken.tokens import in_context, tokens_of


def said(text):
    readings = (
        reading_of(word, before, after) or word for before, word, after in in_context(tokens_of(text))
    )
    return [" ".join(phrase).lower() for phrase in phrases(tuple(readings))]


@pytest.mark.parametrize(
    ("text", "usual", "others"),
    [
        ("$43,000", "forty three thousand dollars", []),
        ("1999", "nineteen ninety nine", ["one thousand nine hundred and ninety nine"]),
        ("1905", "nineteen oh five", ["nineteen hundred and five"]),
        ("2005", "two thousand five", ["twenty oh five", "two thousand and five"]),
        ("375", "three hundred seventy five", ["three seventy five", "three seven five"]),
        ("100", "one hundred", ["a hundred", "hundred"]),
        ("1,500", "one thousand five hundred", ["fifteen hundred"]),
        ("007", "zero zero seven", ["double oh seven"]),
        ("555-1212", "five five five one two one two", ["triple five twelve twelve"]),
        ("(800) 555-0100", "eight hundred five five five zero one zero zero", []),
        ("$3.50", "three dollars and fifty cents", ["three fifty", "three dollars fifty"]),
        ("$0.99", "ninety nine cents", []),
        ("£1", "one pound", []),
        ("20€", "twenty euros", []),
        ("$5 million", "five million dollars", []),
        ("$2.5bn", "two point five billion dollars", ["two and a half billion"]),
        ("12.5%", "twelve point five percent", []),
        ("0.05", "zero point zero five", ["point oh five"]),
        ("-4°C", "minus four degrees celsius", ["negative four degrees"]),
        ("22nd", "twenty second", []),
        ("101st", "one hundred first", ["hundred and first"]),
        ("1990s", "nineteen nineties", []),
        ("’80s", "eighties", []),
        ("3:45", "three forty five", ["a quarter to four"]),
        ("9:05am", "nine oh five a m", ["five past nine a m"]),
        ("14:00", "fourteen o'clock", ["two o'clock", "fourteen hundred"]),
        ("10:00 p.m.", "ten p m", []),
        ("May 5", "may fifth", ["may the fifth"]),
        ("4 July", "fourth of july", ["the fourth of july"]),
        ("12/25/2020", "december twenty fifth twenty twenty", ["twelve twenty five twenty twenty"]),
        ("1914–1918", "nineteen fourteen to nineteen eighteen", []),
        ("3/4", "three quarters", ["three fourths"]),
        ("1½", "one and a half", []),
        ("１２", "twelve", []),
        ("1 km", "one kilometer", []),
        ("Dr. Who", "doctor who", []),
        ("Baker St. is", "baker street is", []),
        ("No. 5", "number five", ["no five"]),
        ("Henry VIII", "henry the eighth", []),
        ("Chapter XIV", "chapter fourteen", []),
        ("R&D", "r and d", []),
        ("mp3", "m p three", []),
        ("bob@example.com", "bob at example dot com", []),
    ],
)
def test_readings(text, usual, others):
    ways = said(text)
    assert ways[0] == usual
    assert set(others) <= set(ways)


def value_of(words):
    tens = dict(
        zip(["twen", "thir", "for", "fif", "six", "seven", "eigh", "nine"], range(20, 100, 10), strict=True)
    )
    total = group = 0
    for word in words:
        if word == "hundred":
            group = 100 * (group or 1)
        elif word in SCALES:
            total, group = total + (group or 1) * SCALES[word], 0
        elif word not in ("and", "a"):
            group += SMALL.index(word) if word in SMALL else tens[word.removesuffix("ty")]
    return total + group


def test_every_reading_of_an_amount_has_its_value():
    draw = random.Random(0)
    for number in [*range(1200), *(draw.randrange(10 ** draw.randint(4, 15)) for _ in range(300))]:
        assert {value_of(words) for words in phrases(cardinal(number))} == {number}


def test_the_machine_of_any_word_accepts_its_phrases():
    draw = random.Random(1)
    pieces = [*"0011259,.:-/$£%'°#½ x", "th", "s", "pm", "km", "000", "٣", "²", "9" * 20]
    for _ in range(3000):
        word = "".join(draw.choices(pieces, k=draw.randint(1, 7))).replace(" ", "")
        reading = (
            reading_of(word, draw.choice(["", "May", "$5", "3"]), draw.choice(["", "million", "pm"])) or ""
        )
        arcs = list(arcs_of(reading, 0, 1, count(2)))

        def after(states, label, arcs=arcs):
            reached = {target for source, target, own in arcs if source in states and own == label}
            return reached | after(reached, "") if reached else reached

        for phrase in islice(phrases(reading), 3):
            states = {0} | after({0}, "")
            for part in phrase:
                states = after(states, part)
            assert 1 in states, word


def test_notes_go_and_labels_and_parentheses_may():
    text = (
        "ANNA: Well—yes, <i>now</i> [door\nslams] ... (she sighs) & go[1].\nBob:Hi <unk> ♪ at 10:30. CY: No"
    )
    tokens = tokens_of(text)
    assert [token.text for token in tokens if not token.aside] == (
        ["Well—", "yes,", "now", "&", "go", "Hi", "<unk>", "at", "10:30.", "No"]
    )
    asides = [(token.text, token.line, token.label) for token in tokens if token.aside]
    assert asides == [
        ("ANNA:", 1, True),
        ("(she", 2, False),
        ("sighs)", 2, False),
        ("Bob:", 3, False),
        ("CY:", 3, True),
    ]
    assert [token.text for token in tokens_of("a [noise] [b] c", {"[noise]"}.__contains__)] == [
        "a",
        "[noise]",
        "c",
    ]


@pytest.mark.parametrize(
    ("typed", "listed"),
    [
        ("हाँ,", "हाँ"),
        ("नहीं।", "नहीं"),
        ("«दो»", "दो"),
        ("ไม่!", "ไม่"),
        ("¿Qué?", "qué"),
        ("cafe\u0301.", "café"),
        ("Naïve,", "naive"),
        ("Søren", "soren"),
        ("ﬁne", "fine"),
        ("‘don’t’", "don't"),
        ("'em,", "'em"),
        ("_hy\u00adphen_", "hyphen"),
    ],
)
def test_words_are_found_through_their_punctuation_and_accents(typed, listed):
    words = [listed, "नह", "द", "que", "cafe", "em"]
    dictionary = Dictionary(Pronunciation(word, (str(number),)) for number, word in enumerate(words))
    assert [entry.phones for entry in dictionary.pronounce(typed)] == [("0",)]


@pytest.mark.parametrize(
    ("lines", "vocabulary", "expected"),
    [
        (["ANNA: The fox, [laughs] paid $5.", "the end"], [], ["the fox paid five dollars", "the end"]),
        (
            ["<s> ROOM 12 <unk> </s>", "GOIN'", "AH0 NEW_YORK"],
            [],
            ["ROOM TWELVE <unk>", "GOIN'", "AH0 NEW_YORK"],
        ),
        (
            ["A well-read café, 7 <noise>"],
            ["well-read", "CAFE", "7", "<noise>"],
            ["a well-read CAFE 7 <noise>"],
        ),
        (["हाँ, 2 नहीं।"], [], ["हाँ 2 नहीं"]),
        (["Wir essen 3 Mal das Essen."], [], ["Wir essen 3 Mal das Essen"]),
    ],
)
def test_text_for_an_ngram(lines, vocabulary, expected):
    assert [" ".join(words) for words in spoken_sentences(lines, vocabulary)] == expected


@pytest.mark.parametrize(
    "line",
    [
        "Ik heb 3 katten.",
        "Tengo 3 gatos en la casa.",
        "Il a 3 chats et un chien.",
        "Minulla on 3 kissaa.",
        "Nina paka 3 nyumbani.",
        "Saya punya 3 kucing.",
    ],
)
def test_other_languages_in_plain_letters_are_not_english(line):
    assert not is_english([line])


@pytest.mark.parametrize(
    "line", ["Set timer 5.", "1 2 3", "We flew to Los Angeles on May 5.", "Run kubectl on the 3 pods."]
)
def test_short_english_is_english(line):
    assert is_english([line])
