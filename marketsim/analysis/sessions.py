"""A stretch of a market's book and trades, and the series that statistics are made of.

A session has no gap in it, so any span inside it is a real span. Time is counted in rows.
"""

from functools import cached_property

import numpy as np

from marketsim.analysis.imagined import Orders
from marketsim.base.types import Floats, Ints

MINUTE = 60  # rows
SHORTEST = 4 * MINUTE  # a shorter session holds too few minutes to measure


class Session:
    """An unbroken stretch of a market, recorded or simulated.

    `book` is indexed [row, (ask price, ask size, bid price, bid size), level], with NaN for a
    level that is missing. Its rows are evenly spaced, and each has both best quotes. `fills` has
    one row a fill: time in rows of the book, price, size, and +1 or -1 for the aggressor's side.
    Fills of one instant and side are one *order*. Orders in the last minute are not counted,
    because what followed them is unknown. `offset` is how many rows of its trading day came before.
    """

    def __init__(self, book: Floats, fills: Floats, tick: float, offset: int = 0) -> None:
        self.book, self.all_fills, self.tick, self.offset = book, fills, tick, offset
        self.rows, _, self.levels = book.shape
        self.ask, self.ask_size, self.bid, self.bid_size = np.ascontiguousarray(book[:, :, 0].T)
        self.mid, self.spread = (self.ask + self.bid) / 2, self.ask - self.bid
        time = fills[:, 0]
        self.fills = fills[(time > 0) & (time < self.rows - MINUTE - 1)]
        self.minutes = max(self.rows // MINUTE - 2, 0)

    def cut(self, start: int, stop: int) -> "Session":
        """The rows from `start` up to `stop`, with their fills."""
        time = self.all_fills[:, 0]
        fills = self.all_fills[(time > start) & (time <= stop - 1)] - [start, 0, 0, 0]
        return Session(self.book[start:stop], fills, self.tick, self.offset + start)

    def moves(self, span: int) -> Floats:
        return self.mid[span:] - self.mid[:-span]

    # The book. Series with two columns hold the ask side and the bid side.

    @cached_property
    def log_touch(self) -> Floats:
        return np.log(np.c_[self.ask_size, self.bid_size])

    @cached_property
    def log_depth(self) -> Floats:
        sizes = self.book[:, 1::2]
        depth = np.einsum("rsl->rs", sizes)
        short = np.isnan(depth)
        depth[short] = np.nansum(sizes[short], axis=-1)
        return np.log(depth)

    @cached_property
    def imbalance(self) -> Floats:
        return (self.bid_size - self.ask_size) / (self.bid_size + self.ask_size)

    @cached_property
    def quote_ages(self) -> Floats:
        """For how many rows each best price has stood, counting the present one."""
        quotes, row = np.c_[self.ask, self.bid], np.arange(self.rows)[:, None]
        changed = np.diff(quotes, axis=0, prepend=np.nan) != 0
        return 1.0 + row - np.maximum.accumulate(np.where(changed, row, 0))

    def gaps(self, level: int) -> Floats:
        """The distance from each price at `level`, counted from 0, to the next one."""
        return np.abs(self.book[:, ::2, level + 1] - self.book[:, ::2, level])

    @cached_property
    def joining(self) -> Orders:
        """Imagined orders at the best quotes."""
        return Orders(self.book, self.all_fills, 0)

    @cached_property
    def behind(self) -> Orders:
        """The same at the second level."""
        return Orders(self.book, self.all_fills, 1)

    # The orders that took liquidity.

    @cached_property
    def first_fills(self) -> Ints:
        time, sign = self.fills[:, 0], self.fills[:, 3]
        starts = (np.diff(time, prepend=np.nan) != 0) | (np.diff(sign, prepend=0) != 0)
        return np.flatnonzero(starts)

    @cached_property
    def times(self) -> Floats:
        return self.fills[self.first_fills, 0]

    @cached_property
    def signs(self) -> Floats:
        return self.fills[self.first_fills, 3]

    @cached_property
    def sizes(self) -> Floats:
        return np.add.reduceat(self.fills[:, 2], self.first_fills)

    @cached_property
    def before(self) -> Ints:
        """The last row of the book before each order."""
        return np.ceil(self.times).astype(np.int64) - 1

    @cached_property
    def offered(self) -> Floats:
        """The size at the best quote that each order was aimed at, in the row before it."""
        return np.where(self.signs > 0, self.ask_size[self.before], self.bid_size[self.before])

    @cached_property
    def paid(self) -> Floats:
        """How far from the mid each order's first fill was."""
        return self.signs * (self.fills[self.first_fills, 1] - self.mid[self.before])

    @cached_property
    def walked(self) -> Floats:
        """How far each order's fills ranged in price."""
        price, starts = self.fills[:, 1], self.first_fills
        return np.maximum.reduceat(price, starts) - np.minimum.reduceat(price, starts)

    def response(self, span: int) -> Floats:
        """How far the mid went each order's way in `span` rows, which is at most a minute."""
        return self.signs * (self.mid[self.before + span] - self.mid[self.before])

    def totals(self, span: int, values: Floats | None = None) -> Floats:
        """The count of orders, or the sum of their `values`, in each whole span of rows."""
        count = self.minutes * MINUTE // span
        return np.bincount(self.before // span, values, count)[:count].astype(float)

    def by_row(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.before, values, self.rows).astype(float)

    @cached_property
    def minute_moves(self) -> Floats:
        return np.diff(self.mid[::MINUTE])[: self.minutes]


def with_both_quotes(book: Floats) -> Floats:
    """The book, with each row that lacks a side replaced by the last whole one."""
    whole = ~np.isnan(book[:, 0, 0] + book[:, 2, 0])
    if whole.all():
        return book
    return book[np.maximum.accumulate(np.where(whole, np.arange(len(book)), whole.argmax()))]


def alternate(sessions: list[Session], rows: int) -> tuple[list[Session], list[Session]]:
    """Cut the sessions into pieces of `rows`, and deal them out to two hands in turn."""
    pieces = [
        session.cut(start, min(start + rows, session.rows))
        for session in sessions
        for start in range(0, session.rows - SHORTEST + 1, rows)
    ]
    return pieces[::2], pieces[1::2]


def halves(sessions: list[Session]) -> tuple[list[Session], list[Session]]:
    """The first half of all the rows, and the second."""
    left = sum(session.rows for session in sessions) // 2
    first, second = [], []
    for session in sessions:
        middle = min(max(left, 0), session.rows)
        left -= session.rows
        if middle >= SHORTEST:
            first.append(session.cut(0, middle))
        if session.rows - middle >= SHORTEST:
            second.append(session.cut(middle, session.rows))
    return first, second
