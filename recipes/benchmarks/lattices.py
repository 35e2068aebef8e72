"""The size of lattices, and what staged decoding costs on a long recording.

    python -m recipes.benchmarks lattices CORPUS [--model NAME] [--parts PART...] [--out DIR]

The parts are `long`, `dumps` and `site`. The last reads what `dumps` left in DIR.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from decoder.corpus import read_transcripts, score
from decoder.lattice import read_stages
from decoder.lattice.algorithms.losses import find_losses
from decoder.recognition.dump import Dump, StageWriter
from decoder.recognition.engine import Engine, Wanted
from decoder.sources.options import LoadOptions
from recipes._measure import Clock, run_decoder, table
from recipes.benchmarks._parts import CorpusBenchmark
from recipes.benchmarks._speech import RATE, write_joined
from recipes.test_120 import write_listing

PARTS = ("long", "dumps", "site")


class Benchmark(CorpusBenchmark):
    def long(self) -> str:
        """The first ten minutes, apart and then as one recording. The last row writes brief lattices."""
        (folder := self.out / "long").mkdir(exist_ok=True)
        audio, dump = folder.absolute() / "long.flac", self.out / "long-lattices"
        taken = write_joined(self.utterances, 10, audio)
        text = " ".join(self.texts[one.id] for one in taken)
        (folder / "wav.scp").write_text(f"long {audio}\n")
        (folder / "text").write_text(f"long {text}\n")
        given = {"long": text}, soundfile.info(audio).duration
        write_listing(apart := self.out / "apart", taken)
        rows = [
            [
                "lazy, apart",
                *self._timed(apart, "lazy", {one.id: self.texts[one.id] for one in taken}, given[1])[1:],
            ],
            self._timed(folder, "lazy", *given),
            self._timed(folder, "staged", *given),
            ["staged, with lattices", *self._timed(folder, "staged", *given, "--lattices", dump)[1:]],
        ]
        return table(["order", "WER %", "CPU s", "less its start, ms a second", "peak MB"], rows)

    def dumps(self) -> str:
        """One decoding is written in both details. Fates are found anew from the files."""
        engine, clock = Engine(LoadOptions(model=self.model, settings={"order": "staged"})), Clock()
        for one in self.utterances:
            with one.open() as recording:
                pieces = list(engine.transcribe(recording, Wanted(lattices=True)))
            for detail in ("brief", "full"):
                dump = Dump(self.out / detail, detail == "full")
                with clock.on(detail), StageWriter(engine, dump, one.text) as writer:
                    for piece in pieces:
                        writer.add(piece)
                    writer.write(one.id, audio=one.audio, speaker=one.speaker)
        rows = []
        fates: dict[str, list[str]] = defaultdict(list)
        for detail in ("brief", "full"):
            arcs = np.zeros(len(engine.stage_names))
            for stages in map(read_stages, sorted((self.out / detail).iterdir())):
                lattices = stages.lattices()
                arcs += [lattice.num_arcs for lattice in lattices]
                losses = find_losses(lattices, self.texts[stages.id].split(), stages.pronunciations)
                fates[detail] += losses.fates
                fates[f"{detail} whole"].append(losses.whole)
            densities = " / ".join(f"{count / self.seconds:,.0f}" for count in arcs)
            rows.append(
                [
                    detail,
                    self._hourly(self.out / detail),
                    densities,
                    f"{1000 * clock[detail] / self.seconds:.1f}",
                ]
            )
        differing = [
            np.not_equal(fates[f"brief{kind}"], fates[f"full{kind}"]).sum() for kind in ("", " whole")
        ]
        counts = ", ".join(
            f"{fate} {count}"
            for fate, count in zip(*np.unique(fates["full"], return_counts=True), strict=True)
        )
        summary = "The fates of {} words and {} utterances differ between the two. In full: {}."
        header = ["detail", "MB an hour", "arcs a second in each stage", "ms a second to write"]
        return f"{table(header, rows)}\n\n{summary.format(*differing, counts)}"

    def site(self) -> str:
        cost = run_decoder("lattice", "view", self.out / "brief", "-o", f"{self.out / 'site'}/")
        row = [self._hourly(self.out / "site"), f"{1000 * cost.cpu_seconds / self.seconds:.0f}"]
        return table(["MB an hour", "ms a second to write"], [row])

    def _transcribe(self, audio: Path, order: str, *more: object) -> tuple[float, float]:
        options = "--model", self.model, "--order", order, "-j1", "-o", self.out / "hyp.txt"
        return run_decoder("transcribe", audio, *options, *more)[1:3]

    def _timed(
        self, audio: Path, order: str, texts: dict[str, str], seconds: float, *more: object
    ) -> list[object]:
        soundfile.write(moment := self.out / "moment.wav", self.utterances[0].samples(RATE)[:RATE], RATE)
        start = min(self._transcribe(moment, order)[0] for _ in range(2))
        cpu, megabytes = self._transcribe(audio, order, *more)
        wer = score(texts, read_transcripts(self.out / "hyp.txt")).wer
        return [
            order,
            f"{wer:.2f}",
            f"{cpu:.1f}",
            f"{1000 * (cpu - start) / seconds:.1f}",
            f"{megabytes:,.0f}",
        ]

    def _hourly(self, folder: Path) -> str:
        size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        return f"{size / 1e6 * 3600 / self.seconds:,.1f}"


add_options, run = Benchmark.add_options, Benchmark.run
