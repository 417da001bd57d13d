"""Pictures of a `Comparison`."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.experiments.comparison import Comparison
from marketsim.plots import maps, style


def cost_against_risk(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's mean shortfall against its risk, both in bp, with their intervals."""
    ax = style.axes(ax)
    for row, colour, marker in zip(
        comparison.table.itertuples(), cycle(style.COLOURS), cycle(maps.MARKERS[1:]), strict=False
    ):
        ax.errorbar(
            row.risk_bp,
            row.shortfall_bp,
            row.shortfall_high_bp - row.shortfall_bp,
            [[abs(row.risk_bp - row.risk_low_bp)], [abs(row.risk_high_bp - row.risk_bp)]],
            fmt=marker,
            color=colour,
            label=style.plain(str(row.strategy)),
        )
    ax.set(xlabel="risk: standard deviation of the shortfall (bp)", ylabel="mean shortfall (bp)")
    ax.legend(title="with 95 % intervals", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return ax


def strategy_paths(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each strategy's mid less that of the same market without it, within one standard error."""
    ax, paths = style.axes(ax), comparison.paths
    ax.axvspan(0, comparison.duration, color="0.94", zorder=0, label="until the deadline")
    for (name, path), colour in zip(paths.groupby("strategy", sort=False), cycle(style.COLOURS)):
        style.band(
            ax, path.time, path.move_bp, path.move_error_bp, colour, label=style.plain(str(name))
        )
    ax.set(xlabel="time", ylabel="move of the mid that it caused (bp)")
    ax.legend()
    return ax


def report(comparison: Comparison) -> Figure:
    figure = style.titled((12, 4.8), comparison.title)
    left, right = figure.subplots(1, 2)
    cost_against_risk(comparison, left)
    strategy_paths(comparison, right).set_xlabel("time (s)")
    return figure
