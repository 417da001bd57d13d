"""Prints and saves what `marketsim impact` finds."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from marketsim.base import durations
from marketsim.cli import output
from marketsim.experiments.impact import Impact, Scaling, scalings
from marketsim.experiments.trial import Trial
from marketsim.model.assets import volume_unit
from marketsim.plots import impact_report

PICTURE = "impact.png"


def file_names(trials: list[Trial]) -> list[str]:
    return [PICTURE, "impact.csv", "books.csv" if len(trials) == 1 else "paths.csv"]


def present(
    trials: list[Trial], results: list[Impact], at_fixed_rate: bool, report: output.Report
) -> None:
    trial, runs = trials[0], min(result.summary["runs"] for result in results)
    seed = results[0].seed
    if len(results) == 1:
        found, tables = results[0].summary, [results[0].path, results[0].books]
        figure = impact_report.report(trial, results[0], _title(trial))
    else:
        laws = {_label(law, trial): law for law in scalings(results, at_fixed_rate)}
        found, tables, figure = _several(trial, results, laws)
    for name, table in zip(file_names(trials)[1:], tables, strict=True):
        report.save_table(name, table)
    picture = report.save_picture(PICTURE, figure)
    notes = list(dict.fromkeys(note for result in results for note in result.notes))
    if report.json:
        settings = {"asset": trial.model.name, "side": trial.side, "wrong_side": trial.wrong_side}
        return report.print_json(settings | found | {"runs": runs, "seed": seed, "notes": notes})
    if len(results) == 1:
        _print_one(trial, results[0].summary)
    else:
        _print_several(trial, results, laws)
    output.print_paragraphs(notes)
    print(f"\nRuns: {runs}, seed: {seed}. Errors are standard errors. Saved {picture}")


def _several(
    trial: Trial, results: list[Impact], laws: dict[str, Scaling]
) -> tuple[dict[str, Any], list[pd.DataFrame], Figure]:
    summaries = [result.summary for result in results]
    exponents = [
        {"against": law.variable, "fixed": law.fixed, "value": law.value} | law.fit._asdict()
        for law in laws.values()
    ]
    paths = pd.concat(
        result.path.assign(quantity=result.summary["quantity"], duration=result.summary["duration"])
        for result in results
    )
    figure = impact_report.scaling_report(trial, laws)
    return {"results": summaries, "exponents": exponents}, [pd.DataFrame(summaries), paths], figure


def _title(trial: Trial) -> str:
    return (
        f"{trial.model.name}: {trial.side} {_volume(trial.quantity, trial)} in "
        f"{durations.spoken(trial.duration)} ({_percent(trial.participation)} of the market's rate)"
    )


def _volume(quantity: float, trial: Trial) -> str:
    return f"{quantity:,.10g} {volume_unit(trial.model.name)}"


def _label(law: Scaling, trial: Trial) -> str:
    fixed = {
        "participation": f"rate of {_percent(law.value)}",
        "duration": f"duration of {durations.spoken(law.value)}",
        "quantity": f"size of {_volume(law.value, trial)}",
    }[law.fixed]
    return f"exponent {_with_error(law.fit.exponent, law.fit.exponent_error)} at a fixed {fixed}"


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
    print(_title(trial), end="\n\n")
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
    return _with_error(summary[f"{name}_bp"], summary[f"{name}_error_bp"])


def _with_error(mean: float, error: float) -> str:
    if math.isnan(mean):
        return "unknown"
    # Prices are whole ticks, so a few runs can agree exactly; that is no error of 0.
    if not error > 1e-9:
        return f"{mean:.2f}"
    decimals = max(2, -math.floor(math.log10(error)))
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"
