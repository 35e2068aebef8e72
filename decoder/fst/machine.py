"""The one machine type: a weighted finite-state transducer in flat arrays."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from numbers import Real
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from decoder._base import store
from decoder.errors import InputError, LimitError, OptionError, StrPath
from decoder.fst.semiring import SEMIRINGS, TROPICAL, Semiring, check_semiring, check_weights
from decoder.fst.symbols import Symbols

MAX_SIZE = 2**31 - 2
"""The most states, the most arcs, and the largest label."""

FAILURE_NAME = "<failure>"

KIND, VERSION = "machine", 1
_INTEGERS = ("offsets", "targets", "inputs", "outputs")
_WEIGHTS = ("weights", "finals")
_TABLES = ("input_symbols", "output_symbols")

Value = TypeVar("Value")


class MachineArrays(NamedTuple):
    """What kernels see of a machine: its arrays, with weights as costs."""

    offsets: np.ndarray
    targets: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    costs: np.ndarray
    finals: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Machine:
    """An immutable weighted transducer. An acceptor is one whose inputs equal its outputs.

    The arcs of state `q` are `offsets[q]` up to `offsets[q + 1]`. Arc `i` leads to `targets[i]`, reads
    `inputs[i]`, writes `outputs[i]` and weighs `weights[i]`; label 0 is epsilon. `finals[q]` is the final
    weight, and the semiring's zero where `q` is not final. Integers are int32, weights are float64, and
    every array is contiguous and read-only. There is always a start state.

    An arc whose input is the label `failure` reads and writes nothing, and is taken only when its state
    has no arc for the next symbol (or, at the end of the input, is not final). That label may be
    the one just past the symbol tables.

    The constructor checks nothing and copies nothing: build machines with `from_arcs` and `replace`.
    """

    offsets: np.ndarray
    targets: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    weights: np.ndarray
    finals: np.ndarray
    start: int = 0
    semiring: Semiring = TROPICAL
    input_symbols: Symbols | None = None
    output_symbols: Symbols | None = None
    failure: int | None = None

    def __post_init__(self) -> None:
        for name in _INTEGERS + _WEIGHTS:
            dtype = np.int32 if name in _INTEGERS else np.float64
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))
        object.__setattr__(self, "start", int(self.start))
        object.__setattr__(self, "failure", None if self.failure is None else int(self.failure))

    @classmethod
    def from_arcs(
        cls,
        sources: ArrayLike,
        targets: ArrayLike,
        inputs: ArrayLike,
        outputs: ArrayLike,
        weights: ArrayLike,
        finals: ArrayLike,
        *,
        start: int = 0,
        semiring: Semiring = TROPICAL,
        input_symbols: Symbols | None = None,
        output_symbols: Symbols | None = None,
        failure: int | None = None,
    ) -> "Machine":
        """Build from arcs in any order; those of one state keep theirs. `finals` has a weight a state."""
        check_semiring(semiring)
        finals = _owned("finals", finals)
        if not len(finals):
            finals = np.array([semiring.zero])
        sources = _checked("sources", sources)
        if len(sources) and sources.max() >= len(finals):
            raise OptionError(f"an arc leaves state {sources.max()}, but there are {len(finals)} states")
        if len(sources) > MAX_SIZE:
            raise LimitError(f"a machine can have at most {MAX_SIZE:,} arcs")
        order = np.argsort(sources, kind="stable") if (sources[1:] < sources[:-1]).any() else None
        columns = {}
        given = {"targets": targets, "inputs": inputs, "outputs": outputs, "weights": weights}
        for name, values in given.items():
            column = _owned(name, values) if order is None else _checked(name, values)
            if len(column) != len(sources):
                raise OptionError(f"there are {len(sources):,} sources but {len(column):,} {name}")
            columns[name] = column if order is None else column[order]
        machine = cls(
            offsets_of(sources, len(finals)),
            **columns,
            finals=finals,
            start=start,
            semiring=semiring,
            input_symbols=input_symbols,
            output_symbols=output_symbols,
            failure=failure,
        )
        return validated(machine)

    def replace(self, **changes: Any) -> "Machine":
        """A machine like this one but for the named fields. It shares the other arrays.

        `failure=None` makes failure transitions ordinary arcs, and names their label if it has no name.
        """
        for name in changes.keys() & {*_INTEGERS, *_WEIGHTS}:
            changes[name] = _owned(name, changes[name])
        if self.failure is not None and changes.get("failure", self.failure) is None:
            for name, side in zip(_TABLES, ("inputs", "outputs"), strict=True):
                symbols, labels = (
                    changes.get(name, getattr(self, name)),
                    changes.get(side, getattr(self, side)),
                )
                if symbols is not None and len(symbols) == self.failure and self.failure in labels:
                    changes[name] = Symbols([*symbols, FAILURE_NAME])
        return validated(dataclasses.replace(self, **changes))

    @property
    def num_states(self) -> int:
        """The number of states, which are numbered from 0."""
        return len(self.finals)

    @property
    def num_arcs(self) -> int:
        """The number of arcs, which are numbered from 0, state by state."""
        return len(self.targets)

    @property
    def sources(self) -> np.ndarray:
        """The state that each arc leaves. It is computed at each use."""
        return frozen(np.repeat(np.arange(self.num_states, dtype=np.int32), np.diff(self.offsets)))

    @cached_property
    def _graph(self) -> MachineArrays:
        """The arrays for kernels."""
        costs, finals = (frozen(self.semiring.to_costs(w)) for w in (self.weights, self.finals))
        return MachineArrays(self.offsets, self.targets, self.inputs, self.outputs, costs, finals)

    @cached_property
    def is_acceptor(self) -> bool:
        """Every arc writes what it reads."""
        return np.array_equal(self.inputs, self.outputs)

    @cached_property
    def is_input_sorted(self) -> bool:
        """Each state's arcs are in the order of their inputs."""
        return self._rises(self.inputs, np.greater_equal)

    @cached_property
    def is_output_sorted(self) -> bool:
        """Each state's arcs are in the order of their outputs."""
        return self._rises(self.outputs, np.greater_equal)

    @cached_property
    def is_deterministic(self) -> bool:
        """No state has two arcs with one input label, counting epsilon as a label like any other."""
        if self.is_input_sorted:
            return self._rises(self.inputs, np.greater)
        keys = np.sort(self.sources.astype(np.int64) << 32 | self.inputs)
        return bool((keys[1:] != keys[:-1]).all())

    def _rises(self, labels: np.ndarray, compare: np.ufunc) -> bool:
        rises = np.ones(self.num_arcs + 1, bool)
        compare(labels[1:], labels[:-1], out=rises[1:-1])
        rises[self.offsets] = True
        return bool(rises.all())

    # The operations are built on this module, so the operators import them when they are used.

    def __matmul__(self, other: "Machine") -> "Machine":
        from decoder.fst.join import compose

        return compose(self, other) if isinstance(other, Machine) else NotImplemented

    def __add__(self, other: "Machine") -> "Machine":
        from decoder.fst.rational import union

        return union(self, other) if isinstance(other, Machine) else NotImplemented

    def __mul__(self, other: "Machine | float") -> "Machine":
        from decoder.fst.rational import concatenate

        return concatenate(self, other) if isinstance(other, Machine) else self.__rmul__(other)

    def __rmul__(self, weight: float) -> "Machine":
        from decoder.fst.rational import scale

        return scale(self, weight) if isinstance(weight, Real) else NotImplemented

    def __pow__(self, exponent: int) -> "Machine":
        from decoder.fst.rational import power

        return power(self, exponent)

    def _repr_svg_(self) -> str | None:
        from decoder.fst.drawing import inline_svg

        return inline_svg(self)

    def __repr__(self) -> str:
        kind = "acceptor" if self.is_acceptor else "transducer"
        return f"<{self.semiring.name} {kind}: {self.num_states:,} states, {self.num_arcs:,} arcs>"

    def save(self, path: StrPath) -> None:
        """Save in our own format, which loses nothing and opens by memory map."""
        store.save(path, stored_machine(self))

    @classmethod
    def load(cls, path: StrPath) -> "Machine":
        """Open a file written by `save`."""
        stored = store.load(path, KIND, VERSION)
        return unpack_machine(stored.meta, stored.arrays, name=path)


def pack_machine(machine: Machine, prefix: str = "") -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """JSON data and arrays, named with `prefix`, for a stored file that holds the machine."""
    arrays = {prefix + name: getattr(machine, name) for name in _INTEGERS + _WEIGHTS}
    shared = machine.input_symbols == machine.output_symbols
    for name in _TABLES[: 1 if shared else 2]:
        if (symbols := getattr(machine, name)) is not None:
            arrays[prefix + name] = store.pack_strings(symbols)
            if np.count_nonzero(arrays[prefix + name] == 0) != len(symbols):
                raise OptionError(f"a name in {symbols!r} holds a NUL character; rename it")
    meta = {"start": machine.start, "semiring": machine.semiring.name, "failure": machine.failure}
    return meta | {"one_table": shared}, arrays


def unpack_machine(
    meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray], prefix: str = "", *, name: StrPath = ""
) -> Machine:
    """Undo `pack_machine`, sharing read-only arrays. A fault is an `InputError` about the file `name`."""
    try:
        fields: dict[str, Any] = {key: _owned(key, arrays[prefix + key]) for key in _INTEGERS + _WEIGHTS}
        for key in _TABLES:
            if prefix + key in arrays:
                fields[key] = Symbols(store.unpack_strings(arrays[prefix + key]))
        if meta["one_table"]:
            fields["output_symbols"] = fields.get("input_symbols")
        semiring = SEMIRINGS[meta["semiring"]]
        return validated(Machine(**fields, start=meta["start"], semiring=semiring, failure=meta["failure"]))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        problem = error if isinstance(error, OptionError) else "a part is missing"
        raise InputError(name or "machine", f"is inconsistent: {problem}; save it again") from None


def stored_machine(machine: Machine) -> store.Stored:
    return store.Stored(KIND, VERSION, *pack_machine(machine))


def validated(machine: Machine) -> Machine:
    """The machine, if its parts agree, so that kernels may trust it. Otherwise an `OptionError`."""
    check_semiring(machine.semiring)
    offsets, states = machine.offsets, machine.num_states
    if len(offsets) != states + 1:
        raise OptionError(f"there are {len(offsets) - 1:,} states but {states:,} final weights")
    if offsets[0] != 0 or (offsets[1:] < offsets[:-1]).any():
        raise OptionError("the offsets of states must rise from 0")
    for name in ("targets", "inputs", "outputs", "weights"):
        if len(getattr(machine, name)) != offsets[-1]:
            raise OptionError(f"there are {offsets[-1]:,} arcs but {len(getattr(machine, name)):,} {name}")
        if name != "weights" and getattr(machine, name).min(initial=0) < 0:
            raise OptionError(f"{name} must be from 0 to {MAX_SIZE:,}, but one is negative")
    if not 0 <= machine.start < states:
        raise OptionError(f"the start is state {machine.start}, but there are {states:,} states")
    if (last := machine.targets.max(initial=0)) >= states:
        raise OptionError(f"an arc leads to state {last}, but there are {states:,} states")
    if machine.failure is not None and not 0 <= machine.failure <= MAX_SIZE:
        raise OptionError(f"the failure label must be from 0 to {MAX_SIZE:,}, not {machine.failure}")
    sides = (
        ("input", machine.inputs, machine.input_symbols),
        ("output", machine.outputs, machine.output_symbols),
    )
    for side, labels, symbols in sides:
        if not isinstance(symbols, Symbols | None):
            raise OptionError(
                f"the {side} symbols are not a table; give Symbols(names) or read_symbols(path)"
            )
        if symbols is not None and labels.max(initial=0) >= len(symbols):
            unnamed = labels[(labels >= len(symbols)) & (labels != machine.failure)]
            if len(unnamed):
                raise OptionError(f"{side} label {unnamed[0]} has no name in {symbols!r}")
    check_weights(machine.weights, machine.semiring)
    check_weights(machine.finals, machine.semiring)
    return machine


def with_costs(like: Machine, *arrays: np.ndarray) -> Machine:
    """The machine whose `_graph` has these arrays, starting at 0, with the semiring and tables of `like`."""
    offsets, targets, inputs, outputs, costs, finals = arrays
    weights, finals = like.semiring.from_costs(costs), like.semiring.from_costs(finals)
    tables = like.input_symbols, like.output_symbols
    return Machine(offsets, targets, inputs, outputs, weights, finals, 0, like.semiring, *tables)


def remembered(compute: Callable[[Machine], Value]) -> Callable[[Machine], Value]:
    """Keep a function's result for as long as its machine lives."""
    results: WeakKeyDictionary[Machine, Value] = WeakKeyDictionary()

    @wraps(compute)
    def recall(machine: Machine) -> Value:
        if machine not in results:
            results[machine] = compute(machine)
        return results[machine]

    return recall


def frozen(values: ArrayLike, dtype: Any = None) -> np.ndarray:
    """A contiguous, read-only view."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def offsets_of(sources: np.ndarray, num_states: int) -> np.ndarray:
    """Where each state's arcs begin, once the arcs are ordered by source."""
    offsets = np.zeros(num_states + 1, np.int32)
    np.cumsum(np.bincount(sources, minlength=num_states), out=offsets[1:])
    return offsets


def _checked(name: str, values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in ("biuf" if name in _WEIGHTS else "iu")):
        raise OptionError(f"{name} must be a flat array of {'numbers' if name in _WEIGHTS else 'integers'}")
    if name in _WEIGHTS:
        return array.astype(np.float64, copy=False)
    if len(array) and not 0 <= array.min() <= array.max() <= MAX_SIZE:
        raise OptionError(
            f"{name} must be from 0 to {MAX_SIZE:,}, but run from {array.min()} to {array.max()}"
        )
    return array.astype(np.int32, copy=False)


def _owned(name: str, values: ArrayLike) -> np.ndarray:
    """Checked values that the caller cannot change afterwards."""
    array = _checked(name, values)
    is_shared = array is values or not array.flags.owndata
    return array.copy() if is_shared and array.flags.writeable else array
