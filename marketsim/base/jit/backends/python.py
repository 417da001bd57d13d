"""Compiled functions as plain Python, for a debugger and for the checks of `plain`.

The other backends also run an inner function in this way when Python calls it.
"""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim.base.jit import plain
from marketsim.base.types import Ints

CLAIMS_ATOMICALLY = True
# numpy's floats give an infinity where Python's would raise, and so does compiled code.
_CASTS: dict[type, Callable[[Any], Any]] = {int: int, float: np.float64, bool: bool}
_claiming = threading.Lock()


class _Calls(threading.local):
    is_inside = False


_calls = _Calls()


def scalars_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Each parameter's annotation if that is int, float or bool, and otherwise None."""
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name: each.annotation if each.annotation in _CASTS else None for each in parameters
    }


def inner(function: Any, **options: Any) -> Any:
    casts = [_CASTS.get(kind) for kind in scalars_of(function).values()]

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        cast = [to(each) if to else each for to, each in zip(casts, arguments, strict=False)]
        if _calls.is_inside:
            return function(*cast, *arguments[len(cast) :], **keywords)
        _calls.is_inside = True
        try:
            with np.errstate(all="ignore"):
                return plain.returned(call(*map(plain.lent, arguments), **keywords))
        finally:
            _calls.is_inside = False

    return call


def entry_point(function: Any, **options: Any) -> Any:
    return inner(function)


def specialised(function: Any, arguments: tuple[Any, ...]) -> Any:
    return function


def header(dtype: np.dtype[Any]) -> Any:
    return lambda memory: plain.PlainRecord(np.ndarray(1, dtype, memory)[0])


def row(table: str, dtype: np.dtype[Any]) -> Any:
    return lambda header, index: plain.table_after(header, table, dtype)[index]


def array(table: str, dtype: np.dtype[Any]) -> Any:
    return lambda header: plain.table_after(header, table, dtype)


def claim(counter: Ints) -> int:
    with _claiming:
        counter[0] += 1
        return counter[0] - 1
