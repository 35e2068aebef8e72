"""Machines for what is not a Chinese word: numbers, dates, other scripts, signs and white space.

A run costs the same whatever its length, so it never pays to cut one in two.
"""

import unicodedata

import numpy as np

from decoder.fst import Machine
from decoder.segment.alphabet import (
    BLANK,
    DIGIT,
    FLAG,
    JOINER,
    KINDS,
    LATIN,
    LETTER,
    MARK,
    OTHER,
    SPACE,
    Alphabet,
    Sketch,
)
from decoder.segment.model import Model

CHINESE_DIGITS = "〇○零一二三四五六七八九"
DATE_UNITS = "年月日"

_CHOICE = 1.0  # The cost of going on to a part that may be left out.


def numbers(model: Model, alphabet: Alphabet) -> Machine:
    """The machine for numbers in digits, such as 12, 3.14, 16,250, 96%, 第18 and 1.3万多."""
    sketch, digits, cost = Sketch(alphabet), alphabet.of_kind(DIGIT), model.cost(model.rates["number"])
    sketch.read("start", "whole", digits, cost)
    sketch.read("start", "ordinal", "第", cost + _CHOICE)
    sketch.read("ordinal", "whole", digits)
    sketch.read("whole", "whole", digits)
    # Dearer than a comma on its own, or 1,2345 would be 1,234 and 5.
    sketch.read("whole", "comma", ",", model.cost(1) + _CHOICE)
    sketch.read("groups", "comma", ",", model.cost(1) + _CHOICE)
    for source, target in ("comma", "hundreds"), ("hundreds", "tens"), ("tens", "groups"):
        sketch.read(source, target, digits)
    sketch.read("point", "fraction", digits)
    sketch.read("fraction", "fraction", digits)
    for state in "whole", "groups", "fraction":
        sketch.read(state, "point", ".")
        sketch.read(state, "number", "%‰")
    for state in "whole", "groups", "fraction", "myriads":
        sketch.read(state, "myriads", "万亿", _CHOICE)
        sketch.read(state, "rough", "多余", _CHOICE)
        sketch.tag(state, "m")
    sketch.read("rough", "number", "万亿", _CHOICE)
    sketch.tag("rough", "m")
    sketch.tag("number", "m")
    return sketch.machine()


def dates(model: Model, alphabet: Alphabet) -> Machine:
    """A year of four digits, a month or a day. A number and its unit are one word or two."""
    sketch, digits, cost = Sketch(alphabet), alphabet.of_kind(DIGIT), model.cost(model.rates["date"])

    def unit(number: str, characters: str, target: str) -> None:
        if "date" in model.apart:
            sketch.tag(number, "t", target=(number, "apart"))
        sketch.read((number, "apart") if "date" in model.apart else number, target, characters, _CHOICE)
        sketch.tag(target, "t")

    for script, characters in enumerate([digits, alphabet.spell(CHINESE_DIGITS)]):
        sketch.read("start", (script, 1), characters, cost)
        for place in (1, 2, 3):
            sketch.read((script, place), (script, place + 1) if place < 3 else "year", characters)
    unit("year", "年", "年")
    for number, tens in ("month", "01"), ("day", "0123"):
        sketch.read("start", number, digits, cost)
        sketch.read("start", (number, "tens"), tens, cost)
        sketch.read((number, "tens"), number, digits)
    sketch.read("start", "twenty", "二三", cost)
    for source, extra in ("start", cost), ("twenty", 0.0):
        sketch.read(source, "ten", "十", extra)
        sketch.read(source, "day", "十", extra)
    sketch.read("ten", "day", CHINESE_DIGITS[3:])
    unit("month", "月", "月")
    unit("day", "日", "date")
    sketch.read("年", "date", "代度", _CHOICE)
    sketch.read("月", "date", "份", _CHOICE)
    return sketch.machine()


def letters(model: Model, alphabet: Alphabet) -> Machine:
    """Latin letters with any digits and inner signs, such as MP3, 3D and don't; and other scripts' runs."""
    sketch, cost = Sketch(alphabet), model.cost(model.rates["letters"])
    sketch.read("start", "latin", alphabet.of_kind(LATIN), cost)
    sketch.read("start", "digits", alphabet.of_kind(DIGIT), cost + _CHOICE)
    sketch.read("digits", "digits", alphabet.of_kind(DIGIT))
    sketch.read("digits", "latin", alphabet.of_kind(LATIN))
    sketch.read("latin", "latin", alphabet.of_kind(LATIN, DIGIT, MARK))
    sketch.read("latin", "sign", "'’-._&", _CHOICE)
    sketch.read("sign", "latin", alphabet.of_kind(LATIN, DIGIT))
    sketch.tag("latin", "eng")
    sketch.read("start", "script", alphabet.of_kind(LETTER), cost)
    sketch.read("script", "script", alphabet.of_kind(LETTER, MARK))
    sketch.tag("script", "x")
    return sketch.machine()


def fallback(model: Model, alphabet: Alphabet) -> Machine:
    """White space, and any character that is not a word, as if seen once. An emoji sequence is one."""
    sketch, cost = Sketch(alphabet), model.cost(1)
    listed = alphabet.spell("".join(word for word in model.words if len(word) == 1))
    visible = alphabet.of_kind(*(kind for kind in KINDS if kind != SPACE))
    names = alphabet.inputs.names
    signs = [
        n for n in alphabet.of_kind(OTHER) if names[n] == OTHER or unicodedata.category(names[n]) == "So"
    ]
    sketch.read("start", "character", np.setdiff1d(visible, listed), cost)
    sketch.read("start", "flag", alphabet.of_kind(FLAG), cost)
    sketch.read("flag", "character", alphabet.of_kind(FLAG))
    sketch.read("character", "character", alphabet.of_kind(MARK))
    sketch.read("character", "joined", alphabet.of_kind(JOINER))
    sketch.read("joined", "character", np.array(signs))
    sketch.tag("character", "x")
    for sign in "…—":  # The ellipsis and the dash are typed twice.
        sketch.read("start", sign, sign, cost)
        sketch.read(sign, "character", sign)
    sketch.read("start", "space", alphabet.of_kind(SPACE))
    sketch.tag("space", BLANK)
    return sketch.machine()
