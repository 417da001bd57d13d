"""Describes a function well enough to notice that a store was made with another."""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import attrs
import numpy as np

from marketsim.model import Model

# Bytecode can be compared only within one version of Python.
CODE = f"code (Python {sys.version_info.major}.{sys.version_info.minor}) of "


def describe(function: Callable[..., Any]) -> dict[str, str]:
    """Its name and code, the same of helpers beside it, and the constants that they use.

    A constant is a number, text, tuple, array or Model. Lists and dicts count only as arguments
    bound by `partial`, since elsewhere they may be mere scratch space.
    """
    found: dict[str, str] = {}
    while isinstance(function, partial):
        for name, value in (*enumerate(function.args), *function.keywords.items()):
            found |= _constants(f"argument {name}", value, nested=True)
        function = function.func
    owner = getattr(function, "__self__", function)
    if not isinstance(owner, FunctionType | type):
        for name, value in getattr(owner, "__dict__", {}).items():
            found |= _constants(f"attribute {name}", value)
    target = function if inspect.isroutine(function) else type(function).__call__
    found["function"] = getattr(target, "__qualname__", repr(type(function)))
    _follow(getattr(target, "__func__", target), "the function", found, set())
    return found


def _follow(item: Any, label: str, found: dict[str, str], seen: set[int]) -> None:
    if id(item) in seen:
        return
    seen.add(id(item))
    if isinstance(item, type):
        for name, member in vars(item).items():
            if not name.startswith("_") or isinstance(member, FunctionType):
                found |= _constants(f"{label}.{name}", member)
                if isinstance(member, FunctionType):
                    _follow(member, f"{label}.{name}", found, seen)
    elif isinstance(item := inspect.unwrap(item), FunctionType):
        found[CODE + label] = _digest(repr(_code(item.__code__, item.__doc__)).encode())
        for name, value in _references(item):
            if not isinstance(value, FunctionType | type):
                found |= _constants(name, value)
            elif value.__module__ == item.__module__:
                _follow(value, name, found, seen)


def _references(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name in _names(function.__code__):
        if name in function.__globals__:
            yield name, function.__globals__[name]
    yield from inspect.getclosurevars(function).nonlocals.items()
    for parameter in inspect.signature(function).parameters.values():
        if parameter.default is not parameter.empty:
            yield f"default of {parameter.name}", parameter.default


def _names(code: CodeType) -> Iterator[str]:
    yield from (i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _code(item: Any, docstring: str | None = None) -> Any:
    """Comments, layout and file names make no difference."""
    if isinstance(item, CodeType):
        constants = [_code(c) for c in item.co_consts if docstring is None or c != docstring]
        return item.co_code, item.co_names, constants
    return sorted(map(repr, item)) if isinstance(item, frozenset) else item


def _constants(name: str, value: Any, nested: bool = False) -> dict[str, str]:
    if isinstance(value, Model):
        return {f"{name}.{key}": repr(each) for key, each in attrs.asdict(value).items()}
    if isinstance(value, np.ndarray) and value.dtype != object:
        return {name: _digest(value.tobytes())}
    if isinstance(value, tuple) or (nested and isinstance(value, list | dict)):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        parts = (_constants(f"{name}[{key!r}]", each, nested) for key, each in items)
        return {key: text for part in parts for key, text in part.items()}
    value = value.item() if isinstance(value, np.generic) else value
    return {name: repr(value)} if value is None or isinstance(value, int | float | str) else {}


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def differences(old: dict[str, str], new: dict[str, str]) -> list[str]:
    same_python = any(key.startswith(CODE) for key in old)
    changes = []
    for key in sorted(old.keys() | new.keys()):
        if key.startswith("code ("):
            if same_python and old.get(key) != new.get(key):
                changes.append(f"the code of {key.partition(') of ')[2]} has changed")
        elif old.get(key) != new.get(key):
            changes.append(f"{key} was {old.get(key, 'absent')} and is {new.get(key, 'absent')}")
    return changes
