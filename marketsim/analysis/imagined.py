"""What a small order would have earned, by one rule for recorded and simulated sessions.

Every few rows, and on each side, an imagined order joins a quote for a minute. It fills when trades
at its price exceed the size ahead of it, or when a trade or the other quote passes its price. The
size ahead is never more than is shown. Prices here are signed so that the order buys.
"""

import numpy as np

from marketsim.base.jit.compiling import allocating
from marketsim.base.types import Floats, Ints

WAIT = 60  # rows
WAYS = np.array([1.0, -1.0])  # buying and selling
STRIDE = 5  # orders that start closer together would mostly share their fate


class Orders:
    """The imagined orders of a session at one `level`. Each series is indexed [order, side]."""

    def __init__(self, book: Floats, fills: Floats, level: int) -> None:
        book, fills = np.ascontiguousarray(book), np.ascontiguousarray(fills)
        self._starts = np.arange(0, len(book) - 2 * WAIT, STRIDE)
        rows = [_fill_rows(book, fills, self._starts, level, side) for side in range(2)]
        self._rows = np.column_stack(rows)
        self._far = book[:, ::2, 0] * WAYS
        self._mid = (book[:, 0, 0] + book[:, 2, 0])[:, None] / 2 * WAYS
        self._price = book[self._starts, 2::-2, level] * WAYS

    @property
    def is_filled(self) -> Floats:
        return np.where(np.isnan(self._price), np.nan, self._rows >= 0)

    def mark_out(self, span: int) -> Floats:
        """The gain at the mid `span` rows after the fill. NaN if there was no fill."""
        later = np.take_along_axis(self._mid, self._rows.clip(0) + span, axis=0)
        return np.where(self._rows >= 0, later - self._price, np.nan)

    @property
    def saving(self) -> Floats:
        """Of waiting for a minute and then crossing the spread, over crossing at once."""
        paid = np.where(self._rows >= 0, self._price, self._far[self._starts + WAIT])
        return self._far[self._starts] - paid


@allocating
def _fill_rows(book: Floats, fills: Floats, starts: Ints, level: int, side: int) -> Ints:
    """The row in which each order fills, or −1."""
    filled, sign, own, first = np.full(len(starts), -1), 1 - 2 * side, 2 - 2 * side, 0
    for index in range(len(starts)):
        start = starts[index]
        price, ahead = sign * book[start, own, level], book[start, own + 1, level]
        same = 1e-9 * abs(price)
        while first < len(fills) and fills[first, 0] <= start:
            first += 1
        fill = first
        for row in range(start + 1, start + WAIT + 1):
            while fill < len(fills) and fills[fill, 0] <= row:
                if fills[fill, 3] == -sign and sign * fills[fill, 1] <= price + same:
                    is_through = sign * fills[fill, 1] < price - same
                    ahead -= np.inf if is_through else fills[fill, 2]
                fill += 1
            if ahead < 0 or sign * book[row, 2 - own, 0] <= price + same:
                filled[index] = row
                break
            for rank in range(book.shape[2]):
                above = sign * book[row, own, rank] - price
                if above <= same:
                    ahead = min(ahead, book[row, own + 1, rank] if above >= -same else 0.0)
                    break
    return filled
