"""A matrix product in which no row's result depends on the other rows, to the last bit.

BLAS chooses its kernel, and so the order of its sums, by the shapes. A stream that shared such a product
would be rounded differently with each set of neighbours, and now and then would get another word. BLAS also
rearranges the weights in every call, which for a few rows takes longer than multiplying. Here they are
rearranged once, and every sum is taken in one order.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from decoder._base.jit import tight

_IS_WIDE = "+avx512f" in (vars(numba.config)["CPU_FEATURES"] or get_host_cpu_features())
_ROWS, _COLUMNS = (8, 32) if _IS_WIDE else (4, 16)  # A tile of results fills half the vector registers.
_LINE = 16  # The numbers in a line of the processor's cache.
_AHEAD = 1024  # Weights are fetched so many numbers before they are used.


class Panels:
    """A matrix of float32, cut into panels of a few columns. It stands on the right of `@`.

    >>> np.array([[1, 2]], np.float32) @ Panels(np.array([[1, 0, 1], [0, 1, 1]]))
    array([[1., 2., 3.]], dtype=float32)
    """

    __array_ufunc__ = None  # So that numpy leaves `@` to this class.

    def __init__(self, weights: np.ndarray) -> None:
        self.shape = depth, width = weights.shape
        padded = np.pad(weights, ((0, 0), (0, -width % _COLUMNS)))
        room = np.empty(padded.size + _LINE, np.float32)
        first = -room.ctypes.data // room.itemsize % _LINE
        self._panels = room[first : first + padded.size].reshape(-1, depth, _COLUMNS)
        self._panels[:] = padded.reshape(depth, -1, _COLUMNS).swapaxes(0, 1)

    def __len__(self) -> int:
        return self.shape[0]

    def __rmatmul__(self, rows: np.ndarray) -> np.ndarray:
        if rows.shape[1:] != self.shape[:1]:
            raise ValueError(f"rows of {rows.shape} cannot be multiplied by {self.shape}")
        result = np.empty((len(rows), len(self._panels) * _COLUMNS), np.float32)
        _multiply(np.ascontiguousarray(rows, np.float32), self._panels, result)
        return result[:, : self.shape[1]]


def _tile_of(height: int) -> Any:
    """What computes `height` rows of one panel's columns. Past the last row it repeats that row.

    It is written in LLVM's own terms, since no loop that numba compiles keeps so many sums in registers.
    """

    @intrinsic
    def tile(_: Any, rows: Any, panels: Any, result: Any, first: Any, panel: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            left, right, out = (
                context.make_array(kind)(context, builder, value)
                for kind, value in zip(signature.args[:3], values, strict=False)
            )
            count, depth = cgutils.unpack_tuple(builder, left.shape)
            index, vector = count.type, ir.VectorType(ir.FloatType(), _COLUMNS)
            last, column = builder.sub(count, index(1)), builder.mul(values[4], index(_COLUMNS))
            wanted = [builder.add(values[3], index(row)) for row in range(height)]
            numbers = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
            starts = [builder.gep(left.data, [builder.mul(row, depth)]) for row in numbers]
            sums = _sums(builder, starts, builder.gep(right.data, [builder.mul(column, depth)]), depth)
            width = builder.extract_value(out.shape, 1)
            for row, total in zip(numbers, sums, strict=True):
                place = builder.gep(out.data, [builder.add(builder.mul(row, width), column)])
                builder.store(builder.load(total), builder.bitcast(place, vector.as_pointer()), align=4)

        return numba.void(rows, panels, result, numba.intp, numba.intp), generate

    return tile


def _sums(builder: Any, rows: list[Any], panel: Any, depth: Any) -> list[Any]:
    """Write the loop that multiplies each row by the panel. Returns the variables that hold the results."""
    index, word, byte = depth.type, ir.IntType(32), ir.IntType(8).as_pointer()
    vector, declare = ir.VectorType(ir.FloatType(), _COLUMNS), builder.module.declare_intrinsic
    multiply_add = declare(f"llvm.fmuladd.v{_COLUMNS}f32", fnty=ir.FunctionType(vector, [vector] * 3))
    prefetch = declare("llvm.prefetch.p0", fnty=ir.FunctionType(ir.VoidType(), [byte, word, word, word]))
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
    with cgutils.for_range(builder, depth) as loop:
        place = builder.gep(panel, [builder.mul(loop.index, index(_COLUMNS))])
        for ahead in range(_AHEAD, _AHEAD + _COLUMNS, _LINE):
            address = builder.bitcast(builder.gep(place, [index(ahead)]), byte)
            builder.call(prefetch, [address, word(0), word(3), word(1)])
        weights = builder.load(builder.bitcast(place, vector.as_pointer()), align=4)
        for row, total in zip(rows, sums, strict=True):
            one = builder.insert_element(vector(None), builder.load(builder.gep(row, [loop.index])), word(0))
            spread = builder.shuffle_vector(one, one, ir.VectorType(word, _COLUMNS)(None))
            builder.store(builder.call(multiply_add, [spread, weights, builder.load(total)]), total)
    return sums


_whole_tile, _half_tile = _tile_of(_ROWS), _tile_of(_ROWS // 2)


@tight
def _multiply(rows: np.ndarray, panels: np.ndarray, result: np.ndarray) -> None:
    for panel in range(len(panels)):
        for first in range(0, len(rows), _ROWS):
            if len(rows) - first > _ROWS // 2:
                _whole_tile(rows, panels, result, first, panel)
            else:
                _half_tile(rows, panels, result, first, panel)
