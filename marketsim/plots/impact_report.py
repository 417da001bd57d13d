"""The picture that `marketsim impact` saves."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.analysis.kinds import PUBLISHED_PREFACTORS
from marketsim.experiments.impact import Impact, Scaling
from marketsim.experiments.trial import Trial
from marketsim.model.assets import volume_unit
from marketsim.plots import style


def report(trial: Trial, impact: Impact, title: str) -> Figure:
    if (
        "latent_bid_end" not in impact.books
    ):  # fixed margins, since finding them would take longer than the runs
        figure = Figure(figsize=(11, 4.6))
        margins = {"left": 0.06, "right": 0.985, "bottom": 0.11, "top": 0.85, "wspace": 0.26}
        left, right = figure.subplots(1, 2, width_ratios=[5, 3], gridspec_kw=margins)
        _path(trial, impact.path, style.axes(left))
        _depth(trial, impact.books, style.axes(right))
    else:
        figure = Figure(figsize=(10, 7.5), layout="constrained")
        panels = figure.subplot_mosaic([["path", "path"], ["revealed", "latent"]])
        _path(trial, impact.path, style.axes(panels["path"]))
        for book in ("revealed", "latent"):
            _book(trial, impact.books, book, style.axes(panels[book]))
    figure.suptitle(title, parse_math=False)
    return figure


def scaling_report(trial: Trial, scalings: dict[str, Scaling], title: str) -> Figure:
    """`scalings` are keyed by their labels."""
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    column, law = _law(trial)
    ax = style.axes(figure.subplots())
    for (label, scaling), colour in zip(scalings.items(), cycle(style.COLOURS), strict=False):
        table, fit = scaling.table, scaling.fit
        x = table[scaling.variable]
        ax.errorbar(x, table.impact_bp, table.impact_error_bp, fmt="o", color=colour, label=label)
        ax.plot(x, fit.prefactor * x**fit.exponent, color=colour)
        ax.plot(x, table[column], "--", color=colour, linewidth=1)
    ax.plot([], [], color="0.4", label="fitted power law")
    ax.plot([], [], "--", color="0.4", linewidth=1, label=law)
    ax.set(xscale="log", yscale="log", ylabel="impact on the mid (bp)")
    ax.set_xlabel("size" if scaling.variable == "quantity" else "duration (s)")
    ax.legend()
    return figure


def _law(trial: Trial) -> tuple[str, str]:
    """Its column and its label."""
    law, prefactor = trial.laws()[0], trial.kind.assumptions().get("assumed_prefactor")
    return f"{law.key}_bp", law.name + (f", Y = {prefactor:g} (assumed)" if prefactor else "")


def _path(trial: Trial, path: pd.DataFrame, ax: Axes) -> None:
    unit, seconds = style.time_unit(trial.duration)
    time = path.time / seconds
    ax.axvspan(0, trial.duration / seconds, color="0.94", zorder=0, label="order running")
    for name, label, colour in (
        ("mid", "mid", style.BLUE),
        ("execution", "execution price", style.VERMILION),
        ("fair", "fair price", style.GREEN),
    ):
        mean, error = path[f"{name}_bp"], path[f"{name}_error_bp"]
        known = mean.notna()
        marker = "o" if known.sum() < 10 else ""
        style.band(ax, time[known], mean[known], error[known], colour, label=label, marker=marker)
    column, law = _law(trial)
    ax.plot(time, path[column], "--", color=style.BLACK, label=law)
    if prefactor := trial.kind.assumptions().get("assumed_prefactor"):
        low, high = (path[column] * each / prefactor for each in PUBLISHED_PREFACTORS)
        label = "Y from {:g} to {:g}, as published".format(*PUBLISHED_PREFACTORS)
        ax.fill_between(time, low, high, color="0.5", alpha=0.15, linewidth=0, label=label)
    for other in trial.laws()[1:]:
        if other.applies:
            ax.plot(time, path[f"{other.key}_bp"], ":", color=style.BLACK, label=other.name)
    direction = "rise" if trial.side == "buy" else "fall"
    ax.set(xlabel=f"time ({unit})", ylabel=f"{direction} from the {trial.kind.origin_name} (bp)")
    ax.set(xlim=(0, time.max()), title="Price, with one error each way")
    ax.legend(ncols=2, loc="lower right" if prefactor else "best", fontsize="small")


def _depth(trial: Trial, books: pd.DataFrame, ax: Axes) -> None:
    """Running totals, since a twin's single levels are too ragged to read."""
    levels_a_bin = books.distance.diff().median() / trial.model.tick
    for side, colour, outwards in (("bid", style.BLUE, -1), ("ask", style.VERMILION, 1)):
        for when, label, dashes in (("before", "before", ":"), ("end", "at the end", "-")):
            total = books[f"revealed_{side}_{when}"][::outwards].cumsum() * levels_a_bin
            where = books.distance[::outwards]
            ax.plot(where, total.where(total > 0), dashes, color=colour, label=f"{side}s {label}")
    ax.set(xlabel=f"price less the {trial.kind.origin_name}", title="Mean book")
    ax.set(ylabel=f"{volume_unit(trial.model.name)} at that price or better")
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    ax.ticklabel_format(axis="y", scilimits=(-3, 5))
    ax.legend(ncols=2, loc="upper center", fontsize="small")


def _book(trial: Trial, books: pd.DataFrame, book: str, ax: Axes) -> None:
    for side, colour in (("bid", style.BLUE), ("ask", style.VERMILION)):
        for when, label, dashes in (("before", "before", ":"), ("end", "at the end", "-")):
            name = f"{book}_{side}_{when}"
            mean, error = books[name], books[f"{name}_error"]
            style.band(ax, books.price, mean, error, colour, ls=dashes, label=f"{side}s {label}")
    unit = volume_unit(trial.model.name)
    ax.set(xlabel="price", ylabel=f"{unit} per level", title=f"{book.capitalize()} book")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(ncols=2, loc="upper center", fontsize="small")
