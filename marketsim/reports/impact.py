"""The report of an `Impact`."""

from typing import Any

from marketsim.base.figures import with_error
from marketsim.experiments.impact_results import Impact
from marketsim.reports.days import CLOSE_OF_A_RECORDING, with_days
from marketsim.reports.parts import Picture, Report, Table, Text, drawing

RESULT = Impact
KEY = (
    "A bp is a hundredth of a percent. The impact is how far the order had moved the mid price by "
    "its last slice, and the cost is how much worse its mean price was. Each has its error."
)
BENCHMARKS = {"vwap_slippage": "VWAP", "close_slippage": "the close"}


def describe(found: Impact) -> Report:
    return with_days(found, _side, label)


def label(figure: str) -> str:
    return figure.replace("_bp", " (bp)")


def measured(summary: dict[str, float], name: str) -> str:
    return with_error(summary[f"{name}_bp"], summary[f"{name}_error_bp"])


def about_the_order(found: Impact) -> dict[str, Any]:
    return {"asset": found.name, "side": found.side, "wrong_side": found.wrong_side}


def _on_the_day(summary: dict[str, Any], is_recorded: bool) -> list[str]:
    slippages = [
        f"{measured(summary, key)} bp against {name}"
        for key, name in BENCHMARKS.items()
        if f"{key}_bp" in summary
    ]
    lines = [f"The slippage is {' and '.join(slippages)}."] if slippages else []
    if is_recorded and "close_slippage_bp" in summary:
        lines.append(CLOSE_OF_A_RECORDING)
    if "halted_share" in summary:
        lines.append(f"Trading was halted in {summary['halted_share']:.0%} of the runs.")
    return lines


def _side(found: Impact) -> Report:
    summary, settings = found.summary, found.settings
    (main, main_name), *others = settings["laws"].items()
    rows = [
        ("Impact on the mid", "impact", f"{main}_bp", main_name),
        ("Execution cost", "cost", f"{main}_cost_bp", f"{main_name}, no spread"),
    ]
    rows += [("Price of the last fill", "last_fill", f"{key}_bp", name) for key, name in others]
    table = Table(
        ["", "simulated (bp)", "theory (bp)", "law"],
        ([what, measured(summary, x), f"{summary[law]:.2f}", name] for what, x, law, name in rows),
    )
    lines = ["Both are measured against where the price would have been without the order."]
    if "fees_bp" in summary:
        lines.append(f"The simulated cost includes fees of {summary['fees_bp']:.3g} bp.")
    if not settings["is_recorded"] and summary["runs"] > 1:
        risk = f"{summary['risk_bp']:.3g} bp"
        lines.append(f"With the market's own moves, the cost varies by {risk} from run to run.")
    lines += _on_the_day(summary, settings["is_recorded"])
    what = "The price during and after the order, and the book before it and at its end"
    picture = Picture(drawing("impact_report.report", found), what, "impact.png")
    return Report(
        found.title,
        [table, Text(KEY, "key"), Text("\n".join(lines)), picture, *map(Text, found.notes)],
        about_the_order(found) | summary | {"notes": found.notes},
        {"impact.csv": found.paths, "books.csv": found.books},
    )
