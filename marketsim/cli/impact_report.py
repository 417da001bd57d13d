"""Prints and saves what `marketsim impact` finds."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from marketsim.base import durations
from marketsim.cli import output
from marketsim.cli.days_report import Findings
from marketsim.experiments.impact import Impact, Scaling, scalings
from marketsim.experiments.trial import Trial
from marketsim.model.assets import volume_unit
from marketsim.plots import impact_report
from marketsim.plots.style import with_error


def file_names(trials: list[Trial]) -> list[str]:
    return ["impact.png", "impact.csv", "books.csv" if len(trials) == 1 else "paths.csv"]


class Measured(Findings):
    """One order's impact, or several orders' with the power laws between them."""

    def __init__(self, found: Any, name: str, trial: Trial, at_fixed_rate: bool) -> None:
        self.found: list[Impact] = found
        self.trial, self.summaries = trial, [result.summary for result in found]
        self.runs, self.seed = min(each["runs"] for each in self.summaries), found[0].seed
        self.notes = list(dict.fromkeys(note for result in found for note in result.notes))
        orders = [
            f"{_volume(each['quantity'], trial)} in {durations.spoken(each['duration'])}"
            for each in self.summaries
        ]
        if len(found) > 1:
            self.title = f"{name}: impact of {trial.side} orders"
            self.results = dict(zip(orders, found, strict=True))
            self.laws = {_label(law, trial): law for law in scalings(found, at_fixed_rate)}
        else:
            rate = _percent(self.summaries[0]["participation"])
            self.title = f"{name}: {trial.side} {orders[0]} ({rate} of the market's rate)"
            self.results, self.laws = {"": found[0]}, {}

    def picture(self) -> Figure:
        if self.laws:
            return impact_report.scaling_report(self.trial, self.laws, self.title)
        return impact_report.report(self.trial, self.found[0], self.title)

    def tables(self) -> list[pd.DataFrame]:
        if not self.laws:
            return [self.found[0].path, self.found[0].books]
        paths = pd.concat(
            each.path.assign(quantity=each.summary["quantity"], duration=each.summary["duration"])
            for each in self.found
        )
        return [pd.DataFrame(self.summaries), paths]

    def as_dict(self) -> dict[str, Any]:
        trial = self.trial
        exponents = [
            {"against": law.variable, "fixed": law.fixed, "value": law.value} | law.fit._asdict()
            for law in self.laws.values()
        ]
        found = {"results": self.summaries, "exponents": exponents}
        settings = {"asset": trial.model.name, "side": trial.side, "wrong_side": trial.wrong_side}
        return settings | (found if self.laws else self.summaries[0]) | {"notes": self.notes}

    def label(self, figure: str) -> str:
        return figure.replace("_bp", " (bp)")

    def show(self) -> None:
        if self.laws:
            _print_several(self.trial, self.found, self.laws)
        else:
            _print_one(self.trial, self.summaries[0])
        for note in self.notes:
            print(f"\n{output.wrapped(note)}")


def _volume(quantity: float, trial: Trial) -> str:
    return f"{quantity:,.10g} {volume_unit(trial.model.name)}"


def _label(law: Scaling, trial: Trial) -> str:
    fixed = {
        "participation": f"rate of {_percent(law.value)}",
        "duration": f"duration of {durations.spoken(law.value)}",
        "quantity": f"size of {_volume(law.value, trial)}",
    }[law.fixed]
    return f"exponent {with_error(law.fit.exponent, law.fit.exponent_error)} at a fixed {fixed}"


def _print_one(trial: Trial, summary: dict[str, float]) -> None:
    main, *others = trial.laws()
    rows = [
        ("Impact on the mid", "impact", f"{main.key}_bp", main.name),
        ("Execution cost", "cost", f"{main.key}_cost_bp", f"{main.name}, no spread"),
    ]
    rows += [
        ("Price of the last fill", "last_fill", f"{law.key}_bp", law.name)
        for law in others
        if law.applies
    ]
    output.print_table(
        ["", "simulated (bp)", "theory (bp)", "law"],
        (
            [label, _measured(summary, name), f"{summary[expected]:.2f}", law]
            for label, name, expected, law in rows
        ),
    )
    print("\nBoth are measured against where the price would have been without the order.")
    if trial.fees:
        print(f"The simulated cost includes fees of {summary['fees_bp']:.3g} bp.")
    if not trial.kind.is_recorded and summary["runs"] > 1:
        risk = summary["risk_bp"]
        print(f"With the market's own moves, the cost varies by {risk:.3g} bp from run to run.")


def _print_several(trial: Trial, results: list[Impact], laws: dict[str, Scaling]) -> None:
    expected = f"{trial.laws()[0].key}_bp"
    output.print_table(
        ["size", "duration", "rate", "impact (bp)", "theory (bp)", "cost (bp)"],
        (
            [
                f"{summary['quantity']:,.10g}",
                durations.spoken(summary["duration"]),
                _percent(summary["participation"]),
                _measured(summary, "impact"),
                f"{summary[expected]:.2f}",
                _measured(summary, "cost"),
            ]
            for summary in (result.summary for result in results)
        ),
    )
    print()
    for label, law in laws.items():
        unfitted = int((law.table.impact_bp <= 0).sum())
        print(
            f"Impact against {'size' if law.variable == 'quantity' else 'duration'}: {label}"
            + (f" (without {unfitted} of no measurable impact)" if unfitted else "")
        )


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 9.99 else f"{share:,.0%}"


def _measured(summary: dict[str, float], name: str) -> str:
    return with_error(summary[f"{name}_bp"], summary[f"{name}_error_bp"])
