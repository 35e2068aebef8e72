"""Time segmentation beside jieba and rjieba, on the sentences of a CoNLL-U file.

    python -m recipes.benchmarks segmentation_speed UD/zh_gsdsimp-ud-dev.conllu

Every segmenter takes a `str` and gives a list of `str`, with its model of unlisted words on. They take
turns, and each figure is the best of several rounds, in CPU time.
"""

import logging
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from decoder._base.text import read_lines
from decoder.segment import Segmenter
from recipes._measure import run_module, table

Cut = Callable[[str], object]


def seconds(cut: Cut, texts: Sequence[str]) -> float:
    started = time.process_time()
    for text in texts:
        cut(text)
    return time.process_time() - started


def speeds(cuts: dict[str, Cut], texts: Sequence[str], rounds: int) -> dict[str, float]:
    """Millions of characters a second."""
    times = [[seconds(cut, texts) for cut in cuts.values()] for _ in range(rounds)]
    size = sum(map(len, texts)) / 1e6
    return {name: size / min(column) for name, column in zip(cuts, zip(*times, strict=True), strict=True)}


def start_up(module: str, *arguments: str) -> float:
    """The CPU time of a process that segments one line."""
    return min(run_module(module, *arguments, stdin="你好\n").cpu_seconds for _ in range(3))


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, help="a CoNLL-U file, or any text")
    parser.add_argument("--rounds", type=int, default=7)


def run(options: Namespace) -> Iterator[str]:
    import jieba
    import rjieba

    jieba.setLogLevel(logging.WARNING)
    lines = [line for _, line in read_lines(options.corpus)]
    lines = [line.removeprefix("# text = ") for line in lines if line.startswith("# text = ")] or lines
    segmenter = Segmenter.load()
    cuts: dict[str, Cut] = {"decoder": segmenter.words, "rjieba": rjieba.cut, "jieba": jieba.lcut}
    for cut in cuts.values():
        cut(lines[0])
    yield f"{len(lines):,} lines, {sum(map(len, lines)):,} characters"
    rows = []
    for name, texts in ("a call for each line", lines), ("one call for all lines", ["\n".join(lines)]):
        ours, rust, python = speeds(cuts, texts, options.rounds).values()
        rows.append(
            [
                name,
                f"{ours:.2f}",
                f"{rust:.2f}",
                f"{python:.3f}",
                f"{ours / rust:.2f}",
                f"{ours / python:.0f}",
            ]
        )
    yield table(["millions of characters a second", *cuts, "× rjieba", "× jieba"], rows)

    rows = []
    letters = "".join(filter(str.isalpha, "".join(lines)))
    for size in 20_000, 200_000, 2_000_000:
        line = (letters * (size // len(letters) + 1))[:size]
        best = min(seconds(segmenter.words, [line]) for _ in range(2))
        rows.append([f"{size:,}", f"{best / size * 1e9:.0f}"])
    yield table(["one line without punctuation, characters", "nanoseconds a character"], rows)
    ours, python = start_up("decoder", "segment"), start_up("jieba", "-q")
    yield f"Start-up, once cached: {ours:.2f} s; jieba: {python:.2f} s"
