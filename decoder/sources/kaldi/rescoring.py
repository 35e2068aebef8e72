"""The `rescore` folder of a large Vosk model: the n-gram that is in its graph, and a larger one to replace
it.
"""

from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, code_digest, digest, file_digest
from decoder.errors import InputError
from decoder.fst import Symbols, read_machine, read_symbols, sort_arcs
from decoder.fst.machine import stored_machine, unpack_machine
from decoder.language.carpa import read_carpa
from decoder.sources.source import Rescoring


def read_rescoring(folder: Path, words: Path | None, graph: Path) -> Rescoring:
    """Both models number their words as `words` does, or else as the `graph` itself."""
    if not (grammar := folder / "G.fst").is_file():
        raise InputError(grammar, "no such file, and G.carpa needs it; copy the model again")

    def build() -> store.Stored:
        names = read_symbols(words) if words else read_machine(graph).output_symbols
        if not names:
            raise InputError(graph, "has no names for its words; put its words.txt beside it")
        return _backing_off(grammar, names)

    key = digest(file_digest(grammar), file_digest(words or graph), code_digest(__name__))
    stored = cached("subtracted", key, build)
    old = unpack_machine(stored.meta, stored.arrays)
    new = read_carpa(folder / "G.carpa", list(old.input_symbols or ()))
    return Rescoring(old, new, digest(key, new.digest))


def _backing_off(path: Path, names: Symbols) -> store.Stored:
    """G.fst's output side, with its epsilons as failure transitions, as Vosk reads it."""
    given = read_machine(path)
    if given.outputs.max(initial=0) >= len(names):
        raise InputError(path, "has more words than the graph; take both from one model")
    is_back_off = np.array([number == 0 or name == "#0" for number, name in enumerate(names)])
    labels = np.where(is_back_off[given.outputs], len(names), given.outputs)
    tables = {"input_symbols": names, "output_symbols": names}
    machine = sort_arcs(given.replace(inputs=labels, outputs=labels, failure=len(names), **tables))
    if not machine.is_deterministic:
        raise InputError(path, "is no n-gram model; give the G.fst that the graph was built from")
    return stored_machine(machine)
