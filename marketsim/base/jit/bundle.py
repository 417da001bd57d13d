"""State for compiled code: a header and some tables, in one block of memory.

Compiled functions pass round one pointer, the header, from which they find every table. A call is
therefore cheap to make and to compile, and a copy of the block is a copy of the state. The header
says where each table starts relative to itself, so a block may be moved or stacked with others.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit import plain
from marketsim.base.jit.backends import backend
from marketsim.base.jit.fields import ANCHOR, Fields, Place, aligned, dtype_of

Memory = NDArray[np.uint8]
WORD = 8
Header = TypeVar("Header", bound=Fields)
Owner = TypeVar("Owner", bound=Fields)
Held = TypeVar("Held", bound=Fields, covariant=True)
Row = TypeVar("Row")


class Table(Generic[Header, Row]):
    """Declares a table in a header's class. Its functions serve every header that inherits it."""

    def __init__(self: "Table[Any, Row]", row: type[Row]) -> None:
        self.dtype = dtype_of(row)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, header: None, owner: type[Owner]) -> "Table[Owner, Row]": ...
    @overload
    def __get__(self, header: Fields, owner: type) -> Place: ...
    def __get__(self, header: Any, owner: type) -> Any:
        return self

    def row(self) -> Callable[[Header, int], Row]:
        """For compiled code: a function from the header and an index to a row."""
        return backend.row(self.name, self.dtype)

    def array(self, element: type | None = None) -> Callable[[Header], NDArray[Any]]:
        """For compiled code: a function from the header to the table, read as `element`s."""
        return backend.array(self.name, dtype_of(element) if element else self.dtype)


class Layout(Generic[Header]):
    """Of a block whose header is of this class. The tables follow in the order of declaration."""

    def __init__(self, header: type[Header]) -> None:
        declared = (item for base in reversed(header.__mro__) for item in vars(base).values())
        self.tables = {item.name: item.dtype for item in declared if isinstance(item, Table)}
        own = dtype_of(header)
        fields = [(ANCHOR, np.int64, (1,)), *((name, own[name]) for name in own.names or ())]
        places = [(name, dtype_of(Place)) for name in self.tables]
        self.dtype: Any = np.dtype(fields + places, align=True)
        self.first_table = aligned(self.dtype.itemsize)

    def word(self, field: str) -> int:
        """A header field's place in `Bundle.ints` or `Bundle.floats`. Dots name nested fields."""
        dtype, offset = self.dtype, 0
        for name in field.split("."):
            dtype, within = dtype.fields[name]
            offset += within
        if dtype.base.itemsize != WORD:
            raise TypeError(f"{field} is not made of words of {WORD} bytes")
        return offset // WORD

    def header(self) -> Callable[[Memory], Header]:
        """For compiled code: a function from the block to its header."""
        return backend.header(self.dtype)


class Bundle(Generic[Held]):
    """Owns a block. `header` and `tables` are views of it, and are replaced when it is resized."""

    LAYOUT: ClassVar[Layout[Any]]
    moves = 0  # goes up whenever any block moves, for those who hold addresses

    def __init__(self, **sizes: int) -> None:
        self._adopt(np.zeros(self.LAYOUT.first_table, np.uint8))
        self.resize(**sizes)

    @property
    def fields(self) -> Held:
        """The header with its fields as attributes, until the block is resized."""
        return plain.seen(self.header)

    def resize(self, **sizes: int) -> None:
        """Tables keep their first rows, and new rows are zero."""
        layout, old = self.LAYOUT, self.tables
        header, end = self.header.copy(), layout.first_table
        for name, dtype in layout.tables.items():
            size = sizes.get(name, len(old[name]))
            header[name] = end, size
            end = aligned(end + size * dtype.itemsize)
        memory = self.allocate(end)
        np.ndarray((), layout.dtype, memory)[()] = header
        self._adopt(memory)
        for name, table in self.tables.items():
            kept = min(len(table), len(old[name]))
            table[:kept].view(np.uint8)[:] = old[name][:kept].view(np.uint8)

    def allocate(self, size: int) -> Memory:
        """Bytes that are all zero."""
        return np.zeros(size, np.uint8)

    def _adopt(self, memory: Memory) -> None:
        layout, self.memory = self.LAYOUT, memory
        Bundle.moves += 1
        self.header: Any = np.ndarray(1, layout.dtype, memory)[0]
        self.tables = {
            name: np.ndarray(self.header[name]["size"], dtype, memory, self.header[name]["at"])
            for name, dtype in layout.tables.items()
        }
        # The quickest way for Python to the header's numbers.
        self.ints: Any = memory[: layout.first_table].data.cast("q")
        self.floats: Any = memory[: layout.first_table].data.cast("d")

    def __getstate__(self) -> dict[str, Any]:
        views = ("header", "tables", "ints", "floats")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._adopt(np.require(self.memory, requirements=["O", "W"]))
