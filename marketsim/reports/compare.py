"""The report of a `Comparison`."""

import math

from marketsim.experiments.comparison import Comparison
from marketsim.reports.days import with_days
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Comparison


def describe(found: Comparison) -> Report:
    return with_days(found, _side, lambda name: f"{name.removesuffix('_bp')} less timing")


def _side(found: Comparison) -> Report:
    parts: list[Part] = [_costs(found), *_differences(found)]
    if law := found.summary:
        parts.append(
            Text(
                f"The square-root law gives an impact of {law['square_root_bp']:.2f} bp. Its "
                f"prefactor, Y = {law['assumed_prefactor']:g}, is assumed, and the impact here "
                "grows with it. Timing is the market's own move before the fills."
            )
        )
    what = "Each strategy's cost against its risk, and the move of the mid that it caused"
    parts.append(Picture(drawing("strategies.report", found), what, "compare.png"))
    tables = {"strategies": found.table, "differences": found.differences}
    json = {name: table.to_dict("records") for name, table in tables.items()} | law
    json |= {"duration": found.duration, "runs": int(found.table.runs.min())}
    names = ("table", "differences", "paths", "runs")
    return Report(found.title, parts, json, {f"{x}.csv": getattr(found, x) for x in names})


def _costs(found: Comparison) -> Table:
    named = ("spread", "impact", "timing", "opportunity", "fees", "risk")
    parts = [name for name in named if f"{name}_bp" in found.table]
    if not found.table.opportunity_bp.any():  # every order was filled
        parts.remove("opportunity")
    return Table(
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


def _differences(found: Comparison) -> list[Part]:
    lines = [
        f"{row.dearer} less {row.cheaper}: {row.difference_bp:.2f} bp "
        f"({row.low_bp:.2f} to {row.high_bp:.2f}){': within noise' * row.within_noise}"
        for row in found.differences.itertuples()
    ]
    return [Text("\n".join(lines))] if lines else []
