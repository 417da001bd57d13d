"""Reads a source into averages."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.calibration.model.tally import PerTick, Totals, fold
from marketsim.feeds.quotes import Quoted, usable
from marketsim.feeds.reading import NO_TIMES, Reader, options_among
from marketsim.feeds.tick import infer_tick, is_on_grid, near_the_quotes
from marketsim.feeds.times import NO_TIME, SECOND

# Averages go out to half the price, but within these numbers of ticks.
NEAREST_LIMIT, FURTHEST_LIMIT = 5000, 500_000
MAX_WINDOWS = 500
Kind = TypeVar("Kind", bound=Totals)


def average_book(
    source: Any,
    *,
    tick: float | None = None,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    every: float | str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """The mean book, with the bids folded onto the asks, as in the paper.

    The other arguments are those of `read_book`.

    Args:
        tick: The step between prices, in place of the inferred one.
        every: Sample in clock time: seconds, or text such as "1min". By default each whole book in
            the file counts once.

    Returns:
        A table of `ticks` from the opposite best quote; the mean `volume` there, over the sides
            that reach that far; and the share of sides that do, `observed`. Its `attrs` hold
            `snapshots`, `skipped`, `tick`, `mean_price`, `mean_spread`, `format` and `warnings`.
    """
    reader = Reader(source, every=every, **options_among(locals()))
    (average,) = gather(reader, PerTick, tick)
    table = average.table()
    table.attrs.update(describe(reader, average))
    for note in table.attrs["warnings"]:
        checks.warn_user(note)
    return table


def describe(reader: Reader, average: Totals) -> dict[str, Any]:
    context = reader.context
    notes = context.warnings()
    if average.highest_mid > 1.5 * average.lowest_mid:
        notes.append(
            f"the mid runs from {average.lowest_mid:g} to {average.highest_mid:g}; check that this "
            "is one asset, within its trading hours"
        )
    return {
        "format": reader.format,
        "snapshots": average.snapshots,
        "skipped": context.skipped.total(),
        "tick": average.tick,
        "mean_price": average.mean_price,
        "mean_spread": average.mean_spread * average.tick,
        "warnings": notes,
    }


def gather(reader: Reader, kind: type[Kind], tick: Any, window: int | None = None) -> list[Kind]:
    """One average for each `window` of nanoseconds that holds a book, or one in all."""
    reading = _Pass(reader, kind, None if tick is None else checks.positive("tick", tick), window)
    while not reading.run() or reader.refine(reading.snapshots):
        pass
    if not reading.averages:
        raise ValueError(reader.why_no_books())
    return [reading.averages[number] for number in sorted(reading.averages)]


class _Pass:
    """One reading. It stops if a finer tick turns up, since all distances then change."""

    def __init__(self, reader: Reader, kind: Any, tick: float | None, window: int | None) -> None:
        self._reader, self._kind, self._window = reader, kind, window
        self._tick, self._is_given = tick, tick is not None
        self.averages: dict[int, Any] = {}

    @property
    def snapshots(self) -> int:
        return sum(average.snapshots for average in self.averages.values())

    def run(self) -> bool:
        self.averages, limit, origin = {}, 0, None
        for quoted in self._quoted():
            earlier, tick = self._tick, self._settle_tick(quoted)
            if self.averages and tick != earlier:
                return False
            limit = limit or int(
                np.clip(np.median(quoted.bid) / tick / 2, NEAREST_LIMIT, FURTHEST_LIMIT)
            )
            origin = quoted.books.time[0] if origin is None else origin
            for number, part in self._by_window(quoted, origin):
                if number not in self.averages:
                    self.averages[number] = self._kind(tick, limit)
                self.averages[number].add(part, fold(part, tick, limit))
                if len(self.averages) > MAX_WINDOWS:
                    raise ValueError(f"window makes over {MAX_WINDOWS} windows, the limit")
        return True

    def _quoted(self) -> Iterator[Quoted]:
        latest = NO_TIME
        for books in self._reader.books():
            times = np.append(latest, books.time)
            gaps, latest = np.abs(np.diff(times)), times[-1]
            is_open = (times[:-1] != NO_TIME) & (times[1:] != NO_TIME)
            is_open &= gaps <= max(self._reader.period.longest_gap, self._reader.every or 0)
            quoted = usable(books, np.where(is_open, gaps / SECOND, np.nan), self._reader.context)
            if len(quoted.bid):
                yield quoted

    def _settle_tick(self, quoted: Quoted) -> float:
        prices, context = near_the_quotes(quoted), self._reader.context
        if self._tick is None:
            self._tick = context.tick or infer_tick(prices)
        elif not is_on_grid(prices, self._tick):
            if self._is_given:
                context.warn(f"prices that are not multiples of {self._tick:g} were rounded")
            else:
                self._tick = infer_tick(np.array([infer_tick(prices), self._tick]))
        return self._tick

    def _by_window(self, quoted: Quoted, origin: int) -> Iterator[tuple[int, Quoted]]:
        if self._window is None:
            yield 0, quoted
            return
        if (quoted.books.time == NO_TIME).any():
            raise ValueError(f"{self._reader.name}: {NO_TIMES}")
        numbers = (quoted.books.time - origin) // self._window
        for number in np.unique(numbers).tolist():
            rows = numbers == number
            yield number, Quoted(quoted.books.rows(rows), *(x[rows] for x in quoted[1:]))  # type: ignore[index]
