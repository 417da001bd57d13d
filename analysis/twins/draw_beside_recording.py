"""A recorded market beside its twin: docs/figures/twin.png.

Usage: python analysis/twins/draw_beside_recording.py RECORDING EXAMPLE
Those are, for instance, a folder of SBER's day and SBER.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import marketsim as ms
from marketsim.analysis.observed import lookalike, observe
from marketsim.plots import twin as pictures

SEED = 1
TARGET = Path(__file__).parents[2] / "docs" / "figures" / "twin.png"


def main(recording: str, example: str) -> None:
    recorded = observe([recording], {})
    pair = recorded, lookalike(ms.Twin.example(example), recorded, SEED)
    figure = Figure(figsize=(10.5, 7.2), layout="constrained")
    prices, books, curves = figure.subfigures(3, height_ratios=[0.85, 1.15, 1])
    for row, draw in ((prices, pictures.paths), (books, pictures.heat_maps)):
        draw(pair, list(row.subplots(1, 2)))
    for ax, title in zip(prices.axes, (f"{example}, as recorded", "Its twin"), strict=True):
        ax.set_title(title)
    for ax in books.axes:
        ax.set_title("")
    panels = (pictures.spreads, pictures.volatility_by_lag, pictures.response)
    for ax, panel in zip(curves.subplots(1, 3), panels, strict=True):
        panel(pair, ax)
    print(ms.plots.save(figure, TARGET, overwrite=True))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
