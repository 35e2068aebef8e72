"""Pronunciation dictionaries as text: CMUdict and Sphinx, Kaldi's `lexicon.txt` and `lexiconp.txt`."""

import logging
import re
from itertools import dropwhile
from typing import NamedTuple

from decoder._base.files import MAX_WORD_LIST
from decoder._base.text import read_fields
from decoder.errors import InputError, StrPath

log = logging.getLogger(__name__)

MAX_PHONES_IN_WORD = 1000

_ALTERNATIVE = re.compile(r"(?<=.)\(\d+\)$")
_ARPABET = re.compile("[A-Z]{1,3}[012]?")
_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e[-+]?\d+)?", re.IGNORECASE)


class Pronunciation(NamedTuple):
    word: str
    phones: tuple[str, ...]
    probability: float = 1.0


def read_lexicon(path: StrPath, *, encoding: str | None = None) -> list[Pronunciation]:
    """Read lines of `word phone phone ...`, or of `word probability phone ...`.

    A `1` before the phones is a probability, unless the word starts with it or it is likelier a phone.
    `word(2)` is another pronunciation of `word`. Lines that start with `;;;` or `#` and a space are
    comments, and so is the rest of a line from a lone `#`.
    """
    lines = [
        (number, fields[: fields.index("#")] if "#" in fields else fields)
        for number, fields in read_fields(path, encoding, limit=MAX_WORD_LIST)
        if not is_comment(fields)
    ]
    if not lines:
        raise InputError(path, "holds no pronunciations; write lines such as `hello HH AH L OW`")
    weighted = all(len(fields) < 2 or _NUMBER.fullmatch(fields[1]) for _, fields in lines)
    one_is_phone = any("1" in fields[2:] and _has_phone_one(*fields) for _, fields in lines)
    one_is_phone = one_is_phone or (not weighted and _first_one_is_phone(lines, path))
    pronunciations = []
    for number, (word, *phones) in lines:
        probability = 1.0
        is_certain = len(phones) > 1 and phones[0] == "1" and not (one_is_phone or word.startswith("1"))
        if phones and (weighted or is_certain or _is_fraction(phones[0])):
            # Three more numbers, as in lexiconp_silprob.txt, are about pauses; we do not model those.
            probability = float(phones[0])
            has_pauses = len(phones) > 4 and all(map(_NUMBER.fullmatch, phones[1:4]))
            phones = phones[4 if has_pauses and any(map(_is_fraction, phones[1:4])) else 1 :]
            if not 0 < probability <= 1:
                raise InputError(path, f"the probability of {word!r} must be above 0 and at most 1", number)
        if not 0 < len(phones) <= MAX_PHONES_IN_WORD:
            problem = f"{word!r:.60} has {len(phones)} phones; give it from 1 to {MAX_PHONES_IN_WORD:,}"
            raise InputError(path, problem, number)
        pronunciations.append(pronunciation_of(word, phones, probability))
    return pronunciations


def is_comment(fields: list[str]) -> bool:
    return fields[0] == "#" or fields[0].startswith((";;;", "##"))


def pronunciation_of(word: str, phones: list[str], probability: float = 1.0) -> Pronunciation:
    return Pronunciation(_ALTERNATIVE.sub("", word) if word[-1] == ")" else word, tuple(phones), probability)


def _is_fraction(field: str) -> bool:
    return ("." in field or "e-" in field) and bool(_NUMBER.fullmatch(field))


def _first_one_is_phone(lines: list[tuple[int, list[str]]], path: StrPath) -> bool:
    """Whether a `1` that only ever stands first, and on only some lines, is a phone. The user is told.

    It is if the lexicon has no other probabilities, and its words seldom start with the phone after the `1`.
    """
    doubtful = [(number, fields) for number, fields in lines if fields[1:2] == ["1"] and fields[2:]]
    doubtful = [(number, fields) for number, fields in doubtful if not fields[0].startswith("1")]
    if not doubtful or any(_is_fraction(field) for _, fields in lines for field in fields[1:3]):
        return False
    starts = {(fields[0][0].lower(), fields[1]) for _, fields in lines if fields[1:]}
    fitting = sum(
        (word[0].lower(), after) in starts or word[0].lower() == after[0].lower()
        for _, (word, _, after, *_) in doubtful
    )
    is_arpabet = all(_ARPABET.fullmatch(phone) for _, fields in doubtful for phone in fields[2:])
    has_digits = any(field.isdecimal() and field != "1" for _, fields in lines for field in fields[1:])
    is_phone = not is_arpabet and (has_digits or 2 * fitting <= len(doubtful))
    taken = (
        "a phone; write a probability as 1.0" if is_phone else "a probability; if it is a phone, rename it"
    )
    log.warning("%s:%d: the 1 after %.60r is taken for %s", path, doubtful[0][0], doubtful[0][1][0], taken)
    return is_phone


def _has_phone_one(word: str, *phones: str) -> bool:
    """Whether a `1` follows a phone, as X-SAMPA's vowel and tone numbers do. In `101` it spells a digit."""
    return "1" not in word and "1" in dropwhile(_NUMBER.fullmatch, phones)
