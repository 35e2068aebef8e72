"""Time compose, determinize and minimize on D∘M for English, beside OpenFst (pynini's `pywrapfst`).

    python -m recipes.benchmarks algebra

D is the recognizer's lexicon with its auxiliary labels, and M a bigram drawn from the English trigram, whose
back-offs read an auxiliary label. A second run takes a tenth of the words and a tenth of the bigrams.

Each operation runs in a fresh process, and both sides read the same OpenFst files, with arcs sorted as
OpenFst likes them. Time is the CPU time of the operation alone, with kernels compiled and loaded. Memory is
the peak resident size of the whole process, operands included; and that less the idle interpreter with its
libraries. It needs Linux.
"""

import multiprocessing
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from recipes._measure import table

STEPS = {
    "compose": (("D", "M"), "DM"),
    "determinize": (("DM",), "detDM"),
    "minimize": (("detDM",), None),
    "minimize, encoded": (("detDM",), None),
}
"""Each operation's operands, and the name under which later ones read its result."""


class Measured(NamedTuple):
    seconds: float
    idle: float
    """Megabytes with the library loaded, before any operand is."""
    peak: float
    states: int
    arcs: int


def prepare(folder: Path, share: float, bigrams: int) -> str:
    """Write D and M over this share of the words, the most frequent ones."""
    from decoder import fst
    from decoder.language import read_ngram, split
    from decoder.lexicon import read_lexicon
    from decoder.lexicon.matching import match
    from decoder.sources.folder import find_file

    model, pronunciations = read_ngram(find_file("en-us", "lm")), read_lexicon(find_file("en-us", "lexicon"))
    unigrams = split(
        model,
    )[0]
    names = unigrams.input_symbols or ()
    ranked = [
        names[label] for label in unigrams.inputs[unigrams.weights.argsort()].tolist() if label < len(names)
    ]
    phones = sorted({phone for pronunciation in pronunciations for phone in pronunciation.phones})
    lexicon = match(pronunciations, phones, ranked[: round(share * len(ranked))])[0]
    D, M = lexicon.machine({}, auxiliary=True), split(model, lexicon.words, bigrams=round(share * bigrams))[0]
    kept = (M.inputs[M.offsets[1] :] != M.failure).sum()
    M = fst.relabel(
        M.replace(failure=None, input_symbols=None, output_symbols=None), outputs={len(lexicon.words): 0}
    )
    fst.write_machine(folder / "D.fst", fst.sort_arcs(D, "output"))
    fst.write_machine(folder / "M.fst", fst.sort_arcs(M, "input"))
    fst.write_machine(folder / "small.fst", fst.closure(fst.singleton([1], [1, 2]) + fst.singleton([2])))
    return f"{len(lexicon.words) - 1:,} words, {len(lexicon.labels):,} pronunciations, {kept:,} bigrams"


def run_ours(step: str, folder: Path) -> Measured:
    from decoder import fst

    operations: dict[str, Callable[..., fst.Machine]] = {
        "compose": fst.compose,
        "determinize": lambda machine: fst.determinize(machine, keep_epsilons=True),
        "minimize": fst.minimize,
        "minimize, encoded": lambda machine: fst.minimize(machine, encoded=True),
    }
    operations[step](*(fst.read_machine(folder / "small.fst") for _ in STEPS[step][0]))
    idle = peak_megabytes()
    operands = [fst.read_machine(folder / f"{name}.fst") for name in STEPS[step][0]]
    began = time.process_time()
    result = operations[step](*operands)
    return Measured(time.process_time() - began, idle, peak_megabytes(), result.num_states, result.num_arcs)


def run_openfst(step: str, folder: Path) -> Measured:
    import pywrapfst

    def minimize_encoded(machine: Any) -> Any:
        codes = pywrapfst.EncodeMapper(machine.arc_type(), encode_labels=True, encode_weights=True)
        return machine.encode(codes).minimize().decode(codes)

    operations: dict[str, Callable[..., Any]] = {
        "compose": pywrapfst.compose,
        "determinize": lambda machine: pywrapfst.determinize(machine, delta=1e-6),
        "minimize": lambda machine: machine.minimize(),
        "minimize, encoded": minimize_encoded,
    }
    (names, saved), idle = STEPS[step], peak_megabytes()
    operands = [pywrapfst.Fst.read(str(folder / f"{name}.fst")) for name in names]
    began = time.process_time()
    result = operations[step](*operands)
    seconds, peak = time.process_time() - began, peak_megabytes()
    if saved:
        result.write(str(folder / f"{saved}.fst"))
    return Measured(seconds, idle, peak, result.num_states(), sum(map(result.num_arcs, result.states())))


def peak_megabytes() -> float:
    """The product has such a meter too, but its imports would count toward OpenFst's memory."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def growth(results: dict[str, list[tuple[Measured, Measured]]]) -> str:
    rows = []
    for step, runs in results.items():
        sides = list(zip(runs[0], runs[-1], strict=True))
        times = (large.seconds / small.seconds for small, large in sides)
        memory = ((large.peak - large.idle) / (small.peak - small.idle) for small, large in sides)
        rows.append([step, *(" / ".join(f"{ratio:.1f}" for ratio in ratios) for ratios in (times, memory))])
    return table(("ours / OpenFst's", "times as long", "times the memory over idle"), rows)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--bigrams", type=int, default=1_100_000, help="at full size, ends of sentences included"
    )
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 1.0], help="sizes to run")


def run(options: Namespace) -> Iterator[str]:
    results: dict[str, list[tuple[Measured, Measured]]] = {step: [] for step in STEPS}
    for share in options.shares:
        folder = options.out / f"{share:g}"
        yield apart(prepare, folder, share, options.bigrams)
        rows = []
        for step in STEPS:
            if not results[step]:
                apart(run_ours, step, folder)  # Kernels are compiled once after installation.
            ours, theirs = apart(run_ours, step, folder), apart(run_openfst, step, folder)
            results[step].append((ours, theirs))
            rows.append(
                [
                    step,
                    f"{ours.arcs:,} / {theirs.arcs:,}",
                    f"{ours.seconds:.2f} / {theirs.seconds:.2f}",
                    f"{theirs.seconds / ours.seconds:.1f}",
                    f"{ours.peak:.0f} / {theirs.peak:.0f}",
                    f"{ours.peak - ours.idle:.0f} / {theirs.peak - theirs.idle:.0f}",
                ]
            )
        header = (
            "ours / OpenFst's",
            "arcs of the result",
            "seconds",
            "times faster",
            "peak MB",
            "MB over idle",
        )
        yield table(header, rows)
    if len(options.shares) > 1:
        yield f"The share {options.shares[-1]:g} against {options.shares[0]:g}"
        yield growth(results)
