"""How English speakers say numbers. Each function gives the usual reading first."""

from collections.abc import Callable
from itertools import groupby

from decoder.spoken.readings import Either, Reading, either

SMALL = (  # noqa: SIM905
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen "
    "seventeen eighteen nineteen"
).split()
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
MOST_DIGITS = 15
"""A longer number is only read digit by digit."""
_IRREGULAR_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_OH = either("oh", "zero")


def cardinal(number: int, *, leading: bool = True) -> Reading:
    """The number read as an amount.

    A `leading` one before a scale may be `a`, or left to the text, as in `the 100 days`.
    """
    if number < 20:
        return SMALL[number]
    if number < 100:
        return (_TENS[number // 10], SMALL[number % 10]) if number % 10 else _TENS[number // 10]
    name, size = next(scale for scale in SCALES.items() if number >= scale[1])
    head, rest = divmod(number, size)
    count = either("one", "a", "") if head == 1 and leading else cardinal(head, leading=leading)
    usual = _followed((count, name), rest)
    if leading and 1000 < number < 10_000 and number // 100 % 10:
        return either(usual, _followed((cardinal(number // 100), "hundred"), number % 100))
    return usual


def _followed(head: Reading, rest: int) -> Reading:
    if not rest:
        return head
    return head, either("", "and") if rest < 100 else "", cardinal(rest, leading=False)


def ordinal(number: int) -> Reading:
    def ending(word: str) -> str:
        return _IRREGULAR_ORDINALS.get(word) or (f"{word[:-1]}ieth" if word[-1] == "y" else f"{word}th")

    return _with_last_word(cardinal(number), ending)


def plural(reading: Reading) -> Reading:
    """The reading with its last word in the plural, as in `the nineteen nineties`."""
    return _with_last_word(
        reading, lambda w: f"{w[:-1]}ies" if w[-1] == "y" else w + "e" * (w == "six") + "s"
    )


def _with_last_word(reading: Reading, change: Callable[[str], str]) -> Reading:
    if isinstance(reading, Either):
        return either(*(_with_last_word(choice, change) for choice in reading.choices))
    if isinstance(reading, str):
        return change(reading)
    return (*reading[:-1], _with_last_word(reading[-1], change))


def digit_by_digit(digits: str) -> Reading:
    """Equal neighbours may be said as `double five`."""
    parts: list[Reading] = []
    for digit, run in groupby(map(int, digits)):
        name, length = SMALL[digit] if digit else either("zero", "oh"), len(list(run))
        plain = (name,) * length
        shorter: dict[int, list[Reading]] = {
            2: [("double", name)],
            3: [("triple", name), ("double", name, name), (name, "double", name)],
            4: [("double", name) * 2],
        }
        parts.append(either(plain, *shorter.get(length, [])))
    return tuple(parts)


def two_digits(digits: str) -> Reading:
    """Two digits read as the minutes of a time or the end of a year are."""
    return cardinal(int(digits)) if int(digits) > 9 else (_OH, SMALL[int(digits)] if int(digits) else _OH)


def in_pairs(digits: str) -> Reading:
    """The digits read in pairs, as years and rooms are.

    Examples are `nineteen ninety nine`, `three seventy five` and `nineteen hundred`.
    """
    head, tail = digits[:-2], digits[-2:]
    start = two_digits(head) if len(head) == 2 else SMALL[int(head)]
    return start, two_digits(tail) if int(tail) else "hundred"


def code(digits: str) -> Reading:
    """The digits read as a group of a telephone number is."""
    amount = cardinal(int(digits)) if len(digits) <= 4 and int(digits[0]) else None
    return either(digit_by_digit(digits), in_pairs(digits) if len(digits) in (3, 4) else None, amount)


def whole(digits: str) -> Reading:
    """A run of digits that could be an amount, a year or a code."""
    if len(digits) > MOST_DIGITS or (len(digits) > 1 and not int(digits[0])):
        return either(code(digits), cardinal(int(digits)) if len(digits) == 2 else None)
    number = int(digits)
    if len(digits) == 1:
        return cardinal(number) if number else either("zero", "oh", "nought")
    is_year = 1100 <= number < 2000 or 2010 <= number < 2100
    return either(in_pairs(digits) if is_year else None, cardinal(number), code(digits))


def decimal(integer: str, fraction: str) -> Reading:
    """The digits before and after a point. Either may be missing."""
    if not integer:
        before = either("", "zero")
    elif len(integer) > MOST_DIGITS:
        before = digit_by_digit(integer)
    else:
        before = cardinal(int(integer)) if int(integer) else either("zero", "", "oh", "nought")
    if not fraction:
        return before
    pair = two_digits(fraction) if len(fraction) == 2 else None
    usual = before, "point", either(digit_by_digit(fraction), pair)
    if not integer.strip("0"):
        return usual
    half = (before, "and a half") if fraction.rstrip("0") == "5" else None
    return either(usual, half, (before, pair) if pair else None, None if fraction.strip("0") else before)


def fraction(above: int, below: int) -> Reading:
    named = {2: ("half", "halves"), 4: (either("quarter", "fourth"), either("quarters", "fourths"))}
    one, many = named.get(below) or (ordinal(below), plural(ordinal(below)))
    return (either("one", "a", ""), one) if above == 1 else (cardinal(above), many)
