"""The ready English models beside PocketSphinx, and the default one on worse audio and as a stream.

    python -m recipes.benchmarks.english librispeech

The folder has test-120 and mp3-100. The systems take turns, an utterance at a time, and are charged their CPU
time on one core. The telephone is simulated by SoX, which must be installed.
"""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pocketsphinx
from threadpoolctl import threadpool_limits

from decoder import Recognizer
from decoder.corpus import Utterance, read_corpus, score
from decoder.frontend import read_audio
from recipes._measure import Clock, command_line, run_decoder, run_module, table
from recipes.benchmarks._speech import RATE, in_chunks, streamed
from recipes.benchmarks.speed.command import CLIP
from recipes.benchmarks.speed.whole import PEERS, peer

System = Callable[[np.ndarray], str]


def pocketsphinx_system(settings: str) -> System:
    engine = pocketsphinx.Decoder(samprate=RATE, loglevel="FATAL", **PEERS[settings])
    return lambda samples: peer(engine, [samples], Clock())[0]


def whole(recognizer: Recognizer, samples: np.ndarray, *, confidence: bool = False) -> str:
    return recognizer.transcribe(samples, sample_rate=RATE, confidence=confidence).text


def live(recognizer: Recognizer, samples: np.ndarray) -> str:
    phrases = streamed(recognizer, in_chunks(samples, RATE // 10), confidence=False)
    return " ".join(phrase.text for phrase in phrases)


def telephoned(utterance: Utterance) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        call = f"{folder}/call.wav"
        command = ["sox", "-R", "-V1", str(utterance.audio), "-r", "8000", "-e", "u-law", call]
        subprocess.run([*command, "sinc", "300-3400"], check=True)
        return read_audio(call, RATE)


def measure(
    title: str,
    utterances: list[Utterance],
    systems: dict[str, System],
    read: Callable[[Utterance], np.ndarray],
) -> str:
    clock, seconds = Clock(), 0.0
    heard: dict[str, dict[str, str]] = {name: {} for name in systems}
    for system in systems.values():
        system(read(utterances[0])[: 3 * RATE])  # Loads the kernels.
    for utterance in utterances:
        samples = read(utterance)
        seconds += len(samples) / RATE
        for name, system in systems.items():
            with clock.on(name):
                heard[name][utterance.id] = system(samples)
    said, rows = {utterance.id: utterance.text or "" for utterance in utterances}, []
    for name in systems:
        speed = f"{clock['PocketSphinx'] / clock[name]:.1f}" if "PocketSphinx" in systems else ""
        found = score(said, heard[name], speakers={one.id: one.speaker or one.id for one in utterances})
        errors = f"{found.wer:.1f}", "{:.1f} to {:.1f}".format(*found.interval or [found.wer] * 2)
        rows.append([name, *errors, f"{1000 * clock[name] / seconds:.1f}", speed])
    return table([title, "WER %", "95% interval", "ms a second", "speed"], rows) + "\n"


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("librispeech", type=Path)
    root = parser.parse_args().librispeech
    threadpool_limits(1)
    default, test = Recognizer.load(), read_corpus(root / "test-120")
    plain: dict[str, System] = {"default": partial(whole, default)}
    systems: dict[str, System] = {
        "PocketSphinx": pocketsphinx_system("default"),
        "PocketSphinx, one pass": pocketsphinx_system("one pass, narrow"),
        **plain,
        "with confidences": partial(whole, default, confidence=True),
        "as a stream": partial(live, default),
        **{name: partial(whole, Recognizer.load(preset=name)) for name in ("fast", "accurate")},
        "en-us": partial(whole, Recognizer.load("en-us")),
    }
    samples = partial(Utterance.samples, sample_rate=RATE)
    print(measure("mp3-100", read_corpus(root / "mp3-100"), plain, samples), flush=True)
    print(measure("test-120 by telephone", test, plain, telephoned), flush=True)
    print(measure("test-120", test, systems, samples), flush=True)
    once = f"import pocketsphinx; d = pocketsphinx.Decoder(); d.start_utt(); d.process_raw(open({str(CLIP)!r}"
    once += ", 'rb').read(), full_utt=True); d.end_utt()"
    costs = {
        "PocketSphinx": min(run_module("timeit", "-n1", "-r1", once) for _ in range(2)),
        "default": min(run_decoder("transcribe", CLIP) for _ in range(4)),
    }
    rows = [[name, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}"] for name, cost in costs.items()]
    print(table(["a 3-second clip", "seconds", "peak MB"], rows))


if __name__ == "__main__":
    main()
