"""Whole recognizers timed side by side, from samples in memory to words."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pocketsphinx

from decoder import Recognizer
from decoder.corpus import Utterance, score
from recipes._measure import Clock, table
from recipes.benchmarks._speech import RATE

System = Callable[[list[np.ndarray]], list[str]]
"""A system turns the clips of one speaker into their texts."""

PEER = "PocketSphinx"
_ONE_PASS = {
    "beam": 1e-40,
    "pbeam": 1e-40,
    "wbeam": 1e-24,
    "maxhmmpf": 5000,
    "fwdflat": False,
    "bestpath": False,
}


def peers() -> dict[str, System]:
    return {PEER: _pocketsphinx(), f"{PEER}, one pass with narrow beams": _pocketsphinx(**_ONE_PASS)}


def _pocketsphinx(**settings: Any) -> System:
    engine = pocketsphinx.Decoder(samprate=RATE, loglevel="FATAL", **settings)

    def hear(samples: np.ndarray) -> str:
        engine.start_utt()
        data = (samples * 32768).round().clip(-32768, 32767).astype("<i2").tobytes()
        engine.process_raw(data, full_utt=True)
        engine.end_utt()
        return hypothesis.hypstr if (hypothesis := engine.hyp()) else ""

    return lambda clips: list(map(hear, clips))


def ours(recognizer: Recognizer, *, confidence: bool = False) -> System:
    def hear(clips: list[np.ndarray]) -> list[str]:
        profile = recognizer.profile(clips, sample_rate=RATE) if recognizer.settings.adapt else None
        return [
            recognizer.transcribe(samples, sample_rate=RATE, confidence=confidence, profile=profile).text
            for samples in clips
        ]

    return hear


def take_turns(
    title: str,
    utterances: Sequence[Utterance],
    systems: Mapping[str, System],
    read: Callable[[Utterance], np.ndarray] = lambda utterance: utterance.samples(RATE),
    *,
    peer: str = PEER,
    normalize: bool = False,
) -> str:
    """A table of word errors and CPU time. The systems take turns, so a busy machine slows them alike."""
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.speaker or utterance.id].append(utterance)
    for system in systems.values():
        system([read(utterances[0])[: 3 * RATE]])  # Loads the kernels.
    clock, seconds = Clock(), 0.0
    heard: dict[str, dict[str, str]] = {name: {} for name in systems}
    for group in speakers.values():
        clips = list(map(read, group))
        seconds += sum(map(len, clips)) / RATE
        for name, system in systems.items():
            with clock.on(name):
                heard[name] |= zip((utterance.id for utterance in group), system(clips), strict=True)
    said, rows = {utterance.id: utterance.text or "" for utterance in utterances}, []
    voices = {utterance.id: utterance.speaker or utterance.id for utterance in utterances}
    for name in systems:
        speed = f"{clock[peer] / clock[name]:.1f}" if peer in systems else ""
        found = score(said, heard[name], speakers=voices, normalize=normalize)
        errors = f"{found.wer:.1f}", "{:.1f} to {:.1f}".format(*found.interval or [found.wer] * 2)
        rows.append([name, *errors, f"{1000 * clock[name] / seconds:.1f}", speed])
    return table([title, "WER %", "95% interval", "ms a second", "speed"], rows)
