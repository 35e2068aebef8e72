"""Putting another language model in the place of a lattice's own."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from decoder._base.text import fold
from decoder.errors import DecoderError, OptionError
from decoder.fst import Machine, Symbols
from decoder.language import NGram
from decoder.language.table import PAUSE, SKIPPED, Table
from decoder.lattice.algorithms.alternatives import best_strings
from decoder.lattice.algorithms.attribution import joined_with
from decoder.lattice.lattice import Lattice
from decoder.lattice.units import has_phones, units_of

UNKNOWN_COST = 20.0
"""What a word costs if a model lacks both it and `<unk>`: more than the rarest word of a large model."""
HYPOTHESES = 100
"""How many word strings a function scores, unless it is told."""

SentenceScorer = Callable[[list[str]], Iterable[float]]
"""Takes sentences, and gives the cost of each: the negative natural logarithm of its probability."""
WordModel = Machine | Table
Model = WordModel | SentenceScorer


def rescore(
    lattice: Lattice,
    lm: Machine | NGram | SentenceScorer | None = None,
    *,
    lm_weight: float | None = None,
    word_penalty: float = 0.0,
    old_lm: Machine | NGram | None = None,
) -> Lattice:
    """Change the language model, the language weight or the cost of a word, without decoding again.

    `lm` is an n-gram model or a deterministic acceptor. Words are matched by spelling, in any letter case.
    Its costs take the place of `language`; a lattice that has none needs the `old_lm` that it was made with.
    A word that a model lacks is scored as its `<unk>`; with no `<unk>` it costs 20, and the model skips it.
    `word_penalty` is added to whatever a word costs already.

    `lm` may also be a function that takes a list of sentences and gives their costs, as negative natural
    logarithms. Only the 100 best word strings are then kept.

    A triphone or phone lattice keeps its stage, pays the penalty where words begin, and takes only a model
    that has all its labels.
    """
    if lm_weight is not None and not 1e-6 <= lm_weight <= 1e6:
        raise OptionError(f"the language weight must be from 1e-6 to 1e6, not {lm_weight}")
    if not abs(word_penalty) <= 1e6:
        raise OptionError(f"the word penalty must be from -1e6 to 1e6, not {word_penalty}")
    if not (isinstance(lm, Machine | NGram | None) or callable(lm)) or not isinstance(
        old_lm, Machine | NGram | None
    ):
        raise OptionError("give a language model as an n-gram or a machine, such as read_ngram(path)")
    new: Model | None = lm._table if isinstance(lm, NGram) else lm
    old = old_lm._table if isinstance(old_lm, NGram) else old_lm
    if has_phones(lattice) and any(
        isinstance(one, WordModel) and unknown_words(lattice, one) for one in (new, old)
    ):
        remedy = "rescore a stage of words, or give a model of this stage's own labels"
        raise OptionError(f"the {lattice.stage} stage has phones that the language model lacks; {remedy}")
    if old is not None:
        lattice = _scored(lattice, old)[0]
    if new is not None:
        if lattice.language is None:
            raise DecoderError("the lattice does not tell its language costs; name its model with --old-lm")
        lattice = lattice if isinstance(new, WordModel) else best_strings(lattice, HYPOTHESES)
        assert lattice.language is not None
        lattice = _charged(
            replace(lattice, graph=lattice.graph - lattice.language, language=0 * lattice.graph), new, 1.0
        )
    firsts = [label for label, unit in units_of(lattice).items() if unit.begins and not unit.pause]
    graph = lattice.graph + word_penalty * np.isin(lattice.labels, firsts)
    stage = lattice.stage if has_phones(lattice) else "rescored"
    return replace(lattice, graph=graph, lm_weight=lm_weight or lattice.lm_weight, stage=stage)


def exchanged(
    lattice: Lattice, old: WordModel | None, new: Model, *, weight: float, hypotheses: int, added_cost: float
) -> Lattice:
    """Take off `weight` times the costs of `old`, and put on as much of those of `new`.

    Whatever else was in M stays, such as boosts. A word that `old` lacks was added to it, and keeps its cost.
    A function cannot leave a word out, so for one such a word is taken to have cost `added_cost`.
    """
    added = np.zeros(len(lattice.symbols), bool) if old is None else _matched(lattice, old) < 0
    if not isinstance(new, WordModel):
        lattice = best_strings(lattice, hypotheses)
        lattice = _with_costs(lattice, -weight * added_cost * added[lattice.labels])
    if old is not None:
        lattice = _charged(lattice, old, -weight, added)
    return _charged(lattice, new, weight, added)


def unknown_words(lattice: Lattice, model: WordModel) -> list[str]:
    """The lattice's words that `rescore` would not find in the model."""
    return [lattice.symbols[label] for label in np.flatnonzero(_matched(lattice, model) < 0).tolist()]


def _charged(lattice: Lattice, model: Model, factor: float, free: np.ndarray | None = None) -> Lattice:
    """The lattice with the model's costs times `factor` added to `graph`, and to `language` if it has
    that.
    """
    if not isinstance(model, WordModel):
        return _with_costs(lattice, factor * _sentence_costs(lattice, model))
    scored, origins = _scored(lattice, model, free)
    assert scored.language is not None
    before = None if lattice.language is None else lattice.language[origins]
    return _with_costs(replace(scored, language=before), factor * scored.language)


def _with_costs(lattice: Lattice, costs: np.ndarray) -> Lattice:
    language = None if lattice.language is None else lattice.language + costs
    return replace(lattice, graph=lattice.graph + costs, language=language)


def _sentence_costs(tree: Lattice, scorer: SentenceScorer) -> np.ndarray:
    """Each path's cost on its last arc, in a lattice whose paths meet only at its end."""
    texts, costs = [""] * tree.num_states, np.zeros(tree.num_arcs)
    sentences = {}
    for arc, (source, target, label) in enumerate(
        np.column_stack([tree.sources, tree.targets, tree.labels]).tolist()
    ):
        texts[target] = f"{texts[source]} {tree.symbols[label]}".lstrip() if label else texts[source]
        if target == tree.num_states - 1:
            sentences[arc] = texts[target]
    if sentences:
        given = scorer(list(sentences.values()))
        try:
            found = np.fromiter(map(float, given), float)
        except (TypeError, ValueError):
            found = np.zeros(0)
        if len(found) != len(sentences) or not (found > -1e9).all():
            raise OptionError(
                "a function that rescores must return one cost, a number, for each sentence in its list"
            )
        costs[list(sentences)] = np.minimum(found, 1e9)
    return costs


def _matched(lattice: Lattice, model: WordModel) -> np.ndarray:
    """For each label that the lattice uses, the model's number for the word, or -1."""
    table, used = np.zeros(len(lattice.symbols), np.int32), np.setdiff1d(lattice.labels, [0])
    names = [lattice.symbols[label] for label in used.tolist()]
    if isinstance(model, Table):
        table[used] = model.possible(names)
        return table
    if (words := model.input_symbols) is None:
        raise OptionError("a model for rescoring needs a symbol table, so that its words can be matched")
    exact, folded = _spellings(model)
    table[used] = [
        words.index(word) if word in words and exact[words.index(word)] else folded.get(fold(word), -1)
        for word in names
    ]
    return table


@lru_cache(maxsize=2)
def _spellings(model: Machine) -> tuple[np.ndarray, dict[str, int]]:
    """Which of the model's symbols have arcs, and those by their folded spelling."""
    words = model.input_symbols or Symbols(["<eps>"])
    used = np.bincount(model.inputs[model.inputs != model.failure], minlength=len(words)) > 0
    return used, {fold(words[label]): label for label in np.flatnonzero(used)[::-1].tolist()}


def _scored(lattice: Lattice, model: WordModel, free: np.ndarray | None = None) -> tuple[Lattice, np.ndarray]:
    """`joined_with` a model that has its own words. The labels that are `free` cost nothing."""
    table = _matched(lattice, model)
    unknown = (
        model.possible(["<unk>"])[0] if isinstance(model, Table) else _spellings(model)[1].get("<unk>", -1)
    )
    words = np.where(table < 0, unknown, table)[lattice.labels]
    is_free = np.zeros(len(words), bool) if free is None else free[lattice.labels]
    is_lacking = (words < 0) & ~is_free
    is_passed = (lattice.labels == 0) | is_lacking
    if isinstance(model, Table):
        labels = np.where(is_passed, 0, lattice.labels)
        words = np.where(is_passed, PAUSE, np.where(is_free, SKIPPED, words))
        model = model.along(lattice.first_arcs, lattice.targets, words, labels)
    else:
        labels = np.where(is_passed | is_free, 0, words)
    joined, origins = joined_with(lattice, labels, model)
    if lattice.num_arcs and not joined.num_arcs:
        raise DecoderError("the language model accepts none of the lattice's word strings; try another")
    return replace(joined, language=joined.language + UNKNOWN_COST * is_lacking[origins]), origins
