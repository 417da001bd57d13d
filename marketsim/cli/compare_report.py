"""Prints and saves what `marketsim compare` finds."""

import math
from typing import Any

from matplotlib.figure import Figure

from marketsim import plots
from marketsim.cli import output
from marketsim.cli.days_report import Findings
from marketsim.experiments.comparison import Comparison

FILES = ["compare.png", "table.csv", "differences.csv", "paths.csv", "runs.csv"]


class Compared(Findings):
    def __init__(self, found: Any, title: str, law: dict[str, float]) -> None:
        self.found: Comparison = found
        self.title, self.results, self.law = title, {"": found}, law
        self.runs, self.seed = int(found.table.runs.min()), found.seed

    def picture(self) -> Figure:
        figure = Figure((12, 4.8), layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        left, right = figure.subplots(1, 2)
        plots.cost_against_risk(self.found, left)
        plots.strategy_paths(self.found, right).set_xlabel("time (s)")
        return figure

    def tables(self) -> list[Any]:
        return [self.found.table, self.found.differences, self.found.paths, self.found.runs]

    def as_dict(self) -> dict[str, Any]:
        tables = {"strategies": self.found.table, "differences": self.found.differences}
        return {name: table.to_dict("records") for name, table in tables.items()} | self.law

    def label(self, figure: str) -> str:
        return f"{figure.removesuffix('_bp')}\nshortfall less timing"

    def show(self) -> None:
        _print(self.found, self.law)


def _print(found: Comparison, law: dict[str, float]) -> None:
    named = ("spread", "impact", "timing", "opportunity", "fees", "risk")
    parts = [name for name in named if f"{name}_bp" in found.table]
    if not found.table.opportunity_bp.any():  # every order was filled
        parts.remove("opportunity")
    output.print_table(
        ["in bp", "shortfall", "95% interval", *parts, "filled", "peak", "left"],
        (
            [
                row.strategy,
                f"{row.shortfall_bp:.2f}",
                f"{row.shortfall_low_bp:.2f} to {row.shortfall_high_bp:.2f}",
                *(f"{getattr(row, f'{part}_bp'):.2f}" for part in parts),
                f"{row.fill_rate:.0%}",
                f"{row.peak_impact_bp:.2f}",
                "unknown" if math.isnan(row.impact_left) else f"{row.impact_left:.0%}",
            ]
            for row in found.table.itertuples()
        ),
    )
    print()
    for row in found.differences.itertuples():
        verdict = ": within noise" if row.within_noise else ""
        print(
            f"{row.dearer} less {row.cheaper}: {row.difference_bp:.2f} bp "
            f"({row.low_bp:.2f} to {row.high_bp:.2f}){verdict}"
        )
    if law:
        print(
            f"\nThe square-root law gives an impact of {law['square_root_bp']:.2f} bp. "
            f"Its prefactor, Y = {law['assumed_prefactor']:g}, is assumed,\n"
            "and the impact here grows with it. Timing is the market's own move before the fills."
        )
