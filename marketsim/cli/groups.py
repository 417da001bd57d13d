"""Lets several commands share a group of options, which is declared once as an attrs class."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import attrs


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """For typer: each parameter that is a group gives way to the group's own."""

    @functools.wraps(command)
    def flat(**given: Any) -> None:
        _call(command, given)

    options = _options(command)
    flat.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in options}
    return flat


def _options(function: Callable[..., Any]) -> list[inspect.Parameter]:
    found = []
    for each in inspect.signature(function).parameters.values():
        is_group = attrs.has(each.annotation)
        found += _options(each.annotation) if is_group else [each.replace(kind=each.KEYWORD_ONLY)]
    return found


def _call(function: Callable[..., Any], given: dict[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, given) if attrs.has(each.annotation) else given[name]
        for name, each in inspect.signature(function).parameters.items()
    }
    return function(**arguments)
