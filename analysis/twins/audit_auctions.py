"""The audit's round trips through auctions, on twins that are given the hours of New York."""

import argparse

import subjects

import marketsim as ms
from marketsim.experiments.audit import auctions, search
from marketsim.experiments.audit.grounds import Seeds
from marketsim.experiments.audit.survey import survey

HOURS = ms.Hours("09:30-16:00", opening_call=600, closing_call=60)
SEED = 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    subjects.add_argument(parser)
    for label, twin in subjects.named(parser.parse_args().twins).items():
        print(label)
        seen = survey(Seeds(twin.replace(hours=None)), SEED)
        twin = twin.replace(hours=twin.hours or HOURS)
        for name in auctions.names_for(twin, short=False):
            row = auctions.examine(twin, seen, search.FULL.runs, name, SEED)
            print(
                f"  {name:48}{row['gain']:+7.2f} ± {row['error']:.2f}  "
                f"{row['verdict']:6} {row['tactic']}"
            )


if __name__ == "__main__":
    main()
