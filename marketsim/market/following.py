"""Reads what a twin's price is to follow: a recorded book, trades, or a series of prices."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.durations import spoken
from marketsim.base.types import Floats, Ints
from marketsim.engines.flow.path import Followed
from marketsim.engines.flow.pilot import MOST_ACTIVITY, with_volume
from marketsim.feeds.prices import read_prices
from marketsim.model import Twin

MAX_SECONDS = 5_000_000
LONG_GAP = 300.0  # seconds, and ten times the usual spacing
ON_A_BEAT, MISSED_BEATS = 0.7, 4  # where this share of the gaps are alike, so many make a break
SILENT_ORDERS = 100  # the usual time for this many orders is too long to have had none
PRICE_RATIO, VOLUME_RATIO = 2.0, 20.0


def followed(source: Any, **reading: Any) -> Followed:
    """Read a source once. `Market(twin, follow=...)` takes the result in its place."""
    if isinstance(source, Followed):
        return source
    prices, trades, notes = read_prices(source, **reading)
    first = prices.index[0]
    times = _seconds(prices.index, first)
    if times[-1] > MAX_SECONDS:
        raise ValueError(
            f"follow: the recording spans {times[-1]:.3g} s, over the limit of {MAX_SECONDS:,}; "
            "pass a part of it, as read_book(source, start=..., end=...) gives"
        )
    order_times, order_sizes = _orders(trades, first, times[-1])
    recording = Followed(
        times=times,
        prices=prices.to_numpy(float),
        breaks=_breaks(np.diff(times)),
        order_times=order_times,
        order_sizes=order_sizes,
        start_time=first if isinstance(first, pd.Timestamp) else None,
    )
    for note in (*notes, *_doubts(recording)):
        warnings.warn(note, checks.MarketWarning, stacklevel=2)
    return recording


def _orders(trades: pd.DataFrame | None, first: Any, end: float) -> tuple[Floats, Floats]:
    """The times and sizes of takers' orders. The fills of one share a time and a side."""
    if trades is None:
        return np.empty(0), np.empty(0)
    sizes = trades[~trades["auction"]].groupby(["time", "side"], observed=True)["size"].sum()
    times = _seconds(sizes.index.get_level_values("time"), first)
    is_inside = (times >= 0) & (times <= end)
    return times[is_inside], sizes.to_numpy(float)[is_inside]


def _breaks(gaps: Floats) -> Ints:
    """The readers give books on a beat, and leave out those of a halt or a closed market."""
    usual = np.median(gaps)
    if np.mean(np.isclose(gaps, usual)) >= ON_A_BEAT:
        return np.flatnonzero(gaps > MISSED_BEATS * max(usual, 1.0))
    return np.flatnonzero(gaps > max(LONG_GAP, 10 * usual))


def _doubts(recording: Followed) -> Iterator[str]:
    starts, ends = recording.stretches.T
    if count := len(lengths := starts[1:] - ends[:-1]):
        yield (
            f"the recording has {count} break{'s' * (count > 1)}, the longest of "
            f"{spoken(lengths.max())} from second {ends[lengths.argmax()]:,.0f}; other traders "
            "stop in a break, but the exchange stays open, so an agent can still take their quotes"
        )
    if recording.has_trades:
        first, last = recording.order_times[[0, -1]]
        usual = (last - first) / len(recording.order_times)
        if max(first, recording.duration - last) > max(LONG_GAP, SILENT_ORDERS * usual):
            yield (
                f"the trades cover only seconds {first:,.0f} to {last:,.0f} of the recording's "
                f"{recording.duration:,.0f}, so the twin hardly trades in the rest of their "
                "sessions; cut the books to match, or follow them without trades"
            )


def for_model(model: Any, source: Any) -> Followed:
    if not isinstance(model, Twin):
        raise ValueError(
            "follow needs a Twin: in a Model the price comes from the latent book alone"
        )
    recording = followed(source)
    if (lowest := recording.prices.min()) < 2 * model.tick:
        raise ValueError(
            f"follow: the price falls to {lowest:g}, under two ticks of {model.tick:g}"
        )
    if not 1 / PRICE_RATIO < recording.prices[0] / model.price < PRICE_RATIO:
        warnings.warn(
            f"the recording starts at {recording.prices[0]:g} and the twin's price is "
            f"{model.price:g}, so its tick, spread and depth may not suit; fit a twin to it",
            checks.MarketWarning,
            stacklevel=3,
        )
    recording = with_volume(recording, model)
    if any(not 1 / VOLUME_RATIO < each < VOLUME_RATIO for each in recording.activities):
        warnings.warn(
            f"the recording's volume is over {VOLUME_RATIO:g} times more or less than the twin's. "
            f"The twin's activity follows it, within a factor of {MOST_ACTIVITY:g}, so check that "
            "both count sizes in one unit",
            checks.MarketWarning,
            stacklevel=3,
        )
    return recording


def _seconds(times: Any, origin: Any) -> Floats:
    since = times - origin
    return (since / pd.Timedelta(1, "s") if since.dtype.kind == "m" else since).to_numpy(float)
