"""Pictures of a `Comparison`. They stay readable with more strategies than there are colours."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.experiments.comparison_results import Comparison, labels
from marketsim.plots import maps, style
from marketsim.plots.frontier import draw_durations, draw_frontier

MOST_NAMED, MOST_RANKED, LONGEST_NAME = len(style.COLOURS), 60, 24


def cost_against_risk(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's mean shortfall against its risk, both in bp, with their intervals.

    Several durations make a line for each strategy, and a frontier. Over seven strategies are
    numbered, from the cheapest.
    """
    ax, table = style.axes(ax), comparison.table
    strategies = table.groupby("strategy", sort=False)
    looks = zip(strategies, cycle(style.COLOURS), cycle(maps.MARKERS[1:]))
    if len(strategies) > MOST_NAMED:
        _numbered(_ranked(table), ax)
    for (name, own), colour, marker in looks if len(strategies) <= MOST_NAMED else ():
        risk, cost = own.risk_bp, own.shortfall_bp
        sideways = np.abs([risk - own.risk_low_bp, own.risk_high_bp - risk])
        errors = own.shortfall_high_bp - cost, sideways if len(own) == 1 else None
        line = marker + "-" * (len(own) > 1)
        ax.errorbar(risk, cost, *errors, fmt=line, color=colour, elinewidth=1, label=_name(name))
    if len(table) > min(len(strategies), MOST_NAMED):
        draw_frontier(ax, table.risk_bp, table.shortfall_bp)
    if len(strategies) <= MOST_NAMED and len(table) > len(strategies):
        own = next(iter(strategies))[1]
        draw_durations(ax, own.risk_bp, own.shortfall_bp, own.duration)
    ax.set(xlabel="risk: standard deviation of the shortfall (bp)", ylabel="mean shortfall (bp)")
    title = "with 95 % intervals" if len(strategies) <= MOST_NAMED else None
    ax.legend(title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small")
    return ax


def _name(name: object) -> str:
    return style.plain(style.shortened(name, LONGEST_NAME))


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(label=labels(table)).sort_values("shortfall_bp", ignore_index=True)


def _numbered(ranked: pd.DataFrame, ax: Axes) -> None:
    ax.plot(ranked.risk_bp, ranked.shortfall_bp, "o", color=style.BLUE, label="numbered by cost")
    for row in ranked.head(MOST_RANKED).itertuples():
        place = row.risk_bp, row.shortfall_bp
        ax.annotate(str(row.Index + 1), place, (3, 3), textcoords="offset points", size="small")


def strategy_paths(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's mid less that of the same market without it, within one standard error.

    Of several durations it shows the longest. Only the seven cheapest strategies are named.
    """
    ax, paths, table = style.axes(ax), comparison.paths, comparison.table
    ax.axvspan(0, comparison.duration, color="0.94", zorder=0, label="until the deadline")
    named = set(_ranked(table[table.duration == comparison.duration]).strategy[:MOST_NAMED])
    colours = cycle(style.COLOURS)
    for name, path in paths[paths.duration == comparison.duration].groupby("strategy", sort=False):
        if name in named:
            moves = path.move_bp, path.move_error_bp
            style.band(ax, path.time, *moves, next(colours), label=_name(name))
        else:
            ax.plot(path.time, path.move_bp, color="0.75", linewidth=0.7, zorder=1)
    ax.set(xlabel="time", ylabel="move of the mid that it caused (bp)")
    ax.legend(fontsize="small")
    return ax


def report(comparison: Comparison) -> Figure:
    is_many = comparison.table.strategy.nunique() > MOST_NAMED
    ranked = _ranked(comparison.table).head(MOST_RANKED)
    heights = [4.8, 0.6 + 0.2 * len(ranked)] if is_many else [4.8]
    figure = style.titled((12, sum(heights)), comparison.title)
    top, *below = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat
    left, right = top.subplots(1, 2)
    cost_against_risk(comparison, left)
    strategy_paths(comparison, right).set_xlabel("seconds of trading")
    if is_many:
        names = [f"{row.label} ({row.Index + 1})" for row in ranked.itertuples()]
        ax = style.named_rows(below[0].subplots(), names)
        margin = ranked.shortfall_high_bp - ranked.shortfall_bp
        ax.errorbar(ranked.shortfall_bp, ranked.index, xerr=margin, fmt="o", color=style.BLUE)
        ax.set_xlabel("mean shortfall, with its 95 % interval (bp)")
    return figure
