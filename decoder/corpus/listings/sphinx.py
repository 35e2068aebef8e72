"""CMU Sphinx's layout: `etc/NAME.fileids`, `etc/NAME.transcription`, and the audio under `wav/`."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from decoder.corpus.listings.folders import AUDIO_SUFFIXES
from decoder.corpus.listings.texts import filled_lines, parse_texts, text_entries
from decoder.corpus.utterance import Faulty, Utterance, as_id, is_span

_SEGMENT = re.compile(r"(\S+)\s+(\d{1,12})\s+(-1|\d{1,12})(?:\s+(\S+))?")
_FRAME_RATE = 100


class _Entry(NamedTuple):
    file: str
    name: str
    start: float = 0.0
    end: float | None = None


def is_fileids(path: Path) -> bool:
    """Whether the file is named like Sphinx's list of recordings, which its decoders call a control file."""
    return path.name.lower().rpartition(".")[2] in ("fileids", "ctl")


def transcription_of(fileids: Path) -> Path:
    stem = "".join(fileids.name.rpartition(".")[:2])
    names = [fileids.with_name(stem + ending) for ending in ("transcription", "lsn", "trn", "trans", "ref")]
    return next(filter(os.path.isfile, names), names[0])


def read_sphinx(fileids: Path, encoding: str | None) -> list[Utterance]:
    """A line is a file's name without its ending. A first frame, an end frame and an ID may follow it."""
    roots = [fileids.absolute().parent.parent / "wav", fileids.parent / "wav", fileids.parent]
    lines = filled_lines(fileids, encoding)
    entries = [_entry(line) for _, line in lines]
    texts = _texts(transcription_of(fileids), [entry.name for entry in entries], encoding)
    utterances: list[Utterance] = []
    for (number, _), (file, name, start, end), text in zip(lines, entries, texts, strict=True):
        id, speaker = _id(name), Path(file).parent.name or None
        candidates = (root / f"{file}{suffix}" for root in roots for suffix in (*AUDIO_SUFFIXES, ""))
        audio = next(filter(os.path.isfile, candidates), None)
        if audio and is_span(start, end):
            recording = None if name == file else _id(file)
            utterances.append(
                Utterance(id, audio, start=start, end=end, text=text, speaker=speaker, recording=recording)
            )
        else:
            absent = f"there is no audio for {file!r:.80}; put it under {roots[0]}"
            fault = "give a first frame from 0 up, and a later end" if audio else absent
            utterances.append(Faulty(id, fileids, text=text, speaker=speaker, fault=fault, line=number))
    return utterances


def _entry(line: str) -> _Entry:
    """Parse one line of the list. An end frame of -1 stands for the end of the file."""
    if not (found := _SEGMENT.fullmatch(line)):
        return _Entry(line, line)
    file, first, end, name = found.groups()
    name = name or (file if (first, end) == ("0", "-1") else f"{file}_{first}_{end}")
    return _Entry(file, name, int(first) / _FRAME_RATE, None if end == "-1" else int(end) / _FRAME_RATE)


def _id(name: str) -> str:
    return as_id(name.rpartition("/")[2])


def _texts(path: Path, names: list[str], encoding: str | None) -> list[str | None]:
    """Sphinx pairs the two files line by line, so speakers' folders may use the same file names."""
    lines = filled_lines(path, encoding) if path.is_file() else []
    entries = list(text_entries(path, lines))
    if [_id(id) for _, id, _ in entries] == list(map(_id, names)):
        return [text for *_, text in entries]
    texts = parse_texts(path, lines)
    return [texts.get(name, texts.get(_id(name))) for name in names]
