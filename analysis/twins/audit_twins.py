"""The audit of several twins, a line for each. docs/realism.md holds the figures.

Usage: python analysis/twins/audit_twins.py [TWIN ...] [--short] [--jobs N] [--out FILE.csv]
It exits with 1 unless all pass.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
import subjects

from marketsim.base import files
from marketsim.experiments.audit import audit

SEED = 1
MOSTLY_TAKING = 0.05  # a limit under this means that nearly all of the volume took liquidity


def best_of(rows: pd.DataFrame) -> str:
    best = rows.loc[(rows.gain - rows.limit).idxmax()]
    return f"{best.gain:+.2f} ± {best.error:.2f} ({best.strategy})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    subjects.add_argument(parser)
    parser.add_argument("--short", action="store_true")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, help="for every strategy's row")
    options = parser.parse_args()
    if options.out:
        files.refuse_existing(options.out, "choose another --out")
    tables, passed = [], True
    for name, twin in subjects.named(options.twins).items():
        table = audit(twin, short=options.short, seed=SEED, jobs=options.jobs)
        taking, resting = table[table.limit < MOSTLY_TAKING], table[table.limit >= MOSTLY_TAKING]
        verdict = "all safe" if (table.verdict == "safe").all() else table.attrs["summary"]
        passed &= table.attrs["passed"]
        print(
            f"{name}: taking {best_of(taking)}; resting {best_of(resting)}; {verdict}", flush=True
        )
        tables.append(table.assign(twin=name))
    rows = pd.concat(tables)
    if options.out:
        files.write_text(options.out, rows.to_csv(index=False))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
