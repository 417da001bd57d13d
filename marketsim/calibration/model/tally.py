"""Running sums over books whose bids are folded onto the asks, in bounded memory."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints
from marketsim.feeds.quotes import Quoted
from marketsim.feeds.times import NO_TIME

GROWTH = 1.006  # of the bins' widths, once that is over a tick
MOST_BLOCKS = 40
MOST_QUOTES = 100_000
VOLUME, EXPOSURE, SQUARES, ORDERS = range(4)


class Folded(NamedTuple):
    """[side, book, level]: `ticks` from the opposite best quote, where 0 is no level."""

    ticks: Ints
    size: Floats
    orders: Floats | None
    spread: Ints


def fold(quoted: Quoted, tick: float, limit: int) -> Folded:
    """Distances beyond `limit` ticks from the same side's quote are cut to just over it."""
    books, bid, ask = quoted.books, quoted.bid[:, None], quoted.ask[:, None]
    spread = np.clip(np.rint((ask - bid) / tick), 1, 2 * limit)
    ticks = np.empty_like(books.price)
    np.subtract(bid, books.price[0], out=ticks[0])
    np.subtract(books.price[1], ask, out=ticks[1])
    ticks /= tick
    np.minimum(np.rint(ticks, out=ticks), limit + 1, out=ticks)
    ticks += spread
    whole = np.fmax(ticks, 0, out=ticks).astype(np.int64)
    return Folded(whole, books.size, books.orders, spread.ravel().astype(np.int64))


class Totals:
    """What any average keeps. `limit` is how far out it goes, in ticks."""

    def __init__(self, tick: float, limit: int) -> None:
        self.tick, self.limit = tick, limit
        self.snapshots = 0
        self.first_time = self.last_time = NO_TIME
        self.traded = self.elapsed = 0.0
        self.lowest_mid, self.highest_mid = math.inf, 0.0
        self._mids = self._spreads = 0.0

    @property
    def mean_price(self) -> float:
        return self._mids / self.snapshots

    @property
    def mean_spread(self) -> float:
        """In ticks."""
        return self._spreads / self.snapshots

    def add(self, quoted: Quoted, folded: Folded) -> None:
        times, mid = quoted.books.time, (quoted.bid + quoted.ask) / 2
        self.first_time = min(self.first_time, times.min()) if self.snapshots else times.min()
        self.last_time = max(self.last_time, times.max())
        self.snapshots += len(mid)
        self._mids += float(mid.sum())
        self._spreads += float(folded.spread.sum())
        self.lowest_mid = min(self.lowest_mid, mid.min())
        self.highest_mid = max(self.highest_mid, mid.max())
        is_open = np.isfinite(quoted.elapsed)
        self.traded += float(quoted.books.traded[is_open].sum())
        self.elapsed += float(quoted.elapsed[is_open].sum())


class PerTick(Totals):
    """The paper's average: by ticks from the opposite best quote."""

    def __init__(self, tick: float, limit: int) -> None:
        super().__init__(tick, limit)
        self._volume, self._last_levels = np.zeros((2, limit + 2))

    def add(self, quoted: Quoted, folded: Folded) -> None:
        super().add(quoted, folded)
        ticks, length = np.minimum(folded.ticks, self.limit + 1), self.limit + 2
        self._volume += np.bincount(ticks.ravel(), folded.size.ravel(), length)
        self._last_levels += np.bincount(ticks.max(axis=2).ravel(), None, length)

    def table(self) -> pd.DataFrame:
        sides = self._last_levels[::-1].cumsum()[::-1]
        ticks = np.flatnonzero(sides[:-1])[1:]
        volume, observed = self._volume[ticks] / sides[ticks], sides[ticks] / sides[0]
        return pd.DataFrame({"ticks": ticks, "volume": volume, "observed": observed})


class Tally(Totals):
    """The same in bins of distance and in blocks of time.

    The model measures from the mid, half a tick from a quote at best. So the level n ticks from the
    opposite quote covers its distances n − 1 to n. Half a tick's error here would ruin l_l.

    `blocks[block, quantity, bin]` holds the volume, the ticks that were in view, the squares of
    the levels' volumes, and the number of orders.
    """

    def __init__(self, tick: float, limit: int) -> None:
        super().__init__(tick, limit)
        self.edges, self._slots = _bins(limit)
        self.blocks = np.zeros((0, 4, len(self.edges) - 1))
        self._block_length = 1
        self.quotes = np.empty((0, 3))  # seconds, mid and spread in ticks, of every few books
        self._stride = 1
        self.level_size = 0.0  # the median over the first books
        self.epoch: int | None = None  # the time from which the quotes' seconds count

    def add(self, quoted: Quoted, folded: Folded) -> None:
        numbers = self.snapshots + np.arange(len(folded.spread))
        super().add(quoted, folded)
        self.level_size = self.level_size or float(np.median(folded.size[folded.ticks > 0]))
        self._keep_quotes(numbers, quoted, folded.spread)
        while self.snapshots > MOST_BLOCKS * self._block_length:
            self.blocks = merged(self.blocks, np.arange(0, len(self.blocks), 2))
            self._block_length *= 2
        block = numbers // self._block_length
        self.blocks = np.pad(self.blocks, ((0, block[-1] + 1 - len(self.blocks)), (0, 0), (0, 0)))
        for number, start, count in zip(*np.unique(block, True, return_counts=True), strict=True):
            rows = np.s_[:, start : start + count]
            orders = None if folded.orders is None else folded.orders[rows]
            self._add_to(self.blocks[number], folded.ticks[rows], folded.size[rows], orders)

    def _add_to(self, block: Floats, ticks: Ints, size: Floats, orders: Floats | None) -> None:
        slots, weights = self._slots.take(ticks, mode="clip").ravel(), size.ravel()
        sums = {VOLUME: weights, SQUARES: weights**2}
        if orders is not None:
            sums[ORDERS] = np.nan_to_num(orders.ravel(), posinf=0)
        for quantity, values in sums.items():
            block[quantity] += np.bincount(slots, values, len(self.edges) + 1)[1:-1]
        reach = np.sort(ticks.max(axis=2).ravel())
        shorter = reach.searchsorted(self.edges)
        seen = np.append(0, reach.cumsum())[shorter] + (len(reach) - shorter) * self.edges
        block[EXPOSURE] += np.diff(seen)

    def _keep_quotes(self, numbers: Ints, quoted: Quoted, spread: Ints) -> None:
        times = quoted.books.time
        self.epoch = int(times[0]) if self.epoch is None else self.epoch
        seconds = np.where(times == NO_TIME, np.nan, (times - self.epoch) / 1e9)
        rows = np.column_stack([seconds, (quoted.bid + quoted.ask) / 2 / self.tick, spread])
        self.quotes = np.concatenate([self.quotes, rows[numbers % self._stride == 0]])
        while len(self.quotes) > MOST_QUOTES:
            self.quotes, self._stride = self.quotes[::2], 2 * self._stride

    @property
    def reach(self) -> float:
        """How far half of the sides go, in ticks."""
        share = self.blocks[:, EXPOSURE].sum(axis=0) / np.diff(self.edges) / (2 * self.snapshots)
        return float(self.edges[max(1, int((share >= 0.5).sum()))])

    def rebinned(self, edges: Floats, groups: int) -> Floats:
        """[group, quantity, bin] for coarser `edges`, and up to `groups` spans of time."""
        starts = np.unique(np.linspace(0, len(self.blocks), groups, endpoint=False).astype(int))
        sums = np.pad(merged(self.blocks, starts).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return np.diff(sums[:, :, self.edges.searchsorted(edges)], axis=2)

    def root_edges(self, reach: float, bins: int) -> Floats:
        """The kept edges nearest to `bins` bins that are even in √distance."""
        wanted = reach * np.linspace(0, 1, bins + 1) ** 2
        return np.unique(self.edges[np.abs(self.edges - wanted[:, None]).argmin(axis=1)])


def merged(blocks: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(blocks, starts) if len(blocks) else blocks


@lru_cache(maxsize=4)
def _bins(limit: int) -> tuple[Floats, np.ndarray]:
    """The edges, and each level's slot: 0 for no level, then the bins, then one for beyond."""
    steps = math.ceil(math.log(limit) / math.log(GROWTH))
    edges = np.unique(np.append(0, np.rint(np.geomspace(1, limit, steps))))
    return edges, edges.searchsorted(np.arange(limit + 2))
