"""Takes markets through an order's life, piece by piece, with samples on the order's own clock.

An order's duration counts only the seconds of the sessions. So `OrderClock` turns its seconds into
the market's times, and a `Walk` samples at those and passes over nights.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.clock import ROUNDING
from marketsim.base.types import Floats
from marketsim.market.agent import Agent
from marketsim.market.market import Market, listing_of
from marketsim.market.run import Run
from marketsim.market.running import run_listings


class OrderClock:
    """For an order that arrives now and lasts `duration`. It reaches to twice that.

    `close` is when the day of its `deadline` ends, and is infinite if no day does. `spare` is the
    seconds of trading that follow the deadline, which a recording's end may cut short.
    """

    def __init__(self, market: Market, duration: float) -> None:
        engine = listing_of(market).engine
        timetable, self.begin = engine.timetable, market.now
        sessions = timetable.sessions(self.begin) if timetable else [(self.begin, math.inf, True)]
        spans, total = [], 0.0
        for opens, closes, _ in sessions:
            opens, closes = max(opens, self.begin), min(closes, engine.end_time)
            if opens >= closes or total > 2 * duration:
                break
            spans.append((opens, min(closes, opens + 3 * duration), total))
            total += closes - opens
        if total < duration * (1 - ROUNDING):
            raise ValueError(
                f"the recording trades for only {total:g} seconds from the order's start, and the "
                f"duration is {duration:g}"
            )
        self._opens, self._closes, self._before = np.array(spans).T
        self.spare, self.deadline = max(total - duration, 0.0), float(self.times(duration))
        close = timetable and timetable.next(self.deadline - 1e-6, "closed", "close")
        self.close = close if close and close <= engine.end_time else math.inf
        self._last = self.close if timetable else engine.end_time

    def benchmark(self, is_asked: bool, last_sample: float) -> float:
        """The close to measure against, which costs time unless the run gets there anyway.

        A recording with no auctions closes at its end.
        """
        if is_asked:
            return self._last
        return self.close if self.close <= last_sample else math.inf

    def times(self, seconds: Any) -> Any:
        """When the order will have run for so long. A session's last second is its own."""
        place = np.maximum(self._before.searchsorted(np.multiply(seconds, 1 - ROUNDING)) - 1, 0)
        times = np.minimum(self._opens[place] + seconds - self._before[place], self._closes[place])
        return np.where(np.greater(seconds, 0), times, self.begin)

    def seconds(self, times: Floats) -> Floats:
        """The reverse."""
        place = np.maximum(self._opens.searchsorted(times, "right") - 1, 0)
        within = np.clip(times, self._opens[place], self._closes[place]) - self._opens[place]
        return self._before[place] + within

    def intervals_after(self, interval: float, most: int) -> int:
        """How many can follow the deadline."""
        return math.floor(min(self.spare / interval, most))


class Walk:
    """Runs markets of one simulation, and samples each of them at all these `times`."""

    def __init__(self, markets: Sequence[Market], *times: Any) -> None:
        self._markets, self._pieces = markets, list[list[Run]]()
        joined = np.unique(np.concatenate([np.atleast_1d(each) for each in times]))
        self._coming = joined[np.isfinite(joined)]

    def until(self, time: float, trades: bool = False) -> list[Run]:
        """A time that has passed leaves the markets where they are."""
        listings = [listing_of(market) for market in self._markets]
        duration = max(time - listings[0].clock.time, 0.0)
        end = listings[0].clock.after(duration)
        count = self._coming.searchsorted(end * (1 + ROUNDING), "right")
        now, self._coming = np.minimum(self._coming[:count], end), self._coming[count:]
        runs = run_listings(listings, duration, None, trades, None, now)
        self._pieces += [runs] * bool(len(now))
        return runs

    def finish(self) -> list[pd.DataFrame]:
        """Go on to the last time. Returns each market's prices.

        Outside continuous trading a book has no true mid, so the fair price stands in for it.
        """
        if len(self._coming):
            self.until(self._coming[-1])
        tables = []
        for runs in zip(*self._pieces, strict=True):
            parts = [run.prices for run in runs]
            table = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
            if "phase" in table:
                table["mid"] = table.mid.where(table.phase == "open", table.fair)
            tables.append(table)
        return tables


def last_auction(trader: Agent, clock: OrderClock) -> float:
    """When the auction comes that its orders are waiting for; or now, if they wait for none."""
    listing, live = listing_of(trader.market), trader.live_orders
    time = listing.clock.time
    if any(order.time_in_force == "close" for order in live):
        time = clock.close
    elif live and listing.days and listing.days.history[-1].phase == "call":
        time = min(listing.days.reopens, clock.close)
    return time if time <= listing.engine.end_time and time < math.inf else listing.clock.time


def volume_weighted(run: Run, until: float) -> float:
    """The mean price of its trades by then, which is NaN if there were none."""
    count = run.trades.time.searchsorted(until * (1 + ROUNDING), "right")
    price, quantity = (run.trades[name].to_numpy()[:count] for name in ("price", "quantity"))
    return float(price @ quantity / quantity.sum()) if len(price) else math.nan
