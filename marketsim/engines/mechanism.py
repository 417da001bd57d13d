"""What every mechanism is, on any engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any


class Mechanism(ABC):
    """A rule that moves orders. The market runs it as a SimPy process that wakes at dt, 2·dt, …"""

    @abstractmethod
    def step(self, market: Any, dt: float) -> None:
        """Apply the rule over `dt` seconds.

        A model offers `market.latent` and `market.revealed`, and a twin `market.background`.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def checked(mechanisms: Iterable[Any]) -> tuple[Mechanism, ...]:
    chosen = tuple(mechanisms)
    for mechanism in chosen:
        if not isinstance(mechanism, Mechanism):
            raise TypeError(f"expected an instance of a Mechanism subclass, got {mechanism!r}")
    return chosen


def replaced(mechanisms: Iterable[Mechanism], old: Any, new: Mechanism | None) -> list[Mechanism]:
    """`old` is a mechanism or its class."""
    kept = list(mechanisms)
    for place, mechanism in enumerate(kept):
        if mechanism is old or (isinstance(old, type) and isinstance(mechanism, old)):
            kept[place : place + 1] = [] if new is None else [new]
            return kept
    raise ValueError(f"{old!r} is not among this market's mechanisms: {kept}")


def step(mechanism: Any, market: Any, dt: float) -> None:
    if mechanism.step(market, dt) is not None:
        raise TypeError(f"{mechanism!r}.step must not yield or return a value")
