"""Pictures of fits to real books."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim import theory
from marketsim.calibration.model.result import Fit, Simulated, interval_in_words, shape_of
from marketsim.plots import maps, style

DISTANCE = "distance from the mid (% of the price)"
MOST_NAMED = 7


def fitted_book(fit: Fit, ax: Axes | None = None) -> Axes:
    """The average book, with its standard error, and the fit."""
    ax, book = style.axes(ax), fit.pair.book if fit.pair else fit.book
    percent = 100 * book.distance / fit.mean_price
    ax.errorbar(percent, book.volume, book.volume_error, fmt="o", c=style.BLUE, ms=3, label="data")
    curves = [("fitted", "fit", fit.residual)]
    if fit.pair:
        curves = [
            ("single", "one population", fit.pair.single_residual),
            ("fitted", "two", fit.pair.residual),
        ]
    for (name, label, residual), colour in zip(
        curves, (style.VERMILION, style.BLACK), strict=False
    ):
        ax.plot(percent, book[name], c=colour, label=f"{label}, residual {residual:.1%}")
    ax.set(xlabel=DISTANCE, ylabel="volume per tick", xlim=(0, None), ylim=(0, None))
    ax.legend()
    return ax


def latent_book(fit: Fit, ax: Axes | None = None) -> Axes:
    """Both books of the fitted model, as the theory gives them."""
    ax, reach = style.axes(ax), min(fit.reach, 3 * fit.depth)
    book = theory.stationary_book(shape_of(fit), np.linspace(-reach, reach, 600)).clip(lower=0)
    percent, book = np.linspace(-1, 1, 600) * 100 * reach / fit.mean_price, book * fit.tick
    revealed = book.revealed_bid + book.revealed_ask
    ax.fill_between(percent, revealed, color=style.ORANGE, label="revealed")
    ax.plot(percent, book.latent_bid, c=style.BLUE, label="latent bids")
    ax.plot(percent, book.latent_ask, "--", c=style.VERMILION, label="latent asks")
    ax.set(xlabel=DISTANCE, ylabel="volume per tick", xlim=percent[[0, -1]], ylim=(0, None))
    ax.legend(loc="upper center")
    return ax


def fits_on_map(fits: Sequence[Fit], ax: Axes | None = None) -> Axes:
    """Each fit's place on the stability map, with a bar over every ζ that fits."""
    names = [
        fit.name + ("" if fit.is_determined("zeta") else " (anywhere on its bar)") for fit in fits
    ]
    names = names if len(fits) <= MOST_NAMED else [""] * len(fits)
    models = [
        shape_of(fit).replace(name="".join(filter(str.isprintable, name)))
        for fit, name in zip(fits, names, strict=True)
    ]
    ax = maps.stability_map(None, ax, models=models)
    left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
    for number, fit in enumerate(fits):
        height, colour = max(fit.revealed_length / fit.depth, bottom), maps.marker_colour(number)
        for low, high in fit.zeta_range:
            ax.plot([max(low, left), high], [height] * 2, "|-", c=colour, lw=2, clip_on=False)
    return ax


def report(fit: Fit) -> Figure:
    rows = [["data", "latent"], ["map", "map"]]
    if fit.simulated:
        rows = [["data", "latent"], ["map", "spread"], ["level", "moves"]]
    figure, (data, latent, place, *more) = _panels(rows)
    if fit.simulated:
        _beside_the_data(fit, fit.simulated, *map(style.axes, more))
    fitted_book(fit, data).set_title("The average book")
    guess = "" if fit.is_determined("liquidity") else " (its slope is not determined)"
    latent_book(fit, latent).set_title(f"The latent book behind it{guess}")
    fits_on_map([fit], place).set_title(f"Stability; ζ: {interval_in_words(fit, 'zeta')}")
    figure.suptitle(style.plain(f"{fit.name}: {fit.snapshots:,} snapshots"))
    return figure


def _panels(rows: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((11, 4 * len(rows)), layout="constrained")
    return figure, list(figure.subplot_mosaic(rows).values())


def _beside_the_data(fit: Fit, market: Simulated, spread: Axes, level: Axes, moves: Axes) -> None:
    table = market.spreads[market.spreads.data.cumsum().shift(fill_value=0) < 0.995]
    percent = 100 * fit.book.distance / fit.mean_price
    for ax, x, data, fitted in (
        (spread, table.spread, table.data, table.fitted),
        (level, percent, fit.book.deviation, fit.book.fitted_deviation),
    ):
        ax.plot(x, data, "o", c=style.BLUE, markersize=4, label="data")
        ax.plot(x, fitted, "x-", c=style.VERMILION, markersize=4, label="fitted market")
        ax.set_ylim(bottom=0)
        ax.legend()
    spread.set(xlabel="spread (price)", ylabel="share of the books", title="The spread")
    level.set(xlabel=DISTANCE, ylabel="standard deviation (volume per tick)")
    level.set_title("Not fitted: how much a level varies")
    in_bp = np.array([market.data_volatility, market.volatility]) / fit.mean_price * 1e4
    bars = moves.bar(
        ["data", "fitted market"], np.nan_to_num(in_bp), color=[style.BLUE, style.VERMILION]
    )
    moves.bar_label(bars, [f"{x:.3g}" if np.isfinite(x) else "needs a clock" for x in in_bp])
    moves.margins(y=0.1)
    moves.set(
        ylabel="root mean square move (bp)", title=f"Not fitted: volatility over {market.lag:.3g} s"
    )


def comparison_report(fits: Sequence[Fit]) -> Figure:
    figure, (books, margins, place) = _panels([["books", "margins"], ["map", "map"]])
    for number, fit in enumerate(fits):
        percent, colour = 100 * fit.book.distance / fit.mean_price, maps.marker_colour(number)
        peak, label = fit.book.fitted.max(), style.plain(fit.name)
        style.axes(books).plot(percent, fit.book.volume / peak, ".", c=colour, alpha=0.5)
        books.plot(percent, fit.book.fitted / peak, c=colour, label=label)
    books.set(xlabel=DISTANCE, ylabel="volume / the fit's peak", title="Average books and fits")
    if len(fits) <= MOST_NAMED:
        books.legend(fontsize="small")
    stability_monitor(fits, margins).set_title("Distance to a crisis, with 95 % intervals")
    fits_on_map(fits, place).set_title("Stability map")
    return figure


def stability_monitor(fits: Sequence[Fit], ax: Axes | None = None) -> Axes:
    """ζ/ζ_c for each fit in turn, within its interval. A hollow point is not determined.

    Windows of time are joined into a line with its band.
    """
    ax = style.axes(ax)
    for place, fit in enumerate(fits):
        for ends in fit.zeta_range:
            low, high = np.array(ends) / fit.critical_zeta
            ax.plot(
                [place, place],
                [low, high],
                "_-",
                c=style.SKY,
                linewidth=2,
                markersize=12,
                clip_on=False,
            )
        face = style.BLUE if fit.is_determined("zeta") else "white"
        ax.plot(place, fit.zeta / fit.critical_zeta, "o", c=style.BLUE, mfc=face, clip_on=False)
    if all(fit.name == fit.start for fit in fits) and any(
        fit.is_determined("zeta") for fit in fits
    ):
        band = np.array([np.array(fit.intervals["zeta"]) / fit.critical_zeta for fit in fits])
        ax.fill_between(range(len(fits)), *band.T, color=style.SKY, alpha=0.25, linewidth=0)
        ax.plot([fit.zeta / fit.critical_zeta for fit in fits], c=style.BLUE, zorder=1)
    ax.axhline(1, c=style.VERMILION, ls="-.", label="critical line")
    named = range(0, len(fits), len(fits) // 10 + 1)
    ax.set_xticks(named, [style.plain(fits[n].name[:24]) for n in named], rotation=30, ha="right")
    ax.plot([], [], "o", c=style.BLUE, mfc="white", label="not determined")
    ax.set(ylabel=r"$\zeta / \zeta_c$", ylim=(0, 1.2), xlim=(-0.5, len(fits) - 0.5))
    ax.legend(loc="upper center", ncols=2, fontsize="small")
    return ax
