"""Laying out a run's results: on standard output, in a file, or in a folder with a file a recording."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

from decoder._base.files import ending
from decoder._base.growing import is_replaceable, write_pieces
from decoder.alignment import Alignment
from decoder.corpus.output import formats
from decoder.corpus.output.cutting import CueSize, Paragraphs, cues, in_whole_sentences
from decoder.corpus.output.sentences import sentences, without_punctuation
from decoder.corpus.utterance import Utterance, as_id, command_of
from decoder.errors import OptionError, StrPath
from decoder.lattice import Word
from decoder.lattice.formats.stored import safe_name
from decoder.recognition.transcript import Transcript, joined
from decoder.spoken.subtitles import Subtitles

log = logging.getLogger(__name__)

LINE_FORMATS = ("text", "json", "trn")
"""The formats that have a line for each utterance. The others lay words along the time of a recording."""

_SUFFIXES = {"srt": ".srt", "vtt": ".vtt", "textgrid": ".TextGrid"}  # These need a file for each recording.
_FORMATS = (*LINE_FORMATS, "ctm", *_SUFFIXES)

Result = Transcript | Alignment
Results = Iterable[tuple[Utterance, Iterable[Result]]]
"""Each utterance with the transcripts of its pieces, or with its one alignment."""
Key = TypeVar("Key", bound=Utterance | str)


def write_transcripts(
    path: StrPath,
    results: Iterable[tuple[Key, Result]] | Mapping[Key, Result],
    *,
    format: str | None = None,
    line_width: int = 42,
    max_lines: int = 2,
) -> None:
    """Write transcripts or alignments, each under its `Utterance` or its ID, as the commands do.

        write_transcripts("talk.srt", {"talk": recognizer.transcribe("talk.wav")})

    `format` is text, json, trn, ctm, srt, vtt or textgrid: by default what `path` ends in, or else text.
    The last three hold one recording. For several, `path` is a folder, which gets a file for each.
    A subtitle has at most `max_lines` lines of `line_width` characters.
    """
    pairs = []
    for entry in results.items() if isinstance(results, Mapping) else _listed(results):
        match entry:
            case (Utterance() | str() as key, Transcript() | Alignment() as result):
                pairs.append((Utterance(as_id(key), Path()) if isinstance(key, str) else key, [result]))
            case _:
                raise OptionError('give each result with its utterance or ID, as in {"talk": transcript}')
    named = ending(path).removeprefix(".").replace("jsonl", "json")
    format = format or (named if named in _FORMATS else "text")
    size = CueSize(line_width, max_lines)
    Output(format, path, [utterance for utterance, _ in pairs], cue_size=size).write(pairs, even_if_none=True)


def _listed(results: object) -> Iterable[object]:
    return results if isinstance(results, Iterable) else [results]


class _Stretch(NamedTuple):
    """Part of a recording."""

    utterance: Utterance
    start: float
    end: float
    words: Sequence[Word]
    phones: Sequence[Word] = ()
    subtitles: Subtitles | None = None
    """The cues of an aligned text that has its own."""
    speaker: str = ""
    """Whose cues these are, in a recording that has several speakers or channels."""
    is_written: bool = False

    @classmethod
    def of(cls, utterance: Utterance, result: Result) -> "_Stretch":
        own = cls(utterance, result.start, result.end, result.words, is_written=_is_written(result))
        return (
            own._replace(phones=result.phones, subtitles=result._subtitles)
            if isinstance(result, Alignment)
            else own
        )


class Output:
    """Where the results for `utterances` go, and in what form. Without a `path` they are printed.

    With `phones`, an alignment's phones stand in place of its words, in the formats that lack room for both.
    """

    def __init__(
        self,
        format: str,
        path: StrPath | None,
        utterances: Sequence[Utterance],
        *,
        nbest: int = 0,
        phones: bool = False,
        cue_size: CueSize = CueSize(),  # noqa: B008
    ) -> None:
        if format not in _FORMATS:
            raise OptionError(f"there is no format {format!r}; choose from {', '.join(_FORMATS)}")
        if nbest and format not in LINE_FORMATS:
            raise OptionError(f"{format} has no room for --nbest; use the format text, json or trn")
        if cue_size.checked() != CueSize() and format not in ("srt", "vtt"):
            raise OptionError("--line-width and --max-lines are for subtitles; use the format srt or vtt")
        self._cue_size = cue_size
        self._format, self._nbest, self._path = format, nbest, None if path is None else Path(path)
        self._phones_only = phones and format not in ("json", "textgrid")
        self._utterances = [] if format in LINE_FORMATS else list(dict.fromkeys(utterances))
        self._names = _names(self._utterances)
        is_folder = path is not None and (Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)))
        self._is_folder = format in _SUFFIXES and (len(self._names) > 1 or is_folder)
        if is_folder and not self._is_folder:
            raise OptionError(f"{path} is a folder; give -o a file's name")
        if self._is_folder and (self._path is None or _is_for_a_file(self._path, format)):
            raise OptionError(
                f"{format} holds one recording, and there are {len(self._names)}; give -o FOLDER"
            )

    def files(self) -> list[Path]:
        """The files that a folder of results is to get."""
        if self._path is None or not self._is_folder:
            return []
        return [self._path / f"{safe_name(name)}{_SUFFIXES[self._format]}" for name in self._names.values()]

    def beside(self, suffix: str) -> Path | None:
        """The place for a file about the run, unless the results go to a pipe or a device."""
        if self._path is None or not (self._is_folder or is_replaceable(self._path)):
            return None
        return self._path / f"transcribe{suffix}" if self._is_folder else Path(f"{self._path}{suffix}")

    def write(self, results: Results, *, even_if_none: bool = False) -> None:
        """Results come in the utterances' order. With none, an earlier file stays, unless `even_if_none`."""
        if self._phones_only:
            results = ((utterance, map(_as_phones, own)) for utterance, own in results)
        if self._path is not None and self._is_folder:
            left = dict(zip(self._names.values(), self.files(), strict=True))
            for name, timeline in self._recordings(results):
                write_pieces(left.pop(name), self._timed(name, timeline))
            for path in filter(Path.exists, left.values()):
                log.warning("%s is from an earlier run, and was not replaced", path)
            return
        if self._format in LINE_FORMATS:
            texts = (self._lines(*result) for result in results)
        elif even_if_none and not self._names:
            texts = (self._timed("", timeline) for timeline in [()])
        else:
            texts = (self._timed(*recording) for recording in self._recordings(results))
        write_pieces(self._path, chain([""] * even_if_none, chain.from_iterable(texts)))

    def _lines(self, utterance: Utterance, pieces: Iterable[Result]) -> Iterator[str]:
        line = formats.text_line if self._format == "text" else formats.trn_line
        if self._format != "json" and not self._nbest:
            yield from _running_line(lambda text: line(utterance.id, text), pieces, self._format == "text")
            return
        parts = list(pieces)
        transcripts = [part for part in parts if isinstance(part, Transcript)]
        whole = joined(transcripts, self._nbest) if transcripts else parts[0]
        if self._format == "json":
            known = {name: value for name in ("recording", "speaker") if (value := getattr(utterance, name))}
            yield formats.json_line(utterance.id, whole, **known)
        else:
            rivals = whole.nbest if isinstance(whole, Transcript) else ()
            yield "".join(
                line(f"{utterance.id}-{n}", each.text) for n, each in enumerate(rivals or [whole], 1)
            )

    def _recordings(self, results: Results) -> Iterator[tuple[str, Iterable[_Stretch]]]:
        """Each recording once, in the order of its first utterance, as sclite needs them.

        Its segments may lie anywhere in the listing, and some may fail, so it waits until the last is past.
        """
        places = {utterance: place for place, utterance in enumerate(self._utterances)}
        lasts = {_source(utterance): place for utterance, place in places.items()}
        waiting: dict[tuple, list[_Stretch]] = {}
        reached = -1
        for utterance, pieces in results:
            if (place := places[utterance]) <= reached:  # It was listed twice.
                continue
            reached = place
            source, timeline = _source(utterance), self._stretches(utterance, pieces)
            if not waiting and lasts[source] == place:
                yield self._names[source], timeline
                continue
            waiting.setdefault(source, []).extend(timeline)
            while waiting and lasts[oldest := next(iter(waiting))] <= place:
                yield self._names[oldest], self._in_order(waiting.pop(oldest))
        for source, stretches in waiting.items():
            yield self._names[source], self._in_order(stretches)

    def _stretches(self, utterance: Utterance, pieces: Iterable[Result]) -> Iterator[_Stretch]:
        """An alignment is parted into sentences, so that each has its own cues and its heading's speaker."""
        is_grid = self._format == "textgrid"
        for piece in pieces:
            if not isinstance(piece, Alignment) or (piece._subtitles and not is_grid):
                yield _Stretch.of(utterance, piece)
                continue
            for part in sentences(without_punctuation(piece) if is_grid else piece):
                yield _Stretch.of(utterance, part)._replace(speaker="".join(part.speakers[:1]))

    def _in_order(self, stretches: Iterable[_Stretch]) -> list[_Stretch]:
        """Segments may overlap, but a CTM's words and subtitles' cues must each be in order of time."""
        timeline = sorted(stretches, key=lambda stretch: stretch.start)
        if self._format == "textgrid":
            return timeline
        if self._format != "ctm":
            return [_merged(timeline)] if timeline[0].subtitles else _by_speaker(timeline)
        channels = defaultdict(list)
        for stretch in timeline:
            channels[_channel(stretch.utterance) or "1"].append(stretch)
        return [_merged(channels[name]) for name in sorted(channels, key=lambda name: (len(name), name))]

    def _timed(self, name: str, timeline: Iterable[_Stretch]) -> Iterator[str]:
        if self._format == "ctm":
            yield from (
                formats.ctm_lines(name, each.words, channel=_channel(each.utterance) or "1")
                for each in timeline
            )
        elif self._format == "textgrid":
            yield _textgrid(list(timeline))
        else:
            yield from _subtitles(iter(timeline), self._format, self._cue_size)


def _is_written(result: Result) -> bool:
    return isinstance(result, Transcript) and result.spoken is not None


def _as_phones(result: Result) -> Result:
    if not isinstance(result, Alignment):
        return result
    return replace(result, words=result.phones, speakers=(), _subtitles=None, _breaks=())


def _subtitles(timeline: Iterator[_Stretch], format: str, size: CueSize) -> Iterator[str]:
    first = list(islice(timeline, 1))
    if first and first[0].subtitles:
        yield from first[0].subtitles.written(format)
        return
    yield formats.VTT_HEADER if format == "vtt" else ""
    found = (
        cue._replace(speaker=speaker)
        for (speaker, is_written), own in groupby(chain(first, timeline), attrgetter("speaker", "is_written"))
        for words, end in (in_whole_sentences if is_written else iter)(map(attrgetter("words", "end"), own))
        for cue in cues(words, end, size)
    )
    is_shared = first and first[0].speaker
    for number, cue in enumerate(sorted(found, key=lambda cue: cue.start) if is_shared else found, 1):
        yield cue.vtt() if format == "vtt" else cue.srt(number)


def _channel(utterance: Utterance) -> str:
    """The channel's name, or its number from 1. It is empty for a mix of all."""
    if utterance.track:
        return utterance.track.channel
    return "" if utterance.channel is None else str(utterance.channel + 1)


def _owner(utterance: Utterance) -> str:
    """Who speaks, as far as that is known."""
    return utterance.speaker or ((channel := _channel(utterance)) and f"channel {channel}")


def _source(utterance: Utterance) -> tuple:
    if utterance.track:
        return utterance.track.recording, utterance.track.listing, None
    return utterance.recording or utterance.id, utterance.audio, command_of(utterance)


def _names(utterances: Iterable[Utterance]) -> dict[tuple, str]:
    """A name for each recording. Those of different corpora may have the same ID."""
    sources = dict.fromkeys(map(_source, utterances))
    ids, names = {source[0] for source in sources}, {}
    uses: Counter[str] = Counter()
    for source in sources:
        uses[id := source[0]] += 1
        while uses[id] > 1 and f"{id}-{uses[id]}" in ids:
            uses[id] += 1
        names[source] = id if uses[id] == 1 else f"{id}-{uses[id]}"
    return names


def _is_for_a_file(path: Path, format: str) -> bool:
    return not path.is_dir() and (path.exists() or ending(path) == f".{format}")


def _by_speaker(timeline: Iterable[_Stretch]) -> list[_Stretch]:
    """One stretch for each speaker and channel. A Kaldi folder without speakers gives each ID as its own."""
    groups = defaultdict(list)
    for stretch in timeline:
        entry = stretch.utterance
        owner = _owner(replace(entry, speaker=None) if entry.speaker == entry.id else entry)
        groups[owner, _channel(entry)].append(stretch)
    return [
        _merged(own)._replace(speaker=(owner or "unknown") * (len(groups) > 1))
        for (owner, _), own in groups.items()
    ]


def _merged(timeline: Sequence[_Stretch]) -> _Stretch:
    words = sorted((word for stretch in timeline for word in stretch.words), key=lambda word: word.start)
    cues = tuple(cue for stretch in timeline if stretch.subtitles for cue in stretch.subtitles.cues)
    subtitles = timeline[0].subtitles and replace(timeline[0].subtitles, cues=cues)
    return timeline[0]._replace(
        words=words, end=max(stretch.end for stretch in timeline), subtitles=subtitles
    )


def _running_line(
    line: Callable[[str], str], pieces: Iterable[Result], has_paragraphs: bool
) -> Iterator[str]:
    """One line in parts, each piece's words as soon as they are known. Written text may have paragraphs."""
    before, _, after = line("\0").rpartition("\0")
    paragraphs, started = Paragraphs(has_paragraphs), False
    for piece in pieces:
        if piece.words:
            text = paragraphs.more(piece.words) if _is_written(piece) else " " * started + piece.text
            yield text if started else before + text
            started = True
    yield after if started else line("")


def _textgrid(timeline: Sequence[_Stretch]) -> str:
    """Several speakers, or else channels, get tiers of their own, since they may talk at once."""
    owners = [stretch.speaker or _owner(stretch.utterance) for stretch in timeline]
    several = len(set(owners)) > 1 or any(stretch.speaker for stretch in timeline)
    tiers: dict[str, list[formats.Interval]] = defaultdict(list)
    for owner, stretch in zip(owners, timeline, strict=True):
        prefix = f"{owner} - " if several and owner else ""
        tiers[f"{prefix}words"] += stretch.words
        if stretch.phones:
            tiers[f"{prefix}phones"] += stretch.phones
    return formats.textgrid(tiers or {"words": []}, max((stretch.end for stretch in timeline), default=0.0))
