"""Kaldi data folders: `wav.scp`, and if they are there, the other `KALDI_FILES`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from decoder.corpus.listings.paths import locate
from decoder.corpus.listings.texts import filled_lines, read_texts, split_id
from decoder.corpus.utterance import REFUSED, Faulty, Piped, Track, Utterance, is_span
from decoder.errors import InputError

KALDI_FILES = ("wav.scp", "segments", "text", "utt2spk", "reco2file_and_channel")
_IN_ARCHIVE = re.compile(r".*\.ark:\d+(\[[\d:,]*\])?")
_NO_ARCHIVES = "is in an archive; for scores give --tokens or --graph, and for audio list its files"


def read_kaldi(listing: Path, encoding: str | None, allow_commands: bool) -> list[Utterance]:
    """The utterances of a Kaldi data folder, whose `wav.scp` is `listing`.

    Under another name the listing stands alone, without the files beside it.
    """
    recordings = _recordings(listing, encoding, allow_commands)
    refused = [entry for entry in recordings.values() if isinstance(entry, Faulty) and entry.fault == REFUSED]
    if refused and len(refused) == len(recordings):
        raise InputError(listing, REFUSED, refused[0].line)
    if listing.name.removesuffix(".gz") != "wav.scp":
        return list(recordings.values())
    if tracks := kaldi_file(listing.parent, "reco2file_and_channel"):
        for id, track in _tracks(tracks, encoding):
            recordings |= {id: replace(recordings[id], track=track)} if id in recordings else {}
    utterances = list(recordings.values())
    if segments := kaldi_file(listing.parent, "segments"):
        utterances = list(_segments(segments, recordings, encoding))
    texts, speakers = (
        read_texts(path, encoding) if (path := kaldi_file(listing.parent, name)) else {}
        for name in ("text", "utt2spk")
    )
    return [replace(entry, text=texts.get(entry.id), speaker=speakers.get(entry.id)) for entry in utterances]


def kaldi_file(folder: Path, name: str) -> Path | None:
    return next((path for path in (folder / name, folder / f"{name}.gz") if path.is_file()), None)


def read_entries(path: Path, encoding: str | None) -> Iterator[tuple[int, str, str]]:
    seen: dict[str, int] = {}
    for number, line in filled_lines(path, encoding):
        id, rest = split_id(line)
        if seen.setdefault(id, number) != number:
            raise InputError(path, f"{id!r:.80} is on line {seen[id]} too; give each its own ID", number)
        yield number, id, rest


def _recordings(listing: Path, encoding: str | None, allow_commands: bool) -> dict[str, Utterance]:
    recordings = {}
    entry: Utterance
    for number, id, source in read_entries(listing, encoding):
        if not source:
            entry = Faulty(id, listing, line=number, fault="names no audio; write: ID path")
        elif _IN_ARCHIVE.fullmatch(source):
            entry = Faulty(id, listing, line=number, fault=_NO_ARCHIVES)
        elif not source.endswith("|"):
            entry = Utterance(id, locate(source, listing))
        elif allow_commands:
            entry = Piped(id, listing, line=number, command=source[:-1].strip())
        else:
            entry = Faulty(id, listing, line=number, fault=REFUSED)
        recordings[id] = entry
    return recordings


def _tracks(path: Path, encoding: str | None) -> Iterator[tuple[str, Track]]:
    for number, id, rest in read_entries(path, encoding):
        if len(fields := rest.split()) != 2:
            raise InputError(path, "write: recording file channel, such as: call-A call A", number)
        yield id, Track(fields[0], fields[1], path.absolute())


def _segments(path: Path, recordings: dict[str, Utterance], encoding: str | None) -> Iterator[Utterance]:
    """An end of -1 is the end of the recording, and a fifth field is a channel."""
    for number, id, rest in read_entries(path, encoding):
        try:
            name, first, last, *others = rest.split()
            start, end = float(first), None if float(last) == -1 else float(last)
            channel = int(" ".join(others)) if others else None
        except ValueError:
            yield Faulty(id, path, line=number, fault="write: ID recording start end, in seconds")
            continue
        if name not in recordings:
            yield Faulty(id, path, line=number, fault=f"the recording {name!r:.80} is not in wav.scp; add it")
        elif not is_span(start, end) or (channel or 0) < 0:
            yield Faulty(id, path, line=number, fault="give a start from 0 up, and a later end")
        else:
            yield replace(recordings[name], id=id, start=start, end=end, recording=name, channel=channel)
