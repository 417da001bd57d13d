"""Pictures of impact."""

from matplotlib.axes import Axes

from marketsim import analysis
from marketsim.analysis.impact import Paths, join_paths
from marketsim.base import checks
from marketsim.base.figures import with_error
from marketsim.plots import style

LABELS = {
    "mid": "move of the mid (price)",
    "quote": "move of the quote (price)",
    "fair": "move of the fair price (price)",
    "gap": "mid − fair price (price)",
    "imbalance": "imbalance of the revealed volume",
}


def impact(
    paths: Paths, ax: Axes | None = None, column: str = "mid", label: str | None = None
) -> Axes:
    """The mean of one column of `impact_path` tables over time, within one standard error.

    For a price, the legend gives the exponent fitted while the order ran.
    """
    table = join_paths(paths, checks.one_of("column", column, LABELS), "quantity")
    mean, ax = analysis.means(table, "time").sort_values("time"), style.axes(ax)
    label = column if label is None else label
    if column in ("mid", "quote", "fair"):
        fit = analysis.impact_exponent(table, column)
        label += f", exponent {with_error(fit.exponent, fit.exponent_error)}"
    colour = style.next_colour(ax)
    style.band(ax, mean.time, mean[column], mean[f"{column}_error"], colour, label=label)
    ax.set(xlabel="time since the order began", ylabel=LABELS[column])
    ax.legend()
    return ax
