"""Transcribing a corpus: in parallel, in order, a piece at a time, and skipping what a journal holds."""

import logging
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from decoder._base.cache import digest
from decoder._base.jobs import attempt, count_jobs
from decoder._base.progress import progress
from decoder._base.wording import concerning
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.running.batch import run_batch
from decoder.corpus.running.dumps import check_dump
from decoder.corpus.running.failures import stop
from decoder.corpus.running.journal import Journal
from decoder.corpus.running.records import pack_profile, pack_transcript, unpack_profile, unpack_transcript
from decoder.corpus.running.speakers import enrolments, learn_profiles
from decoder.corpus.utterance import Utterance, command_of, portable
from decoder.errors import DecoderError, InputError, StrPath
from decoder.frontend.pauses import LONGEST
from decoder.frontend.reader import Piece
from decoder.lattice.formats.stored import DESCRIPTION, safe_name
from decoder.recognition.dump import Dump, StageWriter
from decoder.recognition.engine import Engine, Wanted
from decoder.recognition.recognizer import Recognizer, engine_of
from decoder.recognition.transcript import Transcript, joined
from decoder.sources.scorer import Profile

log = logging.getLogger(__name__)

_MOST_TO_MEASURE = 2000  # With more utterances, progress counts them rather than reading every header first.


def transcribe_corpus(
    recognizer: Recognizer,
    corpus: Corpus,
    *,
    confidence: bool = True,
    nbest: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_error: Callable[[Utterance, DecoderError], None] | None = None,
    lattices: StrPath | None = None,
    lattice_detail: str | None = None,
    stages: Iterable[str] = (),
    journal: StrPath | None = None,
    written: bool | StrPath = False,
) -> Iterator[tuple[Utterance, Transcript]]:
    """Each utterance with its transcript, in order, as they are decoded.

    `corpus` is what `read_corpus` takes, or what it gives. `jobs` threads do the work, by default one a
    core, or else the workers of a Dask `scheduler`. Speakers' profiles are learned first, if the settings
    use them. An utterance that fails raises its error, or gives it to `on_error` and is passed over; a long
    one that is damaged further on then still gives its first words, as a `partial` transcript.

    `lattices` is a folder, which gets a subfolder for each utterance with the lattice of each stage, or of
    the named `stages`. Early stages are kept in brief, unless `lattice_detail` is "full".

    `journal` is a file in which each result is kept. A later run takes from it whatever was decoded from the
    same audio with the same settings, so a run that was stopped resumes. `written` is as in
    `Recognizer.transcribe`.
    """
    engine = engine_of(recognizer)
    utterances = utterances_of(
        corpus, engine.options.encoding, scores=engine.options.takes_scores, textgrids=False
    )
    request = Request(confidence, nbest, Dump.of(lattices, lattice_detail, stages), written)
    jobs = count_jobs(jobs)
    check_dump(request.lattices, engine, utterances)

    def results() -> Iterator[tuple[Utterance, Transcript]]:
        with nullcontext() if journal is None else closing(Journal(Path(journal))) as kept:
            where: dict[str, Any] = {"journal": kept, "jobs": jobs, "scheduler": scheduler}
            for utterance, pieces in Transcription(
                engine, utterances, request, on_error=on_error or stop, **where
            ):
                yield utterance, joined(pieces, nbest)

    return results()


class Request(NamedTuple):
    confidence: bool = True
    nbest: int = 0
    lattices: Dump | None = None
    written: bool | StrPath = False

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.confidence, self.nbest, bool(self.lattices)).checked()


_Task = tuple[str, Utterance | Piece, Profile | None]
"""An utterance's ID, the utterance or a piece of it, and its speaker's profile."""


class _Decoded(NamedTuple):
    pieces: list[Transcript]
    rate: int = 0
    """The sample rate of the recording."""
    error: DecoderError | None = None
    """What stopped the reading after these pieces."""


class _Step(NamedTuple):
    """An utterance, or a piece of a long one. Unless it is `kept` or has failed, a worker has it."""

    number: int
    key: str
    share: float
    """The step's share of the progress bar."""
    kept: Callable[[], _Decoded] | None = None
    """Reads its result from the journal."""
    error: DecoderError | None = None
    whole: bool = True


@dataclass
class Tally:
    utterances: int = 0
    seconds: float = 0.0
    resumed_seconds: float = 0.0
    """The part of `seconds` that an earlier run had decoded."""
    unfinished: set[str] = field(default_factory=set)
    """The IDs of utterances for which no path reached the end of a sentence."""
    rejected: set[str] = field(default_factory=set)


class Transcription:
    """One run of a recognizer over a corpus.

    Iterate over it for each utterance and an iterator over its pieces, as `itertools.groupby` gives them.

    An utterance that fails goes to `on_error`. If it was long, its pieces up to the damage are still given.
    """

    def __init__(
        self,
        engine: Engine,
        utterances: Sequence[Utterance],
        request: Request,
        *,
        on_error: Callable[[Utterance, DecoderError], None],
        journal: Journal | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self.tally = Tally()
        self._engine, self._utterances, self._on_error = engine, utterances, on_error
        dump = request.lattices
        dump = dump and dump._replace(folder=dump.folder.absolute())
        # Workers and the journal have only spoken words, since writing must see across a recording's pieces.
        self._request, self._written = request._replace(lattices=dump, written=False), request.written
        engine.writer(request.written)
        self._journal, self._jobs, self._scheduler = journal, count_jobs(jobs), scheduler
        self._settings = "" if journal is None else digest(engine.fingerprint, self._request)
        self._failed = -1
        self._speakers = enrolments(engine, utterances)
        self._speaker_keys = {
            speaker: digest(self._settings, *((entry, _stamp(entry.audio)) for entry in own))[:32]
            for speaker, own in self._speakers.items()
        }

    def __iter__(self) -> Iterator[tuple[Utterance, Iterator[Transcript]]]:
        for number, group in groupby(self._pieces(), key=lambda pair: pair[0]):
            pieces = iter(partial(next, (piece for _, piece in group), None), None)
            yield self._utterances[number], self._engine.written(pieces, self._written)

    def _pieces(self) -> Iterator[tuple[int, Transcript | None]]:
        """Yield each piece's transcript with the number of its utterance.

        None follows a whole utterance, so that its line is ended without waiting for the next.
        """
        last, latest, profiles = -1, None, self._profiles()
        with progress("Transcribing", 1.0) as advance, closing(self._results(profiles)) as results:
            for step, decoded in results:
                advance(step.share)
                utterance = self._utterances[step.number]
                if step.number == self._failed:
                    continue
                if decoded.rate:
                    self._engine.reader.check_bandwidth(utterance.id, decoded.rate)
                for latest in decoded.pieces:
                    self.tally.utterances += step.number != last
                    self.tally.seconds += latest.duration
                    self.tally.resumed_seconds += latest.duration if step.kept else 0
                    if latest.rejected:
                        self.tally.rejected.add(utterance.id)
                    elif latest.partial:
                        self.tally.unfinished.add(utterance.id)
                    last = step.number
                    yield last, latest
                if decoded.error:
                    self._failed = step.number
                    self._on_error(utterance, decoded.error)
                    if latest and last == step.number:
                        seconds = latest.end - utterance.start
                        log.warning("%s: only its first %.0f s are transcribed", utterance.id, seconds)
                        self.tally.utterances -= 1
                        yield last, Transcript(words=(), cost=0, partial=True, start=latest.end, duration=0)
                if step.whole and last == step.number:
                    yield last, None

    def _results(self, profiles: dict[str | None, Profile]) -> Generator[tuple[_Step, _Decoded], None, None]:
        """Each step with its result: the workers' outcomes, merged with the steps that needed none."""
        steps: deque[_Step] = deque()

        def tasks() -> Iterator[_Task]:
            for step, task in self._plan():
                steps.append(step)
                if not step.kept and not step.error:
                    if self._scheduler is not None:  # Workers have another working folder.
                        task = portable(task)
                    utterance = self._utterances[step.number]
                    yield utterance.id, task, profiles.get(utterance.speaker)

        def settled() -> Iterator[tuple[_Step, _Decoded]]:
            while steps and (steps[0].kept or steps[0].error):
                step = steps.popleft()
                yield step, step.kept() if step.kept else _Decoded([], error=step.error)

        work = partial(_decode, request=self._request)
        with closing(
            run_batch(work, tasks(), self._engine, jobs=self._jobs, scheduler=self._scheduler)
        ) as run:
            for outcome in run:
                yield from settled()
                step, decoded = steps.popleft(), outcome.value or _Decoded([], error=outcome.error)
                if self._journal is not None and not decoded.error:
                    self._journal.add(self._key(step.number, step.key), _packed(decoded))
                yield step, decoded
        yield from settled()

    def _profiles(self) -> dict[str | None, Profile]:
        """The speakers' profiles, which the journal keeps too."""
        journal, keys = self._journal, self._speaker_keys
        profiles: dict[str | None, Profile] = {
            speaker: unpack_profile(journal[key])
            for speaker, key in keys.items()
            if journal and key in journal
        }
        left = {speaker: own for speaker, own in self._speakers.items() if speaker not in profiles}
        for speaker, profile in learn_profiles(
            self._engine, left, jobs=self._jobs, scheduler=self._scheduler
        ):
            profiles[speaker] = profile
            if journal is not None:
                journal.add(keys[speaker], pack_profile(profile))
        return profiles

    def _plan(self) -> Iterator[tuple[_Step, Any]]:
        """Yield each step with its task.

        A long recording is cut here, so that all jobs share it and its words come as they are found.
        """
        count = len(self._utterances)
        keys = [self._input_key(utterance) for utterance in self._utterances]
        kept = [self._kept(number, key) for number, key in enumerate(keys)]
        measured = count <= _MOST_TO_MEASURE
        lengths = [
            0.0 if done else (measured and utterance._duration()) or 10.0
            for utterance, done in zip(self._utterances, kept, strict=True)
        ]
        total = math.fsum(lengths) or 1.0
        if any(kept):
            log.info("Resuming: %d of %d utterances are done", count - kept.count(None), count)
        for number, utterance in enumerate(self._utterances):
            step = _Step(number, keys[number], lengths[number] / total, kept[number])
            if step.kept or not self._is_shared(utterance):
                yield step, utterance
                continue
            with closing(self._cut(utterance)) as pieces:
                left = lengths[number]
                while any(found := attempt(next, pieces, None)):
                    piece, error = found
                    seconds = min(
                        left, len(piece.samples) / self._engine.scorer.sample_rate if piece else left
                    )
                    key, left = digest(step.key, piece and piece.start), left - seconds
                    yield (
                        _Step(number, key, seconds / total, self._kept(number, key), error, whole=False),
                        piece,
                    )

    def _is_shared(self, utterance: Utterance) -> bool:
        if self._scheduler is not None or self._request.lattices:
            return False
        duration = utterance._duration()
        return len(self._utterances) < 2 * self._jobs if duration is None else duration > LONGEST

    def _cut(self, utterance: Utterance) -> Generator[Piece, None, None]:
        with utterance.open() as recording:
            yield from self._engine.reader.pieces(recording)

    def _input_key(self, utterance: Utterance) -> str:
        if self._journal is None:
            return ""
        return digest(
            self._speaker_keys.get(utterance.speaker or "", self._settings),
            portable(utterance),
            _stamp(utterance.audio),
        )

    def _key(self, number: int, input_key: str) -> str:
        """The key of a result in the journal.

        Lattices count as part of a result: if they are gone or were written over, it is made again.
        """
        dump, id = self._request.lattices, self._utterances[number].id
        return digest(input_key, dump and _stamp(dump.folder / safe_name(id) / DESCRIPTION))[:32]

    def _kept(self, number: int, input_key: str) -> Callable[[], _Decoded] | None:
        if self._journal and (key := self._key(number, input_key)) in self._journal:
            return partial(_recalled, self._journal, key)
        return None


def _decode(engine: Engine, work: _Task, *, request: Request) -> _Decoded:
    """Decode one utterance or piece, as a worker does."""
    id, task, profile = work
    with concerning(id):
        if isinstance(task, Piece):
            return _Decoded([engine.decode(task, request.wanted, profile)])
        return _decode_whole(engine, task, profile, request)


def _decode_whole(engine: Engine, task: Utterance, profile: Profile | None, request: Request) -> _Decoded:
    pieces, error, wanted = [], None, request.wanted
    with StageWriter(engine, request.lattices, task.text) if request.lattices else nullcontext() as writer:
        with task.open() as recording:
            try:
                for transcript in engine.transcribe(recording, wanted, profile=profile):
                    pieces.append(writer.add(transcript) if writer else transcript)
            except InputError as damage:
                error = damage.with_traceback(None)
        if writer and not error:
            audio = None if command_of(task) or engine.options.takes_scores else task.audio
            span = {"start": task.start, "end": task.end, "channel": task.channel}
            writer.write(task.id, audio=audio, speaker=task.speaker, **span)
    return _Decoded(pieces, recording.rate, error)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def _packed(decoded: _Decoded) -> Any:
    return {"rate": decoded.rate, "pieces": [pack_transcript(piece) for piece in decoded.pieces]}


def _recalled(journal: Journal, key: str) -> _Decoded:
    packed = journal[key]
    return _Decoded(list(map(unpack_transcript, packed["pieces"])), packed["rate"])
