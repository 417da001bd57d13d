"""Orders that follow a twin's day: in step with its volume, and with a share left for the close."""

import math
from functools import partial
from typing import Any

import numpy as np

from marketsim.agents.execution import Execution, timetable_of
from marketsim.base import checks
from marketsim.base.types import Floats, Process
from marketsim.market import slips
from marketsim.market.market import listing_of
from marketsim.market.simulation import Listing
from marketsim.model import Twin
from marketsim.model.hours import DAY, Timetable
from marketsim.schedules import Schedule


class VWAP(Execution):
    """Trades in step with the volume that a twin expects at each time of day.

    That is its `daily_profile`, and the closing auction's volume if the order reaches the close.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline. Nights and breaks do not count.
        twin: Whose day to expect; by default, the market's own. A replay needs one.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        twin: Twin | None = None,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(side, quantity, duration, start=start, name=name, latency=latency)
        if not isinstance(twin, Twin | None):
            raise TypeError(f"twin must be a Twin, got {twin!r:.100}")
        self.twin = twin

    def execute(self) -> Process:
        """Sends the slices."""
        if self._slices:
            return self._send_slices()
        schedule = _by_volume(self, self.twin or self.market.model, self.duration)
        return self.trade_to(self.quantity, self.duration, schedule)


class IntoClose(Execution):
    """Leaves a share of the order for the closing auction, and trades the rest evenly before it.

    The auction is that of the day of its deadline, however long after the deadline that is.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline. Nights and breaks do not count.
        share: What it leaves for the close, from 0 to 1.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        share: float = 0.3,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(side, quantity, duration, start=start, name=name, latency=latency)
        if checks.non_negative("share", share) > 1:
            raise ValueError(f"share must lie between 0 and 1, got {share}")
        self.share = share

    def execute(self) -> Process:
        """Sends the slices until the closing call, and then an order for the auction."""
        if self._slices:
            yield from self._send_slices()
        else:
            timetable = timetable_of(self)
            assert timetable
            call = _closing_call(timetable, self.deadline)
            seconds = timetable.trading_seconds(self.arrival_time, min(call, self.deadline))
            yield from self.trade_to(self.quantity * (1 - self.share), max(seconds, 0.0))
        if quantity := self.unsent(self.quantity):
            self.market_order(self.side, quantity, time_in_force="close")


@slips.check_settings.register
def _check_twin(agent: VWAP, listing: Listing) -> None:
    slips.check_settings.dispatch(Execution)(agent, listing)
    if not isinstance(agent.twin or listing.engine.model, Twin):
        raise ValueError(
            "VWAP follows a twin's day; on another market give it twin=, or use "
            "ms.Metaorder with schedule=ms.schedules.vwap(profile)"
        )


@slips.check_settings.register
def _check_close(agent: IntoClose, listing: Listing) -> None:
    slips.check_settings.dispatch(Execution)(agent, listing)
    timetable = listing.engine.timetable
    if not timetable or "close" not in timetable.auctions:
        raise ValueError(
            "this market has no closing auction to leave a share for; give a twin hours with a "
            "closing_call (--hours 09:30-16:00 --closing-call 5min)"
        )


def _closing_call(timetable: Timetable, time: float) -> float:
    """When the call begins that ends the day of `time`; infinite if that day has none."""
    close = timetable.next(time - 1e-6, "closed", "close")
    before = timetable[timetable.number_at(close - 1e-6)] if close < math.inf else None
    return before.time if before and before.phase == "call" else math.inf


def _by_volume(agent: Execution, twin: Twin, duration: float) -> Schedule:
    day, gone, call = _place_in_day(agent, twin)
    profile = np.array(twin.daily_profile or (1.0,))
    seconds = np.linspace(0, day, len(profile) + 1)
    volumes = np.append(0, profile.cumsum()) / profile.sum()
    if call:  # the auction's volume takes the place of that of the call's time
        before = np.interp(day - call, seconds, volumes)
        volumes = np.append(volumes[seconds < day - call], [before, before + twin.closing_share])
        seconds = np.append(seconds[seconds < day - call], [day - call, day])
    return partial(_share_due, seconds, volumes, gone, duration)


def _place_in_day(agent: Execution, twin: Twin) -> tuple[float, float, float]:
    """The seconds of a day's sessions, of those that have gone, and of the closing call."""
    market, timetable = agent.market, timetable_of(agent)
    now, first = listing_of(market).clock.time, market.start_time
    if not (timetable and timetable.hours) and twin.hours and first is not None:  # a recording
        timetable = Timetable.daily(twin.hours, f"{first:%H:%M:%S}")
    if not (timetable and (hours := timetable.hours)):
        return twin.trading_day, now % twin.trading_day, 0.0
    left = timetable.trading_seconds(now, min(timetable.next(now, "closed", "close"), now + DAY))
    return hours.length, hours.length - left, hours.closing_call


def _share_due(
    seconds: Floats, volumes: Floats, gone: float, duration: float, time: float
) -> float:
    """`volumes` have traded by `seconds` into each day."""
    days, within = np.divmod(gone + duration * np.array([0, time, 1]), seconds[-1])
    first, so_far, last = days * volumes[-1] + np.interp(within, seconds, volumes)
    return float((so_far - first) / (last - first)) if last > first else time
