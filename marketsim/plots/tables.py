"""Pictures of the results that are tables: an audit, a score and a sweep."""

import math
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.plots import style

FURTHEST_MISS = 4  # in tolerances; what lies further is drawn at the edge
MOST_IN_A_LEGEND = 10


def audit(table: pd.DataFrame) -> Figure:
    figure, ax = _rows(table.strategy)
    places = np.arange(len(table))
    ax.errorbar(table.gain, places, xerr=2 * table.error, fmt="o", label="gain, with two errors")
    ax.plot(table.limit, places, "|", color=style.VERMILION, ms=16, mew=2, label="limit")
    ax.set_xlabel("half-spreads for each unit traded")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def score(table: pd.DataFrame) -> Figure:
    figure, ax = _rows(table.meaning)
    places = np.arange(len(table))
    if "miss" in table:
        miss = table.miss.clip(-FURTHEST_MISS, FURTHEST_MISS)
        ax.axvspan(-1, 1, color="0.92", zorder=0, label="near")
        ax.scatter(miss, places, c=np.where(table.near, style.BLUE, style.VERMILION), zorder=3)
        ax.set_xlabel(f"the second market less the first, in tolerances, up to {FURTHEST_MISS}")
    else:
        ax.plot(table.l1, places, "o", color=style.BLUE, label="between the markets")
        ax.plot(table.halves_l1, places, "|", color="0.3", ms=16, label="between the halves")
        ax.set(xlabel="L1 distance", xlim=(0, None))
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _rows(names: pd.Series) -> tuple[Figure, Axes]:
    figure = Figure((10, 1.2 + 0.27 * len(names)), layout="constrained")
    return figure, style.named_rows(figure.subplots(), names)


def sweep(table: pd.DataFrame, parameters: list[str], numbers: list[str]) -> Figure:
    """`table` has each point's means and errors, or each run's numbers if there is no grid."""
    columns = min(len(numbers), 2)
    rows = math.ceil(len(numbers) / columns)
    figure = Figure((10, 0.6 + 3.4 * rows), layout="constrained")
    for place, name in enumerate(numbers, 1):
        ax = style.axes(figure.add_subplot(rows, columns, place))
        if parameters:
            along_a_grid(ax, table, parameters, name)
        else:
            values = table[name].astype(float)
            ax.hist(values[np.isfinite(values)], "sqrt", color=style.SKY)
            ax.set(xlabel=style.plain(name), ylabel="runs")
    return figure


def along_a_grid(ax: Axes, table: pd.DataFrame, parameters: list[str], name: str) -> None:
    """A number against the parameter with the most values, in a line for each of the others'."""
    along = max(parameters, key=lambda parameter: table[parameter].nunique(dropna=False))
    others = [parameter for parameter in parameters if parameter != along]
    is_numeric = table[along].dtype.kind in "iuf" and table[along].notna().all()
    lines = list(table.groupby(others, dropna=False)) if others else [((), table)]
    looks = zip(cycle(style.COLOURS), cycle("osD^v"))
    for (values, rows), (colour, marker) in zip(lines, looks, strict=False):
        rows = rows.sort_values(along) if is_numeric else rows
        x = rows[along] if is_numeric else [style.plain(str(each)) for each in rows[along]]
        label = style.plain(", ".join(f"{a} = {b}" for a, b in zip(others, values, strict=True)))
        mean, error = rows[name].astype(float), rows[f"{name}_error"].astype(float)
        ax.errorbar(x, mean, error, fmt=marker + "-" * int(is_numeric), color=colour, label=label)
    if is_numeric and 0 < 20 * table[along].min() < table[along].max():
        ax.set_xscale("log")
    elif table[along].dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True)
    ax.set(xlabel=style.plain(along), ylabel=style.plain(name))
    if others and len(lines) <= MOST_IN_A_LEGEND:
        ax.margins(y=0.2)  # room for the legend
        ax.legend(fontsize="small")
