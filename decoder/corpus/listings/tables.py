"""Listings with a row for each utterance: CSV and TSV manifests, Common Voice's, and Hugging Face's metadata.

Their columns are known by name. A line of a JSON manifest, such as NeMo's, is such a row too.
"""

import csv
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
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
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


def is_table(path: Path) -> bool:
    return ending(path) in (".csv", ".tsv")


def has_transcripts(lines: list[Line]) -> bool:
    """Whether the lines are a table with columns of audio and of text."""
    return bool((header := _header(lines)) and set(header[2]) & set(_TEXT))


def _header(lines: list[Line]) -> tuple[int, str, list[str]] | None:
    """The number of the line that names a column of audio, its separator, and the names."""
    for number, line in lines[:_LINES_BEFORE_HEADER]:
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            names = ["_".join(name.strip('" ').lower().split()) for name in line.split(separator)]
            if set(names) & set(AUDIO_COLUMNS):
                return number, separator, names
    return None


def read_table(path: Path, lines: list[Line]) -> list[Utterance]:
    if not (header := _header(lines)):
        raise InputError(
            path, "is a table with no column of audio; name that column audio, path or file_name"
        )
    first, separator, names = header
    utterances: list[Utterance] = []
    for number, cells in _rows(path, lines[first:], separator):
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
                fault = "give times in seconds: a start from 0 up, and a later end"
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


def _rows(path: Path, lines: list[Line], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Common Voice quotes nothing, and a sentence may open a quotation that it never closes. So with tabs,
    only a cell that is quoted from end to end counts as quoted.
    """
    if separator in "\t|":
        for number, line in lines:
            cells = ((cell, _QUOTED.fullmatch(cell)) for cell in line.split(separator))
            yield number, [quoted[1].replace('""', '"') if quoted else cell for cell, quoted in cells]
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
    """The number in a cell, in which a spreadsheet may have written a decimal comma."""
    return None if cell is None else float(cell.replace(",", ".") if isinstance(cell, str) else cell)
