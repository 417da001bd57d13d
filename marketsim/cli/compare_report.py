"""Prints and saves what `marketsim compare` finds."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from marketsim import plots
from marketsim.cli import output
from marketsim.experiments.comparison import Comparison

FILES = PICTURE, *TABLES = "compare.png", "table.csv", "differences.csv", "paths.csv", "runs.csv"


def present(found: Comparison, title: str, law: dict[str, float], report: output.Report) -> None:
    figure = Figure((12, 4.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    left, right = figure.subplots(1, 2)
    plots.cost_against_risk(found, left)
    plots.strategy_paths(found, right).set_xlabel("time (s)")
    for name in TABLES:
        report.save_table(name, getattr(found, Path(name).stem))
    picture = report.save_picture(PICTURE, figure)
    runs = int(found.table.runs.min())
    if report.json:
        tables = {"strategies": found.table, "differences": found.differences}
        records = {name: table.to_dict("records") for name, table in tables.items()}
        return report.print_json(records | law | {"runs": runs, "seed": found.seed})
    print(title, end="\n\n")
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
            "and the twin's impact grows with it. Timing is the market's own move before the fills."
        )
    print(f"\nRuns: {runs}, seed: {found.seed}. Saved {picture}")
