"""A recording as rows in order of time, in ticks, lots and seconds, which all its runs share.

The rows of one instant are played together, and the recorded book is uncrossed after the last of
them, unless they fall in a call. The opening book comes at a time below 0, and the last row is at
infinity. A long tape lies in a temporary file, from which a run reads one window at a time.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from marketsim.base.jit.fields import Fields, Int8, Int32, dtype_of
from marketsim.base.types import Floats, Records
from marketsim.engines.replay.spool import Spool

# The kinds of row.
SIZE = 0  # of an order or a level, which is gone if that is 0
REVEAL = 1  # a level that has come into view
HIDE = 2  # a level that has gone out of view
TRADE = 3
TRADE_OUT_OF_VIEW = 4
PRINT = 5  # a trade that met no queue, as in an auction
SAME_BOOK = 6  # a snapshot in which nothing has changed
OPEN, CLOSE, END, CALL = 7, 8, 9, 10

OPENING = -1.0
WINDOW = 16_384  # rows


class Row(Fields):
    time: float
    price: float  # only a trade's may lie between ticks
    lots: float
    mid: float  # the recorded one, as of the last instant to have ended
    entry: Int32
    kind: Int8
    side: Int8  # of a trade, the aggressor's
    ends_instant: bool


ROW = dtype_of(Row)


class Tape:
    """Rows are appended, and then it is finished and never changes.

    `remake` reads the recording again, for a copy that cannot reach the file. Without it the whole
    tape stays in memory.
    """

    def __init__(self, remake: Callable[..., "Tape"] | None = None) -> None:
        self._spool = Spool(ROW, may_use_file=remake is not None)
        self.remake = remake
        self._first_times: list[float] = []  # of each window
        self.digest = ""
        self.has_orders = False
        self.patience = 0.0  # seconds for which its book may lag behind its trades
        self.usual_spread = 1.0
        self.entries = self.trades = 0
        self.volume = 0.0  # of the trades that met a queue
        self.opening_mid = self._last_mid = math.nan
        self.has_moved = False

    def sibling(self) -> "Tape":
        """An empty tape for a part of the same recording."""
        other = Tape(self.remake)
        other.has_orders, other.patience = self.has_orders, self.patience
        other.usual_spread = self.usual_spread
        return other

    def __len__(self) -> int:
        return self._spool.count

    def append(self, rows: Records) -> None:
        self._first_times += rows["time"][-len(self) % WINDOW :: WINDOW].tolist()
        self.entries = max(self.entries, int(rows["entry"].max()) + 1)
        is_traded = is_trade(rows["kind"])
        self.trades += int(np.count_nonzero(is_traded))
        self.volume += float(rows["lots"][is_traded & (rows["kind"] != PRINT)].sum())
        if opening := int(np.count_nonzero(rows["time"] < 0)):
            self.opening_mid = float(rows["mid"][opening - 1])
        self.has_moved |= bool((rows["mid"][opening:] != self.opening_mid).any())
        self._last_mid = float(rows["mid"][-1])
        digest = hashlib.sha256(self.digest.encode())
        digest.update(rows.view(np.uint8).data)
        self.digest = digest.hexdigest()
        self._spool.append(rows)

    def finish(self) -> None:
        last = np.zeros(1, ROW)
        last["time"], last["kind"], last["mid"] = math.inf, END, self._last_mid
        self.append(last)
        self._spool.name_after(self.digest)

    def window(self, number: int) -> Records:
        """With the first row of the next, which says when that is due."""
        try:
            return self._spool.read(number * WINDOW, WINDOW + 1)
        except (FileNotFoundError, PermissionError):
            self._spool = self._made_again()
            return self._spool.read(number * WINDOW, WINDOW + 1)

    def _made_again(self) -> Spool:
        assert self.remake
        other = self.remake()
        if other.digest != self.digest:
            raise ValueError("the recording's files have changed since this replay first read them")
        return other._spool

    def _windows(self, start: float, end: float) -> Iterator[Records]:
        """From the one with the last row at or before `start`."""
        first, stop = np.searchsorted(self._first_times, [start, end], "right").tolist()
        return (self.window(number)[:WINDOW] for number in range(first - 1, stop))

    def between(self, start: float, end: float) -> Iterator[Records]:
        """The rows after `start` and up to `end`."""
        for rows in self._windows(start, end):
            yield rows[slice(*rows["time"].searchsorted([start, end], "right"))]

    def moves_of_mid(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The times after `start` and up to `end` at which the recorded mid moves, and how far."""
        mid, found = math.nan, []
        for rows in self._windows(start, end):
            moves = np.diff(rows["mid"], prepend=mid)
            is_wanted = (moves != 0) & (rows["time"] > max(start, 0)) & (rows["time"] <= end)
            found.append((rows["time"][is_wanted], moves[is_wanted]))
            mid = rows["mid"][-1]
        times, moves = map(np.concatenate, zip(*found, strict=True))
        return times, moves

    def __deepcopy__(self, memo: Any) -> "Tape":
        return self


def is_trade(kinds: Any) -> Any:
    return (kinds >= TRADE) & (kinds <= PRINT)
