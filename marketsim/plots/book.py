"""Pictures of the mean book. Given several runs of one model, they show the standard error."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from marketsim import analysis
from marketsim.analysis.book import check_theory
from marketsim.analysis.kinds import kind_of
from marketsim.base import checks
from marketsim.base.figures import with_error
from marketsim.model import Model
from marketsim.plots import style
from marketsim.plots.runs import Runs, listed

DENSITIES = (
    ("revealed", "revealed", style.VERMILION),
    ("latent", "latent, own side", style.BLUE),
    ("latent_opposite", "latent, opposite side", style.GREEN),
)


def mean_book(run: Runs, ax: Axes | None = None, depths: float = 4) -> Axes:
    """The mean book over its theory, in units of the depth and of liquidity × depth.

    A twin has no such theory, so its revealed bids and asks are drawn alone, in its own units.
    """
    runs, ax, depths = listed(run), style.axes(ax), checks.positive("depths", depths)
    if (kind := kind_of(runs[0].model)).has_stationary_book:
        return draw_book(pd.concat(map(analysis.book_beside_theory, runs)), kind.model, ax, depths)
    reach = kind.reach(depths) + kind.model.tick
    books = pd.concat(each.mean_book for each in runs)
    book = analysis.means(books[books.distance.abs() <= reach], "distance")
    for side, sign, colour in (("bid", -1, style.BLUE), ("ask", 1, style.VERMILION)):
        own, name = book[sign * book.distance > 0], f"revealed_{side}"
        style.band(ax, own.distance, own[name], own[f"{name}_error"], colour, label=f"{side}s")
    ax.set(xlabel="distance from the mid (price)", ylabel="volume per level", ylim=(0, None))
    ax.legend(loc="upper right")
    return ax


def draw_book(books: pd.DataFrame, model: Model, ax: Axes, depths: float) -> Axes:
    """`books` joins the `book_beside_theory` of some runs."""
    model = max(model.populations, key=lambda population: population.depth)
    book = analysis.means(books[books.distance <= depths * model.depth + model.tick], "distance")
    y, book = book.distance / model.depth, book / (model.liquidity * model.depth)
    for name, label, colour in DENSITIES:
        style.band(ax, y, book[name], book[f"{name}_error"], colour, linewidth=3, label=label)
        (line,) = ax.plot(y, book[f"{name}_theory"], "--", color=style.BLACK, linewidth=1)
    line.set_label("theory")
    highest = book[["revealed", "revealed_theory", "latent_opposite"]].to_numpy().max()
    ax.set(xlim=(0, depths), ylim=(0, 1.6 * highest))
    ax.set(xlabel="distance from the mid (depths)", ylabel="density (liquidity × depth)")
    ax.legend(loc="upper right")
    return ax


def book_shape(run: Runs, ax: Axes | None = None) -> Axes:
    """Both sides of the mean book, with the slope, the overlap and the revealed volume marked."""
    runs, ax = listed(run), style.axes(ax)
    model = check_theory(runs[0]).model
    book = pd.concat(each.mean_book for each in runs).groupby("distance").mean() / model.tick
    book = book[np.abs(book.index) <= 3 * model.depth + model.tick]
    shape = analysis.means(pd.DataFrame(map(analysis.book_shape, runs))).iloc[0]

    def label(name: str) -> str:
        value = with_error(shape[name], shape[f"{name}_error"])
        return f"{name.replace('_', ' ')} {value} (theory {shape[f'{name}_theory']:.3g})"

    revealed = book.revealed_bid + book.revealed_ask
    ax.fill_between(book.index, revealed, color=style.ORANGE, label=label("revealed_volume"))
    ax.plot(book.index, book.latent_bid, color=style.BLUE, label="latent bids and asks")
    ax.plot(book.index, book.latent_ask, color=style.BLUE)
    ax.plot(0, shape.overlap, "o", color=style.GREEN, label=label("overlap"))
    peak = max(revealed.max(), shape.overlap)
    reach = min(peak / shape.slope if shape.slope > 0 else math.inf, model.depth)
    tangent = np.array([-reach, 0, reach])
    ax.plot(tangent, np.abs(tangent) * shape.slope, "--", color=style.BLACK, label=label("slope"))
    ax.set(xlim=(book.index.min(), book.index.max()), ylim=(0, 2 * peak))
    ax.set(xlabel="distance from the mid (price)", ylabel="density (volume / price)")
    ax.legend(loc="upper center")
    return ax
