"""Prints and saves what `marketsim backtest` finds."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from marketsim import plots
from marketsim.base import durations
from marketsim.cli import output
from marketsim.experiments.backtesting import Backtest
from marketsim.plots import style
from marketsim.plots.profit import LABELS

FILES = PICTURE, *TABLES = "backtest.png", "runs.csv", "mark_outs.csv", "paths.csv"
OTHERS = {
    "drawdown": "largest drawdown",
    "volume": "volume",
    "largest_position": "largest position",
    "closing_cost": "cost of closing at the end",
}


def present(found: Backtest, title: str, report: output.Report) -> None:
    figure = Figure((11, 7.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplot_mosaic([["path", "path"], ["parts", "marks"]])
    plots.profit_path(found, panels["path"]).set_xlabel("time (s)")
    plots.profit_parts(found, panels["parts"])
    plots.mark_outs(found, panels["marks"]).set_xlabel("time after the fill (s)")
    for name in TABLES:
        report.save_table(name, getattr(found, Path(name).stem))
    picture = report.save_picture(PICTURE, figure)
    if report.json:
        settings = {"duration": found.duration, "horizon": found.horizon, "runs": len(found.runs)}
        marks = {"mark_outs": found.mark_outs.to_dict("records")}
        return report.print_json(found.summary | marks | settings | {"seed": found.seed})
    print(title, end="\n\n")
    _print_figures(found)
    runs = len(found.runs)
    print(f"\nRuns: {runs}, seed: {found.seed}. Errors are standard errors. Saved {picture}")


def _print_figures(found: Backtest) -> None:
    summary = found.summary

    def measured(name: str, scale: float = 1) -> str:
        mean, error = scale * summary[name], scale * summary[f"{name}_error"]
        return "unknown" if math.isnan(mean) else style.with_error(mean, error)

    rows = [
        [label if name == "profit" else f"  {label}", measured(name)]
        for name, label in LABELS.items()
    ]
    rows += [[label, measured(name)] for name, label in OTHERS.items()]
    rows += [["fill rate (%)", measured("fill_rate", 100)]]
    rows += [["filled while resting (%)", measured("passive_share", 100)]]
    for row in found.mark_outs.dropna(subset="mark_out_bp").itertuples():
        if round(60 * row.lag / found.horizon) in (0, 1, 10, 60, 300):
            label = f"after {durations.spoken(row.lag)}" if row.lag else "at the fill"
            error = row.mark_out_error_bp
            value = f"{row.mark_out_bp:.3f}" + (f" ± {error:.3f}" if error >= 0.0005 else "")
            rows.append([f"mark-out {label} (bp)", value])
    output.print_table(["", "mean of the runs"], rows)
    if len(found.runs) > 1:
        print(
            f"\nOne run's profit has a standard deviation of {summary['profit_deviation']:,.4g}, "
            f"and {summary['win_rate']:.0%} of the runs made a profit."
        )
