"""How inner loops are compiled.

Kernels release the GIL, so threads share one graph, and check no bounds, so callers validate first.
A read-only array and a writable one are different signatures, and each signature is compiled anew.
"""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba.core.caching import FunctionCache
from numba.core.runtime import nrt
from numba.extending import intrinsic

from decoder._base.ingredients import ingredients
from decoder._base.progress import is_watched

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_NUMBA = (0, 68)
_warned = threading.Lock()  # Taken for good by the one warning about loading.
_announced = threading.Lock()  # Taken for good by the one notice about compiling.


class _KernelCache(FunctionCache):
    """numba's cache, with four changes.

    It sees an edit to anything that a kernel uses, where numba's looks only at the kernel's own file.

    A damaged file or a full disk does not end the program.

    It tells a person at a terminal why a first run pauses.

    It loads a kernel without first readying the whole compiler, which takes 0.4 s and 50 MB. A cached kernel
    holds all that it needs but the addresses of the runtime's C functions. That is no promise of numba's, so
    the short way is taken only with the version that it was tested with.
    """

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        return (
            *super()._index_key(sig, codegen),
            ingredients(self._py_func),
            vars(numba.config)["BOUNDSCHECK"],
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._cached(sig, target_context)
        if found is None and is_watched() and _announced.acquire(blocking=False):
            log.info("Compiling code for its first use. That can take half a minute, and is done only once.")
        return found

    def _cached(self, sig: Any, target_context: Any) -> Any:
        try:
            if numba.version_info.short != _TESTED_NUMBA:
                return super().load_overload(sig, target_context)
            for name, address in nrt._nrt.c_helpers.items():
                binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
            return self._load_overload(sig, target_context)
        except Exception as error:  # Unpickling has many ways to fail, and so has a change in numba.
            if _warned.acquire(blocking=False):
                log.warning(
                    "compiled code could not be loaded (%s: %.100s), so it is compiled again; if that "
                    "happens on every run, install numba %d.%d",
                    *(type(error).__name__, error, *_TESTED_NUMBA),
                )
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def _compiler(*, cache: bool, **options: Any) -> Callable[[Function], Function]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def decorate(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        if cache:
            with suppress(RuntimeError):  # No folder is writable: compile in every process.
                compiled._cache = _KernelCache(function)
        return cast(Function, compiled)

    return decorate


kernel = _compiler(cache=True)
"""A loop that Python calls. It may allocate arrays."""

tight = _compiler(cache=True, _nrt=False)
"""A loop that Python calls and that allocates nothing.

Arrays are not reference-counted in it, so tuples of arrays pass to its steps at no cost.
"""

vectorized = _compiler(cache=True, _nrt=False, fastmath=True)
"""A `tight` loop whose arithmetic may be reordered for SIMD. It must meet no infinity or NaN."""

step = _compiler(cache=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)
"""A named part of a loop, inlined into it. It allocates nothing, and Python cannot call it."""


@intrinsic
def _choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one, other = values[1], context.cast(builder, values[2], no, yes)
        bits = ir.IntType(yes.bitwidth)
        options = [builder.bitcast(value, bits) for value in (one, other)]
        if isinstance(yes, numba.types.Float):
            # Only integers have a conditional move. Empty assembly keeps LLVM from seeing floats in them.
            options = [builder.asm(ir.FunctionType(bits, [bits]), "", "=r,0", [o], False) for o in options]
        chosen = builder.select(values[0], *options)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(chosen, one.type)

    return yes(numba.boolean, yes, no), generate


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), ir.IntType(8).as_pointer())
        for_reading_data = [ir.IntType(32)(flag) for flag in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [ir.IntType(32)] * 3)
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, *for_reading_data])

    return numba.void(array, numba.int64), generate


choose = cast(Callable[[Any, Any, Any], Any], _choose)
"""In a kernel, `yes if condition else no` in the type of `yes`, with no branch for the processor to guess."""

prefetch = cast(Callable[[Any, Any], None], _prefetch)
"""In a kernel, start loading `array[index]` into the processor's cache. The index may be out of range."""
