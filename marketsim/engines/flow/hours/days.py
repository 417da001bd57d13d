"""What a twin's background does at each change of phase.

Whenever continuous trading stops, the book's mechanisms pause. In a call the latent orders come
out around the fair price. After an auction or a night, the book is built anew.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import takewhile

import numpy as np

from marketsim.base.jit.compiling import Typed
from marketsim.base.streams import WORLD, Streams
from marketsim.base.types import Floats
from marketsim.engines.calls import orders
from marketsim.engines.calls.calling import Calling
from marketsim.engines.calls.curves import Liquidity
from marketsim.engines.engine import Engine
from marketsim.engines.flow import own_clock
from marketsim.engines.flow.book import quoting
from marketsim.engines.flow.hours import entry, nights
from marketsim.engines.flow.state import FlowBlock
from marketsim.engines.impact.sizing import Makers
from marketsim.exchange.layout import SPARE
from marketsim.model import Twin

CALLS = 3  # the key of the calls' streams, within the world's
_calls = Typed(entry)


class Days:
    """Its engine hands on the exchange's changes of phase, having changed nothing itself."""

    def __init__(
        self,
        engine: Engine,
        flow: FlowBlock,
        streams: Streams,
        redraw: Callable[[], None],
        makers: Callable[[Twin], Makers],
    ) -> None:
        self._engine, self._flow, self._redraw, self._makers = engine, flow, redraw, makers
        self._streams = streams
        self.night_luck: Callable[[int], float] = partial(nights.luck, streams)
        self._calling: Calling | None = None
        self._calls_begun = 0
        self._next_standstill = 0  # none that begins at an earlier change is still to come
        self._night: own_clock.Standstill | None = None  # until its gap has come
        self._needs_book = False

    def fit_profile(self) -> None:
        """The daily profile is stretched over the sessions. Call it after each `configure`."""
        if timetable := self._engine.timetable:
            flow = self._flow.fields
            flow.trading_day, flow.day_offset = own_clock.place_in_day(timetable)

    def reseed(self, streams: Streams) -> None:
        self._streams, self.night_luck = streams, partial(nights.luck, streams)
        if self._calling:
            self._calling.rng = streams.generator(WORLD, CALLS, self._calls_begun)

    # The changes of phase

    def call_begins(self, kind: str, ends: float) -> None:
        engine, now = self._engine, self._engine.clock.time
        self._pause(stands_still=kind == "open")
        engine.expect_agents()  # the call's orders are sized from the impact
        self._wake()
        self._flow.fields.sway, self._needs_book = 0.0, True
        self._calls_begun += 1
        number = engine.timetable.number_at(now) if engine.timetable else 0
        # A halt must not change the luck of the auctions that were to come anyway.
        key = (self._calls_begun,) if kind == "halt" else (0, number)
        rng = self._streams.generator(WORLD, CALLS, *key)
        if self._calling:  # a halt has reached the closing call
            self._calling.stop()
        volume = self._volume(kind, ends - now, rng)
        self._calling = Calling(engine.exchange, ends, volume, self._liquidity, rng)

    def call_ends(self) -> None:
        assert self._calling
        self._calling.finish()
        self._calling = None

    def opens(self, occasion: str) -> None:
        self._engine.settle()  # which takes in an auction's fills
        self._wake()
        if self._needs_book:
            self._rebuild(is_new_day=occasion == "open")
        self._redraw()

    def closes(self) -> None:
        self._pause(stands_still=True)

    def _pause(self, stands_still: bool) -> None:
        timetable = self._engine.timetable
        self._engine.settle()
        if stands_still and timetable:
            coming = next(own_clock.standstills(timetable, self._next_standstill))
            if coming.start <= self._engine.clock.time:
                self._flow.fields.lag += coming.end - coming.start
                self._next_standstill = coming.resumes
                self._night = coming if coming.wakes is not None else None
        self._engine.settle()

    def _wake(self) -> None:
        """The night's news comes out, and the last day's orders have expired."""
        if night := self._night:
            self._night, self._needs_book = None, True
            self._flow.fields.unaffected *= 1 + self._gap(night)
            orders.withdraw_all(self._engine.exchange)
            self._engine.settle()

    def _gap(self, night: own_clock.Standstill) -> float:
        day = self._flow.fields.trading_day
        return nights.gap(self._engine.model, day, self.night_luck(night.number))

    def _rebuild(self, is_new_day: bool) -> None:
        """All the room is made first, so that a log cannot change the book."""
        engine, exchange = self._engine, self._engine.exchange
        orders.withdraw_all(exchange)
        room = 4 * int(sum(quoting.resting_orders(engine.model))) + 16 * SPARE
        exchange.reserve(room)
        exchange.flush_trades()
        exchange.flush_events()
        if exchange.log and len(exchange.tables["events"]) < 4 * room:
            exchange.resize(events=4 * room)
        _calls.rebuild(self._flow.memory, exchange.memory, engine.clock.time, is_new_day)
        exchange.finish()
        self._flow.grow_if_full()
        self._needs_book = False

    # A call

    def _volume(self, kind: str, seconds: float, rng: np.random.Generator) -> float:
        """A halt's auction has the volume that would have traded in its time."""
        twin, day = self._engine.model, self._flow.fields.trading_day
        worth = {"open": twin.opening_share * day, "close": twin.closing_share * day}
        scatter = twin.auction_scatter
        luck = math.exp(scatter * (rng.standard_normal() - scatter / 2))
        return luck * worth.get(kind, seconds) * twin.volume_rate / twin.lot

    def _liquidity(self, volume: float) -> Liquidity:
        self._engine.settle()
        flow, twin = self._flow.fields, self._engine.model
        per_lot = flow.impact.area_per_lot
        return Liquidity(
            fair=flow.fair,
            unaffected=flow.unaffected,
            volume=volume,
            daily_volume=flow.trading_day * twin.volume_rate / twin.lot,
            makers=flow.impact.makers / per_lot if per_lot else self._makers(twin).density,
            impact=flow.impact,
        )

    # Looking ahead

    def seconds_in(self, duration: float) -> float:
        """At most how far the flow's clock goes in that much of the market's time."""
        if not (timetable := self._engine.timetable):
            return duration
        days, rest = divmod(duration, timetable.period)
        day = self._flow.fields.trading_day
        return days * day + min(rest, day)

    def price_moves(
        self, of_world: Callable[[float], tuple[Floats, Floats]], end: float
    ) -> tuple[Floats, Floats]:
        """From now up to `end`, given the world's moves up to any time on its own clock."""
        flow, timetable = self._flow.fields, self._engine.timetable
        if not timetable:
            return of_world(end)
        ahead = own_clock.standstills(timetable, self._next_standstill)
        coming = list(takewhile(lambda each: each.start < end, ahead))
        lags = np.cumsum([flow.lag, *(each.end - each.start for each in coming)])
        stops = np.array([each.start for each in coming]) - lags[:-1]
        times, moves = of_world(max(end - lags[-1], *stops[-1:], flow.now))
        gaps = [
            (night.wakes, self._gap(night))
            for night in (self._night, *coming)
            if night and night.wakes is not None and night.wakes <= end
        ]
        times = times + lags[stops.searchsorted(times)]
        return nights.with_gaps(flow.unaffected, times, moves, gaps)
