"""Pictures of several assets: their prices in a run, and their correlations as fitted."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from marketsim.plots import style

MOST_POINTS, MOST_NAMED = 3000, 7


def moves(mids: pd.DataFrame, title: str) -> Figure:
    figure = style.titled((10, 4.5), title)
    ax, shown = style.axes(figure.subplots()), mids.iloc[:: len(mids) // MOST_POINTS + 1]
    lines = [
        ax.plot(1e4 * (path / path.bfill().head(1).sum() - 1), color=style.next_colour(ax), lw=1)[0]
        for _, path in shown.items()
    ]
    if len(lines) <= MOST_NAMED:
        ax.legend(lines, [style.plain(style.shortened(name, 20)) for name in mids])
    ax.set(xlabel="time (s)", ylabel="move of the mid (bp)")
    return figure


def correlations(table: pd.DataFrame, title: str) -> Figure:
    """Each pair at each horizon, and how the mean over the pairs grows with the horizon."""
    figure = style.titled((10, 4.5), title)
    pairs, growth = map(style.axes, figure.subplots(1, 2))
    ends = np.nanmin([0, *table.recorded, *table.simulated]), 1
    pairs.plot(ends, ends, color="0.7", linewidth=1)
    for colour, (horizon, rows) in zip(style.COLOURS, table.groupby("horizon"), strict=False):
        size = 24 if len(rows) < 100 else 6
        pairs.scatter(rows.recorded, rows.simulated, size, colour, label=f"{horizon:g} s")
    pairs.set(xlabel="recorded correlation of a pair", ylabel="simulated")
    pairs.legend(title="returns over")
    means = table.groupby("horizon")[["recorded", "simulated"]].mean()
    for name, colour in (("recorded", style.BLACK), ("simulated", style.VERMILION)):
        growth.plot(means[name], "o-", color=colour, label=name)
    growth.set(xscale="log", xlabel="horizon (s)", ylabel="mean correlation of the pairs")
    growth.set_xticks(means.index, [f"{horizon:g}" for horizon in means.index])
    growth.set_ylim(min(0, means.min().min()), None)
    growth.legend()
    return figure
