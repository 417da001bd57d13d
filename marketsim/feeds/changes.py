"""Any recording of books as changes of size, at its own resolution.

Snapshots, level updates and order events all come out alike. After each instant the book is whole
and uncrossed. What happens while it is not, or outside the chosen times, is netted and given at the
next instant at which it is. Only the call before an auction that is expected may stand crossed.
An ask's price is negated.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.base.types import Floats, Ints
from marketsim.feeds.batches import MAX_LEVELS, Books, Change, Events, Fault
from marketsim.feeds.calls import Call, Calls
from marketsim.feeds.quotes import usable
from marketsim.feeds.reading import Reader
from marketsim.feeds.rebuilding import GRACE, RebuiltBook
from marketsim.feeds.timetable import NEVER, Timetable

AFTER_TRADES = 2**30
EVENTS_AT_A_TIME = 16_384
_CLEAR = int(Change.CLEAR)


class Changes(NamedTuple):
    """One row for each change. A snapshot in which nothing changed has a row with the price 0."""

    time: Ints
    key: NDArray[Any]  # an order's id, or a level's price
    price: Floats
    size: Floats
    trades_before: Ints  # how many of its instant's trades come before it
    edges: Floats  # [row, (best bid, best ask, last bid, last ask)] afterwards, or NaN; all above 0


class ChangeReader:
    """Its attributes are known once `changes` has been read to its end."""

    def __init__(self, reader: Reader, expected: list[Call]) -> None:
        self._reader, self.timetable = reader, Timetable(reader.period)
        self.calls, self._has_calls = Calls(expected), bool(expected)
        self.has_orders = False
        self.opens = 0  # not before this time, which is that of an opening auction
        self.closures: list[tuple[int, int]] = []  # in which the book was halted, lost or crossed
        self._closes_at = NEVER

    def changes(self) -> Iterator[Changes]:
        found = self._of_stream() if self._reader.is_stream else self._of_snapshots()
        yield from (changes for changes in found if len(changes.time))
        if self._closes_at < NEVER:
            self.closures.append((self._closes_at, NEVER))

    def _batches(self) -> Iterator[tuple[Any, Ints]]:
        """Each with the times at which its rows take effect."""
        for batch in self._reader.batches():
            stamps = self.timetable.stamps(batch.time)
            yield batch, stamps
            if self.timetable.is_over:
                return

    def _note_usable(self, time: int) -> None:
        if self._closes_at < time:
            self.closures.append((self._closes_at, time))
        self._closes_at = NEVER

    def _note_unusable(self, time: int, is_shut: bool) -> None:
        """Through a short flaw in the data, the last good book stands."""
        self._closes_at = min(self._closes_at, time if is_shut else time + GRACE)

    def _of_stream(self) -> Iterator[Changes]:
        book = self._reader.rebuilt_book(_Journal)
        instant = None
        for events, stamps in self._batches():
            self.has_orders = events.id is not None
            book.begin(events)
            for start in range(0, len(stamps), EVENTS_AT_A_TIME):
                for stamp, *event in _rows(events, stamps, slice(start, start + EVENTS_AT_A_TIME)):
                    if self._has_calls and self.has_orders:
                        stamp = self._around_auctions(book, instant, stamp, event[-1])
                    if stamp != instant:
                        self._end_instant(book, instant, event[0])
                        instant = stamp
                    if stamp == NEVER:
                        break
                    book.follow(stamp, self._closes_at == NEVER, *event)
                yield book.take_changes()
        if instant is not None and instant <= self.calls.put_off(self.timetable.latest):
            self._end_instant(book, instant, self.timetable.latest)
        yield book.take_changes()
        if book.was_auction and book.first_trade not in [call.time for call in self.calls.recorded]:
            self.opens = book.first_trade or 0
        for note in book.notes(self._reader.context.beyond_times):
            self._reader.context.warn(note)

    def _around_auctions(
        self, book: "_Journal", instant: int | None, stamp: int, traded: float
    ) -> int:
        """When an event takes effect."""
        if traded and (call := self.calls.ending(stamp)) and self._is_calling(book, instant):
            call.shown = book.crossing(call.price)
            self.calls.hold(call)
        return self.calls.put_off(stamp)

    def _is_calling(self, book: "_Journal", instant: int | None) -> bool:
        if instant is None or not (self.has_orders and book.is_crossed):
            return False
        if (call := self.calls.around(instant)) and call.crosses is None:
            call.crosses = instant
        return call is not None

    def _end_instant(self, book: "_Journal", instant: int | None, next_time: int) -> None:
        if instant is None:
            return
        if book.is_usable(next_time) or self._is_calling(book, instant):
            book.write(instant, AFTER_TRADES)
            if self._closes_at < NEVER:
                self._note_usable(instant)
        else:
            self._note_unusable(instant, book.is_lost)
        book.trades_in_instant = 0

    def _of_snapshots(self) -> Iterator[Changes]:
        standing = np.empty(0), np.empty(0)
        for books in self._last_of_each_instant():
            rows = np.arange(len(books.time), dtype=np.float64)
            self._reader.context.sampling = "only the last book of each instant"
            good = usable(books, rows, self._reader.context, keeps_one_sided=True)
            self._note_flaws(books, good.elapsed.astype(np.int64))
            if len(good.books.time):
                changes, standing = _differences(good.books, standing)
                yield changes

    def _last_of_each_instant(self) -> Iterator[Books]:
        waiting = None
        for books, stamps in self._batches():
            if waiting is not None and waiting.time[0] < stamps[0]:
                yield waiting
            books = books._replace(time=stamps)
            if len(last := np.flatnonzero(stamps[:-1] < stamps[1:])):
                yield books.rows(last)
            waiting = books.rows([-1])
        if waiting is not None and waiting.time[0] <= self.timetable.latest:
            yield waiting

    def _note_flaws(self, books: Books, good: Ints) -> None:
        is_good = np.zeros(len(books.time), np.bool_)
        is_good[good] = True
        is_shut = np.isin(books.fault, [Fault.HALTED, Fault.CLOSED, Fault.UNKNOWN])
        follows_flaw = np.append(True, ~is_good[:-1])
        for row in np.flatnonzero(~is_good | follows_flaw).tolist():
            if is_good[row]:
                self._note_usable(int(books.time[row]))
            else:
                self._note_unusable(int(books.time[row]), is_shut[row])


def _rows(events: Events, stamps: Ints, part: slice) -> Iterator[tuple[Any, ...]]:
    keys = events.price if events.id is None else events.id
    columns = (stamps, events.time, events.change, keys, events.price, events.size, events.traded)
    return zip(*(column[part].tolist() for column in columns), strict=True)


class _Journal(RebuiltBook):
    """A rebuilt book that writes down what has changed since it last did so."""

    def __init__(self, repairs: bool) -> None:
        super().__init__(repairs)
        self.trades_in_instant = 0
        # In the order in which they joined their queues. Each has its price when last written.
        self._touched: dict[Any, float] = {}
        self._keys: list[Any] = []
        self._cells: list[float] = []  # price, size
        self._stamps: list[int] = []  # time, trades before, rows so far
        self._edges: list[float] = []

    @property
    def is_lost(self) -> bool:
        return not self._is_known

    @property
    def is_crossed(self) -> bool:
        return self._is_known and self._overlaps()

    def crossing(self, price: float) -> float:
        """The size that could trade at this price."""
        bids = (level for each, level in self._levels.items() if each >= price)
        asks = (level for each, level in self._levels.items() if -price <= each < 0)
        return min(sum(sum(level.values()) for level in side) for side in (bids, asks))

    def follow(
        self,
        stamp: int,
        is_live: bool,
        time: int,
        change: int,
        key: Any,
        price: float,
        size: float,
        traded: float,
    ) -> None:
        if traded and is_live and stamp == time:
            if self._touched and not self._overlaps():
                self.write(stamp, self.trades_in_instant)
            self.trades_in_instant += 1
        if not 0 < change < _CLEAR:
            return self.step(time, change, key, price, size, traded)
        before = self._touch(key)
        size_before = self._levels[before[0]][key] if before else 0.0
        self.step(time, change, key, price, size, traded)
        after = self._orders.get(key)
        if after is None:
            if not self._touched[key]:  # it came and went unseen
                del self._touched[key]
        elif not before or after[0] != before[0] or self._levels[after[0]][key] > size_before:
            self._touched[key] = self._touched.pop(key)

    def _touch(self, key: Any) -> tuple[float, int] | None:
        order = self._orders.get(key)
        if key not in self._touched:
            self._touched[key] = order[0] if order else 0.0
        return order

    def _remove(self, key: Any) -> None:
        self._touch(key)
        super()._remove(key)

    def _steer(self, change: int, size: float) -> None:
        if change in (Change.CLEAR, Change.LOSE):
            for key in self._orders:
                self._touch(key)
        super()._steer(change, size)

    def is_usable(self, next_time: int) -> bool:
        """At the end of an instant. Nothing will change before `next_time`."""
        if self._is_crossed:
            self._watch(next_time, 0)
        return self._is_known and bool(self._orders) and not (self._is_crossed and self._overlaps())

    def write(self, time: int, trades_before: int) -> None:
        if not self._touched:
            return
        for key, old_price in self._touched.items():
            if order := self._orders.get(key):
                self._cells += order[0], self._levels[order[0]][key]
            elif old_price:
                self._cells += old_price, 0.0
            else:
                continue
            self._keys.append(key)
        self._touched.clear()
        bids, asks = self._bids or _NO_PRICES, self._asks or _NO_PRICES
        self._stamps += time, trades_before, len(self._keys)
        self._edges += bids[-1], asks[-1], bids[0], asks[0]

    def take_changes(self) -> Changes:
        if len(self._orders) > 2 * MAX_LEVELS:
            raise ValueError(f"the book has grown past {2 * MAX_LEVELS:,} entries, the limit")
        time, trades_before, ends = np.array(self._stamps, np.int64).reshape(-1, 3).T
        price, size = np.array(self._cells, np.float64).reshape(-1, 2).T
        edges = np.abs(np.array(self._edges, np.float64).reshape(-1, 4))
        keys = np.array(self._keys, object) if self._has_orders else price
        written = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        self._keys, self._cells, self._stamps, self._edges = [], [], [], []
        return Changes(time[written], keys, price, size, trades_before[written], edges[written])


_NO_PRICES = [math.nan]


def _differences(
    books: Books, standing: tuple[Floats, Floats]
) -> tuple[Changes, tuple[Floats, Floats]]:
    """From the prices and sizes that are `standing`. It also returns the last book's."""
    count = len(books.time)
    number, price, size = _by_price(books, standing)
    follows = np.append(False, (price[1:] == price[:-1]) & (number[1:] == number[:-1] + 1))
    is_new = (number >= 0) & ~(follows & (size == np.roll(size, 1)))
    leaves = ~np.roll(follows, -1) & (number < count - 1)
    changed = np.concatenate([number[leaves] + 1, number[is_new]])
    unchanged = np.flatnonzero(np.bincount(changed, minlength=count) == 0)
    book = np.concatenate([changed, unchanged])
    order = np.argsort(book, kind="stable")
    prices = np.concatenate([price[leaves], price[is_new], np.zeros(len(unchanged))])[order]
    sizes = np.concatenate([np.zeros(leaves.sum()), size[is_new], np.zeros(len(unchanged))])[order]
    highest, lowest = (extreme.reduce(books.price, axis=2) for extreme in (np.fmax, np.fmin))
    edges = np.column_stack([highest[0], lowest[1], lowest[0], highest[1]])
    book, is_last = book[order], number == count - 1
    after = np.full(len(book), AFTER_TRADES)
    changes = Changes(books.time[book], prices, prices, sizes, after, edges[book])
    return changes, (price[is_last], size[is_last])


def _by_price(books: Books, standing: tuple[Floats, Floats]) -> tuple[Ints, Floats, Floats]:
    """Each level's book, price and size, grouped by price. The standing book's number is −1."""
    side, number, _ = present = np.nonzero(books.price > 0)
    number = np.concatenate([np.full(len(standing[0]), -1), number])
    price = np.concatenate([standing[0], books.price[present] * (1 - 2 * side)])
    size = np.concatenate([standing[1], books.size[present]])
    order = np.argsort(pd.factorize(price)[0].astype(np.int32), kind="stable")
    number, price, size = number[order], price[order], size[order]
    # Some files list the single orders at a price.
    firsts = np.flatnonzero((np.diff(price, prepend=0) != 0) | (np.diff(number, prepend=0) != 0))
    return number[firsts], price[firsts], np.add.reduceat(size, firsts)
