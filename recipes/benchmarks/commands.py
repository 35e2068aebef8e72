"""Measure how well a grammar hears its own sentences, and how seldom it hears them in anything else.

    python -m recipes.benchmarks commands CORPORA [--model NAME] [--development] [--hours H]

CORPORA holds `fsdd`, `an4` and `librispeech`. Settings are chosen with --development, which takes FSDD's
takes 5 to 9, AN4's training speakers and `bench`, in place of the three test sets.
"""

import math
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from decoder import Recognizer
from decoder.corpus import read_corpus, score
from decoder.sources import DEFAULT_MODEL
from recipes._measure import table
from recipes.benchmarks._speech import RATE, streamed
from recipes.fsdd import DIGITS, LEXICON, TEST_TAKES, TUNING_TAKES, labelled, take

COMMANDS = ("yes", "no", "stop")
TRIPLES = ((0, 1, 2), (3, 4, 5), (6, 7, 8), (1, 5, 9))
_SHARES = (0.6, 0.8, 1.0, 1.2, 1.5)  # Of the model's own phone_cost.
_TONES = (
    (1000,),
    (440, 480),
    (350, 440),
    (697, 1209),
    (425,),
    (2000,),
    (3200,),
    (60, 120, 180),
    (880, 2640, 4400),
)


def digit_curve(model: str, corpus: Path, takes: range) -> str:
    """Grammars of three digits, against all ten."""
    clips = [(u.text, u.samples(RATE)) for u in map(labelled, read_corpus(corpus)) if take(u) in takes]
    rows = []
    with tempfile.TemporaryDirectory() as folder:  # A small lexicon makes each grammar quick to compile.
        lexicon = Path(folder, "digits.dict")
        lexicon.write_text(LEXICON)
        usual = Recognizer.load(model, lexicon=lexicon, grammar=DIGITS[:1]).settings.phone_cost
        for share in _SHARES:
            heard, accepted = [], []
            for triple in TRIPLES:
                words = [DIGITS[digit] for digit in triple]
                recognizer = Recognizer.load(model, lexicon=lexicon, grammar=words, phone_cost=share * usual)
                found = [
                    (said, recognizer.transcribe(clip, sample_rate=RATE, confidence=False).text)
                    for said, clip in clips
                ]
                heard.append(np.mean([text == said for said, text in found if said in words]))
                accepted.append(np.mean([bool(text) for said, text in found if said not in words]))
            cells = (f"{np.mean(own):.1%} ({min(own):.0%} to {max(own):.0%})" for own in (heard, accepted))
            rows.append([f"{share * usual:g}" + " (default)" * (share == 1), *cells])
    return table(["phone_cost", "its digits heard", "other digits accepted"], rows)


def no_speech(seconds: float, seed: int = 0) -> Iterator[np.ndarray]:
    """Stretches of silence, of noises of any colour, and of steady or pulsing tones, at all levels."""
    random = np.random.default_rng(seed)
    while seconds > 0:
        time = np.arange(random.integers(RATE, 8 * RATE)) / RATE
        spectrum = np.fft.rfft(random.normal(size=len(time)))
        noise = np.fft.irfft(spectrum / (np.arange(len(spectrum)) + 50) ** random.uniform(0, 1), len(time))
        tone = np.sin(2 * np.pi * np.outer(time, _TONES[random.integers(len(_TONES))])).mean(axis=1)
        pulsing = tone * (time % (period := random.uniform(0.4, 3)) < period / 2)
        sound = (0 * noise, noise / noise.std(), tone, pulsing)[random.integers(4)]
        floor = random.choice([0, 1e-4, 1e-3]) * random.normal(size=len(time))
        yield (10 ** random.uniform(-3, -0.7) * sound + floor).astype(np.float32)
        seconds -= len(time) / RATE


def commands_in(recognizer: Recognizer, chunks: Iterable[np.ndarray]) -> list[str]:
    phrases = streamed(recognizer, chunks)
    return [word.word for phrase in phrases for word in phrase.words if word.word != "[unk]"]


def false_alarms(model: str, corpus: Path, hours: float) -> str:
    """In streams. Utterances that do say a command are left out."""
    utterances = [u for u in read_corpus(corpus) if set((u.text or "").lower().split()).isdisjoint(COMMANDS)]
    speech = [utterance.samples(RATE) for utterance in utterances]
    plain, spotting = (Recognizer.load(model, grammar=[*COMMANDS, *more]) for more in ([], ["[unk]"]))
    length, rows = sum(map(len, speech)) / RATE / 3600, []
    for name, recognizer, sound, chunks, duration in (
        ("yes, no, stop", plain, "silence, noise and tones", no_speech(3600 * hours), hours),
        ("yes, no, stop", plain, "read speech", speech, length),
        ("the same and [unk]", spotting, "read speech", speech, length),
    ):
        count = len(commands_in(recognizer, chunks))
        rows.append([name, sound, f"{60 * duration:.0f}", count, f"{count / duration:.0f}"])
    return table(["grammar", "sound", "minutes", "commands", "an hour"], rows)


def own_sentences(model: str, corpus: Path) -> str:
    """A grammar of exactly the corpus's sentences, with its rivals and without."""
    utterances, rows = read_corpus(corpus)[:130], []
    said = {utterance.id: (utterance.text or "").lower() for utterance in utterances}
    variants: dict[str, dict[str, Any]] = {"with rivals": {}, "rejection=inf": {"rejection": math.inf}}
    for name, settings in variants.items():
        recognizer = Recognizer.load(model, grammar=sorted(set(said.values())), **settings)
        found = {
            u.id: recognizer.transcribe(u.samples(RATE), sample_rate=RATE, confidence=False)
            for u in utterances
        }
        errors = score(said, {id: each.text for id, each in found.items()})
        right = sum(each.text == said[id] for id, each in found.items())
        rows.append(
            [
                name,
                f"{right} of {len(said)}",
                sum(each.rejected for each in found.values()),
                f"{errors.wer:.2f}%",
            ]
        )
    return table(["AN4", "sentences right", "rejected", "word errors"], rows)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--model", default=DEFAULT_MODEL)
    parser.add_argument("--development", action="store_true")
    parser.add_argument("--hours", type=float, default=1.0, help="of sound without speech")


def run(options: Namespace) -> Iterator[str]:
    takes, an4, speech = (
        (TUNING_TAKES, "train", "bench") if options.development else (TEST_TAKES, "test", "test-120")
    )
    yield digit_curve(options.model, options.corpora / "fsdd", takes)
    yield own_sentences(options.model, options.corpora / f"an4/etc/an4_{an4}.fileids")
    yield false_alarms(options.model, options.corpora / "librispeech" / speech, options.hours)
