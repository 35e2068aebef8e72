"""Learning from recordings that have no transcripts, as far as another model is sure of their words."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from decoder._base.files import write_text
from decoder.corpus.running.transcription import transcribe_corpus
from decoder.corpus.utterance import Utterance
from decoder.errors import DecoderError, StrPath
from decoder.recognition.recognizer import Recognizer
from decoder.recognition.transcript import Transcript
from decoder.training.batches import UNREADABLE

log = logging.getLogger(__name__)

LABELS, JOURNAL = "model-labelled.txt", "teacher.resume"
SURE = 0.8
"""The least confidence of a word that is learned from."""
_FEWEST_WORDS, _LONGEST = 3, 20.0
_MARGIN = 0.3  # Seconds of the pause on each side of a stretch that go with it.


def labelled(
    utterances: Sequence[Utterance], teacher: StrPath, out: Path, jobs: int
) -> tuple[list[Utterance], list[tuple[str, str]]]:
    """The utterances, with the sure stretches in place of each that has no text; and why some gave none.

    The folder `out` gets a list of the stretches, and the journal by which a later run need not decode again.
    """
    unlabelled = [utterance for utterance in utterances if utterance.text is None]
    if not unlabelled:
        raise DecoderError(
            "every utterance has a transcript, so the teacher has nothing to label; leave it out"
        )
    stretches, faults, seconds = [], [], 0.0

    def failed(utterance: Utterance, error: DecoderError) -> None:
        faults.append((utterance.id, f"{UNREADABLE}: {error}"))

    heard = transcribe_corpus(
        Recognizer.load(teacher), unlabelled, jobs=jobs, on_error=failed, journal=out / JOURNAL
    )
    for utterance, transcript in heard:
        stretches += (own := list(sure_stretches(utterance, transcript)))
        faults += [] if own else [(utterance.id, "the teacher was sure of too few of its words")]
        seconds += transcript.duration
    write_text(
        out / LABELS, "".join(f"{one.id} {one.start:.2f} {one.end:.2f} {one.text}\n" for one in stretches)
    )
    kept = sum((one.end or 0) - one.start for one in stretches)
    log.info("%s was sure of %.1f of %.1f minutes; see %s", teacher, kept / 60, seconds / 60, out / LABELS)
    if not stretches and len(unlabelled) == len(utterances):
        raise DecoderError(
            f"{teacher} was sure of nothing in the recordings; give a teacher for their language"
        )
    return [*(utterance for utterance in utterances if utterance.text is not None), *stretches], faults


def sure_stretches(utterance: Utterance, transcript: Transcript) -> Iterator[Utterance]:
    """Each run of sure words as an utterance. A long one is cut at its longest pauses."""
    words = transcript.words
    runs = [
        list(run) for sure, run in groupby(range(len(words)), lambda n: words[n].confidence >= SURE) if sure
    ]
    ends = [transcript.start, *(word.end for word in words)]  # Of what comes before each word.
    starts = [*(word.start for word in words[1:]), transcript.end]  # Of what comes after it.
    waiting, number = runs[::-1], 0
    while waiting:
        first, last = (run := waiting.pop())[0], run[-1]
        if len(run) > 1 and words[last].end - words[first].start > _LONGEST:
            cut = max(
                range(1, len(run)),
                key=lambda n: (words[run[n]].start - ends[run[n]] + 0.01) * n * (len(run) - n),
            )
            waiting += [run[cut:], run[:cut]]
        elif len(run) >= min(_FEWEST_WORDS, len(words)):
            number += 1
            yield replace(
                utterance,
                id=f"{utterance.id}-{number}",
                start=max(words[first].start - _MARGIN, ends[first]),
                end=min(words[last].end + _MARGIN, starts[last]),
                text=" ".join(words[place].word for place in run),
                recording=utterance.recording or utterance.id,
            )
