"""Aligning texts that fit their audio only in part, beside the exact text: times, marks and CPU time.

    python -m recipes.benchmarks partial_texts librispeech/bench BOOK.txt

The audio is five minutes of the corpus, joined. Unspoken words come from BOOK.txt, which is any English book.
"""

import random
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from decoder import Aligner, Alignment
from decoder.corpus import Utterance, align_corpus, read_corpus, score
from recipes._measure import Clock, run_decoder, table_of
from recipes.benchmarks._speech import RATE

PARTS = ("rows", "book", "growth", "cut")
TOLERANCE = 0.06 + 1e-6
BOOK = 200_000

Text = list[tuple[str, bool]]
"""Words, each with whether it is spoken."""


class Reading(NamedTuple):
    samples: np.ndarray
    sentences: list[list[str]]

    @classmethod
    def of(cls, utterances: Sequence[Utterance], seconds: float) -> "Reading":
        """Whole utterances, joined until they last so long. They are repeated if they are too few."""
        clips: list[np.ndarray] = []
        sentences = []
        for utterance in cycle(utterances):
            if sum(map(len, clips)) >= seconds * RATE:
                break
            clips.append(utterance.samples(RATE))
            sentences.append((utterance.text or "").lower().split())
        return cls(np.concatenate(clips), sentences)

    def text(self, first: int = 0, end: int | None = None) -> Text:
        return [(word, True) for sentence in self.sentences[first:end] for word in sentence]

    def align(self, aligner: Aligner, text: Text) -> Alignment:
        return aligner.align(self.samples, [word for word, _ in text], sample_rate=RATE)


def unspoken(words: Sequence[str], count: int, first: int = 0) -> Text:
    return [(word, False) for word in islice(cycle(words), first, first + count)]


def edited(text: Text, others: Sequence[str], kinds: Sequence[str], seed: int) -> Text:
    """The text with one passage deleted, inserted, replaced or swapped with the next, for each of `kinds`."""
    chance, result, part = random.Random(seed), list(text), len(text) // len(kinds)
    for number, kind in reversed(list(enumerate(chance.sample(kinds, len(kinds))))):
        size = chance.randint(8, part // 3)
        first = number * part + chance.randrange(part - 2 * size)
        own, following = text[first : first + size], text[first + size : first + 2 * size]
        new = unspoken(others, chance.randint(8, 60), chance.randrange(len(others)))
        changes = {"delete": following, "insert": new + own + following, "replace": new + following}
        result[first : first + 2 * size] = changes.get(kind, following + own)
    return result


def judged(found: Alignment, text: Text, exact: Alignment) -> np.ndarray:
    """How many spoken words have their exact times, of how many; and how many unspoken ones have any."""
    times = np.array([word[1:3] for word in exact.words])
    right = sum(
        any(
            exact.words[n].word == word.word
            for n in np.flatnonzero(abs(times - word[1:3]).max(1) <= TOLERANCE)
        )
        for word in found.words
    )
    is_spoken, is_timed = np.array([spoken for _, spoken in text]), np.ones(len(text), bool)
    for passage in found.unspoken:
        is_timed[passage.offset : passage.offset + len(passage.text.split())] = False
    return np.array([right, is_spoken.sum(), (is_timed & ~is_spoken).sum(), (~is_spoken).sum()])


def cut_shares(
    aligner: Aligner, reading: Reading, exact: Alignment, folder: Path, seed: int
) -> tuple[float, float]:
    """The share of the audio that is kept when a tenth of the words are wrong, and its share of errors."""
    chance, words = random.Random(seed), [word for word, _ in reading.text()]
    typed = list(words)
    for place in chance.sample(range(len(words)), len(words) // 10):
        typed[place] = chance.choice([word for word in words if word != words[place]])
    soundfile.write(folder / "talk.wav", reading.samples, RATE)
    list(
        align_corpus(
            aligner, [Utterance("talk", folder / "talk.wav", text=" ".join(typed))], cut=folder / "cut"
        )
    )
    kept = read_corpus(folder / "cut")
    said = {
        entry.id: " ".join(
            w.word for w in exact.words if entry.start <= (w.start + w.end) / 2 < (entry.end or 0)
        )
        for entry in kept
    }
    errors = score(said, {entry.id: entry.text or "" for entry in kept})
    return sum(
        (entry.end or 0) - entry.start for entry in kept
    ) / exact.end, errors.errors.total / errors.errors.words


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path)
    parser.add_argument("book", type=Path)


def run(options: Namespace) -> Iterator[str]:
    aligner, utterances, clock = Aligner.load(), read_corpus(options.corpus), Clock()
    words = options.book.read_text("utf-8", "ignore").split()
    others = [
        word for word in (word.strip(".,;:!?\"'“”") for word in words[len(words) // 10 :]) if word.isalpha()
    ]
    reading, minute = Reading.of(utterances, 300), Reading.of(utterances, 60)
    minute.align(aligner, unspoken(["zorblax"], 20) + minute.text())  # Loads the kernels and letter-to-sound.
    with clock.on("exact"):
        exact = reading.align(aligner, reading.text())
    yield f"{exact.end:.0f} s of audio align with their {len(exact.words)} words in {clock['exact']:.1f} s"
    if "rows" in options.parts:
        rows = []
        for name, text in _texts(reading, others).items():
            with clock.on(name):
                found = reading.align(aligner, text)
            right, spoken, timed, absent = judged(found, text, exact)
            shares = {"within 60 ms": f"{right / spoken:.1%}", "unspoken but timed": f"{timed} of {absent:,}"}
            rows.append({"the text": name, **shares, "time": f"{clock[name] / clock['exact']:.2f}"})
        yield table_of(rows)
    if "growth" in options.parts:
        for name, own in {"short": Reading.of(utterances, 75), "long": Reading.of(utterances, 750)}.items():
            text = edited(own.text(), others, ["delete", "insert"] * (10 if name == "long" else 1), 0)
            with clock.on(name):
                clock[f"{name} audio"] = own.align(aligner, text).end
        audio, spent = clock["long audio"] / clock["short audio"], clock["long"] / clock["short"]
        yield f"{audio:.1f} times the audio, text and edits take {spent:.1f} times as long"
    with tempfile.TemporaryDirectory() as name:
        if "book" in options.parts:
            yield _in_a_book(minute, words, Path(name))
        if "cut" in options.parts:
            kept, wrong = cut_shares(aligner, reading, exact, Path(name), 0)
            yield f"With a tenth of the words wrong, {kept:.0%} of the audio is cut, with {wrong:.1%} errors"


def _texts(reading: Reading, others: Sequence[str]) -> dict[str, Text]:
    half, whole = len(reading.sentences) // 2, reading.text()
    before, after = reading.text(0, half), reading.text(half)
    return {
        **{f"has {n} unspoken words": before + unspoken(others, n, n) + after for n in (9, 55, 148)},
        "goes on after the audio": whole + unspoken(others, 2000),
        "lacks three sentences": before + reading.text(half + 3),
        "has passages deleted, inserted and swapped": edited(whole, others, ["delete", "insert", "swap"], 0),
        "is a book": unspoken(others, BOOK // 2) + whole + unspoken(others, BOOK // 2, BOOK // 2),
    }


def _in_a_book(minute: Reading, words: Sequence[str], folder: Path) -> str:
    book = unspoken(words, BOOK // 2) + minute.text() + unspoken(words, BOOK // 2, BOOK // 2)
    lines = (" ".join(word for word, _ in book[first : first + 12]) for first in range(0, len(book), 12))
    (folder / "page.txt").write_text("\n".join(lines), "utf-8")
    soundfile.write(folder / "page.wav", minute.samples, RATE)
    cost = run_decoder("align", folder / "page.wav")
    found = f"{len(cost.output.splitlines())} words for the {len(minute.text())} of a minute"
    spent = f"{cost.cpu_seconds:.1f} s and {cost.megabytes:.0f} MB"
    return f"In {BOOK:,} words, the command finds {found}, in {spent}"
