"""Compiles a user's function and the helpers that it calls, once in each process.

Every index is checked, and division by zero raises as in Python. Global names are read as it is
compiled, so their values are part of its key. So is its code, and not its identity, because a
worker unpickles the same function anew for each task.
"""

import dis
import hashlib
import random
import re
import sysconfig
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, njit
from numba.core.errors import NumbaWarning
from numba.extending import is_jitted

from marketsim.base import checks
from marketsim.base.jit.addresses import machine_code
from marketsim.base.jit.guests.errors import lacking_field, point_at_line
from marketsim.base.jit.guests.handles import Handle, complaints
from marketsim.base.jit.guests.watching import GuestCompiler, HelperCompiler

_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": True}
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_FILLER = r"^\s*$|Failed in nopython|Resolution failure"
_PLAINER = (
    (r"^\w+Error: | Raised from .*", ""),
    (r"function Function\(<.*>\) found for signature: ", ""),
    (r"Unknown attribute '(\w+)' of type Module\(<module '(.*?)'.*", r"numba has no \2.\1"),
    (r"Untyped global name '(\w+)'.*<class '(.*)'>", r"numba cannot use \1, which is a \2"),
)
_compiled: dict[Any, "Guest"] = {}


class Guest(NamedTuple):
    address: int  # of a function like `run`
    names: frozenset[str]  # that it and its helpers use
    file: str  # in which its places lie, which may be that of an equal function
    dispatcher: Any  # which keeps the machine code alive


def run(address: int, owner: int, row: int, record: int) -> None:
    """How a guest is called: with its handle's three numbers, and its record's address."""


def compile_guest(function: FunctionType, handle: type[Handle], record: np.dtype[Any]) -> Guest:
    """`function` takes a handle and a record. What it returns is dropped."""
    source = _Source(function, ())
    if (key := (source.key, handle, record)) not in _compiled:
        _compiled[key] = _compile(source, handle, record)
    return _compiled[key]


def _compile(source: "_Source", handle: type[Handle], record: np.dtype[Any]) -> Guest:
    complaints.latest, function = "", source.dispatcher(GuestCompiler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaWarning)
            address = machine_code(function, (handle.numba_type, from_dtype(record)))
    except Exception as error:  # numba's own are of many kinds
        place = _place_of(error, source)
        raise _refusal(source.function, _reason(error, record), *place) from None
    if any(each.draws_unseeded() for each in source.all()):
        checks.warn_user(
            f"{source.function.__name__} draws from `random` or `np.random`, which do not follow "
            "the market's seed; use desk.rng"
        )
    names = frozenset(name for each in source.all() for name in each.names)
    return Guest(address, names, source.code.co_filename, function)


class _Source:
    """A function, with what it takes from outside itself. Its helpers are sources in their turn."""

    def __init__(self, function: FunctionType, callers: tuple[FunctionType, ...]) -> None:
        self.function, self.code, self._callers = function, function.__code__, (*callers, function)
        if function in callers:
            reason = f"{function.__name__} calls itself; write it as a loop"
            raise _refusal(callers[0], reason, self.code.co_filename, self.code.co_firstlineno)
        self.names = sorted({name for code in _with_inner(self.code) for name in code.co_names})
        read = {step.argval for step in _steps(self.code) if step.opname == "LOAD_GLOBAL"}
        loaded = sorted(read & function.__globals__.keys())
        self.globals = {name: self._taken(function.__globals__[name]) for name in loaded}
        self.cells = [self._taken(cell.cell_contents) for cell in function.__closure__ or ()]
        values = (*self.globals.values(), *self.cells, function.__defaults__)
        self.key = self.code, tuple(map(self._key_of, values))

    def _taken(self, value: Any) -> Any:
        """A helper that numba has been given already is compiled anew, with the checks."""
        plain = value.py_func if is_jitted(value) else value
        if isinstance(plain, FunctionType):
            is_installed = plain.__code__.co_filename.startswith(_LIBRARIES)
            if not is_installed or _package(plain) == _package(self.function):
                return _Source(plain, self._callers)
        return value

    def _key_of(self, value: Any, is_within: bool = False) -> Any:
        if isinstance(value, _Source):
            return value.key
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, tuple):
            return type(value).__name__, *map(self._key_of, value)
        if isinstance(value, ModuleType) and not is_within:
            used = [vars(value)[name] for name in self.names if name in vars(value)]
            return value.__name__, *(self._key_of(each, True) for each in used)
        is_constant = isinstance(value, int | float | complex | str | np.generic | None)
        return (type(value), repr(value)) if is_constant else id(value)

    def draws_unseeded(self) -> bool:
        for step, following in pairwise(_steps(self.code)):
            value = self.globals.get(step.argval) if step.opname == "LOAD_GLOBAL" else None
            if (
                value is random
                or value is np.random
                or (value is np and following.argval == "random")
            ):
                return True
        return False

    def all(self) -> Iterator["_Source"]:
        yield self
        for value in (*self.globals.values(), *self.cells):
            if isinstance(value, _Source):
                yield from value.all()

    def dispatcher(self, compiler: type = HelperCompiler) -> Any:
        def ready(value: Any) -> Any:
            return value.dispatcher() if isinstance(value, _Source) else value

        names = {name: ready(value) for name, value in self.globals.items()}
        cells = tuple(CellType(ready(value)) for value in self.cells)
        names["__name__"] = __name__
        copy = FunctionType(self.code, names, None, self.function.__defaults__, cells)
        return njit(copy, pipeline_class=compiler, boundscheck=True, **_OPTIONS)


def _refusal(function: FunctionType, reason: str, file: str, line: int) -> TypeError:
    error = TypeError(f"{reason.rstrip('.')} (compiled=False runs it in Python)")
    point_at_line(error, f"cannot compile {function.__name__}", file, line)
    return error


def _package(function: FunctionType) -> str:
    return str(function.__module__).partition(".")[0]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _steps(code: CodeType) -> Iterator[Any]:
    return (step for each in _with_inner(code) for step in dis.get_instructions(each))


def _place_of(error: Exception, source: _Source) -> tuple[str, int]:
    """The innermost of the user's lines, which numba names first."""
    files = "|".join(re.escape(Path(each.code.co_filename).name) for each in source.all())
    paths = {Path(each.code.co_filename).name: each.code.co_filename for each in source.all()}
    if found := re.search(rf'({files})(?:", line | \()(\d+)', str(error)):
        return paths[found[1]], int(found[2])
    if (at := getattr(error, "loc", None)) and at.filename in paths.values():
        return at.filename, at.line
    for each in source.all() if isinstance(error, KeyError) else ():  # a field of the record
        for step in _steps(each.code):
            if step.opname == "LOAD_ATTR" and (step.argval,) == error.args:
                return each.code.co_filename, step.positions.lineno
    return source.code.co_filename, source.code.co_firstlineno


def _reason(error: Exception, record: np.dtype[Any]) -> str:
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    if isinstance(error, KeyError):
        return lacking_field(error.args[0], record.names)
    if found := re.search(r"Unknown attribute '(\w+)' of type (\w+)", text):
        for handle in Handle.__subclasses__():
            if handle.__name__ == found[2]:
                advice = checks.hint(found[1], handle.names())
                advice = advice or f"; it has {', '.join(handle.names())}"
                return f"the {found[2].lower()} has no {found[1]}{advice}"
    if complaints.latest and complaints.latest in text:
        return complaints.latest
    if found := re.search(r"(got an unexpected keyword|missing a required|too many pos).*", text):
        return f"the call has the wrong arguments: {found[0]}"
    # The last of numba's reasons for turning down a candidate is the innermost.
    text = text.rpartition("raised a specific error:")[2]
    lines = [
        line.strip().removeprefix(">>>")
        for line in text.splitlines()
        if not re.search(_FILLER, line)
    ]
    reason = " ".join(lines[:2] if lines and lines[0].endswith(":") else lines[:1])
    for pattern, plainer in _PLAINER:
        reason = re.sub(pattern, plainer, " ".join(reason.split()))
    return reason or type(error).__name__
