"""The picture that `marketsim impact` saves."""

from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from marketsim.analysis.kinds import PUBLISHED_PREFACTORS
from marketsim.experiments.impact_results import Impact, Impacts, scalings
from marketsim.plots import style
from marketsim.plots.frontier import draw_durations, draw_frontier


def report(impact: Impact) -> Figure:
    if "latent_bid_end" not in impact.books:
        # Fixed margins, since finding them would take longer than the runs.
        figure = style.titled((11, 4.6), impact.title, layout=None)
        margins = {"left": 0.06, "right": 0.985, "bottom": 0.11, "top": 0.85, "wspace": 0.26}
        left, right = figure.subplots(1, 2, width_ratios=[5, 3], gridspec_kw=margins)
        _path(impact, style.axes(left))
        _depth(impact, style.axes(right))
    else:
        figure = style.titled((10, 7.5), impact.title)
        panels = figure.subplot_mosaic([["path", "path"], ["revealed", "latent"]])
        _path(impact, style.axes(panels["path"]))
        for book in ("revealed", "latent"):
            _book(impact, book, style.axes(panels[book]))
    return figure


def scaling_report(impacts: Impacts) -> Figure:
    figure = style.titled((10, 5), impacts.title)
    column, law = _law(impacts.results[0])
    ax = style.axes(figure.subplots())
    for scaling, colour in zip(scalings(impacts), cycle(style.COLOURS), strict=False):
        table, fit, label = scaling.table, scaling.fit, scaling.label
        x = table[scaling.variable]
        ax.errorbar(x, table.impact_bp, table.impact_error_bp, fmt="o", color=colour, label=label)
        ax.plot(x, fit.prefactor * x**fit.exponent, color=colour)
        ax.plot(x, table[column], "--", color=colour, linewidth=1)
    ax.plot([], [], color="0.4", label="fitted power law")
    ax.plot([], [], "--", color="0.4", linewidth=1, label=law)
    ax.set(xscale="log", yscale="log", ylabel="impact on the mid (bp)")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axis.set_major_formatter("{x:,.10g}")
    is_size = scaling.variable == "quantity"
    ax.set_xlabel(f"size ({impacts.volume_unit})" if is_size else "duration (s)")
    ax.legend()
    return figure


def frontier_report(impacts: Impacts) -> Figure:
    figure = style.titled((10, 5), f"{impacts.market}: cost against risk, by duration")
    ax = style.axes(figure.subplots())
    for (quantity, own), colour in zip(impacts.frontier.groupby("quantity"), cycle(style.COLOURS)):
        risk, cost, label = own.risk_bp, own.cost_bp, f"{quantity:,.10g} {impacts.volume_unit}"
        draw_frontier(ax, risk, cost, None if ax.lines else "frontier")
        ax.errorbar(risk, cost, own.cost_error_bp, fmt="o-", color=colour, label=label)
        draw_durations(ax, risk, cost, own.duration)
    ax.set(xlabel="risk: standard deviation of the cost (bp)", ylabel="mean cost ± its error (bp)")
    ax.legend()
    return figure


def _law(impact: Impact) -> tuple[str, str]:
    """Its column and its label."""
    (key, name), *_ = impact.settings["laws"].items()
    prefactor = impact.summary.get("assumed_prefactor")
    return f"{key}_bp", name + (f", Y = {prefactor:g} (assumed)" if prefactor else "")


def _path(impact: Impact, ax: Axes) -> None:
    path = impact.paths
    unit, seconds = style.time_unit(impact.duration)
    time = path.time / seconds
    ax.axvspan(0, impact.duration / seconds, color="0.94", zorder=0, label="order running")
    for name, label, colour in (
        ("mid", "mid", style.BLUE),
        ("execution", "execution price", style.VERMILION),
        ("fair", "fair price", style.GREEN),
    ):
        mean, error = path[f"{name}_bp"], path[f"{name}_error_bp"]
        known = mean.notna()
        marker = "o" if known.sum() < 10 else ""
        style.band(ax, time[known], mean[known], error[known], colour, label=label, marker=marker)
    column, law = _law(impact)
    ax.plot(time, path[column], "--", color=style.BLACK, label=law)
    if prefactor := impact.summary.get("assumed_prefactor"):
        low, high = (path[column] * each / prefactor for each in PUBLISHED_PREFACTORS)
        label = "Y from {:g} to {:g}, as published".format(*PUBLISHED_PREFACTORS)
        ax.fill_between(time, low, high, color="0.5", alpha=0.15, linewidth=0, label=label)
    for key, name in list(impact.settings["laws"].items())[1:]:
        ax.plot(time, path[f"{key}_bp"], ":", color=style.BLACK, label=name)
    direction = "rise" if impact.side == "buy" else "fall"
    ax.set(xlabel=f"time ({unit})", ylabel=f"{direction} from the {impact.origin} (bp)")
    ax.set(xlim=(0, time.max()), title="Price, with one error each way")
    ax.legend(ncols=2, loc="lower right" if prefactor else "best", fontsize="small")


def _depth(impact: Impact, ax: Axes) -> None:
    """Running totals, since a twin's single levels are too ragged to read."""
    books = impact.books
    levels_a_bin = books.distance.diff().median() / impact.tick
    for side, colour, outwards in (("bid", style.BLUE, -1), ("ask", style.VERMILION, 1)):
        for when, label, dashes in (("before", "before", ":"), ("end", "at the end", "-")):
            total = books[f"revealed_{side}_{when}"][::outwards].cumsum() * levels_a_bin
            where = books.distance[::outwards]
            ax.plot(where, total.where(total > 0), dashes, color=colour, label=f"{side}s {label}")
    ax.set(xlabel=f"price less the {impact.origin}", title="Mean book")
    ax.set(ylabel=f"{impact.volume_unit} at that price or better")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.ticklabel_format(axis="y", scilimits=(-3, 5))
    ax.legend(ncols=2, loc="upper center", fontsize="small")


def _book(impact: Impact, book: str, ax: Axes) -> None:
    books = impact.books
    for side, colour in (("bid", style.BLUE), ("ask", style.VERMILION)):
        for when, label, dashes in (("before", "before", ":"), ("end", "at the end", "-")):
            name = f"{book}_{side}_{when}"
            mean, error = books[name], books[f"{name}_error"]
            style.band(ax, books.price, mean, error, colour, ls=dashes, label=f"{side}s {label}")
    unit = impact.volume_unit
    ax.set(xlabel="price", ylabel=f"{unit} per level", title=f"{book.capitalize()} book")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(ncols=2, loc="upper center", fontsize="small")
