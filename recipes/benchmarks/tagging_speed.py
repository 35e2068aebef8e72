"""Time the generic trainer on the tagging task, beside a sampler that can do nothing but tag.

    python -m recipes.benchmarks tagging_speed UD_English-EWT

Both have the same model and priors, and run on one core with their kernels compiled. The peer resamples a
sentence at a time, as the paper does, over dense tables of counts.
"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from decoder._base.jit import kernel
from decoder.inference import EM, Gibbs, Trainer
from recipes._measure import table
from recipes.benchmarks.cascades import tagging
from recipes.benchmarks.cascades.task import Task

Result = TypeVar("Result")


@kernel
def _tag(
    words: np.ndarray, offsets: np.ndarray, tags: np.ndarray, alpha: float, beta: float, sweeps: int
) -> np.ndarray:
    """The last sample. Word `w` has the entries `offsets[w]` up to `offsets[w + 1]`, each with a tag.

    Word 0 and tag 0 stand between sentences, and at both ends.
    """
    size = tags.max() + 1
    moves, totals = np.full((size, size), alpha / size), np.zeros(size)
    emissions = beta / np.bincount(tags)[tags]
    forward, chosen = np.ones((len(words), size)), np.zeros(len(words), np.int64)
    chances, ends = np.zeros(size), np.flatnonzero(words == 0)
    for sweep in range(sweeps + 1):
        for sentence in range(len(ends) - 1):
            first, last = ends[sentence], ends[sentence + 1]
            for place in range(first + 1, last + 1 if sweep else 0):
                moves[tags[chosen[place - 1]], tags[chosen[place]]] -= 1
                emissions[chosen[place]] -= 1
                totals[tags[chosen[place]]] -= 1
            for place in range(first + 1, last):
                low, before = offsets[words[place]], offsets[words[place - 1]]
                for entry in range(low, offsets[words[place] + 1]):
                    tag, total = tags[entry], 0.0
                    for other in range(before, offsets[words[place - 1] + 1]):
                        total += forward[place - 1, other - before] * moves[tags[other], tag]
                    scale = 300 / ((beta + totals[tag]) * (alpha + totals[tag]))  # 300 keeps sums in range.
                    forward[place, entry - low] = total * emissions[entry] * scale
            for place in range(last - 1, first, -1):
                low, pick, total = offsets[words[place]], 0, 0.0
                options = offsets[words[place] + 1] - low
                if options > 1:
                    for option in range(options):
                        total += (
                            forward[place, option] * moves[tags[low + option], tags[chosen[place + 1]]]
                            if sweep
                            else 1
                        )
                        chances[option] = total
                    total *= np.random.random()
                    while pick < options - 1 and chances[pick] <= total:
                        pick += 1
                chosen[place] = low + pick
            for place in range(first + 1, last + 1):
                moves[tags[chosen[place - 1]], tags[chosen[place]]] += 1
                emissions[chosen[place]] += 1
                totals[tags[chosen[place]]] += 1
    return tags[chosen]


def tagger_only(task: Task) -> Callable[[int], float]:
    """A function from a number of sweeps to the last sample's accuracy."""
    channel = task.cascade.stages[1].machine
    word_symbols, tag_symbols = channel.output_symbols, channel.input_symbols
    if word_symbols is None or tag_symbols is None or task.truth is None:
        raise ValueError("not the tagging task")
    order = np.argsort(channel.outputs, kind="stable")
    offsets = np.searchsorted(np.append(0, channel.outputs[order]), np.arange(len(word_symbols) + 1))
    tags = np.append(0, channel.inputs[order])
    words = np.array(
        [0, *(word_symbols.index(word) for example in task.data for word in (*example.output, ""))]
    )
    truth = [tag_symbols.index(tag) for sentence in task.truth for tag in sentence]
    alpha, beta = task.alpha
    return lambda sweeps: 100 * np.mean(_tag(words, offsets, tags, alpha, beta, sweeps)[words > 0] == truth)


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("ewt", type=Path, help="the folder of en_ewt-ud-dev.conllu and en_ewt-ud-test.conllu")
    parser.add_argument("--sweeps", type=int, default=5000)


def run(options: Namespace) -> Iterator[str]:
    task = tagging.prepare(options.ewt)
    peer = tagger_only(task)
    peer(1)
    Trainer(task.cascade, task.data[:50]).train(Gibbs(iterations=1, em_iterations=1))
    trainer, building = timed(lambda: Trainer(task.cascade, task.data))
    rows = [["building the lattices", f"{building:.2f}", ""]]
    methods: dict[str, EM | Gibbs] = {
        "EM, 200 iterations": EM(tolerance=0),
        f"Gibbs, {options.sweeps:,} sweeps": Gibbs(alpha=task.alpha, iterations=options.sweeps),
    }
    for name, method in methods.items():
        run, seconds = timed(lambda: trainer.train(method))  # noqa: B023
        score = task.score([strings[0] for strings in trainer.derivations(run.cascade)], task.truth or [])
        rows.append([name, f"{seconds:.2f}", f"{score:.1f}"])
    score, theirs = timed(lambda: peer(options.sweeps))
    rows.append(["the tagger-only sampler, scored on its last sample", f"{theirs:.2f}", f"{score:.1f}"])
    yield task.description
    yield table(["work", "CPU seconds", "% of tags"], rows)
    yield f"The generic sampler takes {seconds / theirs:.2f} of the tagger-only sampler's time."
