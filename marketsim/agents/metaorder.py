"""A large order, worked through market orders."""

import math

from marketsim import checks
from marketsim.agents.base import Agent, Process
from marketsim.books.side import parse_side
from marketsim.market import Market


class Metaorder(Agent):
    """Buys or sells `quantity` at a constant rate, from `start` (default: when added).

    It sends one lot at a time, or one slice a step if that is fewer orders; the last goes at the
    very end of `duration`. What a slice cannot fill is added to the next.
    """

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        start: float | None = None,
        name: str | None = None,
        latency: float | None = None,
    ) -> None:
        super().__init__(name=name, latency=latency)
        self.side = parse_side(side)
        self.quantity = checks.positive("quantity", quantity)
        self.duration = checks.positive("duration", duration)
        self.start = None if start is None else checks.non_negative("start", start)

    @property
    def filled(self) -> float:
        return abs(self.position)

    @property
    def remaining(self) -> float:
        return self.quantity - self.filled

    @property
    def average_price(self) -> float:
        return -self.cash / self.position if self.position else math.nan

    def _check(self, market: Market) -> None:
        market._units.lots(self.quantity)
        if self.start is not None and self.start < market.now:
            raise ValueError(f"start = {self.start:g} has passed; the market is at {market.now:g}")

    def act(self) -> Process:
        lot = self.market.model.lot
        start = self.market.now if self.start is None else self.start
        lots = round(self.quantity / lot)
        slices = min(lots, math.ceil(self.duration / self.market.dt * (1 - 1e-12)))
        for number in range(1, slices + 1):
            yield self.wait_until(start + self.duration * (number / slices))
            committed = self.filled + sum(order.remaining for order in self.live_orders)
            self.market_order(self.side, (lots * number // slices - round(committed / lot)) * lot)
