"""The audit's round trips through auctions, on twins that are given the hours of New York.

python analysis/twins/audit_auctions.py [TWIN.toml ...]; by default, the shipped examples.
"""

import sys

import marketsim as ms
from marketsim.experiments.audit import auctions, search
from marketsim.experiments.audit.grounds import Seeds
from marketsim.experiments.audit.survey import survey

HOURS = ms.Hours("09:30-16:00", opening_call=600, closing_call=60)
SEED = 1


def main() -> None:
    twins = (
        map(ms.Twin.load, sys.argv[1:])
        if sys.argv[1:]
        else map(ms.Twin.example, ms.Twin.examples())
    )
    for twin in twins:
        seen = survey(Seeds(twin.replace(hours=None)), SEED)
        twin = twin.replace(hours=twin.hours or HOURS)
        for name in auctions.names_for(twin, short=False):
            row = auctions.examine(twin, seen, search.FULL.runs, name, SEED)
            print(
                f"{twin.name[:6]:8}{name:48}{row['gain']:+7.2f} ± {row['error']:.2f}  "
                f"{row['verdict']:6} {row['tactic']}"
            )


if __name__ == "__main__":
    main()
