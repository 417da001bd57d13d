"""numba through its documented interface alone. It compiles and runs more slowly than `tuned`."""

import functools
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numpy as np
from numba import carray, njit, types
from numba.extending import overload

from marketsim.base.jit.backends import python
from marketsim.base.jit.fields import ANCHOR
from marketsim.base.jit.sources import digest
from marketsim.base.types import Ints

CLAIMS_ATOMICALLY = False
OPTIONS = {"error_model": "numpy", "nogil": True}
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def inner(function: Any, **options: Any) -> Any:
    return _overloaded(python.inner(function), function, **options)


def entry_point(function: Any, **options: Any) -> Any:
    compile_it = functools.partial(njit, function, locals=_casts(function), **OPTIONS)
    casts = list(python.scalars_of(function).values())
    try:
        # numba names the cache's files after the function, and looks at no file that it imports.
        function.__qualname__ += "_" + digest(Path(function.__code__.co_filename))[:16]
        dispatcher = compile_it(cache=True)
    except (OSError, RuntimeError):  # there is no source, or no folder to cache in
        dispatcher = compile_it()

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal dispatcher
        cast = [to(each) if to else each for to, each in zip(casts, arguments, strict=False)]
        try:
            return dispatcher(*cast, **keywords)
        except (OSError, EOFError, UnpicklingError):  # from the cache, before anything has run
            dispatcher = compile_it()
            return dispatcher(*cast, **keywords)

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return _overloaded(call, function)


def specialised(function: Any, arguments: tuple[Any, ...]) -> Any:
    return function


def header(dtype: np.dtype[Any]) -> Any:
    def header_in(memory: Any) -> Any:
        return _at(memory.ctypes.data, 1, dtype)[0]

    return _overloaded(python.header(dtype), header_in, forceinline=True)


def row(table: str, dtype: np.dtype[Any]) -> Any:
    rows_of = array(table, dtype)

    def row_at(header: Any, index: int) -> Any:
        return rows_of(header)[index]

    return _overloaded(python.row(table, dtype), row_at, forceinline=True)


def array(table: str, dtype: np.dtype[Any]) -> Any:
    def table_of(header: Any) -> Any:
        start = np.int64(header[ANCHOR].ctypes.data)
        return _at(start + header[table].at, header[table].size, dtype)

    return _overloaded(python.array(table, dtype), table_of, forceinline=True)


def _array_at(address: Any, size: int, dtype: Any) -> Any:
    return carray(address, size, dtype)


def _claim(counter: Ints) -> int:
    counter[0] += 1
    return counter[0] - 1


def _overloaded(in_python: Any, function: Any, **options: Any) -> Any:
    """`in_python`, in whose place compiled code calls `function`."""
    options |= OPTIONS | {"locals": _casts(function)}
    overload(in_python, jit_options=options, strict=False)(lambda *kinds, **named: function)
    return in_python


def _casts(function: Any) -> dict[str, Any]:
    return {name: SCALARS[kind] for name, kind in python.scalars_of(function).items() if kind}


_at = njit(_array_at, locals={"address": types.voidptr}, forceinline=True)
claim = inner(_claim)
