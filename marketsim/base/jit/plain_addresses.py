"""What stands in for `addresses` when compiled code runs as plain Python.

Memory is reached through ctypes, and a function's address is its place in a list.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from marketsim.base.jit import plain

FURTHEST = 2**40  # bytes from a header to the end of its tables; none of them is touched here
_functions: list[Any] = []


def _array(dtype: Any, address: int, shape: tuple[int, ...], room: int = 0) -> Any:
    size = max(math.prod(shape) * np.dtype(dtype).itemsize, room)
    buffer: Any = (ctypes.c_char * size).from_address(int(address))
    memory = np.frombuffer(buffer, np.uint8)
    return plain.CheckedArray(shape, dtype, memory)


def record_at(dtype: np.dtype[Any]) -> Any:
    return lambda address: _array(dtype, address, (1,), FURTHEST)[0]


def array_at(element: Any, dimensions: int) -> Any:
    return lambda address, shape: _array(element, address, shape)


def array_in(element: Any) -> Any:
    return lambda span: _array(element, span.start, (span.length,))


def address_of(entry_point: Any, *arrays: Any) -> int:
    if entry_point not in _functions:
        _functions.append(entry_point)
    return _functions.index(entry_point) + 1


def by_address(like: Callable[..., Any]) -> Any:
    return lambda address, *arguments: _functions[address - 1](*arguments)
