"""The report of a `Backtest`."""

import pandas as pd

from marketsim.analysis.profit import LABELS
from marketsim.base import durations
from marketsim.base.figures import in_figures, with_error
from marketsim.experiments.backtest_results import Backtest
from marketsim.reports.days import with_days
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Backtest
OTHERS = {
    "drawdown": "largest drawdown",
    "volume": "volume",
    "largest_position": "largest position",
    "closing_cost": "cost of closing at the end",
}
KEY = (
    "The profit values the last position at the mid. The spread earned is the fills' gain against "
    "the mid just before them, adverse selection that from the mid's move soon after, and "
    "inventory that from its later move. A mark-out is the fills' gain at the mid some time after."
)
SHOWN_LAGS = (0, 1, 10, 60, 300)  # in sixtieths of the horizon


def describe(found: Backtest) -> Report:
    return with_days(found, _side, lambda figure: LABELS.get(figure, figure))


def _side(found: Backtest) -> Report:
    summary = found.summary
    parts: list[Part] = [_figures(found), Text(KEY, "key")]
    if (margin := summary["profit_margin"]) > 1e-9:
        low, high = (in_figures(summary["profit"] + each) for each in (-margin, margin))
        parts.append(
            Text(
                f"The mean profit's 95% interval is {low} to {high}. One run's has a standard "
                f"deviation of {in_figures(summary['profit_deviation'])}, and "
                f"{summary['win_rate']:.0%} of the runs made a profit."
            )
        )
    more = {} if found.assets is None else {"assets": found.assets}
    parts += map(_assets, more.values())
    what = "The profit through time, its parts, and the fills' mark-outs"
    parts.append(Picture(drawing("profit.report", found), what, "backtest.png"))
    json = summary | {"mark_outs": found.mark_outs.to_dict("records")}
    json |= {"duration": found.duration, "horizon": found.horizon}
    json |= {"runs": found.run_count, "run_count": found.run_count}
    files = {"runs.csv": found.runs, "mark_outs.csv": found.mark_outs, "paths.csv": found.paths}
    for name, table in more.items():
        json[name], files[f"{name}.csv"] = table.to_dict("records"), table
    return Report(found.title, parts, json, files)


def _assets(table: pd.DataFrame) -> Table:
    names = ["profit", "spread", "adverse_selection", "inventory", "volume", "largest_position"]
    rows = (
        [row["asset"], *(with_error(row[name], row[f"{name}_error"]) for name in names)]
        for row in table.to_dict("records")
    )
    return Table(["asset", *((LABELS | OTHERS)[name] for name in names)], rows)


def _figures(found: Backtest) -> Table:
    summary = found.summary

    def measured(name: str, scale: float = 1) -> str:
        return with_error(scale * summary[name], scale * summary[f"{name}_error"])

    rows = [
        [label if name == "profit" else f"  {label}", measured(name)]
        for name, label in LABELS.items()
    ]
    rows += [[label, measured(name)] for name, label in OTHERS.items()]
    rows += [["fill rate (%)", measured("fill_rate", 100)]]
    rows += [["filled while resting (%)", measured("passive_share", 100)]]
    for row in found.mark_outs.dropna(subset="mark_out_bp").itertuples():
        if round(60 * row.lag / found.horizon) in SHOWN_LAGS:
            label = f"after {durations.spoken(row.lag)}" if row.lag else "at the fill"
            value = with_error(row.mark_out_bp, row.mark_out_error_bp)
            rows.append([f"mark-out {label} (bp)", value])
    return Table(["", "mean ± standard error"], rows)
