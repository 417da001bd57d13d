"""The report of `Impacts`: several orders, with the power laws between them."""

from marketsim.base import durations
from marketsim.base.figures import in_percent
from marketsim.experiments.impact_results import Impacts, scalings
from marketsim.reports.days import with_days
from marketsim.reports.impact import about_the_order, label, measured
from marketsim.reports.parts import Picture, Report, Table, Text, drawing

RESULT = Impacts


def describe(found: Impacts) -> Report:
    return with_days(found, _side, label, {each.order: each for each in found.results})


def _side(found: Impacts) -> Report:
    first, summaries = found.results[0], [each.summary for each in found.results]
    expected = f"{next(iter(first.settings['laws']))}_bp"
    table = Table(
        ["quantity", "duration", "participation", "impact (bp)", "theory (bp)", "cost (bp)"],
        (
            [
                f"{summary['quantity']:,.10g}",
                durations.spoken(summary["duration"]),
                in_percent(summary["participation"]),
                measured(summary, "impact"),
                f"{summary[expected]:.2f}",
                measured(summary, "cost"),
            ]
            for summary in summaries
        ),
    )
    lines = []
    for law in scalings(found):
        unfitted = int((law.table.impact_bp <= 0).sum())
        lines.append(
            f"Impact against {'size' if law.variable == 'quantity' else 'duration'}: {law.label}"
            + (f" (without {unfitted} of no measurable impact)" if unfitted else "")
        )
    draw = drawing("impact_report.scaling_report", found)
    picture = Picture(draw, "Each order's impact, with the fitted power laws", "impact.png")
    json = about_the_order(first) | {"results": summaries}
    json |= {"exponents": found.exponents.to_dict("records"), "notes": found.notes}
    return Report(
        found.title,
        [table, Text("\n".join(lines)), picture, *map(Text, found.notes)],
        json | {"runs": min(summary["runs"] for summary in summaries)},
        {"impact.csv": found.table, "paths.csv": found.paths},
    )
