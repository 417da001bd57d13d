"""Argument checks. Each error names the argument, the value and what would do."""

import difflib
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any


class MarketWarning(UserWarning):
    """The request is allowed, but its result needs care."""


_kept: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers what `warn_user` says, so that a result can keep it."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def warn_user(message: str) -> None:
    """A `MarketWarning` that points at the nearest line of the user's own code."""
    if (kept := _kept.get()) is not None and message not in kept:
        kept.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("marketsim."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MarketWarning, stacklevel=level)


def finite(name: str, value: Any) -> float:
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{name} must be a number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, got {number}")
    return number


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value}")
    return number


def non_negative(name: str, value: Any) -> float:
    if type(value) in (float, int) and 0 <= value < 1e300:  # the usual case, on agents' hot path
        return float(value)
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, got {value}")
    return number


def integer(name: str, value: Any, minimum: int) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be {minimum} or more, got {value}")
    return int(value)


def index(name: str, value: Any, count: int) -> int:
    if integer(name, value, 0) >= count:
        raise ValueError(f"{name} counts from 0, so it must be below {count}, got {value}")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(repr(option) for option in options)
        raise ValueError(f"{name} must be one of {listed}, got {value!r}{hint(value, options)}")
    return value


def hint(value: Any, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """Text to append to a message that names the nearest choice, if one is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lower_case, n=1, cutoff=cutoff)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def multiple(name: str, value: float, unit: float, unit_name: str, minimum: int | None) -> int:
    """How many whole units make `value`. Rounding noise passes; a real fraction does not."""
    ratio = value / unit
    if abs(ratio) > 2**48:
        raise ValueError(f"{name} must be under {2**48 * unit:.3g} in size, got {value:g}")
    count = round(ratio)
    nearest = count if minimum is None else max(count, minimum)
    if nearest != count or abs(ratio - count) > 1e-6 + 1e-15 * abs(ratio):
        raise ValueError(
            f"{name} must be a whole number of {unit_name}s of {unit:g}, got {value:.12g}; "
            f"the nearest is {nearest * unit:.12g}"
        )
    return count
