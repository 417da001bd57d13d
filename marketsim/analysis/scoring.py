"""`score`: how near two markets are, recorded or simulated."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis import outcomes, scorecard
from marketsim.analysis.distances import DISTRIBUTIONS, distances
from marketsim.analysis.observed import Observed, lookalike, observe
from marketsim.analysis.sessions import Session, halves
from marketsim.base import checks
from marketsim.base.result import Result
from marketsim.base.result_table import ResultTable
from marketsim.model import Twin

STATISTICS = {
    "main": scorecard.MAIN,
    "held_out": scorecard.HELD_OUT,
    "outcomes": outcomes.FITTED + outcomes.KEPT_OUT,
}
PARTS = (*STATISTICS, "distances")


class Score(ResultTable):
    _kind, _needs = "score", frozenset({"meaning"})


@attrs.frozen(eq=False, repr=False)
class Scores(Result):
    """Every part of `score`, for the two markets of these `names`."""

    _kind = "scores"

    names: list[str]
    statistics: pd.DataFrame
    held_out: pd.DataFrame
    outcomes: pd.DataFrame
    distances: pd.DataFrame
    warnings: list[str]

    @property
    def score(self) -> float:
        return self.statistics.attrs["score"]

    @property
    def halves_score(self) -> float:
        return self.statistics.attrs["halves_score"]

    @property
    def held_out_score(self) -> float:
        return self.held_out.attrs["score"]


def score(
    first: Any,
    second: Any,
    *,
    part: str = "main",
    seed: int = 0,
    symbol: str | None = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Compare two markets, statistic by statistic.

    Both are taken at the wider of their two spacings, and with as many levels as both have, up to
    ten. The other arguments are those of `read_book`.

    Args:
        first: A file or folder of books and trades, a list of files or tables, a `Run` with a book,
            or a `Twin`, which is simulated for as long as the other market.
        second: Likewise.
        part: "main" for the twenty statistics, "held_out" for those that no fit uses, "outcomes"
            for what small orders earn, or "distances" for the distances between distributions.
        seed: For simulating a twin.

    Returns:
        A table of each `statistic`, its values `first` and `second`, whether they are `near`, the
            `miss` in tolerances (near is within ±1), both standard errors, the values in the first
            market's `first_half` and `second_half`, `halves_near`, and the statistic's `meaning`.
            Its `attrs` hold the `score`, which is the share that is near, and `halves_score`, which
            shows how near is near. The distances have the columns `distribution`, `l1`,
            `wasserstein`, the same two between the halves, and `meaning`.
    """
    checks.one_of("part", part, PARTS)
    reading = {"symbol": symbol, "hours": hours, "timezone": timezone}
    a, b, notes = on_equal_terms(first, second, reading, seed)
    for note in notes:
        warnings.warn(note, checks.MarketWarning, stacklevel=2)
    return tabulate(a, b, part)


def on_equal_terms(
    first: Any, second: Any, reading: Mapping[str, Any], seed: int
) -> tuple[Observed, Observed, list[str]]:
    """Both markets with one spacing and one number of levels, and what the user should know."""
    checks.integer("seed", seed, 0)
    sources = (first, second)
    read = {n: observe([s], reading) for n, s in enumerate(sources) if not isinstance(s, Twin)}
    if not read:
        raise ValueError("both markets are twins; simulate one of them, and give what it wrote")
    every = max(each.every for each in read.values())
    levels = min(each.levels for each in read.values())
    notes = []
    for n, each in read.items():
        notes += [f"{('first', 'second')[n]} market: {note}" for note in each.warnings]
        if each.every != every:
            each = observe([sources[n]], reading, every)
        read[n] = each.with_levels(levels)
    a, b = (read.get(n) or lookalike(s, read[1 - n], seed) for n, s in enumerate(sources))
    if not (a.has_trades and b.has_trades):
        notes.append("a market has no trades, so the statistics of trades are left out")
    if every != 1:
        notes.append(
            f"the books are {every:g} s apart, so each span and rate counts steps of {every:g} s "
            "where it says seconds"
        )
    return a, b, notes


def tabulate(first: Observed, second: Observed, part: str) -> pd.DataFrame:
    table = _tabulated(first, second, part)
    table.attrs["part"] = part
    return Score.from_table(table)


def _tabulated(first: Observed, second: Observed, part: str) -> pd.DataFrame:
    trades = first.has_trades and second.has_trades
    if part == "distances":
        return _distances(first.sessions, second.sessions, trades)
    statistics = scorecard.measurable(STATISTICS[part], first.levels, trades)
    table = side_by_side(first.sessions, second.sessions, statistics)
    for name, market in (("first", first), ("second", second)):
        table[f"{name}_error"] = list(scorecard.errors(market.sessions, statistics).values())
    early, late = halves(first.sessions)
    own = side_by_side(early, late, statistics) if early and late else table.iloc[:0]
    table["first_half"], table["second_half"] = own["first"], own["second"]
    table["halves_near"] = own["near"].reindex(table.index, fill_value=False)
    table["meaning"] = [each.meaning for each in statistics]
    table.attrs = {"score": share_near(table), "halves_score": share_near(own)}
    return table


def side_by_side(
    first: list[Session], second: list[Session], statistics: Iterable[scorecard.Statistic]
) -> pd.DataFrame:
    statistics = list(statistics)
    a, b = scorecard.values(first, statistics), scorecard.values(second, statistics)
    misses = np.array([each.miss(a[each.name], b[each.name]) for each in statistics])
    columns = {"statistic": list(a), "first": list(a.values()), "second": list(b.values())}
    return pd.DataFrame(columns | {"near": np.abs(misses) <= 1, "miss": misses})


def share_near(table: pd.DataFrame) -> float:
    """A statistic that the first market was too short to give does not count."""
    return float(table["near"][table["first"].notna()].mean())


def _distances(first: list[Session], second: list[Session], trades: bool) -> pd.DataFrame:
    early, late = halves(first)
    rows = [
        (name, *distances(first, second, series), *distances(early, late, series), meaning)
        for name, meaning, series, needs_trades in DISTRIBUTIONS
        if trades or not needs_trades
    ]
    columns = ["distribution", "l1", "wasserstein", "halves_l1", "halves_wasserstein", "meaning"]
    return pd.DataFrame(rows, columns=columns)
