"""Market orders at random times."""

import math
from typing import Any

from marketsim.agents.execution import after_trading, timetable_of
from marketsim.base import checks
from marketsim.base.types import Process
from marketsim.market import slips
from marketsim.market.agent import Agent
from marketsim.market.simulation import Listing


class NoiseTrader(Agent):
    """Sends market orders on random sides at random times, as a Poisson process.

    Args:
        quantity: The size of each order, in whole lots.
        rate: How many orders it sends a second, while the market is in session.
        memory: Between 0 and 1. The autocorrelation of its signs then falls as lag^−memory: it
            trades in runs with a power-law tail, as in Lillo, Mike and Farmer's model.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    _side, _orders_left = "buy", 0  # in this run; one is due when it wakes

    def __init__(
        self,
        quantity: float,
        rate: float,
        *,
        memory: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(name=name, latency=latency)
        self.quantity = checks.positive("quantity", quantity)
        self.rate = checks.positive("rate", rate)
        if memory is not None and checks.positive("memory", memory) >= 1:
            raise ValueError(f"memory must lie between 0 and 1, got {memory}")
        self.memory = memory

    def act(self) -> Process:
        """Sends an order, waits, and so on for ever."""
        while True:
            if self._orders_left:
                self._orders_left -= 1
                self.market_order(self._side, self.quantity)
            if not self._orders_left:
                self._side = "buy" if self.rng.random() < 0.5 else "sell"
                more = math.floor(self.rng.pareto(1 + self.memory)) if self.memory else 0
                self._orders_left = 1 + more
            pause = self.rng.exponential(1 / self.rate)
            if timetable_of(self):
                yield self.wait_until(after_trading(self, self.market.now, pause))
            else:
                yield self.wait(pause)


@slips.check_settings.register
def _check_settings(agent: NoiseTrader, listing: Listing) -> None:
    listing.units.lots(agent.quantity, "quantity")
