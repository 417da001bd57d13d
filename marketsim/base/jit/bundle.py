"""State for compiled code: a header and some tables, in one block of memory.

Compiled functions pass round one pointer, the header, from which they find every table. A call is
therefore cheap to make and to compile, and a copy of the block is a copy of the state. The header
says where each table starts relative to itself, so a block may be moved or stacked with others.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, types
from numba.extending import intrinsic
from numpy.typing import NDArray

Memory = NDArray[np.uint8]
Record = Any  # a row of a table or a header, as compiled code sees it
ALIGNMENT = 64


class Layout:
    """`fields` are the header's. It also has `NAME_at` and `NAME_size` for each table."""

    def __init__(self, fields: list[tuple[Any, ...]], **tables: Any) -> None:
        self.tables = {name: np.dtype(kind, align=True) for name, kind in tables.items()}
        places = [(f"{name}_{part}", "i8") for name in tables for part in ("at", "size")]
        self.dtype: Any = np.dtype(fields + places, align=True)
        self.first_table = _aligned(self.dtype.itemsize)

    def word(self, field: str) -> int:
        """A header field's place in `Bundle.ints` or `Bundle.floats`."""
        return self.dtype.fields[field][1] // 8

    def header(self) -> Callable[[Memory], Record]:
        """For compiled code: a function from the block to its header."""
        if config.DISABLE_JIT:
            return lambda memory: np.ndarray(1, self.dtype, memory).view(np.recarray)[0]
        kind = from_dtype(self.dtype)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            block = context.make_array(signature.args[0])(context, builder, arguments[0])
            return builder.bitcast(block.data, context.get_value_type(kind))

        return intrinsic(lambda typing, memory: (kind(memory), generate))

    def row(self, table: str) -> Callable[[Record, int], Record]:
        """For compiled code: a function from the header and an index to a record of `table`."""
        if config.DISABLE_JIT:
            return lambda header, index: self._seen_from(header, table).view(np.recarray)[index]
        kind, width = from_dtype(self.tables[table]), self.tables[table].itemsize

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            offset = builder.mul(arguments[1], _integer(width))
            place = builder.gep(self._start(builder, arguments[0], table), [offset])
            return builder.bitcast(place, context.get_value_type(kind))

        return intrinsic(lambda typing, header, index: (kind(header, types.int64), generate))

    def array(self, table: str, dtype: Any = None) -> Callable[[Record], NDArray[Any]]:
        """For compiled code: a function from the header to `table`, read as `dtype` if given."""
        dtype = np.dtype(dtype or self.tables[table])
        if config.DISABLE_JIT:
            return lambda header: self._seen_from(header, table).view(dtype)
        kind = types.Array(from_dtype(dtype), 1, "C")

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, width = context.make_array(kind)(context, builder), _integer(dtype.itemsize)
            data = builder.bitcast(self._start(builder, arguments[0], table), array.data.type)
            shape = [self._load(builder, arguments[0], f"{table}_size")]
            context.populate_array(
                array, data=data, shape=shape, strides=[width], itemsize=width, meminfo=None
            )
            return array._getvalue()

        return intrinsic(lambda typing, header: (kind(header), generate))

    def _start(self, builder: Any, header: Any, table: str) -> Any:
        is_first = table == next(iter(self.tables))  # its place never changes, which saves a load
        at = _integer(self.first_table) if is_first else self._load(builder, header, f"{table}_at")
        return builder.gep(builder.bitcast(header, ir.IntType(8).as_pointer()), [at])

    def _load(self, builder: Any, header: Any, field: str) -> Any:
        words = builder.bitcast(header, ir.IntType(64).as_pointer())
        return builder.load(builder.gep(words, [_integer(self.word(field))]))

    def _seen_from(self, header: Any, table: str) -> NDArray[Any]:
        size, at = header[f"{table}_size"], header[f"{table}_at"]
        return np.ndarray(size, self.tables[table], _owner(header), at)


class Bundle:
    """Owns a block. `header` and `tables` are views of it, and are replaced when it is resized."""

    LAYOUT: ClassVar[Layout]

    def __init__(self, **sizes: int) -> None:
        self._adopt(np.zeros(self.LAYOUT.first_table, np.uint8))
        self.resize(**sizes)

    def resize(self, **sizes: int) -> None:
        """Tables keep their first rows, and new rows are zero."""
        layout, old = self.LAYOUT, self.tables
        header, end = self.header.copy(), layout.first_table
        for name, dtype in layout.tables.items():
            size = sizes.get(name, len(old[name]))
            header[f"{name}_at"], header[f"{name}_size"] = end, size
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
            name: np.ndarray(self.header[f"{name}_size"], dtype, memory, self.header[f"{name}_at"])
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


def _owner(view: Any) -> Memory:
    while view.dtype != np.uint8:
        view = view.base
    return view


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def _integer(value: int) -> Any:
    return ir.Constant(ir.IntType(64), value)
