"""The readings of English numerals, signs and abbreviations.

A written word is cut into pieces from left to right, each by the first pattern of `_RULES` that fits.
Its neighbours matter in a few cases: `May 5`, `$5 million`, `5 km`, `No. 5` and `St. John`.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

from decoder._base.text import fold, unaccented
from decoder.spoken import abbreviations as short
from decoder.spoken import numbers
from decoder.spoken.characters import trimmed, visible
from decoder.spoken.numbers import cardinal, code, decimal, in_pairs, ordinal, two_digits, whole
from decoder.spoken.readings import Reading, either

_LONGEST = 200  # Characters in a word that is taken apart.
_NUMBER = r"(?=\.?\d)(?P<integer>\d{1,3}(?:,\d\d)*(?:,\d{3})+(?!\d)|\d*)(?:\.(?P<fraction>\d+))?"
_MONEY = rf"(?:us|[acs])?(?P<sign>[{''.join(short.CURRENCIES)}])"
_UNIT = "|".join(sorted(map(re.escape, short.UNITS), key=len, reverse=True))
_SUM = re.compile(_MONEY + _NUMBER)
_AMOUNT = r"\d[\d,]*+(?:\.\d++)?"
_RANGE = rf"{_MONEY}(?P<low>{_AMOUNT})-(?P=sign)?(?P<high>{_AMOUNT})"
_ROMAN = re.compile(r"(?=[IVXL])(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}
_MONTHS = {form for month in short.MONTHS for form in (month, month[:3])} | {"sept"}
_SHORT_FORMS = {*short.ALWAYS, *short.DOTTED, *short.ALSO_WORDS, *short.BEFORE_NUMBERS}
_HEADINGS = ("chapter", "part", "book", "volume", "act", "scene", "section", "war")
_SPECIAL = {*_MONTHS, *_HEADINGS, *numbers.SCALES, *short.UNITS, *short.ALWAYS, "am", "pm"}
_USUAL_PUNCTUATION = '.,;:!?"“”()'
_TO = either("to", "", "through", "dash", "minus")


def reading_of(word: str, before: str = "", after: str = "") -> Reading | None:
    """The ways to say a word, as typed between these two, if it is anything but a plain word."""
    if len(word) > _LONGEST or plain_word(word, before):
        return None
    text, previous, following = _plain(word), _plain(before), _plain(after)
    if previous[-1:].isdigit() and before[-1] not in ".,;:!?":
        if text in numbers.SCALES and (amount := _SUM.fullmatch(previous) or re.fullmatch(_RANGE, previous)):
            return text, either(*short.CURRENCIES[amount["sign"]][::-1], "")
        if text in short.UNITS or text in short.CURRENCIES:
            names = (short.UNITS | short.CURRENCIES)[text]
            return either(_agreeing(names, previous), _spelled(text) if text.isalpha() else None)
        if text in ("am", "pm"):
            return short.ALWAYS[f"{text[0]}.m"]
    if following in numbers.SCALES and (amount := _SUM.fullmatch(text)):
        return _amount(amount)
    if following in numbers.SCALES and (amount := re.fullmatch(_RANGE, text)):
        return _pieces(amount["low"]), _TO, _pieces(amount["high"])
    if following in ("am", "pm", "a.m", "p.m") and (hour := re.fullmatch(r"(\d\d?)[:.]00", text)):
        return cardinal(int(hour[1])), either("", "o'clock")
    if text in ("#", "+", "="):  # Alone, these may also mark a heading or an item.
        return either(short.SIGNS[text], "")
    if day := re.fullmatch(r"([12]?[1-9]|0[1-9]|[123]0|31)(?:st|nd|rd|th)?", text):
        if previous in _MONTHS and before[-1] != ",":
            return either((either("", "the"), ordinal(int(day[1]))), cardinal(int(day[1])))
        if following in _MONTHS and after not in ("may", "march"):
            return either((either("", "the"), ordinal(int(day[1])), either("of", "")), cardinal(int(day[1])))
    if (abbreviation := _abbreviation(word, text, after)) is not None:
        return abbreviation
    if text.replace("'", "").isalpha() or not (text.isascii() or re.search(rf"[\d{short.SAID}]", text)):
        return _roman(trimmed(word), before)
    return _pieces(text) or None


def plain_word(word: str, before: str) -> str | None:
    """The word without its punctuation, if a quick look shows that it is said as it is written."""
    bare = word.strip(_USUAL_PUNCTUATION)
    is_plain = bare.isalpha() and not bare.isupper() and bare.lower() not in _SHORT_FORMS
    return bare if is_plain and (before.isalpha() or not any(map(str.isnumeric, before))) else None


def stand_in(word: str) -> str | None:
    """A word that bears on the readings of its neighbours just as this one does, if this one is ordinary.

    An ordinary word is read alike between any neighbours. So few readings need to be worked out in a long
    text.
    """
    text = _plain(word)
    is_short = text in _SPECIAL or (text in _SHORT_FORMS and "." in word)
    if is_short or _ROMAN.fullmatch(trimmed(word)) or any(c.isnumeric() or c in short.SAID for c in word):
        return None
    is_bare = word.isalpha() and (word.istitle() or word.islower())
    return ("Word" if word[:1].isupper() else "word") + "," * (not is_bare)


def initials(word: str) -> Reading | None:
    """A short word letter by letter, if it is in capitals or has no vowel, as `NHS` and `GPUs` are."""
    found = re.fullmatch(r"([A-Z]{2,6}|[b-df-hj-np-tv-xz]{2,5})('?s)?", trimmed(word).replace("’", "'"))
    return (_spelled(found[1].lower()) + "'s" * bool(found[2])) if found else None


def _spelled(letters: str) -> str:
    return " ".join(letters)


def _plain(word: str) -> str:
    """The word in lower case and plain characters, without the punctuation that is not said."""
    if word.isascii() and word.isalpha():
        return word.lower()
    spaced = "".join(
        f" {c}" if "FRACTION" in unicodedata.name(c, "") and c != "⁄" else c for c in visible(word)
    )
    text = unaccented(fold(spaced)).translate(str.maketrans("⁄‐‑‒–", "/----"))
    inner = trimmed(text, short.SAID)
    lead = (
        re.search(r"(?<![-.])(-?\.|-)$", text[: text.index(inner)]) if re.match(r"[\d$£€]", inner) else None
    )
    return (lead[0] if lead else "") + inner


def _abbreviation(word: str, text: str, after: str) -> Reading | None:
    dotted = f"{text}." in word.lower()
    if dotted and text in short.BEFORE_NUMBERS and after[:1].isdigit():
        return either(short.BEFORE_NUMBERS[text], text)
    if text in ("st", "dr") and not after[:1].isupper() and word[0].isupper():  # It follows its name.
        return either("street" if text == "st" else "drive", short.ALWAYS[text])
    if text in short.ALWAYS:
        return short.ALWAYS[text]
    if dotted and text in short.DOTTED:
        ends_sentence = not after and word.islower()
        return either(text if ends_sentence else None, short.DOTTED[text], text)
    return either(text, short.ALSO_WORDS[text]) if dotted and text in short.ALSO_WORDS else None


def _roman(word: str, before: str) -> Reading | None:
    """The readings of a Roman numeral after a name or a heading, as in `Henry VIII` and `CHAPTER IV`."""
    heading = before.lower() in _HEADINGS
    if not _ROMAN.fullmatch(word) or not (heading or (before.istitle() and before.isalpha() and word != "I")):
        return None
    values = [_ROMAN_VALUES[letter] for letter in word]
    number = sum(-v if v < later else v for v, later in zip(values, [*values[1:], 0], strict=True))
    said = cardinal(number), (either("the", ""), ordinal(number))
    letters = _spelled(word.lower())
    return either(letters if len(word) == 1 else None, *(said if heading else said[::-1]), letters)


def _pieces(text: str) -> tuple[Reading, ...]:
    parts, place = [], 0
    while place < len(text):
        found, read = next((m, read) for pattern, read in _patterns() if (m := pattern.match(text, place)))
        parts.append(read(found))
        place = found.end()
    return tuple(parts)


def _agreeing(names: tuple[Reading, Reading], number: str) -> Reading:
    """The singular also serves before a noun, as in `a five dollar bill`."""
    return names[0] if number == "1" else either(names[1], names[0])


def _amount(found: re.Match[str]) -> Reading:
    return decimal(found["integer"].replace(",", ""), found["fraction"] or "")


def _number(found: re.Match[str]) -> Reading:
    return whole(found[0]) if found[0].isdigit() else _amount(found)


def _measure(found: re.Match[str]) -> Reading:
    unit = found["unit"]
    names = _agreeing(short.UNITS[unit], found[0].removesuffix(unit))
    return either(
        (_amount(found), names), (_pieces(found[0][: -len(unit)]), _spelled(unit)) if unit.isalpha() else None
    )


def _money(found: re.Match[str]) -> Reading:
    sign, integer, cents = found["sign"], found["integer"].replace(",", ""), found["fraction"] or ""
    if scale := found.groupdict().get("scale"):
        return _amount(found), short.AMOUNTS.get(scale, scale), either(*short.CURRENCIES[sign][::-1], "")
    name = either(_agreeing(short.CURRENCIES[sign], integer), "")
    if len(cents) != 2 or sign not in short.CHANGE:
        pairs = in_pairs(integer) if len(integer) in (3, 4) and not cents else None
        return either(_amount(found), pairs), name
    units, change = (
        decimal(integer, ""),
        (cardinal(int(cents)), _agreeing(short.CHANGE[sign], str(int(cents)))),
    )
    if not int(cents):
        return units, name
    if not integer.strip("0"):
        return either(change, (_amount(found), name))
    return either(
        (units, name, either("and", ""), change), (units, name, two_digits(cents)), (_amount(found), name)
    )


def _money_range(found: re.Match[str]) -> Reading:
    """The currency is usually named once, as in "five to ten dollars"."""
    sign, low = found["sign"], found["low"]
    high = _pieces(sign + found[0][found.start("high") - found.start() :])
    return either(_pieces(low), _pieces(sign + low)), _TO, high


def _time(found: re.Match[str]) -> Reading:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    clock, following = cardinal((hour - 1) % 12 + 1), cardinal(hour % 12 + 1)
    hours = either(cardinal(hour), clock, two_digits(found["hour"]) if len(found["hour"]) == 2 else None)
    half = found["half"] and short.ALWAYS[f"{found['half']}.m"]
    if not minute:
        named = {0: "midnight", 12: either("noon", "midday", "midnight"), 24: "midnight"}.get(hour)
        ending = either("" if half else None, "o'clock", "", "hundred", "hundred hours")
        return either((hours, ending, half or ""), named)

    def part(minutes: int) -> Reading:
        named: dict[int, Reading] = {15: (either("a", ""), "quarter"), 30: "half"}
        return either(named.get(minutes), (cardinal(minutes), either("", "minutes")))

    past = part(minute), either("past", "after"), clock
    until = (part(60 - minute), "to", following) if minute > 30 else None
    length = cardinal(hour), either("hours", "hour", "minutes", "minute"), either("", "and"), cardinal(minute)
    said = either((hours, two_digits(found["minute"])), (hours, cardinal(minute)), past, until)
    return either((said, half or ""), None if half else (length, either("minutes", "seconds", "")))


def _date(found: re.Match[str]) -> Reading:
    """The readings of a date, with its month and day in either order where both could be meant."""
    first, second, year = int(found["first"]), int(found["second"]), whole(found["year"])
    ways: list[Reading] = []
    for month, day in (first, second), (second, first):
        if 1 <= month <= 12 and 1 <= day <= 31:
            name = short.MONTHS[month - 1]
            ways.append((name, either("", "the"), either(ordinal(day), cardinal(day)), year))
            ways.append((either("the", ""), ordinal(day), either("of", ""), name, year))
    return either(*ways, tuple(map(whole, re.findall(r"\d+", found[0]))))


def _telephone(found: re.Match[str]) -> Reading:
    groups = re.findall(r"\d+", found[0])
    span = (whole(groups[0]), _TO, whole(groups[1])) if len(groups) == 2 else None
    is_round = span and all(group.endswith("0") for group in groups)  # As in 500-1000.
    return either(span if is_round else None, tuple(map(code, groups)), span)


def _ratio(found: re.Match[str]) -> Reading:
    above, below = int(found["above"]), int(found["below"])
    said = numbers.fraction(above, below) if 0 < above < below else None
    if said and found["mixed"]:
        return "and", either(("a", said[1]) if above == 1 else None, said)  # type: ignore[index]
    plain = whole(found["above"]), either("", "over", "out of", "slash", "of"), whole(found["below"])
    day = (short.MONTHS[above - 1], ordinal(below)) if 1 <= above <= 12 and 1 <= below <= 31 else None
    usual = said and (either("", "and"), said)
    return either(usual if below <= 10 or below in (16, 32, 100) else None, plain, usual, day)


def _letters(found: re.Match[str]) -> Reading:
    """The readings of a run of letters. A few next to a digit are most often spelled out, as in `mp3`."""
    word = found[0].strip("'")
    if not word.isalpha() or len(word) > 3:
        return word
    beside = found.string[max(found.start() - 1, 0) : found.end() + 1]
    if word == "x" and beside[0].isdigit():
        return either("by" if beside[-1].isdigit() else "times", "times", "x")
    return either(_spelled(word), word) if re.search(r"\d", beside) or word == "www" else word


_SCALE = rf"(?:-?(?P<scale>{'|'.join([*numbers.SCALES, *short.AMOUNTS])})\b)?"
_HALF = r"(?P<half>[ap])\.?m(?![a-z])"
_RULES: list[tuple[str, Callable[[re.Match[str]], Reading]]] = [
    (_RANGE + _SCALE, _money_range),
    (_MONEY + _NUMBER + _SCALE, _money),
    (rf"{_NUMBER}(?P<sign>[{''.join(short.CURRENCIES)}])", _money),
    (r"(?P<year>\d{4})([-/.])(?P<first>\d\d?)\2(?P<second>\d\d?)(?![\d-])", _date),
    (r"(?P<first>\d\d?)([-/]|\.(?=\d+\.\d{4}))(?P<second>\d\d?)\2(?P<year>\d{4}|\d\d)(?![\d-])", _date),
    (rf"(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?!\d)(?:{_HALF})?", _time),
    (rf"(?P<hour>1[0-2]|0?[1-9])(?:\.(?P<minute>[0-5]\d))?{_HALF}", _time),
    (r"\d+(?:(?:-|\)-?|\.(?=\d+\.)|(?<=\.\d{3})\.)\d+){2,}|\d{3}-\d{4}(?!\d)", _telephone),
    (r"(?P<mixed>(?<=\d)[ -])?(?P<above>\d{1,3})/(?P<below>\d{1,3})(?![\d/])", _ratio),
    (r"(\d{1,3}(?:,\d{3}){1,3}|\d{1,12})(?:st|nd|rd|th)\b", lambda m: ordinal(int(m[1].replace(",", "")))),
    (
        r"(\d{1,3}0)'?s\b",
        lambda m: numbers.plural(in_pairs(m[1]) if _is_decade(m[1]) else cardinal(int(m[1]))),
    ),
    (r"(\d{1,4})'s\b", lambda m: numbers.plural(whole(m[1]))),
    (rf"{_NUMBER}(?P<unit>{_UNIT})(?![a-z\d])", _measure),
    (r"(?<=[a-z\d])\.(?=\d)", lambda _: either("point", "dot", "")),
    (_NUMBER, _number),
    (r"^-(?=[\d.$£€])", lambda _: either("minus", "negative", "")),
    (r"(?<=[\d%])-(?=[\d$£€])", lambda _: _TO),
    (r"(?<=\d):(?=\d)", lambda _: either("", "to")),
    (r"(?<=[a-z\d]{2})\.(?=[a-z]{2})", lambda _: either("dot", "")),
    (r"[^\W\d_](?:[^\W\d_]|')*", _letters),
    (r"(?s:.)", lambda m: short.SIGNS.get(m[0]) or short.JOINERS.get(m[0], "")),
]


@cache
def _patterns() -> list[tuple[re.Pattern[str], Callable[[re.Match[str]], Reading]]]:
    """The rules with their patterns, which are compiled on first use since most runs read no numerals."""
    return [(re.compile(pattern), read) for pattern, read in _RULES]


def _is_decade(digits: str) -> bool:
    return len(digits) == 4 and not digits.endswith("000")
