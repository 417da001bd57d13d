"""The book that a stream of events has built so far.

An ask's price is negated, so on both sides a higher number is a better price. A level of a stream
of levels is held as one order, whose id is its price.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from typing import Any

import numpy as np

from marketsim.base.types import Floats
from marketsim.feeds.batches import MAX_LEVELS, Book, Change, Events, Fault
from marketsim.feeds.times import SECOND

REMEMBERED_DELETIONS = 200_000
# Some feeds show an order that is about to trade. A book crossed for longer has lost a message.
GRACE = 2 * SECOND
CANCELS_JUDGED, UNSEEN_SHARE = 1000, 0.05
# Plain numbers compare faster than members of an enum.
_SET, _REDUCE, _INCREASE, _DELETE, _CREATED, _CHANGED, _DELETED = map(int, list(Change)[1:8])
_CANCELS = (_REDUCE, _DELETE, _DELETED)


class RebuiltBook:
    """With `repairs`, an order that the price has passed through is dropped."""

    def __init__(self, repairs: bool = True) -> None:
        self._repairs = repairs
        self._orders: dict[Any, tuple[float, int]] = {}  # the price, and the number of the event
        self._levels: dict[float, dict[Any, float]] = {}  # the size of each order
        self._bids: list[float] = []  # sorted, with the best last
        self._asks: list[float] = []
        self._deleted: dict[Any, None] = {}
        self._has_orders = self._states_trades = False
        self._count = 0
        self._is_known = True
        # For each side: the last price that its snapshot showed, and how many levels that was.
        self._horizons: list[tuple[float, int]] = []
        self._step = 0.0
        self._is_crossed = False
        self._repair_at: float = math.inf
        self.traded = 0.0
        self.first_trade: int | None = None  # that the stream states
        self.was_auction = False  # whether the book stood crossed before that trade
        self.dropped = 0
        self._cancels = self._unseen = 0  # the latter name orders that the book does not hold
        self._just_filled: Any = None

    def apply(self, events: Events, start: int, stop: int) -> None:
        if start == stop:
            if self._is_crossed and events and stop < len(events.time):
                self._watch(int(events.time[stop]), 0)
            return
        part = slice(start, stop)
        if start == 0:
            self.begin(events)
        keys = events.price if events.id is None else events.id
        columns = (events.time, events.change, keys, events.price, events.size, events.traded)
        rows = zip(*(column[part].tolist() for column in columns), strict=True)
        for time, change, key, price, size, traded in rows:
            if change == _SET and not (traded or self._is_crossed):  # most are, so spare a call
                self._put(key, price, size)
            else:
                self.step(time, change, key, price, size, traded)
        if self._is_crossed:
            self._watch(int(events.time[stop - 1]), 0)
        if self._is_crossed and stop < len(events.time):  # nothing will change before then
            self._watch(int(events.time[stop]), 0)
        if len(self._orders) > 2 * MAX_LEVELS:
            raise ValueError(f"the book has grown past {2 * MAX_LEVELS:,} entries, the limit")

    def begin(self, events: Events) -> None:
        """Comes before the first `step` of each batch."""
        self._has_orders = events.id is not None
        self._states_trades |= events.is_complete or bool(events.traded.any())

    def step(
        self, time: int, change: int, key: Any, price: float, size: float, traded: float
    ) -> None:
        if self._is_crossed:
            self._watch(time, traded)
        if traded:
            self.traded += traded
            self.first_trade = time if self.first_trade is None else self.first_trade
        if change == _SET:
            self._put(key, price, size)
        elif change > _DELETED:
            self._steer(change, size)
        elif change:
            if traded:
                self._just_filled = key
            elif self._cancels < CANCELS_JUDGED and change in _CANCELS and self._has_orders:
                self._judge(key)
            self._amend(change, key, price, size)

    def notes(self, scope: str) -> Iterator[str]:
        """What the user should know of the events so far. `scope` follows a count of them all."""
        if self.traded and self.first_trade is None:
            yield "the traded volume is inferred from the falls in orders' sizes"
        if self._unseen > max(1, UNSEEN_SHARE * self._cancels):
            yield (
                f"the book is incomplete: {self._unseen:,} of the first {self._cancels:,} cancels "
                "name orders that were never added, as when a recording starts in mid-session. "
                "Until the older orders have gone, the spread is too wide and the depth too low"
            )
        if self.dropped:
            yield (
                f"dropped {self.dropped:,}: orders or levels that the price passed through, "
                f"since their deletions are missing{scope}"
            )

    def book(self, time: int, depth: int | None, traded: float = 0) -> Book:
        """The best `depth` levels of each side, as far as they are known. It is no file's row."""
        if not self._is_known:
            nothing = np.empty((2 + self._has_orders, 0))
            return Book(time, nothing, nothing, 0, Fault.UNKNOWN, traded, weight=0)
        return Book(time, self._side(0, depth), self._side(1, depth), traded=traded, weight=0)

    def _judge(self, key: Any) -> None:
        self._cancels += 1
        is_known = key in self._orders or key in self._deleted or key == self._just_filled
        self._unseen += not is_known and self._is_known

    def _side(self, side: int, depth: int | None) -> Floats:
        prices = (self._bids, self._asks)[side]
        first = max(len(prices) - depth, 0) if depth else 0
        if self._horizons:
            edge, count = self._horizons[side]
            known = bisect_left(prices, edge)
            while known > first and edge - prices[known - 1] < 1.5 * self._step:
                known, edge = known - 1, prices[known - 1]
            # As the price moves away, a feed keeps as many levels in view as its snapshot had.
            first = max(first, min(known, len(prices) - count))
        levels = [self._levels[price] for price in prices[first:]]
        fields = [prices[first:], [sum(level.values()) for level in levels]]
        return np.abs(np.array(fields + [list(map(len, levels))] * self._has_orders, float))

    def _put(self, key: Any, price: float, size: float) -> None:
        before = self._orders.get(key)
        if before is not None and (before[0] != price or not size > 0):
            self._remove(key)
        if size > 0 and price:
            level = self._levels.get(price)
            if level is None:
                level = self._levels[price] = {}
                insort(self._bids if price > 0 else self._asks, price)
                if self._bids and self._asks and self._bids[-1] + self._asks[-1] >= 0:
                    self._is_crossed = True
            self._count += 1
            level[key], self._orders[key] = size, (price, self._count)

    def _remove(self, key: Any) -> None:
        price = self._orders.pop(key)[0]
        level = self._levels[price]
        del level[key]
        if not level:
            prices = self._bids if price > 0 else self._asks
            del self._levels[price], prices[bisect_left(prices, price)]

    def _amend(self, change: int, key: Any, price: float, size: float) -> None:
        resting = self._orders.get(key)
        before = self._levels[resting[0]][key] if resting else 0.0
        if change == _INCREASE:
            self._put(key, price, before + size)
        elif change == _REDUCE and resting and size < before * (1 - 1e-9):
            self._levels[resting[0]][key] = before - size
        elif change >= _CREATED:
            self._put(key, price, self._remaining(change, key, before, size))
        elif resting:
            self._remove(key)

    def _remaining(self, change: int, key: Any, before: float, size: float) -> float:
        """Bitstamp's events can come after their order's deletion. Both parties report a fill."""
        if key in self._deleted:
            return 0
        if change != _CREATED:
            self.traded += max(before - size, 0) / 2
        if change != _DELETED:
            return size
        if len(self._deleted) > 2 * REMEMBERED_DELETIONS:
            self._deleted = dict.fromkeys(list(self._deleted)[-REMEMBERED_DELETIONS:])
        self._deleted[key] = None
        return 0

    def _steer(self, change: int, size: float) -> None:
        sides = self._bids, self._asks
        if change == Change.TRIM:
            for prices in sides:
                while len(prices) > size:
                    self._remove(next(iter(self._levels[prices[0]])))
        elif change == Change.HORIZON:
            self._horizons = [(prices[0] if prices else -math.inf, len(prices)) for prices in sides]
            steps = np.diff(np.unique(np.abs(self._bids + self._asks)))
            self._step = float(steps.min()) if len(steps) else 0.0
        else:
            self._is_known, self._horizons = change == Change.CLEAR, []
            for held in (self._orders, self._levels, *sides):
                held.clear()

    def _overlaps(self) -> bool:
        return bool(self._bids and self._asks and self._bids[-1] + self._asks[-1] >= 0)

    def _watch(self, time: int, traded: float) -> None:
        """Where trades are stated, a crossed book is an auction's until one happens."""
        if not self._overlaps():
            self._is_crossed, self._repair_at = False, math.inf
        elif time > self._repair_at:
            self._drop_passed()
            self._is_crossed, self._repair_at = False, math.inf
        elif self._repairs and self._repair_at == math.inf:
            self.was_auction |= self._states_trades and self.first_trade is None
            if traded or not self._states_trades:
                self._repair_at = time + GRACE

    def _drop_passed(self) -> None:
        """Of two orders that should have met, the older is gone."""
        while self._overlaps():
            facing = [*self._levels[self._bids[-1]], *self._levels[self._asks[-1]]]
            self._remove(min(facing, key=lambda key: self._orders[key][1]))
            self.dropped += 1
