"""Fit the twins of `Twin.example` again, and rewrite their files in marketsim/model/data.

Usage: python analysis/twins/fit_examples.py DAYS [NAME...]

DAYS holds a folder of books and trades for each of the recordings named below. The script also
writes the statistics that the tests hold each example to, in tests/reference.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.analysis import outcomes, scorecard
from marketsim.analysis.observed import simulated
from marketsim.calibration.twin.result import markets

DATA = Path(ms.__file__).parent / "model" / "data"
STATED = Path(__file__).parents[2] / "tests" / "reference" / "example_statistics.csv"
SEED, EFFORT, FRESH_DAYS = 1, 1.5, 20
STATISTICS = scorecard.MAIN + outcomes.FITTED
US_DAYS = "best quotes on the US exchanges, from QuantConnect's Lean: 7 to 9 October 2013"
EXAMPLES = {
    "AAPL": "Apple on Nasdaq, from LOBSTER: the first hour of 21 June 2012",
    "BAC": f"Bank of America's {US_DAYS}",
    "ES": "The E-mini S&P 500 future on CME, from Databento: a holiday hour on 25 December 2023",
    "SBER": "Sberbank on the Moscow Exchange, with sizes in lots: eight hours of 2 March 2015",
    "SPY": f"The S&P 500 fund's {US_DAYS}",
}


def scaled(sessions, statistics):
    """In tolerances, so that two values are near if they are within 1."""
    found = scorecard.values(sessions, statistics)
    return {each.name: each.scaled(found[each.name]) for each in statistics}


def fresh_days(twin, rows, levels, seeds, statistics=STATISTICS):
    days = (simulated(twin, rows, 1.0, levels, seed) for seed in seeds)
    return pd.DataFrame([scaled([day], statistics) for day in days])


def fit(name, days):
    twin_fit = ms.fit_twin(*sorted(days.glob(f"{name}*_*")), seed=SEED, effort=EFFORT)
    twin, recorded = twin_fit.twin, markets(twin_fit)[0]
    rows, levels = min(recorded.rows, round(twin.trading_day)), recorded.levels
    held_out = tuple(scorecard.measurable(scorecard.HELD_OUT, levels, True))
    fresh = fresh_days(twin, rows, levels, range(FRESH_DAYS), STATISTICS + held_out)
    is_near = (fresh - pd.Series(scaled(recorded.sessions, STATISTICS + held_out))).abs() <= 1
    main, other = (np.mean(is_near[[s.name for s in part]]) for part in (scorecard.MAIN, held_out))
    source = f"{EXAMPLES[name]}. Score {main:.2f}, and {other:.2f} on held-out statistics"
    twin.replace(name=name, source=source).save(DATA / f"{name}.toml", overwrite=True)
    print(source)
    stated = fresh[[each.name for each in STATISTICS]].agg(["mean", "std"]).T.round(2)
    stated = stated.set_axis(["twin", "scatter"], axis=1).rename_axis("statistic").reset_index()
    return stated.assign(example=name, rows=rows, levels=levels)


def main(days, *names):
    for name in names or EXAMPLES:
        table = fit(name, Path(days))
        if STATED.exists():
            table = pd.concat([pd.read_csv(STATED).query("example != @name"), table])
        table.sort_values("example", kind="stable").to_csv(STATED, index=False)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
