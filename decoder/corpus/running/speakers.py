"""Learning each speaker's profile before a corpus is transcribed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress

from decoder._base.progress import progress
from decoder.corpus.running.batch import run_batch
from decoder.corpus.utterance import Utterance, portable
from decoder.errors import InputError
from decoder.frontend.reader import Piece
from decoder.recognition.engine import Engine
from decoder.sources.scorer import Profile

_MOST_UTTERANCES = 100


def enrolments(engine: Engine, utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    """For each speaker who needs a profile, the utterances that it is made from. They depend on no others."""
    speakers = defaultdict(list)
    for utterance in utterances if engine.uses_profiles else ():
        if utterance.speaker:
            speakers[utterance.speaker].append(utterance)
    return {
        speaker: [portable(u) for u in own[:: -(-len(own) // _MOST_UTTERANCES)]]
        for speaker, own in speakers.items()
        if len(own) > 1
    }


def learn_profiles(
    engine: Engine,
    speakers: Mapping[str, list[Utterance]],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[str, Profile]]:
    """Each speaker's profile. Where that fails there is none, and utterances are decoded on their own."""
    if speakers:
        run = run_batch(_profile, speakers.values(), engine, jobs=jobs, scheduler=scheduler)
        with progress("Listening to the speakers", len(speakers)) as advance, closing(run):
            for speaker, outcome in zip(speakers, run, strict=True):
                advance(1)
                if outcome.value is not None:
                    yield speaker, outcome.value


def _profile(engine: Engine, utterances: list[Utterance]) -> Profile:
    def pieces() -> Iterator[Piece]:
        for utterance in utterances:
            with suppress(InputError), utterance.open() as recording:  # It is reported when its turn comes.
                yield from engine.reader.pieces(recording)

    return engine.profile(pieces())
