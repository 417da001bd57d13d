"""A run at a glance, and a way for a picture to take one run or several."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from marketsim.market.run import Run, check_run
from marketsim.plots import style

Runs = Run | Iterable[Run]
MOST_POINTS, VOLUME_BARS = 5000, 100


def listed(run: Runs) -> list[Run]:
    is_several = isinstance(run, Iterable) and not isinstance(run, str | pd.DataFrame)
    runs = [check_run(each) for each in (run if is_several else [run])]  # type: ignore[union-attr]
    if not runs:
        raise ValueError("run is empty; give one run or more")
    if any(each.model != runs[0].model for each in runs):
        raise ValueError("runs of different models cannot be averaged; draw each on the same axes")
    return runs


def overview(prices: pd.DataFrame, trades: pd.DataFrame | None, title: str) -> Figure:
    """The quotes and the spread, and the volume if the trades were kept."""
    heights = (2, 1) if trades is None else (2, 1, 1)
    figure = style.titled((10, 1.5 * sum(heights)), title)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    price, spread, *volume = map(style.axes, panels)
    shown = prices.iloc[:: len(prices) // MOST_POINTS + 1]
    price.fill_between(shown.time, shown.bid, shown.ask, color=style.SKY, alpha=0.5, linewidth=0)
    price.plot(shown.time, shown.mid, color=style.BLUE, linewidth=1)
    price.set_ylabel("bid, mid and ask")
    price.ticklabel_format(axis="y", useOffset=False)
    spread.plot(shown.time, shown.ask - shown.bid, color=style.BLUE, linewidth=0.8)
    spread.set(ylabel="spread", ylim=(0, None))
    if trades is not None:
        volumes, edges = np.histogram(trades.time, VOLUME_BARS, weights=trades.quantity)
        volume[0].stairs(volumes, edges, fill=True, color=style.ORANGE)
        volume[0].set_ylabel("volume")
    panels[-1].set_xlabel("time (s)")
    return figure
