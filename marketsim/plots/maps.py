"""The plane of k·l_l and k·l_r."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, SymLogNorm

from marketsim import theory
from marketsim.analysis.kinds import kind_of
from marketsim.base import checks
from marketsim.model import Model
from marketsim.plots import style

LABELS = {
    "slope": "slope of the revealed book at the mid (L)",
    "overlap": "latent density at the mid (L/k)",
    "revealed_volume": "revealed volume of one side (L/k²)",
}
MARKERS = "*DsP^vX"


def stability_map(
    table: pd.DataFrame | None = None,
    ax: Axes | None = None,
    column: str = "slope",
    models: Iterable[Model] = (),
) -> Axes:
    """A column of `theory.stability_map` in colour, the critical line, and each model's place.

    Without a table, it makes one that covers the paper's stocks and `models`.
    """
    checks.one_of("column", column, LABELS)
    models = list(models) if isinstance(models, Iterable) else [models]
    if not all(kind_of(model).has_stationary_book for model in models):
        raise ValueError("the map is of a Model's diffusion lengths, and a twin has none")
    places = [(model.zeta, model.revealed_length / model.depth, model.name) for model in models]
    if table is None:
        across = [3e-3, 3, *(zeta for zeta, _, _ in places)]
        up = [1e-3, 2, *(revealed for _, revealed, _ in places if revealed)]
        table = _table_around((min(across), max(across)), (min(up), max(up)))
    values = table[table.revealed_zeta > 0].pivot(
        index="revealed_zeta", columns="zeta", values=column
    )
    ax = style.axes(ax)
    _colour(ax, values, column)
    ratios = np.geomspace(values.index[0] / 2, values.index[-1] / 1.7, 30)
    critical = theory.critical_zeta(ratios)
    ax.plot(critical, critical * ratios, "-.", color=style.BLACK, label="critical line")
    ax.plot(values.columns, values.columns, ":", color=style.BLACK, label="$l_r = l_l$")
    for number, (zeta, revealed, name) in enumerate(places):
        ax.plot(
            zeta,
            max(revealed, values.index[0]),  # l_r = 0 sits on the lower edge
            MARKERS[number % len(MARKERS)],
            label=style.plain(name),
            markersize=11,
            markerfacecolor=marker_colour(number),
            markeredgecolor="white",
            clip_on=False,
        )
    ax.set(xscale="log", yscale="log", xlabel=r"$\zeta = k\,l_l$", ylabel=r"$k\,l_r$")
    ax.set(xlim=values.columns[[0, -1]], ylim=values.index[[0, -1]])
    ax.legend(loc="upper left", fontsize="small")
    return ax


def marker_colour(number: int) -> str:
    """Blue comes last, since the map is blue."""
    return style.COLOURS[(number + 1) % len(style.COLOURS)]


@lru_cache(maxsize=4)
def _table_around(*spans: tuple[float, float]) -> pd.DataFrame:
    """It takes a second to solve, and most pictures have the same one."""
    return theory.stability_map(*(np.geomspace(low / 1.5, high * 1.5, 60) for low, high in spans))


def _colour(ax: Axes, values: pd.DataFrame, column: str) -> None:
    largest = np.abs(values.to_numpy()).max()
    if column == "slope":
        colours, norm = "RdBu", SymLogNorm(0.01, vmin=-largest, vmax=largest)
    else:
        colours, norm = "cividis", LogNorm(largest / 1e4, largest, clip=True)  # type: ignore[assignment]
    mesh = ax.pcolormesh(values.columns, values.index, values, cmap=colours, norm=norm)
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, label=LABELS[column])
