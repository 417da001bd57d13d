"""What every mechanism is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketsim.market import Market


class Mechanism(ABC):
    """A rule that moves orders. The market runs it as a SimPy process that wakes at dt, 2·dt, …"""

    @abstractmethod
    def step(self, market: Market, dt: float) -> None:
        """Apply the rule over a time `dt` to `market.latent` and `market.revealed`."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
