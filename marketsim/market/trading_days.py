"""Takes one listing through its phases: by its engine's timetable, and by its halts.

A listing has this only if it has hours or halts. All that is to come is a `Call` on the clock, so
a copy goes on alike. At each change the exchange's phase is set first, and then the engine is told.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import attrs
import pandas as pd

from marketsim.base.clock import Call
from marketsim.engines.engine import Engine
from marketsim.engines.recorder import Recorder
from marketsim.exchange import bands, phases
from marketsim.exchange.clearing import NO_TRADE, Uncross
from marketsim.exchange.venue import LAST, TRADES
from marketsim.model.halts import Halts
from marketsim.model.hours import Change

FIRST_DAY = pd.Timestamp("2000-01-03")  # of a market that has hours and no date of its own
STEPS_IN_WINDOW = 30  # in which old trades leave the window of a halt's band


class Auction(NamedTuple):
    """In ticks and lots."""

    time: float
    kind: str
    result: Uncross
    trades: tuple[int, int]  # the number of its first, and of the one after its last


class TradingDays:
    """It is made with its listing, and `start`ed once the engine has filled the book."""

    _recorder: Recorder | None = None  # of the latest run

    def __init__(self, engine: Engine, halts: Halts | None) -> None:
        if halts is not None and not isinstance(halts, Halts):
            raise TypeError(f"halts must be such as ms.Halts(move=0.05), got {halts!r}")
        self.engine, self.exchange, self.clock = engine, engine.exchange, engine.clock
        self.timetable, self.halts = engine.timetable, halts
        self.history = [Change(0.0, "open", "open")]  # halts are calls on the occasion "halt"
        self.auctions: list[Auction] = []
        self.auctioned = 0.0  # lots
        self._number = 0  # of the timetable's change that is in force
        self._ranges: deque[tuple[float, float]] = deque(maxlen=STEPS_IN_WINDOW)

    def start(self) -> None:
        self.exchange.on_halt = Call(self._halt)
        self._set_limits(self.engine.fair())
        if self.timetable and self.timetable[0].phase != "open":
            self._enact(self.timetable[0])
        else:
            self._watch_band(self.engine.reference())
        self._await_change()
        self.engine.settle()

    def record_to(self, recorder: Recorder) -> None:
        self._recorder = recorder
        recorder.attend(self.history[-1].phase == "open")

    @property
    def start_time(self) -> pd.Timestamp | None:
        if self.engine.start_time is not None or not self.timetable:
            return self.engine.start_time
        return FIRST_DAY + pd.Timedelta(self.timetable.origin, "s")

    def description(self) -> dict[str, Any]:
        """For the log."""
        hours, start = self.timetable and self.timetable.hours, self.start_time
        return {
            "hours": attrs.asdict(hours) if hours else None,
            "halts": attrs.asdict(self.halts) if self.halts else None,
            "start_time": None if start is None else start.isoformat(),
        }

    @property
    def reopens(self) -> float:
        """When continuous trading goes on, as far as is known; now, if it has not stopped."""
        latest, now = self.history[-1], self.clock.time
        if latest.phase == "open":
            return now
        if latest.occasion == "halt" and (end := self._end_of_pause()) < self._next_change():
            return end
        return self.timetable.next(now, "open") if self.timetable else math.inf

    # The timetable

    def _next_change(self) -> float:
        return self.timetable[self._number + 1].time if self.timetable else math.inf

    def _await_change(self) -> None:
        if self.timetable and (change := self.timetable[self._number + 1]).time < math.inf:
            self.clock.call_at(change.time, Call(self._keep_to_timetable, (change,)))

    def _keep_to_timetable(self, change: Change) -> None:
        self._number += 1
        self._enact(change)
        self._await_change()

    def _enact(self, change: Change) -> None:
        """A halt that reaches the closing call becomes part of it. Any other change ends it."""
        latest, result = self.history[-1], NO_TRADE
        self.engine.is_broken = True
        if latest.phase == "call" and change.phase != "call":
            result = self._hold_auction(latest.occasion)
        self.history.append(change._replace(time=self.clock.time))
        self.engine.crises.attend(change.phase == "open", self.clock.time)
        if self._recorder:
            self._recorder.attend(change.phase == "open")
        if change.phase == "call":
            self._begin_call(change.occasion)
        elif change.phase == "open":
            self._open(change.occasion, result.price)
        else:
            self._close(change.occasion)
        self.engine.is_broken = False

    def _begin_call(self, kind: str) -> None:
        ends = min(self._next_change(), self._end_of_pause() if kind == "halt" else math.inf)
        phases.begin_call(self.exchange, kind, round(self._last_price()))
        self.engine.call_begins(kind, ends)

    def _hold_auction(self, kind: str) -> Uncross:
        self.engine.call_ends(kind)
        first = self.exchange.ints[TRADES] + 1
        result = phases.hold_auction(self.exchange, self.engine.reference())
        trades = first, self.exchange.ints[TRADES] + 1
        self.auctions.append(Auction(self.clock.time, kind, result, trades))
        self.auctioned += result.volume
        return result

    def _open(self, occasion: str, auction_price: float) -> None:
        """Stops that the auction's price sets off meet the book as the engine has left it."""
        self.exchange.header["halt_move"] = 0.0
        phases.open_market(self.exchange)
        self.engine.opens(occasion)
        self.engine.settle()
        if math.isnan(auction_price):
            self._watch_band(self.engine.reference())
        else:
            self._watch_band(auction_price)
            self.exchange.fire_stops(auction_price)

    def _close(self, occasion: str) -> None:
        phases.close_market(self.exchange, ends_day=occasion == "close")
        if occasion == "close":
            bid, ask = self.exchange.quotes()  # a market locked at its limit may not have traded
            self._set_limits(min(max(self._last_price(), bid), ask))
        self.engine.closes(occasion, self._next_change())

    def _last_price(self) -> float:
        last = self.exchange.floats[LAST]
        return self.engine.reference() if math.isnan(last) else last

    # Halts and limits

    def _set_limits(self, close: float) -> None:
        if self.halts and self.halts.limit:
            reach = max(close * self.halts.limit + bands.SLACK, 0.5)
            phases.set_limits(self.exchange, math.ceil(close - reach), math.floor(close + reach))

    def _watch_band(self, price: float) -> None:
        """Afresh, about `price`, until the phase next changes."""
        if self.halts and self.halts.move:
            header = self.exchange.header
            header["halt_move"], header["recent"] = self.halts.move, price
            self._ranges.clear()
            self._move_window(len(self.history), self.halts.window)

    def _move_window(self, spell: int, window: float) -> None:
        if spell != len(self.history):
            return
        header, exchange = self.exchange.header, self.exchange
        self._ranges.append(tuple(header["recent"]))
        lows, highs = zip(*self._ranges, strict=True)
        header["earlier"] = min(lows), max(highs)
        if lows[-1] < highs[-1]:  # the last price stays in the window however old it is
            header["recent"] = exchange.floats[LAST]
        again = Call(self._move_window, (spell, window))
        self.clock.call_at(self.clock.after(window / STEPS_IN_WINDOW), again)

    def _halt(self) -> None:
        """The exchange has just refused a trade beyond the band."""
        if self.history[-1].phase == "open":
            self._enact(Change(self.clock.time, "call", "halt"))
            self.clock.call_at(self._end_of_pause(), Call(self._reopen, (len(self.history),)))

    def _end_of_pause(self) -> float:
        if not self.halts:  # a recorded halt ends by the timetable
            return math.inf
        return self.clock.tidy(self.history[-1].time + self.halts.pause)

    def _reopen(self, spell: int) -> None:
        if spell == len(self.history) and self.clock.time < self._next_change():
            self._enact(Change(self.clock.time, "open", "halt"))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_recorder": None}
