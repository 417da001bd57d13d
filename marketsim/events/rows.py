"""A table that grows one row or one block at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Rows:
    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._data = np.empty(1024, dtype)
        self.count = 0

    def append(self, row: tuple[Any, ...]) -> None:
        self._make_room(1)
        self._data[self.count] = row
        self.count += 1

    def append_block(self, rows: NDArray[Any]) -> None:
        self._make_room(len(rows))
        self._data[self.count : self.count + len(rows)] = rows
        self.count += len(rows)

    def extend(self, length: int, **columns: Any) -> None:
        """Add `length` rows. Each column is an array, or one value for all of them."""
        self._make_room(length)
        block = self._data[self.count : self.count + length]
        for name, values in columns.items():
            block[name] = values
        self.count += length

    def view(self) -> NDArray[Any]:
        return self._data[: self.count]

    def _make_room(self, extra: int) -> None:
        if self.count + extra > len(self._data):
            larger = np.empty(max(2 * len(self._data), self.count + extra), self._data.dtype)
            larger[: self.count] = self.view()
            self._data = larger
