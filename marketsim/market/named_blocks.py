"""A block of memory as named data, which does not depend on where in the block anything lies.

A field within another is named with a dot, as in `impact.shift`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.fields import ANCHOR

State = dict[str, Any]


def named(bundle: Bundle[Any], state: State) -> State:
    """Its state with `header` (fields) and `tables` (columns, by table) in place of `memory`."""
    state, layout = dict(state), bundle.LAYOUT
    memory = state.pop("memory")
    header = np.ndarray((), layout.dtype, memory)
    state["header"] = {name: field.tolist() for name, field in _innermost(header, *layout.tables)}
    state["tables"] = {}
    for name, dtype in layout.tables.items():
        table = np.ndarray(header[name]["size"].item(), dtype, memory, header[name]["at"].item())
        state["tables"][name] = {column: cells.copy() for column, cells in _innermost(table)}
    return state


def with_memory(bundle: Bundle[Any], state: State) -> State:
    """The reverse, in today's layout. What that no longer has is left out."""
    state, layout, owner = dict(state), bundle.LAYOUT, type(bundle).__name__
    header, tables = state.pop("header"), state.pop("tables")
    if missing := [name for name in layout.tables if name not in tables]:
        raise ValueError(f"it lacks the table {missing[0]} of {owner}")
    sizes = {name: max(map(len, tables[name].values())) for name in layout.tables}
    Bundle.__init__(bundle, **sizes)
    _fill(_innermost(np.ndarray((), layout.dtype, bundle.memory), *layout.tables), header, owner)
    for name, table in bundle.tables.items():
        _fill(_innermost(table), tables[name], f"{owner}'s {name}")
    return state | {"memory": bundle.memory}


def _innermost(records: NDArray[Any], *skipped: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """Views of the innermost fields. A table of bare numbers has one, with an empty name."""
    if records.dtype.names is None:
        yield "", records
        return
    for name in records.dtype.names:
        if name != ANCHOR and name not in skipped:
            for inner, field in _innermost(records[name]):
                yield f"{name}.{inner}" if inner else name, field


def _fill(fields: Iterator[tuple[str, NDArray[Any]]], stored: State, owner: str) -> None:
    for name, field in fields:
        if name not in stored or np.shape(stored[name]) != field.shape:
            raise ValueError(f"it lacks the field {name} of {owner}, in the shape {field.shape}")
        field[...] = np.array(stored[name], field.dtype)
