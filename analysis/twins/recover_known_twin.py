"""Whether a fit finds a known twin again from one of its days. docs/realism.md holds the figures.

Usage: python analysis/twins/recover_known_twin.py EXAMPLE [JOBS]

Each statistic of the fitted twin, averaged over fresh days, is compared with that of the day it
was fitted to, in standard errors of that day.
"""

import sys

import pandas as pd

import marketsim as ms
from marketsim.analysis import scorecard
from marketsim.analysis.observed import lookalike
from marketsim.calibration.twin.result import markets

DAY_SEED, FIT_SEED, FRESH_SEEDS = 0, 1, range(101, 121)


def main(example: str, jobs: str | None = None) -> None:
    truth = ms.Twin.example(example)
    day = ms.Market(truth, seed=DAY_SEED).run(truth.trading_day, sample_every=1, levels=10)
    fit = ms.fit_twin(day, seed=FIT_SEED, jobs=jobs and int(jobs))
    for part, table in ((scorecard.MAIN, fit.scorecard), (scorecard.HELD_OUT, fit.held_out)):
        days = (lookalike(fit.twin, markets(fit)[0], seed).sessions for seed in FRESH_SEEDS)
        fresh = pd.DataFrame([scorecard.values(each, part) for each in days]).mean()
        seen = table.set_index("statistic")
        # A quantile of whole ticks can have no error and no miss.
        errors = ((fresh - seen["first"]).round(12) / seen["first_error"]).fillna(0)
        print(errors.round(1).to_string())
        print(f"Within two errors: {(errors.abs() <= 2).sum()} of {len(errors)}\n")
    loose = fit.parameters.query("not determined")["parameter"]
    print(f"Not determined: {len(loose)} of {len(fit.parameters)}: {'; '.join(loose)}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
