"""The samples of one call to `Market.run`, which an engine fills in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.jit.compiling import compiled
from marketsim.base.types import Floats
from marketsim.exchange import quotes
from marketsim.exchange.layout import ASKS, BIDS, Book
from marketsim.model.units import Units

COLUMNS = ("bid", "ask", "mid", "last", "fair", "bid_volume", "ask_volume", "unaffected")
BID, ASK, MID, LAST, FAIR, BID_VOLUME, ASK_VOLUME, UNAFFECTED = range(len(COLUMNS))
REVEALED = ("revealed_bid", "revealed_ask")
# A level's columns in `Run.book`, and their rows in `Samples.levels`.
LEVEL_COLUMNS = {"ask_price": 2, "ask_size": 3, "bid_price": 0, "bid_size": 1}
CELLS_PER_CALL = 20_000_000  # about a tenth of a second's sampling, so that Ctrl-C is heard


class Samples(NamedTuple):
    """In ticks and lots."""

    times: Floats
    values: Floats  # [sample, column]
    levels: Floats  # [sample, bids' prices and lots and then asks', level]
    # [book and side, bin], summed over samples. Bins are a tick wide, and the mid is between two.
    book_sum: Floats


@compiled
def sample_quotes(book: Book, samples: Samples, index: int) -> None:
    """What is the same on every engine."""
    values, levels = samples.values[index], samples.levels[index]
    values[BID] = quotes.as_float(quotes.quote(book, BIDS))
    values[ASK] = quotes.as_float(quotes.quote(book, ASKS))
    values[MID], values[LAST] = (values[BID] + values[ASK]) / 2, book.last
    if levels.shape[1]:
        for side in range(2):
            quotes.best_levels(book, side, levels[2 * side], levels[2 * side + 1])


@compiled
def sample_named_orders(book: Book, samples: Samples, index: int, reference: float) -> None:
    """The quotes, the volumes and the mean book, where no volume is anonymous."""
    sample_quotes(book, samples, index)
    values, bins = samples.values[index], samples.book_sum.shape[1]
    origin = math.ceil(reference) - bins // 2
    # A mid on a tick puts each level on the edge of two bins, which then share it.
    share = 0.5 if reference == math.ceil(reference) else 0.0
    for side in range(2 if bins else 0):
        volume, sums = 0.0, samples.book_sum[side]
        for position in range(book.height[side]):
            lots = quotes.shown_lots(book, side, position)
            place = quotes.level_on(book, side, position).price - origin
            volume += lots
            if 0 < place < bins:
                sums[place] += (1 - share) * lots
                sums[place - 1] += share * lots
        values[BID_VOLUME + side] = volume


class Recorder:
    """`books` names the rows of the mean book, which reaches `reach` ticks from the mid."""

    _left_out = 0  # samples, from the mean book
    _as_it_stopped: tuple[int, Floats] | None = None  # `taken` and the sums, unless it is open

    def __init__(
        self,
        units: Units,
        times: Floats,
        levels: int,
        books: Sequence[str],
        reach: int,
        has_unaffected: bool = False,
    ) -> None:
        self._units, self._books, self.times = units, books, times
        self.taken, self._most = 0, 2 + CELLS_PER_CALL // (1000 + 4 * levels + 8 * reach)
        self.samples = Samples(
            times=times,
            values=np.empty((len(times), UNAFFECTED + has_unaffected)),
            levels=np.empty((len(times), 4, levels)),
            book_sum=np.zeros((len(books), 2 * reach)),
        )

    def within_one_call(self, time: float) -> float:
        """`time`, or an earlier one if too many samples fall before it."""
        last = self.taken + self._most
        return min(time, self.times.item(last)) if last < len(self.times) else time

    def attend(self, is_open: bool) -> None:
        """The mean book leaves out what is sampled while the market is not open."""
        if not is_open and not self._as_it_stopped:
            self._as_it_stopped = self.taken, self.samples.book_sum.copy()
        elif is_open and self._as_it_stopped:
            taken, self.samples.book_sum[:] = self._as_it_stopped
            self._left_out, self._as_it_stopped = self._left_out + self.taken - taken, None

    def prices(self) -> pd.DataFrame:
        units, columns = self._units, {"time": self.times}
        for name, values in zip(COLUMNS, self.samples.values.T, strict=False):
            columns[name] = units.volume(values) if "volume" in name else units.price(values)
        return pd.DataFrame(columns)

    def book(self) -> pd.DataFrame:
        levels, columns = self.samples.levels, {"time": self.times}
        for level in range(levels.shape[2]):
            for name, row in LEVEL_COLUMNS.items():
                scale = self._units.volume if row & 1 else self._units.price
                columns[f"{name}_{level + 1}"] = scale(levels[:, row, level])
        return pd.DataFrame(columns)

    def mean_book(self) -> pd.DataFrame:
        taken, sums = self._as_it_stopped or (self.taken, self.samples.book_sum)
        units = self._units
        half = sums.shape[1] // 2
        means = units.volume(sums / (taken - self._left_out or np.nan))
        distance = units.price(np.arange(-half, half) + 0.5)
        return pd.DataFrame({"distance": distance} | dict(zip(self._books, means, strict=True)))
