"""Determinization of weighted acceptors and functional transducers."""

import numpy as np

from decoder._base.containers import Table
from decoder.errors import DecoderError, LimitError, OptionError
from decoder.fst._kernels import DELTA, MAX_DELAY, Draft, check_delta
from decoder.fst._subsets import DONE, NOT_FUNCTIONAL, TOO_DELAYED, Scratch, Subsets, expand_subsets
from decoder.fst.epsilons import remove_epsilons
from decoder.fst.machine import Machine, frozen, with_costs
from decoder.fst.structure import refuse_failures, trim

_ELEMENTS_A_STATE = 16
_DENSE_LABELS = 1 << 22


def determinize(
    machine: Machine, *, keep_epsilons: bool = False, max_states: int | None = None, delta: float = DELTA
) -> Machine:
    """An equivalent machine in which no state has two arcs with one input label.

    Arcs with epsilon on both sides are removed first, unless `keep_epsilons` is set. Input epsilons that
    remain count as a label like any other, as in OpenFst. A transducer must be functional: one output for
    each input. An output label is held back until the input decides it, and what is still owed at the end is
    written on further arcs with epsilon inputs.

    Not every machine can be determinized, and a result can be exponentially large. So a `LimitError` stops
    the work past `max_states` (by default a million, plus four for each arc of the operand), or when the
    states stand for 16 times that many of the operand's. Costs within `delta` may be taken as equal.
    """
    refuse_failures(machine, "determinize")
    delta = check_delta(delta)
    limit = 1_000_000 + 4 * machine.num_arcs if max_states is None else max_states
    if limit < 1:
        raise OptionError(f"max_states must be at least 1, not {limit}")
    machine = trim(machine) if keep_epsilons else remove_epsilons(machine)
    if machine.inputs.max(initial=0) < _DENSE_LABELS:
        return with_costs(machine, *_construct(machine, limit, delta))
    alphabet = np.union1d(machine.inputs, [0])
    dense = machine.replace(inputs=np.searchsorted(alphabet, machine.inputs), input_symbols=None)
    offsets, targets, inputs, *rest = _construct(dense, limit, delta)
    return with_costs(machine, offsets, targets, alphabet[inputs], *rest)


def _construct(machine: Machine, limit: int, delta: float) -> list[np.ndarray]:
    graph = machine._graph._replace(
        offsets=frozen(np.append(machine.offsets, machine.offsets[-1])),
        finals=frozen(np.append(machine._graph.finals, 0.0)),
    )
    num_labels = int(machine.inputs.max(initial=0)) + 1
    progress = np.array([0, 1024, 1024], np.int64)
    lengths = num_labels, num_labels, machine.num_states, MAX_DELAY
    scratch = Scratch._make(
        [np.empty((machine.num_arcs, 3), np.int32), *(np.zeros(n, np.int32) for n in lengths), progress]
    )
    start = np.array([machine.start], np.int32)
    bounds = np.arange(2, dtype=np.int64)
    subsets = Subsets(
        Table.of(machine.start), bounds, start, np.zeros(1, np.int32), np.zeros(1), Table.empty()
    )
    draft = Draft.empty()
    while True:
        subsets = subsets.with_room(progress[1], progress[2])
        draft = draft.with_room(len(subsets.table.keys), progress[1])
        status = expand_subsets(graph, subsets, scratch, draft, machine.semiring.idempotent, delta)
        _check(status, subsets, limit)
        if status == DONE:
            return draft.arrays(progress[0])


def _check(status: int, subsets: Subsets, limit: int) -> None:
    if status == NOT_FUNCTIONAL:
        raise DecoderError(
            "cannot determinize a transducer that gives one input two outputs; "
            "tell them apart with auxiliary input labels, as for homophones, or project it"
        )
    if status == TOO_DELAYED:
        raise LimitError(
            f"determinization would hold back over {MAX_DELAY:,} output labels, so the transducer "
            "probably has no deterministic form; add auxiliary input labels that decide the output sooner"
        )
    if (
        subsets.table.size[0] > limit
        or max(subsets.num_elements, subsets.spellings.size[0]) > _ELEMENTS_A_STATE * limit
    ):
        raise LimitError(
            f"determinization passed the size allowed for {limit:,} states, so the machine may have no "
            "deterministic form; prune it, add auxiliary labels, or raise max_states (--max-states)"
        )
