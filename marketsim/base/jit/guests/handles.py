"""Objects for users' compiled functions, and the conversions of what users pass to them.

A `Handle` is three numbers. Its properties and methods are plain functions, each of which is
compiled when a user's function first needs it.
"""

import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any, ClassVar, NoReturn, TypeVar

import numpy as np
from numba import typeof, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
)

from marketsim.base import checks
from marketsim.base.jit.backends import backend
from marketsim.base.jit.fields import Fields

Kind = TypeVar("Kind", bound="Handle")
WORDS = "address", "owner", "row"
ABSENT = -1.2345e300  # in place of None. NaN would hide a user's slip.
_DRAWS = "uint64", "uint32", "double"


def _options() -> dict[str, Any]:
    """Parts that are only linked into users' functions need no machine code of their own."""
    if not backend.__name__.endswith("tuned"):  # type: ignore[attr-defined]
        return {"strict": False}
    from marketsim.base.jit.backends.linking import LinkOnlyCompiler

    return {"strict": False, "jit_options": {"pipeline_class": LinkOnlyCompiler}}


_OPTIONS = _options()


class _Complaints(threading.local):
    """numba buries an error's reason under pages of candidates, so ours is also kept here."""

    latest = ""


complaints = _Complaints()


def complain(reason: str, place: Any = None) -> NoReturn:
    complaints.latest = reason
    raise TypingError(reason, place)


class HandleType(types.Type):
    handle: ClassVar[type["Handle"]]


class Handle:
    """No instance is ever made in Python. `address` is that of a header that begins as `Watch`."""

    numba_type: ClassVar[Any]
    address: int
    owner: int
    row: int

    def __init_subclass__(cls) -> None:
        family = type(cls.__name__, (HandleType,), {"handle": cls})
        cls.numba_type = family(cls.__name__)
        words = [(word, types.int64) for word in WORDS]
        register_model(family)(lambda manager, kind: models.StructModel(manager, kind, words))
        for word in WORDS:
            make_attribute_wrapper(family, word, word)
        for name, member in vars(cls).items():
            if isinstance(member, property):
                overload_attribute(family, name, **_OPTIONS)(_always(member.fget))
            elif name in cls.names():
                overload_method(family, name, prefer_literal=True, **_OPTIONS)(_always(member))

    @classmethod
    def names(cls) -> list[str]:
        public = {name: member for name, member in vars(cls).items() if not name.startswith("_")}
        return [name for name, member in public.items() if hasattr(member, "__get__")]


def _always(function: Any) -> Any:
    """numba binds a call's arguments by the signature of what this returns."""
    return functools.wraps(function)(lambda *kinds, **named: function)


def maker_of(handle: type[Kind]) -> Callable[[int, int, int], Kind]:
    """For compiled code: a function from the three numbers to a handle."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, arguments)

    signature = handle.numba_type(types.int64, types.int64, types.int64)
    return intrinsic(lambda typing, address, owner, row: (signature, generate))


def by_type(choose: Callable[..., Any]) -> Any:
    """For compiled code: a function whose body `choose` returns, given its arguments' types."""

    def stand_in(*arguments: Any) -> NoReturn:
        raise NotImplementedError

    overload(stand_in, prefer_literal=True, **_OPTIONS)(choose)
    return stand_in


def is_number(kind: Any) -> bool:
    return isinstance(kind, types.Integer | types.Float)


def number(name: str, may_be_absent: bool = False) -> Callable[[Any], float]:
    """For compiled code: a function from the argument `name` to a float, or to ABSENT for None."""

    def choose(value: Any) -> Any:
        if is_number(value):
            return lambda value: np.float64(value)
        if may_be_absent and isinstance(value, types.NoneType | types.Omitted):
            return lambda value: ABSENT
        if may_be_absent and isinstance(value, types.Optional) and is_number(value.type):
            return lambda value: ABSENT if value is None else np.float64(value)
        complain(f"{name} must be a number, got {described(value)}")

    return by_type(choose)


def choice(
    name: str, choices: tuple[str, ...], may_be_absent: bool = False
) -> Callable[[Any], int]:
    """For compiled code: a function from a text to its place, or to −1 for None."""
    message = f"{name} must be one of {', '.join(map(repr, choices))}"

    def look_up(text: Any) -> int:
        for place in range(len(choices)):
            if text == choices[place]:
                return place
        raise ValueError(message)

    def choose(text: Any) -> Any:
        if isinstance(text, types.UnicodeType):
            return look_up
        if may_be_absent and text in (types.none, types.Omitted(None)):
            return lambda text: -1
        if isinstance(text, types.Omitted | types.StringLiteral):  # which costs nothing to run
            label = text.value if isinstance(text, types.Omitted) else text.literal_value
            if label in choices:
                place = choices.index(label)
                return lambda text: place
            refusal = f"{message}, got {label!r}{checks.hint(label, choices)}"

            def refuse(text: Any) -> int:
                if np.int64(1):  # numba needs a way out, to give the result a type
                    raise ValueError(refusal)
                return 0

            return refuse
        complain(f"{message}, got {described(text)}")

    return by_type(choose)


@register_jitable
def fingerprint(text: str) -> int:
    """A number that stands for a name, alike in Python and in compiled code."""
    number = 0
    for letter in text:
        number = (number * 1021 + ord(letter)) % (2**53 - 111)  # a prime
    return number


def described(kind: Any) -> str:
    kind = types.unliteral(kind)
    names = {types.unicode_type: "text", types.none: "None", types.boolean: "True or False"}
    return "an array" if isinstance(kind, types.Array) else names.get(kind, str(kind))


class Draws(Fields):
    """The addresses through which compiled code draws from one of numpy's generators."""

    state: int
    uint64: int
    uint32: int
    double: int


def draws_of(generator: np.random.Generator) -> tuple[Any, ...]:
    bits = generator.bit_generator.ctypes
    functions = (getattr(bits, f"next_{name}") for name in _DRAWS)
    return bits.state_address, *(ctypes.cast(each, ctypes.c_void_p).value for each in functions)


@intrinsic
def generator_at(typing: Any, state: Any, uint64: Any, uint32: Any, double: Any) -> Any:
    """The generator whose `Draws` these are. It is borrowed, so it counts no references."""
    kind, bits_kind = typeof(np.random.default_rng(0)), typeof(np.random.PCG64(0))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = cgutils.create_struct_proxy(bits_kind)(context, builder)
        bits.state = bits.state_address = arguments[0]
        for name, address in zip(_DRAWS, arguments[1:], strict=True):
            setattr(bits, f"fnptr_next_{name}", address)
        generator = cgutils.create_struct_proxy(kind)(context, builder)
        generator.bit_generator = bits._getvalue()
        return generator._getvalue()

    return kind(*[types.int64] * 4), generate
