"""Compiling a block of the cascade, such as A(C(DM)), into one graph."""

import numpy as np

from decoder._base.progress import progress
from decoder.acoustic.alphabet import STARTS_PAUSE, STARTS_WORD
from decoder.cascades.base import DecodingCascade
from decoder.cascades.open_vocabulary import OpenVocabulary
from decoder.cascades.operand import Operand
from decoder.errors import DecoderError, LimitError
from decoder.fst import Machine, compose, determinize, minimize, remove_failures, trim
from decoder.fst.assembly import arcs_leaving, assembled, extended
from decoder.search.graph import BEGINS_PAUSE, BEGINS_UNIT, NO_MARK, Graph, pack
from decoder.search.orders import Tree, leaves, written

_ARCS_FOR_EACH_NGRAM = {"D": 3, "C": 5, "A": 12}  # About, in English, by the block's first machine.
_FEW_ARCS = 12
_EXACT_BACK_OFF = 100_000  # States times words, up to which every n-gram's arc is written out.


def compile_block(cascade: DecodingCascade | OpenVocabulary, tree: Tree) -> Graph:
    """The block's machines joined in the tree's order, with look-ahead on the right unless M is there."""
    names = leaves(tree)
    operands = {name: cascade.operand(name) for name in names}
    first, last = operands[names[0]], operands[names[-1]]
    if names in ("M", "G"):
        return _as_it_is(first)
    machines = {name: operand.machine for name, operand in operands.items()}
    weigher = _without_failures(cascade.model(names[-1]), len(last.outputs))
    if "D" in names:
        _pass_auxiliaries(machines, operands, names[: names.index("D") + 1])
    limit = cascade.settings.max_arcs
    try:
        if names[-1] == "M" and (size := _ARCS_FOR_EACH_NGRAM[names[0]] * weigher.num_arcs) > limit:
            raise LimitError(f"it would have about {size:,} arcs, and {limit:,} are allowed")
        if names[-1] != "M":
            weigher = compose(machines[names[-1]], weigher, max_arcs=limit)
        machine = _joined(tree, machines | {names[-1]: weigher}, names, limit)
    except LimitError as error:
        remedy = "use --order lazy, a smaller M, or more memory and a higher max_arcs"
        raise LimitError(f"{written(tree)} is too large to compile: {error}; {remedy}") from None
    if not np.isfinite(machine.finals).any():
        raise DecoderError(
            "no sentence of the language model can be pronounced; add its words to the lexicon"
        )
    return _packed(machine, first, spans_words=names[-1] in "DM", optional=cascade.entry_label)


def _as_it_is(operand: Operand) -> Graph:
    """Each label marks its own start, unless the graph reads frames and its inputs tell where words start."""
    machine = operand.machine
    if operand.emissions is None:
        return pack(machine, np.where(machine.outputs > 0, BEGINS_UNIT, NO_MARK))
    marks = _word_marks(operand.ranks)[machine.inputs]
    if STARTS_WORD not in operand.ranks:
        marks[machine.outputs > 0] = BEGINS_UNIT
    return pack(machine.replace(inputs=operand.emissions.scores[machine.inputs]), marks, reads_frames=True)


def _word_marks(ranks: np.ndarray) -> np.ndarray:
    return np.select([ranks == STARTS_WORD, ranks == STARTS_PAUSE], [BEGINS_UNIT, BEGINS_PAUSE]).astype(
        np.int8
    )


def _joined(tree: Tree, machines: dict[str, Machine], block: str, limit: int) -> Machine:
    """Determinization delays outputs, and a join with more to the right would follow every delay to its
    dead end. So only the whole block is optimized, and within it the part from D to the block's end.
    """
    names = leaves(tree)
    if isinstance(tree, str):
        machine = machines[tree]
    else:
        left, right = (_joined(part, machines, block, limit) for part in tree)
        machine = compose(left, right, max_arcs=limit)
    if names == block or (names[0] == "D" and block.endswith(names)):
        with progress(f"Determinizing {names}, of {machine.num_arcs:,} arcs"):
            machine = determinize(machine, keep_epsilons=True)
        with progress(f"Minimizing {names}, of {machine.num_arcs:,} arcs"):
            machine = minimize(machine, encoded=True)
    return machine


def _without_failures(model: Machine, num_words: int) -> Machine:
    """Back-off as an arc that reads the auxiliary label which D writes, unless the model is small.

    Such an arc may be taken even when the longer n-gram exists, so a sentence can come out too cheap.
    """
    if model.failure is None:
        return model
    if model.num_states * num_words <= _EXACT_BACK_OFF:
        return remove_failures(model)
    return model.replace(outputs=np.where(model.inputs == model.failure, 0, model.outputs), failure=None)


def _pass_auxiliaries(machines: dict[str, Machine], operands: dict[str, Operand], names: str) -> None:
    """Let D's auxiliary inputs through the machines before it, wherever they are about to write."""
    extra = np.arange(machines["D"].inputs.max() + 1 - len(operands["D"].ranks))
    for name in names[:-1]:
        machine, operand = machines[name], operands[name]
        states, labels = np.meshgrid(np.unique(machine.sources[machine.outputs > 0]), extra)
        states, labels = states.ravel(), labels.ravel()
        loops = states, states, len(operand.ranks) + labels, len(operand.outputs) + labels, 0.0
        machines[name] = extended(machine, [loops])


def _packed(machine: Machine, first: Operand, *, spans_words: bool, optional: int) -> Graph:
    """Auxiliary labels become epsilon, HMM states get their loops, and ranks become marks."""
    machine = machine.replace(inputs=np.where(machine.inputs < len(first.ranks), machine.inputs, 0))
    marks = _word_marks(first.ranks) if spans_words else np.where(first.ranks > 0, BEGINS_UNIT, NO_MARK)
    if first.emissions is None:
        return pack(machine, marks[machine.inputs])
    machine = first.emissions.add_loops(_with_fewer_epsilons(machine))
    scored = machine.replace(inputs=first.emissions.scores[machine.inputs])
    return pack(scored, marks[machine.inputs], reads_frames=True, optional=optional)


def _with_fewer_epsilons(machine: Machine) -> Machine:
    """Replace an arc that reads nothing by copies of the arcs after it, where those are few.

    The search tries a dozen arcs in the time that one more token takes.
    """
    sources, degrees = machine.sources, np.diff(machine.offsets)
    writes = np.bincount(sources[machine.outputs > 0], minlength=machine.num_states) > 0
    small = (degrees <= _FEW_ARCS) & np.isinf(machine.finals)
    gone = (machine.inputs == 0) & small[machine.targets] & ~(writes[machine.targets] & (machine.outputs > 0))
    owners, seconds = arcs_leaving(machine, machine.targets[gone])
    firsts = np.flatnonzero(gone)[owners]
    columns = sources, machine.targets, machine.inputs, machine.outputs, machine.weights
    copies = (
        sources[firsts],
        machine.targets[seconds],
        machine.inputs[seconds],
        machine.outputs[firsts] + machine.outputs[seconds],
        machine.weights[firsts] + machine.weights[seconds],
    )
    arcs = [tuple(column[~gone] for column in columns), copies]
    return trim(assembled(arcs, machine.finals, start=machine.start))
