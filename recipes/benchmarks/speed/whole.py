"""The whole job, from samples to words, beside PocketSphinx. The systems take turns, speaker by speaker."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pocketsphinx

from decoder import Recognizer
from decoder._base.progress import progress
from decoder.corpus import Utterance, score
from decoder.recognition.engine import Wanted
from recipes._measure import Clock

RATE = 16000
PARTS = ("front end", "scoring", "search", "lattice")
OURS: dict[str, dict[str, Any]] = {
    "beam 8": {"preset": "fast", "beam": 8},
    "fast": {"preset": "fast"},
    "default": {},
    "beam 14": {"beam": 14},
    "accurate": {"preset": "accurate"},
}
_NARROW = {"beam": 1e-40, "pbeam": 1e-40, "wbeam": 1e-24, "maxhmmpf": 5000}
PEERS: dict[str, dict[str, Any]] = {
    "one pass, narrow": _NARROW | {"fwdflat": False, "bestpath": False},
    "narrow": _NARROW,
    "default": {},
}

System = Callable[[list[np.ndarray], Clock], list[str]]


def peer(engine: pocketsphinx.Decoder, clips: list[np.ndarray], clock: Clock) -> list[str]:
    texts = []
    for samples in clips:
        data = (samples * 32768).round().clip(-32768, 32767).astype("<i2").tobytes()
        with clock.on("all"):
            engine.start_utt()
            engine.process_raw(data, full_utt=True)
            engine.end_utt()
            hypothesis = engine.hyp()
        texts.append(hypothesis.hypstr if hypothesis else "")
    return texts


def ours(
    recognizer: Recognizer, clips: list[np.ndarray], clock: Clock, *, confidence: bool = False
) -> list[str]:
    """`Recognizer.transcribe`, taken apart where it is one pass, so that each part can be timed."""
    engine, wanted = recognizer._engine, Wanted(confidence)
    if engine.uses_profiles:
        with clock.on("all"):
            options: dict[str, Any] = {"sample_rate": RATE, "confidence": confidence}
            profile = recognizer.profile(clips, sample_rate=RATE)
            return [recognizer.transcribe(samples, profile=profile, **options).text for samples in clips]
    texts, alternatives = [], engine.needs_lattice(wanted)
    for samples in clips:
        with clock.on("all"):
            with clock.on("front end"):
                scores = iter(engine.scorer.costs(samples))
            with clock.on("search"):
                search = engine.pipeline.start(alternatives=alternatives)
            while True:
                with clock.on("scoring"):
                    costs = next(scores, None)
                if costs is None:
                    break
                with clock.on("search"):
                    search.advance(costs)
            with clock.on("lattice"):
                decoded = engine.pipeline.finish(search, alternatives=alternatives)
                texts.append(engine.transcript(decoded, wanted, start=0, duration=0).text)
    return texts


def measure(utterances: list[Utterance]) -> list[dict]:
    systems: dict[tuple[str, str], System] = {
        ("PocketSphinx", name): partial(
            peer, pocketsphinx.Decoder(samprate=RATE, loglevel="FATAL", **options)
        )
        for name, options in PEERS.items()
    }
    systems |= {
        ("decoder", name): partial(ours, Recognizer.load("en-us", **options))
        for name, options in OURS.items()
    }
    systems["decoder", "default, with lattices"] = partial(ours, Recognizer.load("en-us"), confidence=True)
    speakers = defaultdict(list)
    for utterance in utterances:
        speakers[utterance.speaker or utterance.id].append(utterance)
    for (maker, _), system in systems.items():
        if maker == "decoder":
            system([utterances[0].samples(RATE)[: 3 * RATE]], Clock())  # Loads the kernels.

    clocks: dict[tuple[str, str], Clock] = defaultdict(Clock)
    texts: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    seconds = 0.0
    with progress("Decoding", len(utterances)) as advance:
        for group in speakers.values():
            clips = [utterance.samples(RATE) for utterance in group]
            seconds += sum(map(len, clips)) / RATE
            for key, system in systems.items():
                texts[key] |= zip(
                    (utterance.id for utterance in group), system(clips, clocks[key]), strict=True
                )
            advance(len(group))
    references = {utterance.id: utterance.text or "" for utterance in utterances}
    return [
        {
            "system": key[0],
            "settings": key[1],
            "WER %": round(score(references, texts[key]).wer, 1),
            "speed": round(clocks["PocketSphinx", "default"]["all"] / clock["all"], 1),
            "ms a second": round(1000 * clock["all"] / seconds, 1),
            **{part: round(1000 * clock[part] / seconds, 1) if part in clock else "" for part in PARTS},
        }
        for key, clock in clocks.items()
    ]


def plot(results: dict[str, list[dict]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(results), 3.8), layout="constrained")
    for axes, (corpus, rows) in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
    ):
        for system, names in ("decoder", OURS), ("PocketSphinx", PEERS):
            points = sorted(
                (row["ms a second"], row["WER %"], row["settings"])
                for row in rows
                if row["system"] == system and row["settings"] in names
            )
            axes.plot([point[0] for point in points], [point[1] for point in points], "o-", label=system)
            for *place, name in points:
                axes.annotate(name, place, xytext=(5, 4), textcoords="offset points", fontsize=8)
        axes.set(
            xscale="log", xlabel="CPU milliseconds a second of audio", ylabel="word errors, %", title=corpus
        )
        axes.set_xticks([10, 20, 50, 100, 200], ["10", "20", "50", "100", "200"])
        axes.margins(0.12)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=100)
