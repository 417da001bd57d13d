"""State for compiled code: a header and some tables, in one block of memory.

Compiled functions pass round one pointer, the header, from which they find every table. A call is
therefore cheap to make and to compile, and a copy of the block is a copy of the state. The header
says where each table starts relative to itself, so a block may be moved or stacked with others.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from marketsim.base.jit import plain
from marketsim.base.jit.fields import Fields, dtype_of

Memory = NDArray[np.uint8]
Record = Any  # a row of a table or a header, as compiled code sees it
ALIGNMENT, WORD = 64, 8
Header = TypeVar("Header", bound=Fields)
Owner = TypeVar("Owner", bound=Fields)
Held = TypeVar("Held", bound=Fields, covariant=True)
Row = TypeVar("Row")


class Place(Fields):
    """A table as its header holds it."""

    at: int  # bytes from the header
    size: int  # rows


_PLACE = from_dtype(dtype_of(Place))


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
        if config.DISABLE_JIT:
            return lambda header, index: self._plain(header, self.dtype)[index]
        kind, width = from_dtype(self.dtype), self.dtype.itemsize

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            start = self._start(builder, signature.args[0], arguments[0])
            place = builder.gep(start, [builder.mul(arguments[1], _integer(width))])
            return builder.bitcast(place, context.get_value_type(kind))

        return intrinsic(lambda typing, header, index: (kind(header, types.int64), generate))

    def array(self, element: type | None = None) -> Callable[[Header], NDArray[Any]]:
        """For compiled code: a function from the header to the table, read as `element`s."""
        dtype = dtype_of(element) if element else self.dtype
        if config.DISABLE_JIT:
            return lambda header: self._plain(header, dtype)
        kind = types.Array(from_dtype(dtype), 1, "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            record, header = signature.args[0], arguments[0]
            array, width = context.make_array(kind)(context, builder), _integer(dtype.itemsize)
            data = builder.bitcast(self._start(builder, record, header), array.data.type)
            shape = [_load(builder, header, record.offset(self.name) + WORD)]
            context.populate_array(
                array, data=data, shape=shape, strides=[width], itemsize=width, meminfo=None
            )
            return array._getvalue()

        return intrinsic(lambda typing, header: (kind(header), generate))

    def _start(self, builder: Any, record: Any, header: Any) -> Any:
        first = next(name for name, kind in record.members if kind == _PLACE)
        if self.name == first:  # its place never changes, which saves a load
            at = _integer(_aligned(record.size))
        else:
            at = _load(builder, header, record.offset(self.name))
        return builder.gep(builder.bitcast(header, ir.IntType(8).as_pointer()), [at])

    def _plain(self, header: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
        return plain.table_after(header, self.name, dtype)


class Layout(Generic[Header]):
    """Of a block whose header is of this class. The tables follow in the order of declaration."""

    def __new__(cls, header: Any, **tables: Any) -> Any:
        return ListedLayout(header, **tables) if isinstance(header, list) else super().__new__(cls)

    @overload
    def __init__(self, header: type[Header]) -> None: ...
    @overload
    def __init__(self: "Layout[Any]", header: list[Any], **tables: Any) -> None: ...
    def __init__(self, header: Any, **tables: Any) -> None:
        declared = (item for base in reversed(header.__mro__) for item in vars(base).values())
        self.tables = {item.name: item.dtype for item in declared if isinstance(item, Table)}
        own = dtype_of(header)
        fields = [(name, own[name]) for name in own.names or ()]
        places = [(name, dtype_of(Place)) for name in self.tables]
        self.dtype: Any = _with_flat_names(np.dtype(fields + places, align=True), self.tables)
        self.first_table = _aligned(self.dtype.itemsize)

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
        if config.DISABLE_JIT:
            return lambda memory: plain.seen(np.ndarray(1, self.dtype, memory)[0])
        kind = from_dtype(self.dtype)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            block = context.make_array(signature.args[0])(context, builder, arguments[0])
            return builder.bitcast(block.data, context.get_value_type(kind))

        return intrinsic(lambda typing, memory: (kind(memory), generate))

    def __getattr__(self, name: str) -> Any:  # for the type checker, until no layout is a list
        raise AttributeError(name)


class ListedLayout(Layout[Any]):
    """The earlier form, whose fields are a list."""

    def __new__(cls, *arguments: Any, **tables: Any) -> Any:
        return object.__new__(cls)

    def __init__(self, fields: list[Any], **tables: Any) -> None:
        self.tables = {name: np.dtype(kind, align=True) for name, kind in tables.items()}
        places = [(name, dtype_of(Place)) for name in tables]
        self.dtype = _with_flat_names(np.dtype(fields + places, align=True), tables)
        self.first_table = _aligned(self.dtype.itemsize)

    def row(self, name: str) -> Any:
        return self._table(name).row()

    def array(self, name: str) -> Any:
        return self._table(name).array()

    def _table(self, name: str) -> Any:
        table = Table(int)
        table.name, table.dtype = name, self.tables[name]
        return table


def _with_flat_names(dtype: Any, tables: Any) -> Any:
    """The earlier `NAME_at` and `NAME_size`, over `NAME.at` and `NAME.size`."""
    fields = dict(dtype.fields)
    for name in tables:
        at = fields[name][1]
        fields |= {f"{name}_at": ("i8", at), f"{name}_size": ("i8", at + WORD)}
    kinds, offsets = map(list, zip(*fields.values(), strict=True))
    return np.dtype({"names": list(fields), "formats": kinds, "offsets": offsets}, align=True)


class Bundle(Generic[Held]):
    """Owns a block. `header` and `tables` are views of it, and are replaced when it is resized."""

    LAYOUT: ClassVar[Layout[Any]]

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
            end = _aligned(end + size * dtype.itemsize)
        memory = np.zeros(end, np.uint8)
        np.ndarray((), layout.dtype, memory)[()] = header
        self._adopt(memory)
        for name, table in self.tables.items():
            kept = min(len(table), len(old[name]))
            table[:kept].view(np.uint8)[:] = old[name][:kept].view(np.uint8)

    def _adopt(self, memory: Memory) -> None:
        layout, self.memory = self.LAYOUT, memory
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


def _load(builder: Any, header: Any, offset: int) -> Any:
    words = builder.bitcast(header, ir.IntType(64).as_pointer())
    return builder.load(builder.gep(words, [_integer(offset // WORD)]))


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _integer(value: int) -> Any:
    return ir.Constant(ir.IntType(64), value)
