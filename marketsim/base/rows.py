"""Rows of numbers in Python: a table that grows by blocks, and quick access to one row."""

from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Rows:
    def __init__(self, dtype: np.dtype[Any], expected: int = 0) -> None:
        """Room that is never used costs no memory, and growing would copy every row."""
        self._data = np.empty(expected, dtype)
        self.count = 0

    def append_block(self, block: NDArray[Any]) -> None:
        self._make_room(len(block))
        room = self._data[self.count : self.count + len(block)]
        room.view(np.uint8)[:] = block.view(np.uint8)  # quicker than field by field
        self.count += len(block)

    def view(self) -> NDArray[Any]:
        return self._data[: self.count]

    def _make_room(self, extra: int) -> None:
        if self.count + extra > len(self._data):
            larger = np.empty(max(2 * len(self._data), self.count + extra), self._data.dtype)
            larger[: self.count] = self.view()
            self._data = larger


def packing(dtype: Any) -> Struct:
    """For records of 8-byte numbers. It reads and writes them several times faster than numpy."""
    fields = np.dtype(dtype).fields or {}
    return Struct("".join("d" if kind == np.float64 else "q" for kind, *_ in fields.values()))
