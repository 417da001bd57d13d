"""numba, changed from within to compile less and to run quicker.

See also `passes`, `linking` and `caching`.
"""

from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, njit, typeof, types
from numba.core.extending import _Intrinsic
from numba.core.registry import CPUDispatcher

from marketsim.base.jit.backends import python
from marketsim.base.jit.backends.caching import Cache
from marketsim.base.jit.backends.linking import LinkOnlyCompiler, WholeCompiler
from marketsim.base.jit.fields import Place, aligned, dtype_of

CLAIMS_ATOMICALLY = True
# `_nrt=False` spares a reference count per array and call.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_PLACE = from_dtype(dtype_of(Place))
_WORD = ir.IntType(64)
# numba spells out a record's type at many calls, which for our headers takes a tenth of its time.
types.Record.__repr__ = cache(types.Record.__repr__)


class _Inner(CPUDispatcher):
    """It has no machine code of its own, and no wrapper for Python, which is slow to compile."""

    def get_call_template(self, given: Any, keywords: Any) -> Any:
        """Numbers are cast to their annotations. numba would compile anew for each constant."""
        wanted = python.scalars_of(self.py_func).values()
        kinds = (_SCALARS.get(cast, kind) for cast, kind in zip(wanted, given, strict=False))
        return super().get_call_template((*kinds, *given[len(wanted) :]), keywords)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if "_in_python" not in vars(self):
            self._in_python = python.inner(self.py_func)
        return self._in_python(*arguments, **keywords)


class _Primitive(_Intrinsic):  # type: ignore[misc]
    """Instructions that are written straight into the caller."""

    def __init__(self, in_python: Any, typed: Any) -> None:
        super().__init__("primitive", typed)
        self._in_python = in_python
        self._register()

    def __call__(self, *arguments: Any) -> Any:
        return self._in_python(*arguments)


def inner(function: Any, **options: Any) -> Any:
    options |= _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
    return _Inner(function, {}, options, LinkOnlyCompiler)


def entry_point(function: Any, **options: Any) -> Any:
    dispatcher = njit(function, pipeline_class=WholeCompiler, **_OPTIONS | options)
    with suppress(OSError, RuntimeError):  # there is no source, or no folder to cache in
        dispatcher._cache = Cache(function)
    return dispatcher


def specialised(function: Any, arguments: tuple[Any, ...]) -> Any:
    wanted = python.scalars_of(function.py_func).values()
    pairs = zip(wanted, arguments, strict=True)
    return function.compile(tuple(_SCALARS.get(cast) or typeof(each) for cast, each in pairs))


def header(dtype: np.dtype[Any]) -> Any:
    kind = from_dtype(dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.bitcast(block.data, context.get_value_type(kind))

    return _Primitive(python.header(dtype), lambda typing, memory: (kind(memory), generate))


def row(table: str, dtype: np.dtype[Any]) -> Any:
    kind = from_dtype(dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _start(builder, signature.args[0], arguments[0], table)
        place = builder.gep(start, [builder.mul(arguments[1], _WORD(dtype.itemsize))])
        return builder.bitcast(place, context.get_value_type(kind))

    def typed(typing: Any, header: Any, index: Any) -> Any:
        return kind(header, types.int64), generate

    return _Primitive(python.row(table, dtype), typed)


def array(table: str, dtype: np.dtype[Any]) -> Any:
    kind, width = types.Array(from_dtype(dtype), 1, "C"), _WORD(dtype.itemsize)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        record, header = signature.args[0], arguments[0]
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(_start(builder, record, header, table), array.data.type)
        shape = [_load(builder, header, record.offset(table) + _PLACE.offset("size"))]
        context.populate_array(
            array, data=data, shape=shape, strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return _Primitive(python.array(table, dtype), lambda typing, header: (kind(header), generate))


def _start(builder: Any, record: Any, header: Any, table: str) -> Any:
    first = next(name for name, kind in record.members if kind == _PLACE)
    if table == first:  # its place never changes, which saves a load
        at = _WORD(aligned(record.size))
    else:
        at = _load(builder, header, record.offset(table) + _PLACE.offset("at"))
    return _beyond(builder, header, at)


def _load(builder: Any, header: Any, offset: int) -> Any:
    place = _beyond(builder, header, _WORD(offset))
    return builder.load(builder.bitcast(place, _WORD.as_pointer()))


def _beyond(builder: Any, header: Any, offset: Any) -> Any:
    return builder.gep(builder.bitcast(header, ir.IntType(8).as_pointer()), [offset])


def _claim(typing: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, _WORD(1), "monotonic")

    return types.int64(counter), generate


claim = _Primitive(python.claim, _claim)
