"""How near twins come to recorded days. docs/realism.md holds the table.

Usage: python analysis/twins/score_recordings.py FOLDER... --out DIR [--scorecard FILE] [--jobs N]

Each folder holds one recording. Its twin is fitted, saved in DIR with its report, and run in a
`Market` for fresh days as long as the recording. `--scorecard` names a separate implementation of
the score, a Python file with `load`, `statistics` and `score`, which then gives the main score.
The script ends with the knobs that were typical of these fits, for `twin_recipe.KNOBS`.
"""

import argparse
import runpy
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.calibration.twin.result import markets
from marketsim.model.twin_recipe import KNOBS

FIT_SEED, FRESH_SEEDS = 1, range(101, 141)


def score_of(run: ms.Run, folder: Path, tables: list[pd.DataFrame], scorer: dict | None) -> float:
    """Against the recording in `folder`, whose book and trades are `tables`."""
    if not scorer:
        return ms.score(tables, run).attrs["score"]
    with tempfile.TemporaryDirectory() as day:
        trades = run.trades.rename(columns={"quantity": "size"})
        for name, table in (("book", run.book), ("trades", trades)):
            dated = table.assign(time=pd.to_datetime(table.time, unit="s"))
            dated.to_parquet(Path(day, f"{name}.parquet"))
        cards = [scorer["statistics"](*scorer["load"](each)) for each in (folder, day)]
    return scorer["score"](*cards)


def fresh_scores(fit: ms.TwinFit, folder: Path, scorer: dict | None) -> pd.DataFrame:
    recorded = markets(fit)[0]
    tables = [ms.read_book(folder, recorded.every), ms.read_trades(folder)]
    rows = []
    for seed in FRESH_SEEDS:
        run = ms.Market(fit.twin, seed=seed).run(
            recorded.rows * recorded.every, sample_every=recorded.every, levels=recorded.levels
        )
        main = score_of(run, folder, tables, scorer)
        held_out = ms.score(tables, run, part="held_out").attrs["score"]
        rows.append({"main": main, "held_out": held_out})
    return pd.DataFrame(rows)


def study(folder: Path, options: argparse.Namespace) -> tuple[dict, ms.TwinFit]:
    began = time.perf_counter()
    fit = ms.fit_twin(folder, seed=FIT_SEED, jobs=options.jobs)
    spent = time.perf_counter() - began
    fit.twin.save(options.out / f"{folder.name}.toml", overwrite=True)
    ms.plots.twin_report(fit, options.out / f"{folder.name}.html", overwrite=True)
    fresh = fresh_scores(fit, folder, options.scorecard and runpy.run_path(options.scorecard))
    row = {
        "recording": folder.name,
        "main": fresh["main"].mean(),
        "worst_day": fresh["main"].min(),
        "held_out": fresh["held_out"].mean(),
        "unseen": fit.unseen_score,
        "halves": fit.scorecard.attrs["halves_score"],
        "halves_held_out": fit.held_out.attrs["halves_score"],
        "seconds": spent,
    }
    return row, fit


def typical_knobs(fits: list[ms.TwinFit]) -> pd.DataFrame:
    """A line through the fitted knobs against tick over spread, with its slope shrunk."""
    spreads = [fit.scorecard.set_index("statistic").loc["spread", "first"] for fit in fits]
    shares = np.minimum([fit.twin.tick for fit in fits] / np.array(spreads), 1)
    x = np.c_[np.ones(len(fits)), shares - shares.mean()]
    y = np.array([fit.parameters["deviation"] for fit in fits])
    level, slope = np.linalg.solve(x.T @ x + np.diag([1.0, 0.7]), x.T @ y)
    rows = {
        name: [knob.value(a + b * (share - shares.mean()), share) for share in (0, 1)]
        for (name, knob), a, b in zip(KNOBS.items(), level, slope, strict=True)
    }
    return pd.DataFrame(rows, index=["small_tick", "large_tick"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--scorecard")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MarketWarning)
    rows, fits = [], []
    for folder in options.folders:
        row, fit = study(folder, options)
        print(pd.DataFrame([row]).round(2).to_string(index=False, header=not rows), flush=True)
        rows.append(row)
        fits.append(fit)
    table = pd.DataFrame(rows).set_index("recording")
    table.to_csv(options.out / "scores.csv")
    print(f"\nMeans:\n{table.mean().round(3).to_string()}")
    statistics = pd.concat([part for fit in fits for part in (fit.scorecard, fit.held_out)])
    near = statistics.groupby("statistic")["days_near"].mean().sort_values()
    print(f"\nThe statistics that are near least often:\n{near.head(12).round(2).to_string()}")
    print(f"\nTypical knobs:\n{typical_knobs(fits).to_string(float_format='{:.2g}'.format)}")


if __name__ == "__main__":
    main()
