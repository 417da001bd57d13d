"""The picture of a `GridSearch`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from marketsim.experiments.grid_search import GridSearch
from marketsim.plots import style
from marketsim.plots.tables import along_a_grid

MOST_TICKS = 15


def report(search: GridSearch, title: str) -> Figure:
    """The objective across the grid, and the best setting's profit before and after choosing."""
    table, objective = search.table, search.objective
    names = list(table.columns[: len(search.best)])
    varied = [name for name in names if table[name].nunique(dropna=False) > 1] or names[:1]
    figure = style.titled((11, 4.6 if len(varied) == 1 else 8), title)
    layout: Any = [["lines", "judged"]] + [["map", "map"]] * (len(varied) > 1)
    panels = figure.subplot_mosaic(layout, width_ratios=(3, 1))
    # Of many parameters, two are drawn, each pair of values with the best of the others.
    drawn = sorted(varied, key=lambda name: -table[name].nunique())[:2]
    shown = table.drop_duplicates(drawn).assign(sharpe_error=np.nan)
    along_a_grid(style.axes(panels["lines"]), shown, drawn, objective)
    others = ", at the best of the other parameters" * (len(varied) > 2)
    panels["lines"].set_title(f"On {search.chosen_on}{others}", fontsize="medium")
    _judged(search, style.axes(panels["judged"]))
    if len(varied) > 1:
        _map(shown, drawn, objective, panels["map"])
    return figure


def _judged(search: GridSearch, ax: Axes) -> None:
    best, later = search.table.iloc[0], search.held_out.summary
    profits, errors = ([each[x] for each in (best, later)] for x in ("profit", "profit_error"))
    ax.bar(["choosing", "held out"], profits, yerr=errors, color=["0.7", style.BLUE])
    ax.axhline(0, color="0.3", linewidth=1)
    ax.set_title("The best setting's profit", fontsize="medium")


def _map(table: pd.DataFrame, names: list[str], objective: str, ax: Axes) -> None:
    across, up = (pd.factorize(table[name], sort=True, use_na_sentinel=False) for name in names)
    cells = np.full((len(up[1]), len(across[1])), np.nan)
    cells[up[0], across[0]] = table[objective]
    image = ax.imshow(cells, cmap="RdBu", norm=CenteredNorm(), origin="lower", aspect="auto")
    ax.plot(across[0][0], up[0][0], "*", color="white", mec="black", ms=18)
    for axis, (_, values), name in zip((ax.xaxis, ax.yaxis), (across, up), names, strict=True):
        places = range(0, len(values), len(values) // MOST_TICKS + 1)
        texts = (f"{x:.4g}" if isinstance(x, float) else str(x) for x in values[list(places)])
        axis.set_ticks(places, [style.plain(style.shortened(text, 20)) for text in texts])
        axis.set_label_text(style.plain(name))
    ax.figure.colorbar(image, label=f"{objective}; the star is the best", pad=0.02)
