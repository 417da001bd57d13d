"""`calibrate`: from a user's files to fits."""

import re
import statistics
from pathlib import Path
from typing import Any

import attrs

from marketsim import checks
from marketsim.calibration import two_populations
from marketsim.calibration.average import describe, gather
from marketsim.calibration.curve_fit import Binned, binned, fit_curve
from marketsim.calibration.fit import Fit
from marketsim.calibration.reach import check_reach, choose_reach
from marketsim.calibration.tally import Tally
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import nanoseconds
from marketsim.feeds.times import spoken
from marketsim.units import round_down

SMALLEST_WINDOW = 0.25  # of the usual number of snapshots


def calibrate(
    source: Any,
    *,
    reach: float | str | None = None,
    lot: float | None = None,
    tick: float | None = None,
    populations: int = 1,
    **options: Any,
) -> Fit:
    """Fit the model to the average book of `source`. `options` are those of `average_book`.

    reach  how far from the mid to fit: a price, or such as "2%". By default, to where the book
           has faded to a third of its peak, or further if the model follows it
    lot    the size of one order, in place of what the data shows
    populations  2 also fits two populations, in `fit.pair`

    Read `fit.warnings`: a book's shape gives the depth, and rarely ζ.
    """
    (fit,) = _fits(
        source, None, reach=reach, lot=lot, tick=tick, populations=populations, **options
    )
    return fit


def calibrate_windows(source: Any, window: float | str, **options: Any) -> list[Fit]:
    """`calibrate` for each successive `window`, in seconds or such as "2h", from the first book."""
    return _fits(source, nanoseconds("window", window), **options)


def _fits(
    source: Any,
    window: int | None,
    *,
    reach: Any = None,
    lot: float | None = None,
    tick: float | None = None,
    populations: int = 1,
    **options: Any,
) -> list[Fit]:
    asked = check_reach(reach)
    lot = None if lot is None else checks.positive("lot", lot)
    if checks.integer("populations", populations, 1) > 2:
        raise ValueError(f"populations must be 1 or 2, got {populations}")
    reader = Reader(source, **options)
    tallies = gather(reader, Tally, tick, window)
    usual = statistics.median_high(tally.snapshots for tally in tallies)
    if short := sum(tally.snapshots < SMALLEST_WINDOW * usual for tally in tallies):
        reader.context.warn(f"left out {short} windows that hold few snapshots")
    fits = []
    for tally in tallies:
        if tally.snapshots >= SMALLEST_WINDOW * usual:
            data = binned(tally, asked)
            fit = fit_curve(data, _about(reader, data, lot))[0]
            if populations == 2:
                wider = Binned(tally, choose_reach(tally, asked, two_populations.FADED))
                fit = attrs.evolve(fit, pair=two_populations.fit_pair(wider))
            fits.append(attrs.evolve(fit, name=spoken(tally.first_time)) if window else fit)
    return fits


def _about(reader: Reader, data: Binned, lot: float | None) -> dict[str, Any]:
    tally, context = data.tally, reader.context
    size = data.order_size() or (context.order_count and context.order_volume / context.order_count)
    return describe(reader, tally) | {
        "name": context.symbol or next(iter(context.symbols), _stem(reader.feeds[0].name)),
        "volume_rate": tally.traded / tally.elapsed if tally.traded and tally.elapsed else None,
        "lot": lot or (round_down(1.5 * size) if size else None),  # the nearest round size
    }


def _stem(name: str) -> str:
    return re.split(r"\.|_\d{4}-\d\d-\d\d_", Path(name).name)[0][:40] or "book"
