"""Prints and saves what `marketsim backtest` finds."""

from typing import Any

from matplotlib.figure import Figure

from marketsim import plots
from marketsim.base import durations
from marketsim.base.figures import in_figures
from marketsim.cli import output
from marketsim.cli.days_report import Findings
from marketsim.experiments.backtesting import Backtest
from marketsim.plots import style
from marketsim.plots.profit import LABELS

FILES = ["backtest.png", "runs.csv", "mark_outs.csv", "paths.csv"]
OTHERS = {
    "drawdown": "largest drawdown",
    "volume": "volume",
    "largest_position": "largest position",
    "closing_cost": "cost of closing at the end",
}


class Backtested(Findings):
    def __init__(self, found: Any, title: str) -> None:
        self.found: Backtest = found
        self.title, self.results = title, {"": found}
        self.runs, self.seed = len(found.runs), found.seed

    def picture(self) -> Figure:
        figure = Figure((11, 7.5), layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        panels = figure.subplot_mosaic([["path", "path"], ["parts", "marks"]])
        plots.profit_path(self.found, panels["path"]).set_xlabel("time (s)")
        plots.profit_parts(self.found, panels["parts"])
        plots.mark_outs(self.found, panels["marks"]).set_xlabel("time after the fill (s)")
        return figure

    def tables(self) -> list[Any]:
        return [self.found.runs, self.found.mark_outs, self.found.paths]

    def as_dict(self) -> dict[str, Any]:
        found = self.found
        settings = {"duration": found.duration, "horizon": found.horizon}
        return found.summary | {"mark_outs": found.mark_outs.to_dict("records")} | settings

    def label(self, figure: str) -> str:
        return LABELS.get(figure, figure)

    def show(self) -> None:
        _print_figures(self.found)


def _print_figures(found: Backtest) -> None:
    summary = found.summary

    def measured(name: str, scale: float = 1) -> str:
        return style.with_error(scale * summary[name], scale * summary[f"{name}_error"])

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
            value = style.with_error(row.mark_out_bp, row.mark_out_error_bp)
            rows.append([f"mark-out {label} (bp)", value])
    output.print_table(["", "mean ± standard error"], rows)
    if (margin := summary["profit_margin"]) > 1e-9:
        low, high = (in_figures(summary["profit"] + each) for each in (-margin, margin))
        print(
            f"\nThe mean profit's 95% interval is {low} to {high}. One run's has a standard "
            f"deviation of {in_figures(summary['profit_deviation'])},\nand "
            f"{summary['win_rate']:.0%} of the runs made a profit."
        )
