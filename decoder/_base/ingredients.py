"""A digest of all that goes into a compiled kernel.

numba compiles into a kernel the functions that it calls and the values of the global names that it reads,
wherever they are defined. A kernel's cached code is therefore good only while all of those stay the same.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CONSTANTS = (int, float, str, bytes, np.generic, np.dtype, type(None))


@cache
def ingredients(function: Callable[..., Any]) -> str:
    """The digest of the function's code and constants, and of those of every function that it reaches."""
    return hashlib.sha256("\0".join(_described(function, set())).encode()).hexdigest()


def _described(value: Any, seen: set[Any]) -> Iterator[str]:
    if isinstance(value, _CONSTANTS):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    elif isinstance(value, tuple):
        yield from (text for item in value for text in _described(item, seen))
    elif isinstance(value, type):  # A named tuple is compiled with the order of its fields.
        yield repr((getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    elif isinstance(value, CodeType):
        yield value.co_code.hex() + repr(value.co_names)
        yield from _described(value.co_consts, seen)
    elif function := _python_function(value):
        yield repr(getattr(value, "targetoptions", None))
        if function not in seen:
            seen.add(function)
            yield from _described((function.__code__, function.__defaults__, *_used(function)), seen)


def _python_function(value: Any) -> FunctionType | None:
    """The function itself, or the one that numba wraps as a kernel, a step or an intrinsic."""
    if isinstance(value, ModuleType):
        return None
    function = getattr(value, "py_func", None) or getattr(value, "_defn", value)
    return function if isinstance(function, FunctionType) else None


def _used(function: FunctionType) -> Iterator[Any]:
    """The values of the global names that it mentions, also as members of our own modules."""
    names = list(dict.fromkeys(_names(function.__code__)))
    package = function.__module__.partition(".")[0]
    for value in (function.__globals__.get(name) for name in names):
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            yield from map(vars(value).get, names)
        yield value
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
