"""The report of `Impacts`: several orders, with the power laws between them."""

from marketsim.base import durations
from marketsim.base.figures import in_figures, in_percent
from marketsim.experiments.impact_results import Impacts, scalings
from marketsim.reports.days import with_days
from marketsim.reports.impact import BENCHMARKS, about_the_order, label, measured
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Impacts


def describe(found: Impacts) -> Report:
    return with_days(found, _side, label, {each.order: each for each in found.results})


def _side(found: Impacts) -> Report:
    first, summaries = found.results[0], [each.summary for each in found.results]
    expected = f"{next(iter(first.settings['laws']))}_bp"
    slippages = {x: y for x, y in BENCHMARKS.items() if all(f"{x}_bp" in s for s in summaries)}
    headings = ["quantity", "duration", "participation", "impact (bp)", "theory (bp)"]
    headings += ["cost (bp)", "risk"]
    table = Table(
        [*headings, *(f"against {name}" for name in slippages.values())],
        (
            [
                f"{summary['quantity']:,.10g}",
                durations.spoken(summary["duration"]),
                in_percent(summary["participation"]),
                measured(summary, "impact"),
                f"{summary[expected]:.2f}",
                measured(summary, "cost"),
                in_figures(summary["risk_bp"]),
                *(measured(summary, key) for key in slippages),
            ]
            for summary in summaries
        ),
    )
    lines = []
    for law in scalings(found):
        unfitted = int((law.table.impact_bp <= 0).sum())
        lines.append(
            f"Impact against {law.variable}: {law.label}"
            + (f" (without {unfitted} of no measurable impact)" if unfitted else "")
        )
    draw = drawing("impact_report.scaling_report", found)
    picture = Picture(draw, "Each order's impact, with the fitted power laws", "impact.png")
    json = about_the_order(first) | {"results": summaries}
    json |= {"exponents": found.exponents.to_dict("records"), "notes": found.notes}
    json["runs"] = found.runs
    files, frontier = {"impact.csv": found.table, "paths.csv": found.paths}, found.frontier
    parts: list[Part] = [table, Text("\n".join(lines)), picture, *map(Text, found.notes)]
    if frontier.quantity.duplicated().any():
        json["frontier"], files["frontier.csv"] = frontier.to_dict("records"), frontier
        draw = drawing("impact_report.frontier_report", found)
        parts[1:1] = [_on_risk(found), Picture(draw, "Cost against risk", "frontier.png")]
    return Report(found.title, parts, json, files)


def _on_risk(found: Impacts) -> Text:
    text = "Risk is the cost's standard deviation, in bp."
    if found.is_recorded:
        return Text(f"{text} A recording moves alike in every run, so only several days show it.")
    beaten = [
        f"{x.quantity:,.10g} in {durations.spoken(x.duration)}"
        for x in found.frontier.query("not efficient").itertuples()
    ]
    if beaten:
        return Text(f"{text} Another duration is both cheaper and safer than {', '.join(beaten)}.")
    return Text(f"{text} Each duration is on the frontier: none other is cheaper and safer too.")
