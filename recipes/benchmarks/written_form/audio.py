"""Punctuation and capitals on recognized speech, and the time that they add."""

from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from decoder import Recognizer, Word
from decoder.corpus import read_corpus, transcribe_corpus
from decoder.sources import DEFAULT_MODEL
from decoder.training.written.examples import Reader
from decoder.written import Writer
from decoder.written.labels import FILLERS
from decoder.written.writer import Page
from recipes._measure import Clock, run_decoder, table_of
from recipes.benchmarks._speech import CLIP, RATE
from recipes.benchmarks.written_form.text import Labelled, Tally, labelled, labels_of

_STARTS = 5


def accuracy(writer: Writer, corpus: Path, model: str | None) -> str:
    """A clip is mostly one sentence, so the clips' words are also written as one recording."""
    reader, apart = Reader(english=True, fillers=FILLERS, varied=False), Tally()
    texts, words, now = [], [], 0.0
    for utterance, heard in transcribe_corpus(
        Recognizer.load(model or DEFAULT_MODEL), corpus, confidence=False, jobs=1
    ):
        _add(apart, labelled([utterance.text or ""], reader), writer, list(heard.words), timed=True)
        texts.append(utterance.text or "")
        words += [word._replace(start=now + word.start, end=now + word.end) for word in heard.words]
        now += heard.duration
    tallies = {"each clip": apart}
    for name, timed in {"all in a row": True, "all in a row, without the pauses": False}.items():
        _add(tallies.setdefault(name, Tally()), labelled(texts, reader), writer, words, timed=timed)
    return table_of([{"F1 from audio": name} | tally.f1() for name, tally in tallies.items()])


def _add(tally: Tally, truth: Labelled, writer: Writer, heard: list[Word], *, timed: bool) -> None:
    """Words are paired where they agree, and so are the last of each stretch where they differ."""
    spoken, starts, ends = [word.word for word in heard], [w.start for w in heard], [w.end for w in heard]
    written = [
        word._replace(
            start=int(np.searchsorted(ends, word.start, "right")), end=int(np.searchsorted(starts, word.end))
        )
        for word in Page(writer, timed).write(heard)[0]
    ]
    pairs = [
        (last - back, end - back)
        for _, first, last, start, end in SequenceMatcher(
            None, truth.words, spoken, autojunk=False
        ).get_opcodes()
        for back in range(1, min(last - first, end - start) + 1)
    ]
    tally.add(truth, labels_of(spoken, written), np.array(pairs, int).reshape(-1, 2).T)


def speed(corpus: Path, model: Path | None) -> str:
    """The two ways take turns, so a busy machine slows them alike."""
    recognizer, clock = Recognizer.load(), Clock()
    ways: dict[str, bool | Path] = {"plain": False, "written": model or True}
    clips = [utterance.samples(RATE) for utterance in read_corpus(corpus)]
    recognizer.transcribe(clips[0], sample_rate=RATE, written=ways["written"])
    Writer.load(model).write("forty five")  # Loads the transducer and its kernels.
    for clip in clips:
        for name, written in ways.items():
            with clock.on(name):
                recognizer.transcribe(clip, sample_rate=RATE, confidence=False, written=written)
    flags: list[list[object]] = [[], ["--written-model", model] if model else ["--written"]]
    starts = np.min(
        [[run_decoder("transcribe", CLIP, *own).cpu_seconds for own in flags] for _ in range(_STARTS)], 0
    )
    added = {
        "time added": f"{clock['written'] / clock['plain'] - 1:.1%}",
        "a short clip": f"{starts[0]:.2f} s",
        "added to that": f"{starts[1] - starts[0]:.2f} s",
    }
    return table_of([added])
