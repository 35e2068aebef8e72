"""JSON Lines manifests: NeMo's, and Lhotse's cuts, recordings and supervisions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from decoder._base.text import read_lines
from decoder.corpus.folders import locate
from decoder.corpus.texts import json_objects
from decoder.corpus.utterance import REFUSED, Faulty, Piped, Utterance, as_id
from decoder.errors import InputError

Entry = dict[str, Any]


class _Unusable(Exception):
    """An entry that is well formed, but whose audio we will not or cannot read."""


def read_manifest(path: Path, encoding: str | None, allow_commands: bool) -> list[Utterance]:
    manifest, utterances = _Manifest(path, encoding, allow_commands), []
    for number, entry in json_objects(path, read_lines(path, encoding)):
        if not entry.keys() & {"audio_filepath", "supervisions", "tracks", "sources", "recording_id"}:
            raise InputError(
                path, 'is not a Lhotse or NeMo manifest; give each line an "audio_filepath"', number
            )
        try:
            utterances += list(manifest.utterances(entry))
            continue
        except _Unusable as error:
            fault = str(error)
        except KeyError as error:
            fault = f"the entry lacks {error}; add it"
        except (TypeError, ValueError, AttributeError, IndexError, OverflowError):
            fault = "a path, a time or a channel has the wrong type or is out of range; correct it"
        utterances.append(
            Faulty(as_id(str(entry.get("id", f"line-{number}"))), path, fault=fault, line=number)
        )
    return utterances


class _Manifest:
    def __init__(self, path: Path, encoding: str | None, allow_commands: bool) -> None:
        self._path, self._encoding, self._allow_commands = path, encoding, allow_commands

    def utterances(self, entry: Entry) -> Iterator[Utterance]:
        if "audio_filepath" in entry:
            yield self._nemo(entry)
        elif "sources" in entry:
            yield self._source(entry, None)
        elif "recording_id" in entry:
            if entry["recording_id"] not in self._recordings:
                raise _Unusable(f"the recording {entry['recording_id']!r:.80} is not listed; add it")
            whole = self._source(self._recordings[entry["recording_id"]], entry.get("channel"))
            yield _segment(whole, entry["id"], entry["start"], entry["duration"], entry)
        else:
            yield from self._cut(entry)

    def _nemo(self, entry: Entry) -> Utterance:
        """Without an offset the duration only describes the file, and is often rounded."""
        audio = locate(entry["audio_filepath"], self._path)
        whole = Utterance(as_id(audio.stem), audio)
        if entry.get("offset") is None:
            return _described(replace(whole, id=as_id(str(entry.get("id", whole.id)))), entry)
        start = float(entry["offset"])
        id = entry.get("id", f"{whole.id}-{round(1000 * start):08d}" if start else whole.id)
        return _segment(whole, id, start, entry.get("duration") or None, entry)

    def _cut(self, cut: Entry) -> Iterator[Utterance]:
        """A cut with several supervisions gives one utterance each; their times start at the cut's start."""
        if "recording" not in cut:
            raise _Unusable("is a mixed cut, or has no recording; save its audio with Lhotse first")
        supervisions = cut["supervisions"]
        if len(supervisions) <= 1:
            whole = self._source(cut["recording"], cut.get("channel"))
            yield _segment(whole, cut["id"], cut["start"], cut["duration"], (supervisions or [{}])[0])
            return
        for entry in supervisions:
            whole = self._source(cut["recording"], entry.get("channel", cut.get("channel")))
            yield _segment(whole, entry["id"], cut["start"] + entry["start"], entry["duration"], entry)

    def _source(self, recording: Entry, channel: int | list[int] | None) -> Utterance:
        """The first source that has the channel. Resampling is the one transform that changes no time."""
        if any(transform["name"] != "Resample" for transform in recording.get("transforms") or ()):
            raise _Unusable("the recording has transforms; save its audio with Lhotse first")
        wanted = [channel] if isinstance(channel, int) else channel or []
        source = next(
            (each for each in recording["sources"] if set(wanted[:1]) <= set(each["channels"])), None
        )
        if source is None:
            raise _Unusable("the recording has no source for this channel; add it")
        place = source["channels"].index(wanted[0]) if len(wanted) == 1 < len(source["channels"]) else None
        id = as_id(str(recording["id"]))
        if source["type"] == "file":
            return Utterance(id, locate(source["source"], self._path), channel=place)
        if source["type"] != "command":
            raise _Unusable(f"a source of type {source['type']!r:.40} is not read; save its audio as a file")
        if not self._allow_commands:
            raise _Unusable(REFUSED)
        return Piped(id, self._path, channel=place, command=source["source"].strip())

    @cached_property
    def _recordings(self) -> dict[str, Entry]:
        path = self._path.with_name(self._path.name.replace("supervisions", "recordings"))
        if path == self._path or not path.is_file():
            problem = "lists supervisions; name it *supervisions*, with its *recordings* beside it"
            raise InputError(self._path, problem)
        return {
            str(entry.get("id")): entry for _, entry in json_objects(path, read_lines(path, self._encoding))
        }


def _segment(whole: Utterance, id: object, start: float, duration: float | None, entry: Entry) -> Utterance:
    end = None if duration is None else round(float(start) + float(duration), 6)
    return _described(
        replace(whole, id=as_id(str(id)), start=float(start), end=end, recording=whole.id), entry
    )


def _described(utterance: Utterance, entry: Entry) -> Utterance:
    text, speaker = entry.get("text"), entry.get("speaker", entry.get("speaker_id"))
    return replace(
        utterance,
        text=None if text is None else " ".join(str(text).split()),
        speaker=None if speaker is None else str(speaker),
    )
