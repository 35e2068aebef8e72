"""en-us-whisper beside Whisper itself, which faster-whisper runs with the same weights at 8 bits, greedily.

    python -m recipes.benchmarks whisper librispeech [--also CORPUS...] [--sounds FOLDER]

The folder has test-120, or LibriSpeech's test-clean. `--also` adds a table for each other corpus. `--sounds`
has a folder of recordings without speech for each kind of noise or music. Whisper writes numerals and
punctuation, so all texts are scored as by `decoder score --normalize`.
"""

import itertools
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance, read_corpus, score
from decoder.sources.whisper.weights import published_folder
from decoder.training.neural.backgrounds import Backgrounds
from recipes._measure import run_decoder, table
from recipes.benchmarks._speech import CLIP, RATE, write_joined
from recipes.benchmarks._turns import System, ours, take_turns
from recipes.benchmarks.commands import no_speech
from recipes.benchmarks.english import live
from recipes.test_120 import read_test_120

PARTS = ("systems", "sounds", "memory")
PEER = "Whisper base"
_SOUND_SECONDS, _SOUNDS_OF_A_KIND = 5, 20


def whisper() -> System:
    from faster_whisper import WhisperModel

    model = WhisperModel(str(published_folder("whisper-base")), "cpu", compute_type="int8", cpu_threads=1)
    greedily = partial(model.transcribe, language="en", beam_size=1)
    return lambda clips: ["".join(segment.text for segment in greedily(samples)[0]) for samples in clips]


def imagined(systems: Mapping[str, System], folder: Path | None) -> str:
    """The words that each system hears where there are none."""
    length = _SOUND_SECONDS * RATE
    made_up = np.concatenate(list(no_speech(_SOUND_SECONDS * _SOUNDS_OF_A_KIND)))
    kinds = {"silence, hiss and tones": [made_up]}
    for kind in sorted(folder.iterdir()) if folder else ():
        kinds[kind.name] = [
            0.05 * sound for own in Backgrounds.read(kind, None, RATE).noises for sound in own
        ]
    rows = []
    for name, sounds in kinds.items():
        clips = [
            sound[n : n + length] for sound in sounds for n in range(0, len(sound) - length // 2, length)
        ]
        clips = clips[:: max(len(clips) // _SOUNDS_OF_A_KIND, 1)][:_SOUNDS_OF_A_KIND]
        counts = ([_count_words(text) for text in system(clips)] for system in systems.values())
        rows.append([name, len(clips), *(f"{sum(own)} in {np.count_nonzero(own)}" for own in counts)])
    return table(["words, in so many clips", f"clips of {_SOUND_SECONDS} s", *systems], rows)


def _count_words(text: str) -> int:
    return sum(any(map(str.isalnum, word)) for word in text.split())


def memory(model: str, corpus: Sequence[Utterance], audio: Path) -> str:
    """Of the whole command, with one job."""
    rows = [["a 3-second clip", f"{run_decoder('transcribe', CLIP, '--model', model).megabytes:.0f}", ""]]
    for minutes in (5, 60):
        said = " ".join(one.text or "" for one in write_joined(itertools.cycle(corpus), minutes, audio))
        cost = run_decoder("transcribe", audio, "--model", model, "-j1")
        errors = score({"long": said}, {"long": cost.output.partition(" ")[2]})
        rows.append([f"{minutes} minutes", f"{cost.megabytes:.0f}", f"{errors.wer:.1f}"])
    audio.unlink()
    return table(["one recording", "peak MB", "WER %"], rows)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("librispeech", type=Path)
    parser.add_argument("--model", default="en-us-whisper")
    parser.add_argument("--also", type=Path, nargs="+", default=[], metavar="CORPUS")
    parser.add_argument("--sounds", type=Path, metavar="FOLDER")


def run(options: Namespace) -> Iterator[str]:
    test, recognizer = read_test_120(options.librispeech), Recognizer.load(options.model)
    systems = {PEER: whisper(), options.model: ours(recognizer), "default": ours(Recognizer.load())}
    if "systems" in options.parts:
        more: dict[str, System] = {
            "with confidences": ours(recognizer, confidence=True),
            "as a stream": partial(live, recognizer),
        }
        yield take_turns("test-120", test, systems | more, peer=PEER, normalize=True)
        for corpus in options.also:
            yield take_turns(str(corpus), read_corpus(corpus), systems, peer=PEER, normalize=True)
    if "sounds" in options.parts:
        yield imagined(systems, options.sounds)
    if "memory" in options.parts:
        yield memory(options.model, test, options.out / "long.wav")
