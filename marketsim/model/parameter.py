"""How a twin's parameter is declared: its default, its bounds, its unit and its prior."""

import ast
import inspect
import math
import textwrap
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import attrs

from marketsim.base import checks

Check = Callable[[str, Any], Any]


class Knob(NamedTuple):
    """A number with a normal prior on its logarithm, or on its log-odds between two bounds."""

    small_tick: float  # typical where the spread is many ticks
    large_tick: float  # typical where it is one
    scatter: float
    bounds: tuple[float, float] | None = None
    times: str = ""  # the market's scale that turns it into a parameter, if it needs one
    meaning: str = ""

    def value(self, deviations: float, tick_share: float) -> float:
        small, large = self.unbounded(self.small_tick), self.unbounded(self.large_tick)
        level = small + (large - small) * tick_share + self.scatter * min(max(deviations, -5), 5)
        if self.bounds is None:
            return math.exp(level)
        low, high = self.bounds
        return low + (high - low) / (1 + math.exp(-level))

    def unbounded(self, value: float) -> float:
        if self.bounds is None:
            return math.log(value)
        return math.log((value - self.bounds[0]) / (self.bounds[1] - value))


def parameter(
    check: Check, default: Any = attrs.NOTHING, prior: Knob | None = None, *, in_price: bool = False
) -> Any:
    """One with a `prior` is fitted. One that is `in_price` reaches the engine in ticks."""
    return attrs.field(
        default=default, metadata={"check": check, "prior": prior, "in_price": in_price}
    )


def checked(_: type, fields: list[Any]) -> list[Any]:
    """For attrs' `field_transformer`. Each check then names its own parameter."""
    return [each.evolve(converter=partial(each.metadata["check"], each.name)) for each in fields]


def described(kind: type) -> str:
    """For a docstring, since `help` does not show the texts that stand under a class's fields."""
    declared: Any = ast.parse(inspect.getsource(kind)).body[0]
    lines = (
        f"{ast.unparse(field.target)}: {' '.join(ast.literal_eval(text.value).split())}"
        for field, text in pairwise(declared.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    )
    wrapper = textwrap.TextWrapper(100, initial_indent=" " * 8, subsequent_indent=" " * 12)
    return "\n    Attributes:\n" + "\n".join(map(wrapper.fill, lines))


def between(low: float, high: float) -> Check:
    def check(name: str, value: Any) -> float:
        if not low <= checks.finite(name, value) <= high:
            raise ValueError(f"{name} must be from {low:g} to {high:g}, got {value}")
        return float(value)

    return check


share = between(0, 1)


def numbers(name: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of numbers, got {values!r}")
    return tuple(checks.positive(f"each of {name}", value) for value in values)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, got {value!r}")
    if not value.isprintable():
        raise ValueError(f"{name} must be one line of printable text, got {value!r}")
    return value
