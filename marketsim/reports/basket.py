"""The report of a basket's fit."""

import pandas as pd

from marketsim.calibration.basket.result import BasketFit
from marketsim.model import Basket
from marketsim.reports.parts import Card, Heading, Part, Picture, Report, Table, Text, drawing

RESULT = BasketFit
MOST_PRINTED, MOST_ON_PAGE = 10, 300  # pairs


def describe(fit: BasketFit) -> Report:
    title = f"{fit.name or 'A basket'}: {len(fit.basket)} assets that move together"
    gaps = Table(
        ["returns over", "recorded", "simulated", "mean gap", "gap between recorded halves"],
        ([f"{horizon:g} s", *map(_two, rest)] for horizon, *rest in fit.gaps.to_numpy()),
    )
    scores = Table(
        ["asset", "score in the basket", "alone", "error", "variance in tiny common steps"],
        ([name, *map(_two, rest), f"{creep:.0%}"] for name, *rest, creep in fit.scores.to_numpy()),
    )

    def parts(most: int) -> list[Part]:
        return [
            Text("The mean correlation of the pairs' mids, recorded and on fresh seeds:"),
            gaps,
            Picture(
                drawing("baskets.correlations", fit.correlations, title),
                "Simulated correlations beside the recorded ones",
                "correlations.png",
            ),
            Text(_lags(fit.basket)),
            Heading("Each pair, recorded / simulated"),
            *_pairs(fit, most),
            Heading("Each asset against its recording"),
            Text("A score is the share of twenty statistics that are near the recording's."),
            scores,
            Card("Assumed", fit.assumed),
        ]

    tables = {name: getattr(fit, name) for name in ("correlations", "gaps", "scores")}
    json = {
        "name": fit.name,
        "assets": fit.assets,
        "seed": fit.seed,
        "assumed": fit.assumed,
        "warnings": fit.warnings,
    }
    json |= {name: table.to_dict("records") for name, table in tables.items()}
    files = {"basket.toml": fit.basket} | {f"{name}.csv": table for name, table in tables.items()}
    return Report(title, parts(MOST_PRINTED), json, files, fit.warnings, parts(MOST_ON_PAGE))


def _lags(basket: Basket) -> str:
    if not basket.lagged_share:
        return "Common moves reach all the assets at once."
    return (
        f"{basket.lagged_share:.0%} of the common moves reach the assets about {basket.lag:g} s "
        "apart, so one asset's moves foretell another's."
    )


def _pairs(fit: BasketFit, most: int) -> list[Part]:
    pairs, matrix = (
        fit.correlations.groupby(["first", "second"], sort=False),
        fit.basket.correlation,
    )
    rows = [
        [f"{first}, {second}", *_cells(own), _two(matrix.loc[first, second])]
        for _, ((first, second), own) in zip(range(most), pairs, strict=False)
    ]
    headings = ["pair", *(f"{horizon:g} s" for horizon in fit.gaps.horizon), "fitted"]
    rest = [Text(f"correlations.csv has all {pairs.ngroups:,} pairs.", "quiet")]
    return [Table(headings, rows), *(rest if pairs.ngroups > most else [])]


def _cells(rows: pd.DataFrame) -> list[str]:
    return [f"{_two(row.recorded)} / {_two(row.simulated)}" for row in rows.itertuples()]


def _two(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:.2f}"
