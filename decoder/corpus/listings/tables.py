"""Listings with a row for each utterance: CSV and TSV manifests, Common Voice's, and Hugging Face's metadata.

Their columns are known by name. A line of a JSON manifest, such as NeMo's, is such a row too.
"""

import csv
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

from decoder._base.files import ending
from decoder.corpus.listings.paths import locate
from decoder.corpus.listings.texts import Line
from decoder.corpus.utterance import Faulty, Utterance, as_id
from decoder.errors import InputError

Row = Mapping[str, Any]

AUDIO_COLUMNS = (
    *("audio_filepath", "file_name", "audio", "audio_path", "audio_file", "wav", "wav_filename"),
    *("wav_path", "path", "file_path", "filepath", "filename", "file"),
)
_TEXT = ("text", "transcription", "transcript", "sentence", "normalized_text", "txt", "wrd", "words")
_SPEAKER = ("speaker", "speaker_id", "spk_id", "client_id")
_ID = ("id", "utterance_id", "utt_id", "key")
_START, _END = ("offset", "start", "start_time"), ("end", "end_time")
_SEPARATORS = "\t,;|"
_LINES_BEFORE_HEADER = 10
_MOST_LINES_IN_ROW = 50
_LJSPEECH = re.compile(r"\s*+[^\s|,;]++\s*+(\|[^|]*+){1,2}[|\s]*")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]?\d(?:\.\d*)?)")
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


def is_table(path: Path) -> bool:
    return ending(path) in (".csv", ".tsv")


def has_transcripts(lines: list[Line]) -> bool:
    """Whether the lines are a table with columns of audio and of text."""
    return bool((header := _header(lines)) and set(header[2]) & set(_TEXT)) or is_ljspeech(lines)


def is_ljspeech(lines: list[Line]) -> bool:
    """Whether the lines are `ID|text` or `ID|text|text as spoken`, with no header."""
    first = _ljspeech_rows(lines[:_LINES_BEFORE_HEADER])
    return bool(first) and not _header(lines) and all(map(_LJSPEECH.fullmatch, first))


def _ljspeech_rows(lines: list[Line]) -> list[str]:
    """The lines that are not empty, from the first one that has a text. Those before it are titles."""
    filled = (line for _, line in lines if line.strip(" |"))
    return list(dropwhile(lambda line: "|" not in line.strip(" |"), filled))


def _read_ljspeech(path: Path, lines: list[Line]) -> Iterator[Utterance]:
    """Its audio lies in `wavs`. The last text is the one that is said."""
    for name, *texts in (map(_unquoted, map(str.strip, row.split("|"))) for row in _ljspeech_rows(lines)):
        files = (
            path.parent / folder / each for folder in ("wavs", "wav", "") for each in (f"{name}.wav", name)
        )
        audio = next(filter(os.path.isfile, files), path.parent / "wavs" / f"{name.removesuffix('.wav')}.wav")
        text = next(filter(None, reversed(texts)), "" if texts else None)
        yield described(Utterance(as_id(audio.stem), audio), {"text": text})


def _header(lines: list[Line]) -> tuple[int, str, list[str]] | None:
    """The number of the line that names a column of audio, its separator, and the names."""
    for number, line in lines[:_LINES_BEFORE_HEADER]:
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            names = ["_".join(name.strip('" ').lower().split()) for name in line.split(separator)]
            if set(names) & set(AUDIO_COLUMNS):
                return number, separator, names
    return None


def read_table(path: Path, lines: list[Line]) -> list[Utterance]:
    if is_ljspeech(lines):
        return list(_read_ljspeech(path, lines))
    if not (header := _header(lines)):
        raise InputError(
            path, "is a table with no column of audio; name that column audio, path or file_name"
        )
    first, separator, names = header
    utterances: list[Utterance] = []
    for number, cells in _rows(path, lines[first:], separator, len(names)):
        cells = [cell.strip() for cell in cells]
        row = {name: cell for name, cell in zip(names, cells, strict=False) if cell or name in _TEXT}
        if not any(cells):
            continue
        if any(cells[len(names) :]):
            fault = f"has {len(cells)} cells for {len(names)} columns; quote a cell that holds {separator!r}"
        elif not row.keys() & AUDIO_COLUMNS:
            fault = "names no audio; fill in that cell"
        else:
            try:
                utterances.append(utterance_of(row, path))
                continue
            except (ValueError, TypeError, ArithmeticError):
                fault = "give times in seconds or as 0:01:02.5: a start from 0 up, and a later end"
        utterances.append(Faulty(as_id(row.get("id", f"line-{number}")), path, fault=fault, line=number))
    return utterances


def utterance_of(row: Row, listing: Path) -> Utterance:
    """The utterance that a row describes.

    Without a start, a duration only describes the file, and is often rounded.
    """
    name = _cell(row, AUDIO_COLUMNS)
    audio = _audio(name["path"] if isinstance(name, dict) else name, listing)
    whole, id = Utterance(as_id(audio.stem), audio), _cell(row, _ID)
    start, end, duration = (_number(_cell(row, names)) for names in (_START, _END, ["duration"]))
    if start is not None and duration and (stop := _number(row.get("stop"))):  # SpeechBrain counts samples.
        start *= duration / (stop - start)
    if start is None and end is None:
        return described(replace(whole, id=as_id(str(whole.id if id is None else id))), row)
    start = start or 0.0
    if id is None:
        id = f"{whole.id}-{round(1000 * start):08d}" if start else whole.id
    return segment(whole, id, start, (duration or None) if end is None else end - start, row)


def segment(whole: Utterance, id: object, start: float, duration: float | None, row: Row) -> Utterance:
    end = None if duration is None else round(float(start) + float(duration), 6)
    return described(replace(whole, id=as_id(str(id)), start=float(start), end=end, recording=whole.id), row)


def described(utterance: Utterance, row: Row) -> Utterance:
    text, speaker = _cell(row, _TEXT), _cell(row, _SPEAKER)
    return replace(
        utterance,
        text=None if text is None else " ".join(str(text).split()),
        speaker=None if speaker is None else str(speaker),
    )


def _rows(path: Path, lines: list[Line], separator: str, width: int) -> Iterator[tuple[int, list[str]]]:
    """Common Voice quotes nothing, and a sentence may open a quotation that it never closes. So with tabs,
    only a cell that is quoted from end to end counts as quoted.
    """
    if separator in "\t|":
        done = 0
        while done < len(lines):
            cells, count = _loose_row(lines, done, separator, width)
            yield lines[done][0], list(map(_unquoted, cells))
            done += count
        return
    texts = (line.rstrip(" ") + "\n" for _, line in lines)
    reader, done = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True), 0
    try:
        for row in reader:
            yield lines[done][0], row
            done = reader.line_num
    except csv.Error as error:
        problem = f"is not valid CSV ({error}); check this row's quotation marks"
        raise InputError(path, problem, lines[done][0]) from None


def _unquoted(cell: str) -> str:
    return quoted[1].replace('""', '"') if (quoted := _QUOTED.fullmatch(cell)) else cell


def _loose_row(lines: list[Line], first: int, separator: str, width: int) -> tuple[list[str], int]:
    """The cells of the row that starts at this line, and how many lines it has.

    A quoted cell may hold separators and line breaks, unless each line that it touches is a whole row.
    """
    plain = lines[first][1].split(separator)
    if not any(cell.startswith('"') and not _QUOTED.fullmatch(cell) for cell in plain):
        return plain, 1
    text = "\n".join(line for _, line in lines[first : first + _MOST_LINES_IN_ROW])
    ends = f"{re.escape(separator)}\n"
    pattern, cells, place = re.compile(f"{_QUOTED.pattern}(?![^{ends}])|[^{ends}]*"), [], 0
    while found := pattern.match(text, place):
        cells.append(found[0])
        if not text.startswith(separator, place := found.end()):
            break
        place += 1
    count = text.count("\n", 0, place) + 1
    last = lines[first + count - 1][1].split(separator)
    are_whole = len(last) == len(plain) > 1 and (count > 1 or len(plain) == width)
    return (plain, 1) if are_whole or len(cells) > width else (cells, count)


def _audio(name: str, listing: Path) -> Path:
    """The path of the audio that a row names.

    Common Voice keeps its audio in `clips`, and its first releases leave the ending out.
    """
    clips = (listing.parent / "clips" / each for each in (name, f"{name}.mp3"))
    found = locate(name, listing)
    if not os.access(found, os.F_OK) and "\\" in name:  # The table was written on Windows.
        found = locate(name.replace("\\", "/"), listing)
    return found if os.access(found, os.F_OK) else next(filter(os.path.isfile, clips), found)


def _cell(row: Row, names: tuple[str, ...] | list[str]) -> Any:
    return next((row[name] for name in names if row.get(name) is not None), None)


def _number(cell: Any) -> float | None:
    """The number in a cell, or the seconds in a time such as `0:01:02.5`. The point may be a comma."""
    if isinstance(cell, str) and (time := _CLOCK.fullmatch(cell := cell.replace(",", "."))):
        return round(3600 * int(time[1] or 0) + 60 * int(time[2]) + float(time[3]), 6)
    return None if cell is None else float(cell)
