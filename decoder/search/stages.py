"""The stages of an order, with their graphs compiled or taken from the cache."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from decoder._base import cache, store
from decoder._base.progress import progress
from decoder.cascades.base import DecodingCascade
from decoder.cascades.open_vocabulary import Amendment
from decoder.errors import DecoderError
from decoder.fst import Machine, Symbols
from decoder.fst.machine import stored_machine, unpack_machine
from decoder.lattice import Lattice, attribute
from decoder.lexicon.additions import Additions, labels_of
from decoder.search.compiler import compile_block
from decoder.search.grafting import grafted
from decoder.search.graph import NO_GRAPH, NO_MARK, OPTIONAL_LEVELS, Graph, pack
from decoder.search.orders import Tree, leaves, written


def cached_part(
    cascade: DecodingCascade, kind: str, tree: Tree, build: Callable[[], store.Stored]
) -> store.Stored:
    """Something of this `kind` that is made from the machines in `tree`."""
    if cascade.key is None:
        return build()
    code = cache.code_digest(__name__, type(cascade).__module__)
    return cache.cached(kind, cache.digest(cascade.key, tree, code), build)


class SearchStage:
    """One pruned join: of O's side with the block `tree`, and if `lazy`, with M as well."""

    def __init__(self, cascade: DecodingCascade, tree: Tree, *, lazy: bool = False) -> None:
        self.tree = tree
        self._cascade, self._last = cascade, "M" if lazy else leaves(tree)[-1]
        self.name = "rescored" if tree == "M" else cascade.unit(self._last)
        stored = cached_part(cascade, "open-graph" if lazy else "graph", tree, lambda: self._compile(lazy))
        self.graph = self._whole_graph = Graph.from_arrays(stored.arrays)
        self.symbols = Symbols(store.unpack_strings(stored.arrays["symbols"]))
        self.is_open: bool = stored.meta["open"]
        if self.is_open:  # No word uses the open vocabulary yet, so the search may pass it over.
            self.graph = self.graph._replace(levels=self.graph.levels[OPTIONAL_LEVELS:])
        self._amendment: Amendment | None = None
        self.note: str | None = stored.meta["note"]
        self.lazy = (
            Graph.from_arrays(cached_part(cascade, "difference", "M", self._difference).arrays)
            if lazy
            else NO_GRAPH
        )

    def with_additions(self, additions: Additions) -> "SearchStage | None":
        """This stage with only its lazy machine changed, or None if the graph would have to change."""
        if not self.is_open:
            return None
        changed = copy.copy(self)
        vars(changed).pop("_model", None)
        changed._amendment = amendment = self._cascade.amendment(self.symbols, additions)
        changed.graph, changed.symbols = self._whole_graph, amendment.symbols
        if (boosts := amendment.boosts_of_known_words()) is None:
            changed.lazy = pack(amendment.lazy_machine(self.lazy.machine()), np.array(NO_MARK))
        else:
            branch = amendment.lazy_machine(Machine.from_arcs([], [], [], [], [], [0.0]))
            changed.lazy = grafted(self.lazy, pack(branch, np.array(NO_MARK)), boosts)
        return changed

    def with_boosted_words(self, boosts: Mapping[str, float]) -> "SearchStage":
        if self.lazy is NO_GRAPH:
            return self
        changed, known = copy.copy(self), labels_of(self.symbols, boosts)
        labelled = {label: boosts[word] for word, labels in known.items() for label in labels}
        changed.lazy = grafted(self.lazy, None, labelled)
        return changed

    def attributed(self, lattice: Lattice) -> Lattice:
        """The stage's lattice, with `language` telling what M or the look-ahead charged."""
        return attribute(lattice, self._model) if self._cascade.has_separate_model else lattice

    @cached_property
    def _model(self) -> Machine:
        stored = cached_part(
            self._cascade, "acceptor", self._last, lambda: stored_machine(self._cascade.model(self._last))
        )
        model = unpack_machine(stored.meta, stored.arrays)
        return self._amendment.applied(model) if self._amendment else model

    def _compile(self, lazy: bool) -> store.Stored:
        cascade = self._cascade
        with progress(f"Compiling {written(self.tree)}; later runs take it from the cache"):
            opened = cascade.opened() if lazy else None
            graph = compile_block(opened or cascade, self.tree)
        symbols = store.pack_strings(cascade.operand(leaves(self.tree)[-1]).outputs)
        meta = {"note": cascade.note, "open": opened is not None}
        return store.Stored("graph", 1, meta, graph.arrays() | {"symbols": symbols})

    def _difference(self) -> store.Stored:
        machine = self._cascade.difference()
        if not machine.is_deterministic or (machine.inputs == 0).any():
            raise DecoderError("only a deterministic M can be joined lazily; use --order integrated")
        return store.Stored("difference", 1, {}, pack(machine, np.array(NO_MARK)).arrays())
