"""The one cleaning of trades, whatever their source: each fill once, and only those of the book.

It works batch by batch, in the files' own order, and counts every row that it leaves out.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints
from marketsim.feeds.batches import HUGE, UNREADABLE, Context, Mark, Trades
from marketsim.feeds.cleaning import bad_prices
from marketsim.feeds.parse import MIXER
from marketsim.feeds.zones import DAY, HOUR, NO_TIME, SECOND

LEFT_OUT = {
    Mark.CANCELLED: "trades that were cancelled, and the cancellations",
    Mark.OFFICIAL: "official prices, which repeat an auction's trade",
    Mark.OFF_BOOK: "trades that did not meet the book, or were reported out of turn",
    Mark.DOUBTED: "trades that the vendor marks as suspicious",
}
REPEATS = "trades that were sent twice"
SUMMARIES = "aggregated trades, whose fills another channel gives one by one"
# A recorder that reconnects is sent the latest trades again. Files may overlap by far more.
LATEST, REMEMBERED = 5000, 500_000


def is_readable(time: Ints, price: Floats, size: Floats) -> Any:
    return (time != NO_TIME) & (np.abs(price) < HUGE) & (np.abs(size) < HUGE)


class Cleaner:
    """Files of fills must come before files of summaries."""

    def __init__(self, context: Context) -> None:
        self._context, self._repeats = context, _Repeats()
        self._spans: dict[int, tuple[int, int]] = {}  # of each file's fills

    def clean(self, trades: Trades) -> Trades:
        readable = is_readable(trades.time, trades.price, trades.size)
        trades = self._without(trades, ~readable, UNREADABLE)
        is_empty = (trades.price <= 0) | (trades.size <= 0)
        trades = self._without(trades, is_empty, "trades with no size or no price")
        if trades.mark.max(initial=0) >= Mark.DOUBTED:
            self._find_cancelled(trades)
            for mark, reason in LEFT_OUT.items():
                trades = self._without(trades, trades.mark == mark, reason)
        trades = self._without(trades, self._are_told_already(trades), SUMMARIES)
        if trades.id is not None and len(trades.time):
            trades = self._without(trades, self._repeats.among(trades), REPEATS)
        return trades._replace(price=bad_prices.as_written(trades.price), line=None, id=None)

    def finish(self) -> None:
        spans = sorted(self._spans.values())
        ends = np.maximum.accumulate([last for _, last in spans])
        if any(first < end - SECOND for (first, _), end in zip(spans[1:], ends, strict=False)):
            self._context.warn(
                "the files of trades overlap in time; check that they are of one instrument, and "
                "do not tell of the same fills"
            )

    def _without(self, trades: Trades, unwanted: Any, reason: str) -> Trades:
        if not unwanted.any():
            return trades
        lines = np.zeros(len(unwanted), np.int64) if trades.line is None else trades.line
        self._context.skip(reason, lines[unwanted], trades.time[unwanted])
        return trades.rows(~unwanted)

    def _find_cancelled(self, trades: Trades) -> None:
        """A cancellation may repeat the id, price and size of a trade that is not marked itself."""
        is_cancelled = trades.mark == Mark.CANCELLED
        if trades.id is None or not is_cancelled.any():
            return
        keys = _keys(trades)
        cancelled = keys[is_cancelled & (trades.id != 0)]
        trades.mark[np.isin(keys, cancelled)] = Mark.CANCELLED
        if self._repeats.has_any(cancelled):
            self._context.warn("some trades were cancelled only many rows later, and still count")

    def _are_told_already(self, trades: Trades) -> Any:
        is_summary, file = trades.mark == Mark.SUMMARY, len(self._context.accounts)
        fills = trades.time[~is_summary] if is_summary.any() else trades.time
        if len(fills):
            times = int(fills.min()), int(fills.max()), *self._spans.get(file, ())
            self._spans[file] = min(times), max(times)
        is_told = np.zeros(len(is_summary), np.bool_)
        for first, last in self._spans.values() if is_summary.any() else ():
            # One channel may lag a little behind another, but daily files part at midnight.
            start = max(first - SECOND, first // DAY * DAY)
            end = min(last + SECOND, last // DAY * DAY + DAY - 1)
            is_told |= is_summary & (trades.time >= start) & (trades.time <= end)
        return is_told


class _Seen(NamedTuple):
    keys: Ints
    time: Ints
    first: int
    last: int


class _Repeats:
    """A repeat has the id, price and size of a trade within an hour of it, since ids are reused."""

    def __init__(self) -> None:
        self._seen: deque[_Seen] = deque()
        self._highest = 0

    def among(self, trades: Trades) -> Any:
        ids, time = trades.id, trades.time
        assert ids is not None
        new = _Seen(_keys(trades), time.copy(), int(time.min()), int(time.max()))
        is_repeat = np.zeros(len(time), np.bool_)
        if not (ids[0] > self._highest and (ids[1:] > ids[:-1]).all()):
            during = (s for s in self._seen if s.last > new.first and s.first <= new.last)
            near = [(seen.keys, seen.time) for seen in during]
            near += [(s.keys[-LATEST:], s.time[-LATEST:]) for s in list(self._seen)[-1:]]
            keys, times = map(np.concatenate, zip(*near, (new.keys, time), strict=True))
            is_repeat = _follow_their_like(keys, times)[-len(time) :] & (ids != 0)
        self._highest = max(self._highest, int(ids.max()))
        self._seen.append(new)
        while sum(len(seen.keys) for seen in self._seen) > REMEMBERED and len(self._seen) > 1:
            self._seen.popleft()
        return is_repeat

    def has_any(self, keys: Ints) -> bool:
        return any(np.isin(seen.keys, keys).any() for seen in self._seen)


def _keys(trades: Trades) -> Ints:
    """Equal for trades of one channel with one id, price and size, and hardly ever otherwise."""
    keys = (trades.mark == Mark.SUMMARY).astype(np.int64)
    for column in (trades.id, trades.price, trades.size):
        keys = (keys ^ np.ascontiguousarray(column).view(np.int64)) * MIXER
        keys ^= keys >> 32
    return keys


def _follow_their_like(keys: Ints, times: Ints) -> Any:
    found = np.zeros(len(keys), np.bool_)
    if np.diff(np.sort(keys)).all():
        return found
    rows = np.flatnonzero(pd.Index(keys).duplicated(keep=False))
    rows = rows[np.argsort(keys[rows], kind="stable")]
    is_like = (np.diff(keys[rows]) == 0) & (np.abs(np.diff(times[rows])) < HOUR)
    found[rows[1:][is_like]] = True
    return found
