"""Records and arrays as compiled functions see them when they run as plain Python.

Machine code checks no index. Here every index is checked, and a negative one is refused too, since
it would wrap round or reach into the table before.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np


class CheckedArray(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        _refuse_negative(index)
        value = super().__getitem__(index)
        return value if isinstance(value, np.int64 | np.float64) else seen(value)

    def __setitem__(self, index: Any, value: Any) -> None:
        _refuse_negative(index)
        super().__setitem__(index, value)


class PlainRecord:
    """A row of a structured array, whose fields are attributes."""

    def __init__(self, row: np.void) -> None:
        vars(self)["_row"] = row

    def __getattr__(self, name: str) -> Any:
        return seen(self._row[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._row[name] = value

    @cached_property
    def _block(self) -> tuple[Any, int]:
        """The array that owns the row's memory, and the row's place there in bytes."""
        block = self._row.base
        while isinstance(getattr(block, "base", None), np.ndarray):
            block = block.base  # type: ignore[union-attr]
        if not isinstance(block, np.ndarray):
            raise TypeError("a header must lie in its block, and this is a copy of one")
        return block, np.asarray(self._row).ctypes.data - block.ctypes.data


def seen(value: Any) -> Any:
    """Narrow integers become wide ones, as they do in compiled arithmetic."""
    if isinstance(value, np.signedinteger | np.bool_):
        return value.item()
    if isinstance(value, np.void):
        return PlainRecord(value)
    if isinstance(value, np.ndarray):
        return value.view(CheckedArray)
    return value


def lent(argument: Any) -> Any:
    """An argument of a call from Python."""
    return _each(argument, lent) if isinstance(argument, tuple) else seen(argument)


def returned(result: Any) -> Any:
    """A result on its way back to Python, which gets plain numbers and arrays."""
    if isinstance(result, tuple):
        return _each(result, returned)
    if isinstance(result, np.number | np.bool_):
        return result.item()
    return np.asarray(result) if isinstance(result, np.ndarray) else result


def table_after(header: PlainRecord, name: str, dtype: np.dtype[Any]) -> CheckedArray:
    block, start = header._block
    at, size = header._row[name].item()
    return CheckedArray(size, dtype, block, start + at)


def _each(items: Any, function: Callable[[Any], Any]) -> Any:
    return getattr(type(items), "_make", tuple)(map(function, items))


def _refuse_negative(index: Any) -> None:
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"index {part} is negative")
