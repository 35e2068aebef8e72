"""Lists of phrases as people and other tools write them, for grammars, new words and searches alike.

A plain list has a phrase on each line. Vosk's is a JSON list, and NIST's is XML. PocketSphinx ends a
keyword's line with its threshold, as in `full speed /1e-30/`. sherpa-onnx spells a keyword in tokens, and may
follow those with a `:boost`, a `#threshold` and an `@name`.
"""

import html
import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from decoder.errors import InputError, OptionError, StrPath

USUAL_COST = 4.0
"""What a keyword costs at its own tool's default threshold."""

_COST_OF_A_DECADE = 0.2  # So PocketSphinx's usual range, from 1e-50 to 1, costs from 0 to 10.
_SPHINX_DECADES, _SHERPA_BOOST, _SHERPA_THRESHOLD = -30, 1.0, 0.25  # Their defaults.
_SHERPA_RANGE = 8.0  # The cost of raising that threshold by 1.
_SPHINX = re.compile(r"([^/]*[^/\s])\s*/\s*([-+.\d][-+.\deE]*)\s*/")
_SHERPA = re.compile(r"(.*?\S)((?:\s+(?::-?\d+(?:\.\d+)?|#[01]?\.\d+))*+)(?:\s+@(.+))?")
_ASIDE = re.compile(r"^[ \t]*+(?:#|//|```).*", re.MULTILINE)
_JSON = re.compile(r"""(?:\s++|(?:#|//|```).*+)*+(\[\s*["']|\{\s*"(config|phrase_list)")""")
_NIST = re.compile(r"<(kw|term)text>([^<]*)</\1text>")
_LONGEST = 2000  # Characters in a keyword's line.


class Phrase(NamedTuple):
    text: str
    cost: float | None = None
    """If it is a keyword, how much harder its threshold makes it to hear, in nats."""


def listed_phrases(text: str, path: StrPath) -> Iterator[tuple[int, Phrase]]:
    """The phrases of a file's text, each with the number of its line."""
    for number, line in listed_lines(text, path):
        try:
            yield number, phrase_of(line)
        except OptionError as error:
            raise InputError(path, str(error), number) from None


def listed_lines(text: str, path: StrPath) -> list[tuple[int, str]]:
    """The lines that are not blank, or the items of a list in JSON or XML."""
    if _JSON.match(text):
        lines = [(1, phrase) for phrase in _json_phrases(text, path)]
    elif is_nist_list(text):
        lines = [(1, html.unescape(found[2])) for found in _NIST.finditer(text)]
    else:
        lines = list(enumerate(text.split("\n"), 1))
    return [(number, " ".join(line.split())) for number, line in lines if line.strip()]


def is_structured(text: str) -> bool:
    """Whether the list is in JSON or XML, so that its items can be nothing but phrases."""
    return bool(_JSON.match(text)) or is_nist_list(text)


def is_nist_list(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(_NIST.search(text))


def phrase_of(line: str) -> Phrase:
    line = " ".join(line.split())
    if len(line) > _LONGEST or line.startswith("#"):
        return Phrase(line)
    if found := _SPHINX.fullmatch(line):
        try:
            decades = math.log10(float(found[2])) - _SPHINX_DECADES
        except ValueError:
            decades = math.inf
        if decades == math.inf:
            raise OptionError(f"/{found[2]:.40}/ is no threshold; give a number above 0, such as /1e-30/")
        return Phrase(found[1], max(0.0, USUAL_COST + _COST_OF_A_DECADE * decades))
    found = _SHERPA.fullmatch(line)
    if not found or not (found[2] or "▁" in line or not (found[3] or "").isascii()):
        return Phrase(line)
    marks = {mark[0]: float(mark[1:]) for mark in found[2].split()}
    stricter = _SHERPA_RANGE * (marks.get("#", _SHERPA_THRESHOLD) - _SHERPA_THRESHOLD)
    cost = USUAL_COST + stricter - (marks.get(":", _SHERPA_BOOST) - _SHERPA_BOOST)
    return Phrase(found[3].replace("_", " ") if found[3] else of_pieces(found[1]), min(max(0.0, cost), 100.0))


def of_pieces(text: str) -> str:
    """The words of SentencePiece's pieces, if that is what the text has."""
    return " ".join(text.replace(" ", "").replace("▁", " ").split()) if "▁" in text else text


def _json_phrases(text: str, path: StrPath) -> list[str]:
    remedy = 'write the phrases as ["full speed", "half speed"], or one on each line'
    try:
        phrases = json.loads(_ASIDE.sub("", text))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"is not valid JSON; {remedy}", getattr(error, "lineno", None)) from None
    for key in ("config", "phrase_list"):  # As Vosk's server takes them.
        phrases = phrases.get(key, phrases) if isinstance(phrases, dict) else phrases
    if not isinstance(phrases, list) or not all(isinstance(phrase, str) for phrase in phrases):
        raise InputError(path, f"is no list of strings; {remedy}")
    return [phrase.encode(errors="replace").decode() for phrase in phrases]
