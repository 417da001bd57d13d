"""`calibrate`: from a user's files to fits."""

import re
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.coverage import covered
from marketsim.base import checks
from marketsim.calibration import simulations
from marketsim.calibration.model import two_populations
from marketsim.calibration.model.average_book import describe, gather
from marketsim.calibration.model.curve_method import Binned, binned, doubts, fit_curve, obstacle_to
from marketsim.calibration.model.reach import TAIL, check_reach, choose_reach
from marketsim.calibration.model.result import Fit, Fits
from marketsim.calibration.model.simulated_method import ROUNDS, SIMULATIONS, fit_simulated
from marketsim.calibration.model.tally import Tally
from marketsim.experiments.progress import progress_bar
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import nanoseconds
from marketsim.feeds.times import NO_TIME, SECOND, spoken
from marketsim.feeds.trade_table import check_same_symbol, trade_table
from marketsim.model.units import round_down

METHODS = ("curve", "simulated")
SMALLEST_WINDOW = 0.25  # of the usual number of snapshots


def calibrate(
    source: Any,
    *,
    method: str = "curve",
    lot: float | None = None,
    volume_rate: float | None = None,
    reach: float | str | None = None,
    populations: int = 1,
    effort: float = 1.0,
    seed: int = 0,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
    tick: float | None = None,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    every: float | str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> Fit:
    """Fit the paper's model to the books of `source`. Its trades, if any, give the clock.

    Read the result's `warnings`: they say what the data does not determine, and what the model
    misses. The other arguments are those of `average_book` and of `sweep`.

    Args:
        method: "curve" fits the stationary solution, in a second. "simulated" fits the market
            itself to the mean book and the spread, in about a minute, and can tell ζ.
        lot: The size of one order, in place of what the data shows.
        volume_rate: The volume traded a second, likewise.
        reach: How far from the price to fit, in price or such as "2%". By default, to where the
            book has faded to a third of its peak, or further if the model follows it.
        populations: 2 also fits two populations, in `fit.pair`.
        effort: For "simulated": the length of its runs against the usual.
    """
    (fit,) = _fits(**locals(), window=None)
    return fit


def calibrate_windows(
    source: Any,
    window: float | str,
    *,
    method: str = "curve",
    lot: float | None = None,
    volume_rate: float | None = None,
    reach: float | str | None = None,
    populations: int = 1,
    effort: float = 1.0,
    seed: int = 0,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
    tick: float | None = None,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    every: float | str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> Fits:
    """A fit for each successive `window`, in seconds or such as "2h", from the first book.

    The other arguments are those of `calibrate`.
    """
    window = nanoseconds("window", window)
    return _fits(**locals())


def _fits(
    source: Any,
    window: int | None,
    *,
    method: str,
    lot: float | None,
    volume_rate: float | None,
    reach: Any,
    populations: int,
    tick: float | None,
    effort: float,
    seed: int,
    jobs: int | None,
    executor: Any,
    progress: bool,
    **options: Any,
) -> Fits:
    is_simulated = checks.one_of("method", method, METHODS) == "simulated"
    asked = check_reach(reach)
    lot = None if lot is None else checks.positive("lot", lot)
    volume_rate = None if volume_rate is None else checks.positive("volume_rate", volume_rate)
    if checks.integer("populations", populations, 1) > (1 if is_simulated else 2):
        raise ValueError(f"populations must be 1, or 2 with the method 'curve', got {populations}")
    simulations.check(effort, 1000, seed, jobs, executor)
    reader = Reader(source, **options)
    tallies, fits = _full_windows(gather(reader, Tally, tick, window), reader), []
    # Trades inside a file of books are in the tallies already.
    has_own_trades = any(not feed.batches for feed in reader.trade_feeds)
    trades = trade_table(reader) if has_own_trades and volume_rate is None else None
    total = len(tallies) * SIMULATIONS * is_simulated
    with (
        simulations.batches(
            total, ROUNDS[-1].points, jobs if total else 1, executor, progress and is_simulated
        ) as batch,
        progress_bar(len(tallies), "fits", progress and not total and len(tallies) > 1) as done,
    ):
        for tally in tallies:
            data = binned(tally, asked)
            about = _about(reader, data, lot)
            about["name"] = spoken(tally.first_time) if window else about["name"]
            about["volume_rate"] = volume_rate or about["volume_rate"]
            if trades is not None:
                about["volume_rate"], notes = _volume_rate(reader, tally, trades)
                about["warnings"] = list(dict.fromkeys(about["warnings"] + notes))
            fit, profile = fit_curve(data, about)
            if populations == 2:
                wider = Binned(tally, choose_reach(tally, asked, two_populations.FADED))
                fit = attrs.evolve(fit, pair=two_populations.fit_pair(wider))
            if is_simulated:
                _check_simulable(fit, obstacle_to(data, profile.best))
                ranges = [data, Binned(tally, choose_reach(tally, asked, TAIL))]
                start = attrs.evolve(fit, warnings=about["warnings"])
                fit = fit_simulated(start, ranges, effort, seed, batch)
            done(1)
            fits.append(fit)
    return Fits(fits)


def _full_windows(tallies: list[Tally], reader: Reader) -> list[Tally]:
    fewest = SMALLEST_WINDOW * statistics.median_high(tally.snapshots for tally in tallies)
    if short := sum(tally.snapshots < fewest for tally in tallies):
        reader.context.warn(f"left out {short}: windows that hold few snapshots")
    return [tally for tally in tallies if tally.snapshots >= fewest]


def _check_simulable(fit: Fit, obstacle: str) -> None:
    if obstacle:
        raise ValueError(f"{fit.name}: {obstacle}, so no market can be fitted to it")
    if fit.lot is None:
        raise ValueError(
            "the spread depends on the size of one order, and the data does not show it; "
            "pass lot (--lot)"
        )


def _about(reader: Reader, data: Binned, lot: float | None) -> dict[str, Any]:
    tally, context = data.tally, reader.context
    size = data.order_size() or (context.order_count and context.order_volume / context.order_count)
    about = describe(reader, tally)
    return about | {
        "warnings": about["warnings"] + doubts(tally),
        "name": context.symbol or next(iter(context.symbols), _stem(reader.feeds[0].name)),
        "volume_rate": tally.traded / tally.elapsed if tally.traded and tally.elapsed else None,
        "lot": lot or (round_down(1.5 * size) if size else None),  # the nearest round size
    }


def _volume_rate(
    reader: Reader, tally: Tally, trades: pd.DataFrame
) -> tuple[float | None, list[str]]:
    """Over the open time that both the books and the trades cover, with what to know of it."""
    check_same_symbol(reader.context.symbols, list(filter(None, [trades.attrs["symbol"]])))
    epoch, notes = tally.epoch or 0, trades.attrs["warnings"]
    if tally.first_time == NO_TIME or tally.snapshots < 2:
        return None, ["the books span no time, so the trades cannot be set beside them"]
    clock, mid, spread = tally.quotes[tally.quotes[:, 0].argsort(kind="stable")].T
    times = trades["time"].to_numpy()
    is_dated = times.dtype.kind == "M"
    seconds = (times.view(np.int64) - epoch) / SECOND if is_dated else times - epoch / SECOND
    quotes = np.c_[clock, tally.tick * (mid - spread / 2), tally.tick * (mid + spread / 2)]
    kept, doubts = covered(
        quotes, np.c_[seconds, trades["price"]], lambda x: spoken(epoch + round(x * SECOND))
    )
    gaps, sizes = np.diff(clock), trades["size"].where(~trades["auction"], 0)
    volumes = np.bincount(clock.searchsorted(seconds), sizes, len(clock) + 1)[1:-1]
    longest = max(reader.period.longest_gap, reader.every or 0) / SECOND
    counts = kept[1:] & kept[:-1] & (gaps <= max(longest, 2 * np.median(gaps)))
    if not volumes[counts].any():
        return None, ["no trade lies among the books; they must be on one clock and in one zone"]
    return float(volumes[counts].sum() / gaps[counts].sum()), notes + doubts


def _stem(name: str) -> str:
    return re.split(r"\.|_\d{4}-\d\d-\d\d_", Path(name).name)[0][:40] or "book"
