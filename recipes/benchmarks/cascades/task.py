"""What the four tasks have in common, and the machines that several of them need."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder import fst
from decoder._base.text import read_fields
from decoder.errors import InputError
from decoder.inference import Cascade, Example, Stage

Strings = Sequence[Sequence[str]]
Arc = tuple[int, int, str, str, float]
"""Source, target, input, output and probability. An empty name is epsilon."""


class Task(NamedTuple):
    cascade: Cascade
    data: list[Example]
    alpha: tuple[float, ...]
    truth: Strings | None
    """What the first machine wrote for each example; None where EM's answer stands in for it."""
    score: Callable[[Strings, Strings], float]
    """A percentage, from what was found and the truth."""
    description: str


def stage(name: str, arcs: Iterable[Arc], finals: dict[int, float], *, locked: bool = False) -> Stage:
    sources, targets, inputs, outputs, weights = zip(*arcs, strict=True)
    upper, lower = (fst.Symbols(dict.fromkeys(["", *names])) for names in (inputs, outputs))
    machine = fst.Machine.from_arcs(
        sources,
        targets,
        list(map(upper.index, inputs)),
        list(map(lower.index, outputs)),
        weights,
        [finals.get(state, 0.0) for state in range(max(targets) + 1)],
        semiring=fst.PROBABILITY,
        input_symbols=upper,
        output_symbols=lower,
    )
    return Stage(machine, name=name, locked=locked, format="carmel")


def speller(name: str, spellings: dict[str, Sequence[str]]) -> Stage:
    """A locked tree that writes each symbol's spelling, and reads the symbol when that is done."""
    states: dict[tuple[str, ...], int] = {(): 0}
    arcs: list[Arc] = []
    for symbol, spelling in spellings.items():
        letters = tuple(spelling)
        for length in range(1, len(letters) + 1):
            if (prefix := letters[:length]) not in states:
                states[prefix] = len(states)
                arcs.append((states[prefix[:-1]], states[prefix], "", prefix[-1], 1.0))
        arcs.append((states[letters], 0, symbol, "", 1.0))
    return stage(name, arcs, {0: 1.0}, locked=True)


def accuracy(found: Strings, truth: Strings) -> float:
    """The percentage of symbols that are right."""
    right = [a == b for pair in zip(found, truth, strict=True) for a, b in zip(*pair, strict=True)]
    return 100 * float(np.mean(right))


def transcripts(folder: Path) -> list[list[str]]:
    """The words of each LibriSpeech utterance under `folder`, in lower case and without apostrophes."""
    files = sorted(folder.rglob("*.trans.txt"))
    if not files:
        raise InputError(folder, "holds no LibriSpeech transcripts (*.trans.txt); check the path")
    return [
        [word.lower().replace("'", "") for word in fields[1:]]
        for path in files
        for _, fields in read_fields(path)
    ]
