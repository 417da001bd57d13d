"""Pictures of a `Backtest`."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.analysis.profit import LABELS, PARTS
from marketsim.base.figures import with_error
from marketsim.experiments.backtest_results import Backtest
from marketsim.plots import style

COLOURS = dict(
    zip(LABELS, (style.BLACK, style.BLUE, style.VERMILION, style.GREEN, style.ORANGE), strict=True)
)


def profit_path(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """The mean profit and its parts over time, and the range that holds nine runs in ten."""
    paths, ax = _checked(backtest).paths, style.axes(ax)
    shade = {"color": "0.9", "linewidth": 0, "label": "profit, 5th to 95th percentile"}
    ax.fill_between(paths.time, paths.profit_low, paths.profit_high, **shade)  # type: ignore[arg-type]
    line = {"label": "profit ± its error", "lw": 2}
    style.band(ax, paths.time, paths.profit, paths.profit_error, style.BLACK, **line)
    for name in PARTS:
        ax.plot(paths.time, paths[name], color=COLOURS[name], label=LABELS[name])
    ax.set(xlabel="time", ylabel="mean so far (money)", xlim=(0, backtest.duration))
    ax.legend(ncols=3, fontsize="small")
    return ax


def profit_parts(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """The four parts as steps from 0 to the profit, each with its standard error."""
    summary, ax, so_far = _checked(backtest).summary, style.axes(ax), 0.0
    names = [*PARTS, "profit"]
    for place, name in enumerate(names):
        mean, error = summary[name], summary[f"{name}_error"]
        left = 0.0 if name == "profit" else so_far
        ax.barh(place, mean, 0.6, left, xerr=error, color=COLOURS[name], ecolor="0.5")
        so_far += mean
    labels = [f"{LABELS[n]}\n{with_error(summary[n], summary[f'{n}_error'])}" for n in names]
    ax.use_sticky_edges = False
    ax.axvline(0, color="0.3", linewidth=1)
    ax.set_yticks(range(len(names)), labels)
    ax.set(xlabel="mean at the end (money)", ylim=(len(names) - 0.5, -0.5))
    return ax


def mark_outs(backtest: Backtest, ax: Axes | None = None) -> Axes:
    """The fills' gain at the mid some time later, in bp of their value, before fees."""
    table, ax = _checked(backtest).mark_outs, style.axes(ax)
    style.band(ax, table.lag, table.mark_out_bp, table.mark_out_error_bp, style.BLUE, marker="o")
    ax.axhline(0, color="0.3", linewidth=1)
    ax.set_xscale("symlog", linthresh=backtest.horizon / 60, linscale=0.3)
    ax.set_xticks(table.lag, [f"{lag:.3g}" for lag in table.lag])
    ax.minorticks_off()
    ax.set(xlabel="time after the fill", ylabel="mark-out: gain at the mid (bp)")
    ax.set_xlim(-0.1 * backtest.horizon / 60, 1.2 * max(table.lag.max(), backtest.horizon / 60))
    return ax


def report(backtest: Backtest) -> Figure:
    figure = style.titled((11, 7.5), backtest.title)
    panels = figure.subplot_mosaic([["path", "path"], ["parts", "marks"]])
    profit_path(backtest, panels["path"]).set_xlabel("time (s)")
    profit_parts(backtest, panels["parts"])
    mark_outs(backtest, panels["marks"]).set_xlabel("time after the fill (s)")
    return figure


def _checked(backtest: Backtest) -> Backtest:
    if not isinstance(backtest, Backtest):
        raise TypeError(
            f"backtest must be what ms.backtest returned, got {type(backtest).__name__}"
        )
    return backtest
