"""A large order, worked through market orders."""

import math
from collections.abc import Iterator

from marketsim import checks
from marketsim.agents.base import Agent, Process
from marketsim.books.side import parse_side
from marketsim.market import Market


class Metaorder(Agent):
    """Buys or sells `quantity` at a constant rate, from `start` (default: when added).

    It sends one lot at a time, or one slice a step if that is fewer orders; the last goes at the
    very end of `duration`. What a slice cannot fill is added to the next.

    `arrival_time` and `arrival_price` are the time and the mid at its start, and NaN until then.
    """

    arrival_time = arrival_price = math.nan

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
        if self.start is not None:
            market._clock.coming("start", self.start)

    def act(self) -> Process:
        market, lot = self.market, self.market.model.lot
        if self.start is not None and self.start > market.now:
            yield self.wait_until(self.start)
        self.arrival_time, self.arrival_price = market.now, market.reference_price
        whole_lots = market._units.whole_lots
        for time, due in (self._slices if whole_lots else self._flow)(self.arrival_time):
            yield self.wait_until(time)
            lots = due - (self.filled + sum(order.remaining for order in self.live_orders)) / lot
            if (lots := round(lots) if whole_lots else lots) > 0:
                self.market_order(self.side, lots * lot)

    def _slices(self, start: float) -> Iterator[tuple[float, float]]:
        """Each time to trade, and the lots due by then."""
        lots = round(self.quantity / self.market.model.lot)
        slices = min(lots, math.ceil(self.duration / self.market.dt * (1 - 1e-12)))
        for number in range(1, slices + 1):
            yield start + self.duration * (number / slices), lots * number // slices

    def _flow(self, start: float) -> Iterator[tuple[float, float]]:
        """The same where lots divide: a current that follows every step."""
        clock, lots = self.market._clock, self.quantity / self.market.model.lot
        end = clock.tidy(start + self.duration)
        for step in range(clock.steps_by(start) + 1, clock.steps_by(end) + 1):
            if (time := clock.step_time(step)) < end:
                yield time, lots * (time - start) / self.duration
        yield end, lots
