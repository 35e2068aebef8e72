"""How time and memory grow with ten times the audio, the vocabulary and the language model."""

from pathlib import Path

import numpy as np
import soundfile

from decoder.corpus import Utterance
from decoder.language import read_ngram
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_file
from recipes._measure import run_decoder
from recipes.benchmarks._speech import RATE


def measure(utterances: list[Utterance], folder: Path) -> list[dict]:
    samples = np.concatenate([utterance.samples(RATE) for utterance in utterances])
    tenth = samples[: len(samples) // 10]
    for name, audio in ("none", tenth[:RATE]), ("short", tenth), ("long", np.tile(tenth, 10)):
        soundfile.write(folder / f"{name}.wav", audio, RATE)
    ngram = read_ngram(find_file("en-us", "lm"))
    ngram.prune(size=sum(ngram.counts) // 10).write(folder / "tenth.arpa")
    common = set(sorted(ngram.words, key=ngram.cost)[: len(ngram.words) // 10])
    entries = [entry for entry in read_lexicon(find_file("en-us", "lexicon")) if entry.word in common]
    (folder / "tenth.dict").write_text(
        "".join(f"{entry.word} {' '.join(entry.phones)}\n" for entry in entries)
    )

    rows = []
    for name, clip, options in (
        ("English", "short", []),
        ("ten times the audio", "long", []),
        ("a tenth of the vocabulary", "short", ["--lexicon", folder / "tenth.dict"]),
        ("a tenth of the n-grams", "short", ["--lm", folder / "tenth.arpa"]),
    ):
        # The first run may compile; the second tells what starting costs.
        _, start, run = (
            run_decoder("transcribe", folder / f"{each}.wav", "--model", "en-us", "--jobs", 1, *options)
            for each in ("none", "none", clip)
        )
        rows.append(
            {
                "case": name,
                "seconds of audio": round(soundfile.info(folder / f"{clip}.wav").duration),
                "CPU seconds after starting": round(run.cpu_seconds - start.cpu_seconds, 2),
                "peak MB": round(run.megabytes),
            }
        )
    return rows
