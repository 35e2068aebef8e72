"""Files of transcripts: Kaldi's `ID words`, sclite's `words (ID)`, and our JSON Lines."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from decoder._base.text import read_lines
from decoder.errors import InputError, StrPath

_TRN_ID = re.compile(r"\(\s*([^\s()]\S*)(?:\s+-?\d+)?\s*\)")  # Sphinx puts a score after the ID.
_VARIANT = re.compile(r"(?<=\S)\(\d+\)(?!\S)")  # Sphinx says which pronunciation, as in THE(2).
_JSON = re.compile(r'\{.*"|\[\s*(\{|\]|$)')
_NOT_WORDS = {"<s>", "</s>", "<sil>"}

Line = tuple[int, str]


def read_texts(path: StrPath, encoding: str | None = None) -> dict[str, str]:
    """Each ID's words, in the file's order. The format is told from the content."""
    return parse_texts(path, filled_lines(path, encoding))


def filled_lines(path: StrPath, encoding: str | None) -> list[Line]:
    return filled(read_lines(path, encoding))


def filled(lines: Iterable[Line]) -> list[Line]:
    return [(number, line) for number, raw in lines if (line := raw.strip())]


def parse_texts(path: StrPath, lines: list[Line]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for number, id, text in text_entries(path, lines):
        if texts.setdefault(id, text) != text:
            raise InputError(path, f"{id!r:.80} has two transcripts; start each line with its own ID", number)
    return texts


def text_entries(path: StrPath, lines: list[Line]) -> Iterator[tuple[int, str, str]]:
    """Each line's number, ID and words."""
    format = text_format(path, lines)
    if format == "json":
        entries = _json_entries(path, lines)
    elif format == "trn":
        entries = _trn_entries(path, lines)
    else:
        entries = ((number, *split_id(line)) for number, line in lines)
    for number, id, text in entries:
        yield number, id, spoken_words(text)


def text_format(path: StrPath, lines: list[Line]) -> str:
    """The format of these transcripts: `json`, `trn`, or `text` for Kaldi's."""
    return "json" if lines and _JSON.match(lines[0][1]) else "trn" if _is_trn(path, lines) else "text"


def spoken_words(text: str) -> str:
    return " ".join(word for word in text.split() if word.lower() not in _NOT_WORDS)


def split_id(line: str) -> tuple[str, str]:
    id, *rest = line.split(maxsplit=1)
    return id, "".join(rest)


def json_objects(path: StrPath, lines: Iterable[Line]) -> Iterator[tuple[int, dict[str, Any]]]:
    """One object a line, or else one array of them, as in Lhotse's `.json`."""
    left = ((number, line) for number, line in lines if line.strip())
    for number, line in left:
        is_array = line.lstrip().startswith("[")
        text = "\n".join([line, *(rest for _, rest in left)]) if is_array else line
        try:
            value = json.loads(text)
            if re.search(r"\\u[dD]", text):
                json.dumps(value, ensure_ascii=False).encode()  # Half a surrogate pair is no text.
        except (ValueError, RecursionError):
            value = None
        for entry in value if isinstance(value, list) else [value]:
            if not isinstance(entry, dict):
                raise InputError(path, "is not JSON Lines; give one whole JSON object on each line", number)
            yield number, entry


def _json_entries(path: StrPath, lines: list[Line]) -> Iterator[tuple[int, str, str]]:
    for number, entry in json_objects(path, lines):
        id, text = entry.get("id"), entry.get("text")
        if type(id) not in (str, int) or not isinstance(text, str):
            raise InputError(path, 'each line needs an "id" and a "text"', number)
        yield number, str(id), text


def _split_trn(line: str) -> tuple[str, str] | None:
    """The ID starts at the parenthesis that pairs with the last, so it may hold pairs of its own."""
    if line.endswith(")"):
        depth = 0
        for place in range(len(line) - 1, max(len(line) - 1000, -1), -1):
            depth += (line[place] == ")") - (line[place] == "(")
            if not depth:
                return (found[1], line[:place]) if (found := _TRN_ID.fullmatch(line, place)) else None
    return None


def _is_trn(path: StrPath, lines: list[Line]) -> bool:
    """Kaldi's lines may end in a word such as (laughs), but those repeat, and its IDs do not."""
    if str(path).lower().removesuffix(".gz").endswith((".trn", ".transcription", ".lsn")):
        return True
    last = [entry[0] for _, line in lines if (entry := _split_trn(line)) and not entry[1][-1:].strip()]
    first = {split_id(line)[0] for _, line in lines}
    return len(last) > len(lines) / 2 and len(set(last)) >= len(first)


def _trn_entries(path: StrPath, lines: list[Line]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        if not line.startswith(";;"):
            if not (entry := _split_trn(line)):
                raise InputError(path, "end the line with its ID in parentheses: words (ID)", number)
            yield number, entry[0], _VARIANT.sub("", entry[1])
