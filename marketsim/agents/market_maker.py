"""Quotes both sides, and leans against its inventory."""

import math
from typing import Any

from marketsim.base import checks
from marketsim.base.side import SIDES, Side
from marketsim.base.types import Process
from marketsim.market import slips
from marketsim.market.agent import Agent
from marketsim.market.market import listing_of
from marketsim.market.simulation import Listing


class MarketMaker(Agent):
    """Keeps a post-only order on each side, and leans against its inventory.

    Args:
        quantity: The size of each order, in whole lots.
        interval: The seconds between its looks at the market.
        half_spread: Its distance from the mid with no inventory, in price; half a tick by default.
        max_position: The most that it will hold either way; ten times `quantity` by default.
        skew: How far both quotes move against a full inventory, in price. The default is two
            ticks, or none with `join`.
        join: Quote at the others' best bid and ask, whatever the spread, in place of `half_spread`.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    _joins = False

    def __init__(
        self,
        quantity: float,
        interval: float,
        *,
        half_spread: float | None = None,
        max_position: float | None = None,
        skew: float | None = None,
        join: bool = False,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(name=name, latency=latency)
        self.quantity = checks.positive("quantity", quantity)
        self.interval = checks.positive("interval", interval)
        self.max_position = checks.positive(
            "max_position", 10 * quantity if max_position is None else max_position
        )
        self.half_spread = (
            None if half_spread is None else checks.positive("half_spread", half_spread)
        )
        self.skew = None if skew is None else checks.non_negative("skew", skew)
        if join and half_spread is not None:
            raise ValueError("give half_spread or join=True, not both")
        self._joins = bool(join)

    def act(self) -> Process:
        """Every `interval`, moves each order to its `quote`. It sits out calls and nights."""
        days = listing_of(self.market).days
        while True:
            if days and self.market.phase != "open":
                self.cancel_all()
                if days.reopens == math.inf:
                    return
                yield self.wait_until(max(days.reopens, self.market.now + self.interval))
                continue
            for side in SIDES:
                price = self.quote(side)
                for order in self.live_orders:
                    if order.side == side and order.price != price:
                        self.cancel(order)
                # An order whose cancel is on its way may still fill, so it takes up room.
                live = [order for order in self.live_orders if order.side == side]
                most = side.sign * self.position + sum(order.remaining for order in live)
                has_room = most + self.quantity <= self.max_position * (1 + 1e-12)
                if has_room and not any(order.price == price for order in live):
                    self.limit_order(side, self.quantity, price, post_only=True)
            yield self.wait(self.interval)

    def quote(self, side: Side) -> float:
        """The price to show now, rounded away from the mid."""
        market, tick = self.market, self.market.model.tick
        skew = 2 * tick * (not self._joins) if self.skew is None else self.skew
        centre, away = market.reference_price, self.half_spread or tick / 2
        if self._joins and not math.isnan(best := self._others_best(side)):
            centre, away = best, 0.0
        ticks = (side.sign * (centre - skew * self.position / self.max_position) - away) / tick
        return listing_of(market).units.price(side.sign * math.floor(ticks + 1e-6))

    def _others_best(self, side: Side) -> float:
        """Joining its own order would leave it alone in front when the others have gone."""
        levels = self.market.best_levels(2)
        prices, volumes = levels[2 * side.row], levels[2 * side.row + 1]
        own = sum(
            order.remaining
            for order in self.live_orders
            if order.status == "resting" and order.side == side and order.price == prices[0]
        )
        return float(prices[int(own >= volumes[0] * (1 - 1e-9))])


@slips.check_settings.register
def _check_settings(agent: MarketMaker, listing: Listing) -> None:
    listing.units.lots(agent.quantity, "quantity")
