"""The report of a `Tipping`."""

import math

from marketsim.base.durations import spoken
from marketsim.base.figures import in_percent, with_error
from marketsim.experiments.stress.tipping import MOST, PLAUSIBLE, Tipping
from marketsim.reports.parts import Picture, Report, Text, drawing
from marketsim.reports.stress import caveats, order_of, with_halts

RESULT = Tipping


def describe(found: Tipping) -> Report:
    summary = found.summary
    share, error = summary["tipping_share"], summary["tipping_share_error"]
    size = f"{with_error(100 * share, 100 * error)}%" if math.isfinite(share) else _percent(share)
    finding = (
        f"It takes {order_of(summary)} of {size} of a day's volume in "
        f"{spoken(summary['duration'])} to bring on a crisis in half of the runs. Over the "
        f"plausible fragilities, {PLAUSIBLE[0]:g} to {PLAUSIBLE[1]:g}, it takes from "
        f"{_percent(summary['tipping_share_high'])} to {_percent(summary['tipping_share_low'])}."
    )
    what = "The share of runs with a crisis, by the size of the order and the fragility"
    picture = Picture(drawing("stress.tipping", found), what, "tipping.png")
    return Report(
        f"{summary['name']}: the distance to a crisis{with_halts(summary)}",
        [Text(finding, "lead"), picture, *caveats(summary)],
        summary | {"warnings": found.warnings},
        {"shares.csv": found.shares},
        found.warnings,
    )


def _percent(share: float) -> str:
    return in_percent(float(f"{share:.2g}")) if math.isfinite(share) else f"over {MOST:.0%}"
