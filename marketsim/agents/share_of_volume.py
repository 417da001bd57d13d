"""An order that keeps pace with the market."""

from typing import Any

from marketsim.agents.execution import Execution, after_trading, time_to_send
from marketsim.base import checks
from marketsim.base.types import Process
from marketsim.market.market import listing_of


class ShareOfVolume(Execution):
    """Keeps pace with the market's volume. It stops at its deadline, finished or not.

    It leaves out the volume of auctions, which it could not have joined.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline.
        share: Its share of all the volume traded, its own included.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    _pace: tuple[float, float] | None = None  # its pause, and the market's volume at its start
    _has_paused = False

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        share: float = 0.1,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(side, quantity, duration, start=start, name=name, latency=latency)
        if checks.positive("share", share) >= 1:
            raise ValueError(f"share must lie between 0 and 1, got {share}")
        self.share = share

    def execute(self) -> Process:
        """Looks at the market's volume again and again, and catches up with it."""
        market, odds = self.market, self.share / (1 - self.share)
        rate = odds * market.model.volume_rate
        one_lot = market.model.lot / rate if rate else self.duration
        if not self._pace:
            self._pace = max(min(one_lot, self.duration / 100), market.dt), self._volume()
        pause, before = self._pace
        yield from self._send_slices()
        end = time_to_send(self, self.arrival_time, self.duration)
        while self._has_paused or (self.remaining > 0 and market.now < end * (1 - 1e-12)):
            if not self._has_paused:
                self._has_paused = True
                yield self.wait_until(min(after_trading(self, market.now, pause), end))
            self._has_paused = False
            others = self._volume() - before - self.filled
            yield from self.trade_to(min(odds * others, self.quantity))
        self._pace = None

    def _volume(self) -> float:
        listing = listing_of(self.market)
        auctioned = listing.units.volume(listing.days.auctioned) if listing.days else 0.0
        return self.market.volume - auctioned
