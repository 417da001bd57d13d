"""Pictures of stress tests."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from marketsim.experiments.stress.damage import Stress
from marketsim.experiments.stress.tipping import LEAST, MOST, Tipping
from marketsim.plots import style

PANELS = {
    "move_bp": "move of the mid (bp)",
    "spread_ratio": "spread, over the usual",
    "depth_ratio": "depth near the price, over the usual",
    "volume_ratio": "others' volume, over the usual",
}
MOST_ASSETS = len(style.COLOURS)


def damage(found: Stress) -> Figure:
    """Of a large basket, the assets that moved furthest."""
    summary, figure = found.summary, Figure(figsize=(10, 6.4), layout="constrained")
    others = found.assets[found.assets.asset != summary["name"]]
    shown = [summary["name"], *others.nlargest(MOST_ASSETS - 1, "trough_bp").asset]
    panels = figure.subplots(2, 2, sharex=True).ravel()
    for ax, (column, label) in zip(map(style.axes, panels), PANELS.items(), strict=True):
        for asset, colour in zip(shown, style.COLOURS, strict=False):
            path = found.paths[found.paths.asset == asset]
            ax.plot(path.minute + 0.5, path[column], color=colour, label=style.plain(asset))
        ax.axhline(0 if column == "move_bp" else 1, color="0.4", linewidth=0.8)
        if summary["quantity"]:
            ax.axvspan(0, summary["duration"] / 60, color="0.93", zorder=0, label="the order")
        ax.set(ylabel=label)
        if column != "move_bp":
            ax.set_ylim(bottom=0)
    own = found.paths[found.paths.asset == summary["name"]]
    for number, minute in enumerate(own.minute[own.halted_share >= 0.5]):
        for ax in panels:
            label = "mostly halted" if number == 0 else ""
            ax.axvspan(minute, minute + 1, 0.95, color=style.ORANGE, lw=0, zorder=0.5, label=label)
    shade = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0, "label": "nine runs in ten"}
    panels[0].fill_between(own.minute + 0.5, own.move_low_bp, own.move_high_bp, **shade)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=7)
    figure.supxlabel("minutes from the start of the shock", fontsize="medium")
    return figure


def tipping(found: Tipping) -> Figure:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    ax, sizes = style.axes(figure.subplots()), np.geomspace(LEAST, MOST, 400)
    for (fragility, own), colour in zip(
        found.shares.groupby("fragility"), style.COLOURS, strict=False
    ):
        tipped = np.mean(own.share.to_numpy()[:, None] <= sizes, axis=0)
        width = 2.5 if fragility == found.summary["fragility"] else 1
        ax.plot(
            100 * sizes, tipped, color=colour, linewidth=width, label=f"fragility {fragility:g}"
        )
    ax.axhline(0.5, color="0.4", linewidth=0.8)
    ax.set(xscale="log", xlabel="the order (% of a day's volume)", ylabel="share of runs in crisis")
    ax.set_xticks([0.5, 1, 2, 5, 10, 20, 50])
    ax.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    ax.legend()
    return figure
