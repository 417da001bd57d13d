"""What every execution strategy is: a quantity to trade by a deadline.

Stock strategies keep their progress in attributes, so that in a fork they go on where they were.

In a market with hours, a duration counts only the seconds of the sessions. What falls due in the
closing call or in a halt joins that auction.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from marketsim.base import checks
from marketsim.base.clock import refuse_async
from marketsim.base.side import parse_side
from marketsim.base.types import Process
from marketsim.market import slips
from marketsim.market.agent import Agent, fees_of, time_to_finish
from marketsim.market.market import listing_of
from marketsim.market.simulation import Listing
from marketsim.model.hours import Timetable
from marketsim.schedules import Schedule, twap

# A schedule is looked at this often for each lot, if the steps allow.
LOOKS_PER_LOT = 20
LAST_MOMENT = 1e-3  # seconds before a session's end, by which its last order should have arrived
ROUNDING = 1e-12  # of a sum of fractional fills, as a share of it
NEVER = 1e200  # a time to wait for, once a recording has no more sessions


@dataclass
class _Slices:
    """How far one call of `trade_to` has got. Times and `sent` are shares of the whole."""

    begin: float
    duration: float
    before: float
    more: float
    schedule: Schedule
    count: int
    first_step: int | None  # where lots divide, slices follow the steps from this one on
    number: int = 1
    sent: float = 0.0
    is_waiting: bool = False


class Execution(Agent, ABC):
    """An agent that must trade a quantity by a deadline. Override `execute` with the strategy.

    Args:
        side: "buy" or "sell".
        quantity: How much to trade, in whole lots.
        duration: The seconds from its start to its deadline. Nights and breaks do not count.
        start: When it begins, in seconds; by default, when it is added.
        name: Its label in the log.
        latency: The seconds that its messages take to reach the exchange.
    """

    arrival_time = math.nan
    """When it began, in seconds; NaN until then."""
    arrival_price = math.nan
    """The mid when it began; NaN until then."""
    _slices: _Slices | None = None
    _lacks_yield = False  # the latest call of `trade_to` has not been iterated

    def __init__(
        self,
        side: str,
        quantity: float,
        duration: float,
        *,
        start: float | None = None,
        name: str | None = None,
        latency: Any = None,
    ) -> None:
        super().__init__(name=name, latency=latency)
        self.side = parse_side(side)
        self.quantity = checks.positive("quantity", quantity)
        self.duration = checks.positive("duration", duration)
        self.start = None if start is None else checks.non_negative("start", start)

    @abstractmethod
    def execute(self) -> Process:
        """The strategy, as a SimPy process."""

    @property
    def deadline(self) -> float:
        """The time by which it should be done, in seconds."""
        if math.isnan(self.arrival_time) or not (timetable := timetable_of(self)):
            return self.arrival_time + self.duration
        return timetable.after_trading(self.arrival_time, self.duration)

    @property
    def filled(self) -> float:
        """The quantity traded so far."""
        return self.side.sign * self.position + 0.0

    @property
    def remaining(self) -> float:
        """The quantity still to trade."""
        return self.quantity - self.filled

    @property
    def average_price(self) -> float:
        """The mean price of its fills, before fees; NaN if there are none."""
        return -(self.cash + fees_of(self)) / self.position if self.position else math.nan

    def unsent(self, total: float) -> float:
        """What has yet to be sent, in whole lots, for `total` to be filled or on its way."""
        units, live = listing_of(self.market).units, self.live_orders
        sent = self.filled + (sum(order.remaining for order in live) if live else 0)
        if total - sent <= ROUNDING * abs(sent):
            return 0.0
        lots = (total - sent) / units.lot.size
        return (math.floor(lots + 1e-6) if units.whole_lots else lots) * units.lot.size

    def trade_to(self, total: float, duration: float = 0, schedule: Schedule = twap) -> Process:
        """`yield from` it to bring `filled` up to `total` with market orders.

        They follow `schedule` over `duration` seconds. It sends one lot at a time, or one slice a
        step if that is fewer orders, and the last at the very end. What a slice cannot fill is
        added to the next. Live orders count as sent.
        """
        self._lacks_yield = True
        return self._trade_to(total, duration, schedule)

    def _trade_to(self, total: float, duration: float, schedule: Schedule) -> Process:
        self._lacks_yield, listing = False, listing_of(self.market)
        clock, more = listing.clock, self.unsent(total)
        begin, duration = clock.time, checks.non_negative("duration", duration)
        if listing.units.whole_lots:
            lots = round(more / listing.units.lot.size)
            looks = lots if schedule is twap else lots * LOOKS_PER_LOT
            count, first = max(min(looks, math.ceil(duration / clock.dt * (1 - 1e-12))), 1), None
        else:
            end, first = clock.tidy(begin + duration), clock.steps_by(begin) + 1
            last = clock.steps_by(end)
            count = max(last - first + 1 + (clock.step_time(last) < end), 1)
        self._slices = _Slices(begin, duration, total - more, more, schedule, count, first)
        yield from self._send_slices()

    def _send_slices(self) -> Process:
        """Go on with the latest call of `trade_to`, if it has not finished."""
        if not (plan := self._slices):
            return
        clock = listing_of(self.market).clock
        while plan.number <= plan.count:
            time = share = plan.number / plan.count
            if time < 1 and plan.first_step is not None:
                step = plan.first_step + plan.number - 1
                time = share = (clock.step_time(step) - plan.begin) / plan.duration
            if time < 1 and plan.schedule is not twap:
                share = _share(plan.schedule, time, plan.sent)
            total = plan.before + plan.more * share
            due = time_to_send(self, plan.begin, plan.duration * time)
            # At a constant rate every slice has something to send.
            if (
                plan.is_waiting
                or plan.schedule is twap
                or (share > plan.sent and self.unsent(total))
            ):
                if not plan.is_waiting or clock.time < clock.tidy(due):
                    plan.is_waiting = True
                    yield self.wait_until(due)
                if quantity := self.unsent(total):
                    self.market_order(self.side, quantity)
            plan.number, plan.sent, plan.is_waiting = plan.number + 1, share, False
        if clock.time < clock.tidy(end := time_to_send(self, plan.begin, plan.duration)):
            yield self.wait_until(end)
        self._slices = None

    def act(self) -> Process:
        """Waits for the start, notes the arrival time and price, and runs `execute`."""
        if math.isnan(self.arrival_time):
            listing = listing_of(self.market)
            clock = listing.clock
            if self.start is not None and clock.tidy(self.start) > clock.time:
                yield self.wait_until(self.start)
            self.arrival_time, self.arrival_price = clock.time, listing.reference_price()
        refuse_async(strategy := self.execute())
        yield from strategy or ()
        check_started(self)


@slips.check_settings.register
def _check_settings(agent: Execution, listing: Listing) -> None:
    if "duration" not in vars(agent):
        raise TypeError(f"{type(agent).__name__}.__init__ must call super().__init__(side, ...)")
    listing.units.lots(agent.quantity)
    if agent.start is not None:
        listing.clock.coming("start", agent.start)


def timetable_of(agent: Agent) -> Timetable | None:
    return listing_of(agent.market).engine.timetable


def after_trading(agent: Agent, begin: float, seconds: float, margin: float = 0.0) -> float:
    """When its market has been in session for that long."""
    if not (timetable := timetable_of(agent)):
        return begin + seconds
    if not seconds and timetable[timetable.number_at(begin)].phase != "closed":
        return begin
    return min(timetable.after_trading(begin, seconds, margin), NEVER)


def time_to_send(agent: Agent, begin: float, seconds: float) -> float:
    """Likewise, but a little sooner if the order would arrive as the session ends."""
    if not timetable_of(agent):
        return begin + seconds
    return after_trading(agent, begin, seconds, LAST_MOMENT + time_to_finish(agent))


def check_started(agent: Execution) -> None:
    if agent._lacks_yield:
        raise TypeError(f"{agent.name} called trade_to without `yield from`")


def _share(schedule: Schedule, time: float, earlier: float) -> float:
    share = checks.finite(f"schedule({time:g})", schedule(time))
    if not earlier - 1e-9 <= share <= 1 + 1e-9:
        raise ValueError(
            f"a schedule must rise from 0 to 1, but goes from {earlier:g} to {share:g} at {time:g}"
        )
    return share
