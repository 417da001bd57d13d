"""Pictures of recorded days beside a twin's."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.base import checks
from marketsim.experiments.recorded_days import OnDays
from marketsim.plots import style


def beside_twin(result: OnDays, ax: Axes | None = None, figure: str | None = None) -> Axes:
    """The twin's days as a histogram, with the range that holds 99 in 100, and each recorded day.

    `result` is of `backtest`, `impact` or `compare` with a `twin`. `figure` is one of those in its
    `agreement`, by default the first.
    """
    if not isinstance(result, OnDays):
        raise TypeError(f"result must be of backtest, impact or compare, got {result!r:.60}")
    if result.agreement is None or result.days is None or result.twin_days is None:
        raise ValueError("this result has no twin beside it; pass a replay, and twin=")
    table, ax = result.agreement.set_index("figure"), style.axes(ax)
    name = table.index[0] if figure is None else checks.one_of("figure", figure, table.index)
    row, simulated = table.loc[name], result.twin_days[name].dropna()
    ax.axvspan(row.low, row.high, color="0.92", zorder=0, label="the twin's range")
    ax.hist(simulated, round(math.sqrt(2 * len(simulated) + 1)), color=style.SKY, label="its days")
    for number, value in enumerate(result.days[name]):
        ax.axvline(
            value, ymax=0.85, color=style.VERMILION, lw=2, label=None if number else "recorded"
        )
    ax.set(xlabel=style.plain(str(name)), ylabel="the twin's days")
    verdict = "They agree" if row.agrees else "They differ"
    ax.set_title(verdict, loc="left", fontsize="medium", fontweight="bold")
    ax.locator_params(axis="x", nbins=5)
    ax.locator_params(axis="y", integer=True)
    ax.margins(x=0.06, y=0.3)
    ax.legend(fontsize="small", ncols=3, loc="upper center", columnspacing=0.8)
    return ax


def report(panels: list[tuple[OnDays, str, str]], title: str) -> Figure:
    """Each panel is a result, one of its figures, and that one's label."""
    rows, columns = math.ceil(len(panels) / 2), min(len(panels), 2)
    picture = style.titled((11, 0.5 + 3.2 * rows), title)
    for place, (result, figure, label) in enumerate(panels, 1):
        ax = beside_twin(result, picture.add_subplot(rows, columns, place), figure)
        ax.set_xlabel(style.plain(label))
    return picture
