"""A listing's public feed: it tells agents of trades and quotes, and remembers the recent book.

A listing has one only if an agent listens or sees late. It needs nothing of an engine but to stop
when told, and a run does not depend on where it stops, so listening changes nothing in the market.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

from marketsim.base.clock import ROUNDING
from marketsim.base.side import SIDES
from marketsim.base.types import Floats, Records
from marketsim.engines.engine import Engine
from marketsim.exchange import phases
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.venue import LAST, PHASE, TRADED

LEVELS = 50  # that are remembered on each side
FEWEST_TO_FORGET = 64
_time = attrgetter("time")


class Trade(NamedTuple):
    """One trade of the market, as `Agent.on_trade` hears it.

    Attributes:
        time: When it traded, in seconds.
        price: The price of the trade.
        quantity: How much traded; always above 0.
        side: The aggressor's side, "buy" or "sell".
    """

    time: float
    price: float
    quantity: float
    side: str


class Seen(NamedTuple):
    """The market from `time` on, in ticks and lots."""

    time: float
    levels: Floats  # as `Exchange.best_levels` gives them
    mid: float
    reference: float
    last: float
    traded: float
    phase: int
    indicative: Uncross


class Hearer(Protocol):
    """An agent's account."""

    feed_latency: float

    def hear(self, action: Any, *arguments: Any) -> None: ...


@dataclass
class Subscriber:
    hearer: Hearer
    on_trade: Callable[[Trade], Any] | None
    on_quote: Callable[[], Any] | None
    first: Seen  # as it joined, which it sees until anything later has reached it
    quotes: bytes  # of which it last heard


class Feed:
    """`look` must follow whatever may have changed the book."""

    has_subscribers = False
    _blotter: Any = None  # compiled strategies, which do their own hearing and remembering

    def __init__(self, engine: Engine) -> None:
        self._engine, self._exchange, self._clock = engine, engine.exchange, engine.clock
        self._trade_listeners: list[Subscriber] = []
        self._quote_listeners: list[Subscriber] = []
        self._quotes = b""
        self._history: list[Seen] = []
        self._longest_latency = 0.0
        self._forget_at = FEWEST_TO_FORGET

    def subscribe(
        self,
        hearer: Hearer,
        on_trade: Callable[[Trade], Any] | None,
        on_quote: Callable[[], Any] | None,
    ) -> Subscriber:
        self._longest_latency = max(self._longest_latency, hearer.feed_latency)
        self.has_subscribers = True
        self.look()  # so that it hears nothing of what came before it
        first = self._present()
        self._quotes = first.levels[:, 0].tobytes()
        subscriber = Subscriber(hearer, on_trade, on_quote, first, self._quotes)
        if on_trade:
            self._exchange.listen(self)
            self._trade_listeners.append(subscriber)
        if on_quote:
            self._quote_listeners.append(subscriber)
        return subscriber

    def admit(self, blotter: Any, hears_trades: bool) -> None:
        self.look()
        self._blotter = blotter
        if hears_trades:
            self._exchange.listen(self)

    def unseen_until(self, next_event: float, quickest_waking: float) -> float:
        """How far the engine may run before the book must be looked at again."""
        seconds = self.look_back(quickest_waking)
        return self._engine.due if seconds == inf else max(self._engine.due, next_event - seconds)

    def look_back(self, quickest_waking: float) -> float:
        """The seconds before the clock's next event in which each event must be looked at.

        An agent looks only when it is awake, so the book matters only shortly before the clock's
        next event. That fails if a fill could wake some agent sooner than the latest feed is due.
        """
        longest, blotter = self._longest_latency, self._blotter
        if blotter:
            longest = max(longest, blotter.feed_latency)
        if self._quote_listeners or quickest_waking < longest or (blotter and blotter.hears_quotes):
            return inf
        return longest

    def settle(self) -> None:
        self._engine.settle()
        self.look()

    def look(self) -> None:
        if self._blotter:
            self._blotter.look()
        if self._trade_listeners:
            self._exchange.flush_trades()
        if self._longest_latency:
            self._remember()
        if self._quote_listeners:
            quotes = self._exchange.best_levels(1, in_units=False).tobytes()
            if quotes != self._quotes:
                self._quotes = quotes
                for listener in self._quote_listeners:
                    listener.hearer.hear(self._tell_of_quotes, listener)

    def append_block(self, block: Records) -> None:
        """The exchange's latest trades."""
        if self._blotter:
            self._blotter.hear_trades()
        units = self._engine.units
        for time, ticks, lots, row in block.tolist() if self._trade_listeners else ():
            trade = Trade(time, units.price(ticks), units.volume(lots), SIDES[row].value)
            for listener in self._trade_listeners:
                listener.hearer.hear(listener.on_trade, trade)

    def _tell_of_quotes(self, listener: Subscriber) -> Any:
        """Changes within one instant count as one, or as none if they undo each other."""
        is_late = listener.hearer.feed_latency > 0
        quotes = self.seen_by(listener).levels[:, 0].tobytes() if is_late else self._quotes
        if quotes == listener.quotes or not listener.on_quote:
            return None
        listener.quotes = quotes
        return listener.on_quote()

    def _present(self) -> Seen:
        engine, floats = self._engine, self._exchange.floats
        levels = self._exchange.best_levels(LEVELS, in_units=False)
        prices = engine.mid(), engine.reference(), floats[LAST]
        call = self._exchange.ints[PHASE], phases.indicative(self._exchange)
        return Seen(self._clock.time, levels, *prices, floats[TRADED], *call)

    def _remember(self) -> None:
        history = self._history
        if history and history[-1].time == self._clock.time:
            history.pop()
        history.append(self._present())
        if len(history) > self._forget_at:
            del history[: max(self._place_at(self._ago(self._longest_latency)), 0)]
            self._forget_at = FEWEST_TO_FORGET + 2 * len(history)

    def seen_by(self, subscriber: Subscriber) -> Seen:
        then = self._ago(subscriber.hearer.feed_latency)
        if then < subscriber.first.time:
            return subscriber.first
        return self._history[self._place_at(then)]

    def _ago(self, latency: float) -> float:
        """A little later, since the clock may have rounded the end of that delay downwards."""
        return self._clock.time * (1 + 2 * ROUNDING) - latency

    def _place_at(self, time: float) -> int:
        return bisect_right(self._history, time, key=_time) - 1
