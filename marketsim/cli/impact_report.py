"""Runs `marketsim impact`, and prints and saves what it finds."""

import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from marketsim import files
from marketsim.checks import MarketWarning
from marketsim.cli import output, parsing
from marketsim.cli.compiling import compile_kernel
from marketsim.experiments.impact import Impact, Trial, default_runs, simulate, summarise
from marketsim.plots import impact_report, style
from marketsim.runtime.settings import warn_if_unstable

FILES = PICTURE, PATH_TABLE, BOOK_TABLE = "impact.png", "impact.csv", "books.csv"


def run(
    trial: Trial, runs: int | None, seed: int, folder: Path, overwrite: bool, json: bool
) -> None:
    runs = runs or default_runs([trial])
    warn_if_unstable(trial.model)
    compile_kernel()
    seeds = np.random.SeedSequence(seed).generate_state(runs).tolist()
    console = Console(stderr=True)
    shown = track(seeds, "Simulating", console=console, disable=not console.is_terminal)
    result = summarise(trial, pd.concat([simulate(trial, each) for each in shown]))
    _warn(result)
    _save(result, folder, overwrite)
    if json:
        settings = {"asset": trial.model.name, "side": trial.side, "wrong_side": trial.wrong_side}
        return output.print_json(
            settings | result.summary | {"runs": runs, "seed": seed, "out": str(folder)}
        )
    _print(result)
    print(f"Mean and standard error of {runs} runs, seed {seed}. Saved {folder / PICTURE}")


def _title(trial: Trial) -> str:
    return (
        f"{trial.model.name}: {trial.side} {trial.quantity:,.10g} shares in "
        f"{parsing.spoken(trial.duration)} ({100 * trial.participation:,.3g}% of the market's rate)"
    )


def _warn(result: Impact) -> None:
    summary, trial = result.summary, result.trial
    for applies, message in (
        (
            summary["filled"] < trial.quantity * (1 - 1e-9),
            f"the book ran out: {summary['filled']:,.6g} of {trial.quantity:,.10g} shares filled",
        ),
        (
            summary["crisis_share"] > 0,
            f"a side of the book emptied in {summary['crisis_share']:.0%} of the runs; "
            "the last defined mid stands in while it is empty",
        ),
        (trial.model.cancellation_rate > 0, "the theory's figures assume cancellation_rate = 0"),
    ):
        if applies:
            warnings.warn(message, MarketWarning, stacklevel=1)


def _save(result: Impact, folder: Path, overwrite: bool) -> None:
    figure = impact_report.report(result, _title(result.trial))
    for name, table in ((PATH_TABLE, result.path), (BOOK_TABLE, result.books)):
        text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        files.write_text(folder / name, text, overwrite=overwrite)
    style.save(figure, folder / PICTURE, overwrite=overwrite)


def _print(result: Impact) -> None:
    summary = result.summary
    rows = [
        ("Impact on the mid", "impact", "llob_bp", "locally linear"),
        ("Execution cost", "cost", "llob_cost_bp", "locally linear, no spread"),
    ]
    if result.trial.is_fast:
        rows.append(("Price of the last fill", "last_fill", "frozen_book_bp", "frozen book"))
    print(_title(result.trial))
    output.print_table(
        ["", "simulated (bp)", "theory (bp)", "law"],
        (
            [label, _with_error(summary, name), f"{summary[expected]:.2f}", law]
            for label, name, expected, law in rows
        ),
    )


def _with_error(summary: dict[str, float], name: str) -> str:
    mean, error = summary[f"{name}_bp"], summary[f"{name}_error_bp"]
    return f"{mean:.2f}" + ("" if math.isnan(error) else f" ± {error:.2f}")
