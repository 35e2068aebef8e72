"""Numerals come out as people write them, keep their values, and disturb no other word."""

import random
import re
from decimal import Decimal

import numpy as np
import pytest

from decoder.fst import random_paths
from decoder.spoken.english import reading_of
from decoder.spoken.readings import Either, phrases
from decoder.written import Writer
from decoder.written.labels import FILLERS, Role
from decoder.written.numerals import numerals_in, transducer
from decoder.written.writer import write_untimed

UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen"
)
UNITS = [*UNITS.split(), "seventeen", "eighteen", "nineteen"]
TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
PLAIN = "we saw the house and then it was over so they went to london with a dog of mine in time".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def writer():
    return Writer.load()


def said(number, british):
    """A number's words, by rules apart from those that are tested."""
    if number < 100:
        return (
            [UNITS[number]]
            if number < 20
            else [TENS[number // 10 - 2], *[UNITS[number % 10]] * bool(number % 10)]
        )
    scales = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
    size = next(size for size in scales if number >= size)
    head, rest = divmod(number, size)
    tail = ["and"] * (british and rest < 100) + said(rest, british) if rest else []
    return [*said(head, british), scales[size], *tail]


def value(text):
    digits, _, scale = text.partition(" ")
    number = UNITS.index(digits) if digits in UNITS else Decimal(digits.strip("$%").replace(",", ""))
    return number * {"": 1, "million": 10**6, "billion": 10**9, "trillion": 10**12}[scale]


def bare(word):
    return word.word.rstrip(",.?").lower()


@pytest.mark.parametrize(
    ("spoken", "written"),
    [
        ("i paid forty five dollars in london", "$45"),
        ("it costs three dollars and fifty cents now", "$3.50"),
        ("they raised two point five million dollars", "$2.5 million"),
        ("it was a five dollar bill", "$5 bill"),
        ("we lost a hundred euros there", "€100"),
        ("prices rose by five percent", "5%"),
        ("there were a hundred and twenty people", "120 people"),
        ("about forty five thousand people came", "45,000"),
        ("she was born in nineteen oh five", "1905"),
        ("he left in two thousand and five", "2005"),
        ("it was built in the nineteen nineties", "1990s"),
        ("we live in the twenty first century", "21st century"),
        ("we met on march third twenty twenty", "March 3(rd)?, 2020"),
        ("it fell on the fourth of july", "the 4th of July"),
        ("the train leaves at three thirty p m", "3:30 p.m."),
        ("wake me at seven a.m. tomorrow", "7 a.m. tomorrow"),
        ("it left at six point one five p m", "6.15 p.m."),
        ("we walked five kilometers", "5 km"),
        ("it runs at sixty miles per hour", "60 mph"),
        ("it was minus five degrees celsius", "-5°C"),
        ("pi is about three point one four", "3.14"),
        ("call five five five one two one two", "555-1212"),
        ("she works for the f b i in boston", "the FBI in"),
        ("she works for the b. b. c. in london", "the BBC in"),
        ("he is forty-five years old", "45 years"),
        ("take vitamin d. and vitamin a. daily", "D,? and [Vv]itamin A,? daily"),
        ("we offer twenty four seven support", "24/7"),
        ("i i think that it uses two g p u's", "I,? I think .* GPU's"),
        ("they have three hundred million users", "300 million"),
        ("one of them took a second look", "One of them took a second look"),
        ("i have two dogs and a thousand reasons", "two dogs,? and a thousand"),
        ("it holds two or three hundred people", "two or three hundred"),
        ("it is one tenth of the size", "one tenth"),
        ("at one point five people left the room", "one point,? five people"),
        ("you may first want to rest", "may first"),
    ],
)
def test_examples(writer, spoken, written):
    assert re.search(rf"(?<!\S){written.replace('$', '[$]')}(?!\w)", writer.write(spoken))


def test_no_number_changes_its_value_and_no_other_word_changes(writer):
    chance = random.Random(0)
    for _ in range(400):
        number = chance.randrange(10 ** chance.randint(1, 14))
        number -= number % 10 ** chance.choice([0, 0, 1, 2, 3, 6]) * (number > 10**6)
        words, digits = said(number, chance.random() < 0.5), chance.choices(range(10), k=chance.randint(1, 3))
        if number < 1000 and chance.random() < 0.5:
            words += ["point", *(UNITS[digit] for digit in digits)]
            number += Decimal(f"0.{''.join(map(str, digits))}")
        words += chance.choice([[], [], ["dollars"], ["percent"] * (number < 1000)])
        before = [*chance.choices([*PLAIN, *FILLERS], k=chance.randrange(6)), chance.choice(["about", "was"])]
        after = ["there", *chance.choices([*PLAIN, *FILLERS], k=chance.randrange(6))]
        written = write_untimed(writer, before + words + after)
        first, last = len(before), len(before) + len(words)
        assert value(" ".join(bare(word) for word in written if first <= word.start < last)) == number, words
        others = [bare(word) for word in written if not first <= word.start < last]
        assert others == [word for word in before + after if word not in FILLERS]


def rests(reading, words):
    """What is left of the words after each way in which they begin with the reading."""
    if isinstance(reading, Either):
        return {rest for choice in reading.choices for rest in rests(choice, words)}
    if isinstance(reading, str):
        own = tuple(reading.split())
        return {words[len(own) :]} if words[: len(own)] == own else set()
    left = {words}
    for part in reading:
        left = {rest for each in left for rest in rests(part, each)}
    return left


def reads_as(texts, words):
    """Whether `spoken` would let written words be said so. Capitals may be spelled out."""
    around = ["", *texts, ""]
    readings = []
    for before, text, after in zip(around, texts, around[2:], strict=False):
        spelled = re.sub(r"(?<=[A-Z])(?=[A-Z])", " ", text).lower()
        ways = [
            reading_of(text, before, after),
            reading_of(text, "", after),
            text.rstrip(",").lower(),
            spelled,
        ]
        readings.append(Either(tuple(way for way in ways if way is not None)))
    return () in rests(tuple(readings), tuple(words))


def test_whatever_is_written_can_be_read_as_what_was_said():
    """The words come from random paths of the transducer, and the roles' costs are random too."""
    machine, chance, changed, wrong = transducer(), np.random.default_rng(0), 0, []
    for path in random_paths(machine, 300, seed=0, uniform=True):
        words = [word for word in path.input if word[0] != "<"][:14]
        if any(re.search(r"[.']|^[ap]m$", word.replace("o'clock", "")) for word in words):
            continue
        texts = list(words)
        for span in reversed(
            list(numerals_in(words, 6 * chance.random((len(words), len(Role))), np.zeros(len(words))))
        ):
            texts[span.first : span.last] = [span.text]
        changed += texts != words
        wrong += [] if reads_as(texts, words) else [(" ".join(words), " ".join(texts))]
    assert changed > 50
    assert wrong == []


@pytest.mark.parametrize(
    "numeral", ["17", "101", "1999", "2024", "12,500", "0.25", "$19.99", "33%", "42nd", "1980s"]
)
def test_the_usual_reading_comes_back(writer, numeral):
    words = " ".join(next(phrases(reading_of(numeral))))
    assert writer.write(f"the answer was {words}") == f"The answer was {numeral}."
