"""Records and arrays as compiled functions see them when they run as plain Python.

That is so with NUMBA_DISABLE_JIT=1. Machine code checks no index; here every index is checked, and
a negative one is refused too, since it would wrap round or reach into the table before.
"""

from typing import Any

import numpy as np


class CheckedArray(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        _refuse_negative(index)
        return seen(super().__getitem__(index))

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


def seen(value: Any) -> Any:
    """Narrow integers become wide ones, as they do in compiled arithmetic."""
    if isinstance(value, np.signedinteger | np.bool_):
        return value.item()
    if isinstance(value, np.void):
        return PlainRecord(value)
    if isinstance(value, np.ndarray):
        return value.view(CheckedArray)
    return value


def table_after(header: PlainRecord, name: str, dtype: np.dtype[Any]) -> CheckedArray:
    owner = header._row.base
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    start = np.asarray(header._row).ctypes.data - owner.ctypes.data
    at, size = header._row[name].item()
    return CheckedArray(size, dtype, owner, start + at)


def _refuse_negative(index: Any) -> None:
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"index {part} is negative")
