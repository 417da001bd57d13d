"""Memory and functions that compiled code reaches by their addresses.

A call by address joins machine code that was compiled apart, so neither side is compiled again for
the other's sake. An exception passes through it as through any call. An address holds only in one
process, for as long as its owner is neither freed nor resized. In plain Python, `plain_addresses`
stands in.
"""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar, get_args

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from marketsim.base.jit import plain_addresses
from marketsim.base.jit.bundle import Header, Layout
from marketsim.base.jit.fields import Fields

Function = TypeVar("Function", bound=Callable[..., Any])
EXIST = not config.DISABLE_JIT
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
_WORD = ir.IntType(64)


class Span(Fields):
    """Where an array lies, and its length."""

    start: int
    length: int


def span_of(array: np.ndarray[Any, Any]) -> tuple[int, int]:
    return array.ctypes.data, len(array)


def header_at(layout: Layout[Header]) -> Callable[[int], Header]:
    """For compiled code: a function from a block's address to its header."""
    return record_at(layout.dtype)


def record_at(dtype: np.dtype[Any]) -> Any:
    kind = from_dtype(dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return intrinsic(lambda typing, address: (kind(types.int64), generate))


def array_at(element: Any, dimensions: int) -> Any:
    """For compiled code: a function from an address and a shape to an array."""
    kind = types.Array(from_dtype(np.dtype(element)), dimensions, "C")
    signature = kind(types.int64, types.UniTuple(types.int64, dimensions))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _array(
            context, builder, kind, arguments[0], cgutils.unpack_tuple(builder, arguments[1])
        )

    return intrinsic(lambda typing, address, shape: (signature, generate))


def array_in(element: Any) -> Any:
    """For compiled code: a function from a `Span` to its array."""
    kind = types.Array(from_dtype(np.dtype(element)), 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        span = builder.load(builder.bitcast(arguments[0], ir.ArrayType(_WORD, 2).as_pointer()))
        start, length = cgutils.unpack_tuple(builder, span)
        return _array(context, builder, kind, start, [length])

    return intrinsic(lambda typing, span: (kind(span), generate))


def _array(context: Any, builder: Any, kind: Any, start: Any, shape: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(start, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def address_of(entry_point: Any, *arrays: Any) -> int:
    """Of its machine code, for arrays like these. Its numbers are as it annotates them."""
    examples = iter(arrays)
    kinds = [_SCALARS.get(each) or typeof(next(examples)) for each in _annotations(entry_point)]
    return machine_code(getattr(entry_point, "dispatcher", entry_point), tuple(kinds))


def machine_code(dispatcher: Any, kinds: tuple[Any, ...]) -> int:
    dispatcher.compile(kinds)
    result = dispatcher.overloads[kinds]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def by_address(like: Callable[..., Any]) -> Any:
    """For compiled code: `call(address, *arguments)`, of a function that is annotated as `like`."""

    def typed(typing: Any, address: Any, *given: Any) -> Any:
        wanted = _signature(like, given)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = _cast(context, builder, arguments[1], given, wanted)
            return _call(context, builder, arguments[0], wanted, values)

        return wanted.return_type(types.int64, types.StarArgTuple.from_types(given)), generate

    return intrinsic(typed)


def distant(entry_point: Function) -> Function:
    """An entry point that takes only numbers, for callers that are never cached on disk."""

    def typed(typing: Any, *given: Any) -> Any:
        wanted, address = _signature(entry_point, given), address_of(entry_point)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = _cast(context, builder, arguments[0], given, wanted)
            return _call(context, builder, _WORD(address), wanted, values)

        return wanted.return_type(types.StarArgTuple.from_types(given)), generate

    return intrinsic(typed)


def _annotations(function: Any) -> list[Any]:
    parameters = inspect.signature(inspect.unwrap(function)).parameters.values()
    return [each.annotation for each in parameters]


def _signature(function: Any, given: tuple[Any, ...]) -> Any:
    kinds = [_SCALARS.get(a, kind) for a, kind in zip(_annotations(function), given, strict=True)]
    result = inspect.signature(inspect.unwrap(function)).return_annotation
    if parts := get_args(result):
        return types.Tuple([_SCALARS[part] for part in parts])(*kinds)
    return _SCALARS[result](*kinds)


def _cast(context: Any, builder: Any, packed: Any, given: Any, wanted: Any) -> list[Any]:
    triples = zip(cgutils.unpack_tuple(builder, packed), given, wanted.args, strict=True)
    return [context.cast(builder, *triple) for triple in triples]


def _call(context: Any, builder: Any, address: Any, signature: Any, values: list[Any]) -> Any:
    convention, result, kinds = context.call_conv, signature.return_type, signature.args
    function = builder.inttoptr(address, convention.get_function_type(result, kinds).as_pointer())
    status, value = convention.call_function(builder, function, result, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return value


@intrinsic
def call_python(typing: Any, identity: Any) -> Any:
    """Call the Python function whose `id` this is, with no arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        result = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), ())
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(types.int64), generate


if not EXIST:
    for _name in ("record_at", "array_at", "array_in", "address_of", "by_address"):
        globals()[_name] = getattr(plain_addresses, _name)
