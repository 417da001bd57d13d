"""The report of a `Stress`."""

from typing import Any

from marketsim.base.durations import spoken
from marketsim.base.figures import in_percent, with_error
from marketsim.experiments.stress.damage import ERRORS, Stress
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Stress
LABELS = {
    "trough_bp": "furthest move, the shock's way (bp)",
    "rebound": "share regained 20 minutes later",
    "spread_ratio": "widest spread, over the usual",
    "depth_ratio": "least depth, over the usual",
    "volume_ratio": "others' volume, over the usual",
}
HEADINGS = ["asset", "move (bp)", "rebound", "spread", "depth", "volume", "crises"]


def describe(found: Stress) -> Report:
    summary = found.summary
    rows = [[label, _measured(summary, name)] for name, label in LABELS.items()]
    rows.append(["runs with a crisis", f"{summary['crisis_share']:.0%}"])
    if summary["halts"]:
        halted = found.paths.groupby("asset").halted_share.sum().max()
        rows.append(["runs with a halt", f"{summary['halted_share']:.0%}"])
        rows.append(["minutes halted", f"{halted:.1f}"])
    if summary["quantity"]:
        rows.append(["share of the order filled", f"{summary['filled'] / summary['quantity']:.0%}"])
    parts: list[Part] = [Table(["", "mean ± standard error"], rows)]
    if len(found.assets) > 1:
        by_asset = [
            [each["asset"], *(_measured(each, n) for n in LABELS), f"{each['crisis_share']:.0%}"]
            for each in found.assets.to_dict("records")
        ]
        parts += [Text("How it spreads, by the assumed cross-impact:"), Table(HEADINGS, by_asset)]
    what = "The price, the spread, the depth and the volume, minute by minute"
    parts += [Picture(drawing("stress.damage", found), what, "stress.png"), *caveats(summary)]
    json = summary | {"assets": found.assets.to_dict("records"), "warnings": found.warnings}
    files = {"paths.csv": found.paths, "crises.csv": found.crises}
    return Report(f"{summary['name']}: {_shock(summary)}", parts, json, files, found.warnings)


def caveats(summary: dict[str, Any]) -> list[Text]:
    notes = [
        "A crisis is three or more minutes with the spread tripled and a side's depth under a "
        "fifth. How readily makers panic, and how far, is an extrapolation from two crashes of "
        "silver and from accounts of 6 May 2010.",
        f"Fragility {summary['fragility']:g}, {summary['runs']} runs, seed {summary['seed']}.",
    ]
    return [Text(note, "quiet") for note in notes]


def with_halts(summary: dict[str, Any]) -> str:
    halts, rules = summary["halts"] or {}, []
    if halts.get("move"):
        rules.append(
            f"a halt of {spoken(halts['pause'])} after a move of {in_percent(halts['move'])}"
        )
    if halts.get("limit"):
        rules.append(f"a daily limit of {in_percent(halts['limit'])}")
    return f", with {' and '.join(rules)}" if rules else ""


def order_of(summary: dict[str, Any]) -> str:
    return "a sale" if summary["side"] == "sell" else "a purchase"


def _measured(figures: dict[Any, Any], name: str) -> str:
    return with_error(figures[name], figures[ERRORS[name]])


def _shock(summary: dict[str, Any]) -> str:
    shocks, duration = [], spoken(summary["duration"])
    if summary["follows"]:
        shocks.append(f"a recording of {duration}")
    if summary["news"]:
        shocks.append(f"news of {100 * summary['news']:+.3g}%")
    if summary["quantity"]:
        share = in_percent(summary["quantity"] / summary["daily_volume"])
        shocks.append(f"{order_of(summary)} of {share} of a day's volume in {duration}")
    return " and ".join(shocks) + with_halts(summary)
