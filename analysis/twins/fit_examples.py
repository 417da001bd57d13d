"""Fit the twins of `Twin.example` again, and rewrite their files in marketsim/model/data.

Usage: python analysis/twins/fit_examples.py DAYS [JOBS]

DAYS holds a folder of books and trades for each of the recordings named below.
"""

import sys
from pathlib import Path

import numpy as np

import marketsim as ms

DATA = Path(ms.__file__).parent / "model" / "data"
SEED, EFFORT, FRESH_DAYS = 1, 2, 20
EXAMPLES = {
    "AAPL": ("AAPL_2012-06-21", "Apple on Nasdaq, from LOBSTER: the first hour of 21 June 2012"),
    "ES": (
        "ESH4_2023-12-25",
        "The E-mini S&P 500 future on CME, from Databento: a holiday hour on 25 December 2023",
    ),
    "SBER": (
        "SBER_2015-03-02",
        "Sberbank on the Moscow Exchange, with sizes in lots: eight hours of 2 March 2015",
    ),
}


def save(name: str, twin: ms.Twin, recording: Path) -> None:
    main, held_out = (
        np.mean(
            [ms.score(recording, twin, part=part, seed=n).attrs["score"] for n in range(FRESH_DAYS)]
        )
        for part in ("main", "held_out")
    )
    source = f"{EXAMPLES[name][1]}. Score {main:.2f}, and {held_out:.2f} on held-out statistics"
    twin.replace(name=name, source=source).save(DATA / f"{name}.toml", overwrite=True)
    print(source)


def main(days: str, jobs: str | None = None) -> None:
    for name, (folder, _) in EXAMPLES.items():
        recording = Path(days, folder)
        fit = ms.fit_twin(recording, seed=SEED, effort=EFFORT, jobs=jobs and int(jobs))
        save(name, fit.twin, recording)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
