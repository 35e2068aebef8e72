"""JSON Lines manifests: Lhotse's cuts, recordings and supervisions, and NeMo's and their like."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from decoder._base.text import read_lines
from decoder.corpus.listings.channels import of_one_channel
from decoder.corpus.listings.paths import locate
from decoder.corpus.listings.tables import AUDIO_COLUMNS, segment, utterance_of
from decoder.corpus.listings.texts import json_objects
from decoder.corpus.utterance import REFUSED, Faulty, Mixed, Piped, Track, Utterance, as_id, portable
from decoder.errors import InputError

Entry = dict[str, Any]

_LHOTSE = ("supervisions", "tracks", "sources", "recording_id")


class _Unusable(Exception):
    """An entry that is well formed, but whose audio we will not or cannot read."""


def read_manifest(path: Path, encoding: str | None, allow_commands: bool) -> list[Utterance]:
    manifest, utterances = _Manifest(path, encoding, allow_commands), []
    for number, entry in json_objects(path, read_lines(path, encoding)):
        if not entry.keys() & {*_LHOTSE, *AUDIO_COLUMNS}:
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
        except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError):
            fault = "a path, a time or a channel has the wrong type or is out of range; correct it"
        utterances.append(
            Faulty(as_id(str(entry.get("id", f"line-{number}"))), path, fault=fault, line=number)
        )
    return utterances


class _Manifest:
    def __init__(self, path: Path, encoding: str | None, allow_commands: bool) -> None:
        self._path, self._encoding, self._allow_commands = path, encoding, allow_commands

    def utterances(self, entry: Entry) -> Iterator[Utterance]:
        if "audio_filepath" in entry or not entry.keys() & _LHOTSE:
            yield utterance_of(entry, self._path)
        elif "sources" in entry:
            yield from self._sources(entry)
        elif "recording_id" in entry:
            if entry["recording_id"] not in self._recordings:
                raise _Unusable(f"the recording {entry['recording_id']!r:.80} is not listed; add it")
            whole = self._source(self._recordings[entry["recording_id"]], entry.get("channel"))
            yield segment(whole, entry["id"], entry["start"], entry["duration"], entry)
        else:
            yield from self._cut(entry)

    def _sources(self, recording: Entry) -> Iterator[Utterance]:
        """A recording gives an utterance for each of its files."""
        if len(sources := recording["sources"]) < 2:
            yield self._source(recording, None)
            return
        for source in sources:
            yield of_one_channel(self._source(recording, source["channels"]), source["channels"][0])

    def _cut(self, cut: Entry) -> Iterator[Utterance]:
        """A cut with several supervisions gives one utterance each; their times start at the cut's start."""
        if "recording" not in cut:
            raise _Unusable("is a mixed cut, or has no recording; save its audio with Lhotse first")
        supervisions = cut["supervisions"]
        if len(supervisions) <= 1:
            whole = self._source(cut["recording"], cut.get("channel"))
            yield segment(whole, cut["id"], cut["start"], cut["duration"], (supervisions or [{}])[0])
            return
        for entry in supervisions:
            whole = self._source(cut["recording"], entry.get("channel", cut.get("channel")))
            yield segment(whole, entry["id"], cut["start"] + entry["start"], entry["duration"], entry)

    def _source(self, recording: Entry, channel: int | list[int] | None) -> Utterance:
        """The wanted channels of a recording, or all, as one utterance.

        Resampling is the one transform that is allowed, since it changes no time.
        """
        if any(transform["name"] != "Resample" for transform in recording.get("transforms") or ()):
            raise _Unusable("the recording has transforms; save its audio with Lhotse first")
        sources = {number: source for source in recording["sources"][::-1] for number in source["channels"]}
        wanted = [channel] if isinstance(channel, int) else channel or sorted(sources)
        if not wanted or not sources.keys() >= set(wanted):
            raise _Unusable("the recording has no source for this channel; add it")
        source = sources[wanted[0]]
        is_whole = set(wanted) == set(source["channels"])
        if len(wanted) > 1 and not is_whole:
            first, *_ = parts = [self._source(recording, number) for number in wanted]
            return Mixed(first.id, first.audio, track=first.track, parts=tuple(map(portable, parts)))
        whole = self._whole(source, as_id(str(recording["id"])))
        is_all = source["channels"] == list(range(len(sources)))
        return replace(
            whole,
            channel=None if is_whole else source["channels"].index(wanted[0]),
            track=None if is_all else Track(whole.id, str(wanted[0] + 1), self._path.absolute()),
        )

    def _whole(self, source: Entry, id: str) -> Utterance:
        if source["type"] == "file":
            return Utterance(id, locate(source["source"], self._path))
        if source["type"] != "command":
            raise _Unusable(f"a source of type {source['type']!r:.40} is not read; save its audio as a file")
        if not self._allow_commands:
            raise _Unusable(REFUSED)
        return Piped(id, self._path, command=source["source"].strip())

    @cached_property
    def _recordings(self) -> dict[str, Entry]:
        path = self._path.with_name(self._path.name.replace("supervisions", "recordings"))
        if path == self._path or not path.is_file():
            problem = "lists supervisions; name it *supervisions*, with its *recordings* beside it"
            raise InputError(self._path, problem)
        return {
            str(entry.get("id")): entry for _, entry in json_objects(path, read_lines(path, self._encoding))
        }
