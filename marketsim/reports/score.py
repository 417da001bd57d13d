"""The report of one table from `score`."""

from collections.abc import Iterable
from itertools import compress
from typing import Any

import pandas as pd

from marketsim.analysis.scoring import Score
from marketsim.base.figures import in_figures, with_error
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Score
HEADINGS = {
    "main": "Statistic",
    "held_out": "Kept out of fits",
    "outcomes": "Outcome, with money in half-spreads",
}
TITLE = "How near the second market is to the first"


def describe(found: Score) -> Report:
    part, parts = found.attrs["part"], [side_by_side(found)]
    if part != "distances":
        score, halves = (in_figures(found.attrs[key], 2) for key in ("score", "halves_score"))
        parts.append(Text(f"Score {score}. The first market's two halves score {halves}."))
    return Report(TITLE, [*parts, picture(found)], files={f"{part}.csv": found})


def side_by_side(table: pd.DataFrame) -> Part:
    if table.attrs["part"] == "distances":
        return distances(table)
    near = ["yes" if each else "NO" for each in table.near]
    second = {"Second": with_errors(table, "second"), "Near": near}
    return statistics(table, HEADINGS[table.attrs["part"]], "First", second, ~table.near)


def picture(table: pd.DataFrame) -> Picture:
    return Picture(drawing("tables.score", table), "How far apart the markets are", "score.png")


def statistics(
    table: pd.DataFrame, heading: str, first: str, more: dict[str, Any], missed: Iterable[bool]
) -> Table:
    """`more` has the columns that stand beside the first market's, by their headings."""
    columns = {heading: table.meaning, first: with_errors(table, "first")} | more
    columns["Halves near"] = ["yes" if near else "no" for near in table.halves_near]
    is_known = table["first"].notna()
    shaded = [place for place, is_missed in enumerate(compress(missed, is_known)) if is_missed]
    return Table(list(columns), compress(zip(*columns.values(), strict=True), is_known), shaded)


def with_errors(table: pd.DataFrame, market: str) -> list[str]:
    pairs = table[[market, f"{market}_error"]].to_numpy()
    return [with_error(value, error) for value, error in pairs]


def distances(table: pd.DataFrame) -> Table:
    columns = ["meaning", "l1", "halves_l1", "wasserstein", "halves_wasserstein"]
    return Table(
        ["Distribution", "L1", "Between halves", "Wasserstein", "Between halves"],
        ([name, *(f"{x:.2f}" for x in rest)] for name, *rest in table[columns].to_numpy()),
    )


def both_scores(found: Any, whose: str) -> Text:
    """Of `Scores` or a `TwinFit`, as are the next two."""
    scores, halves = (
        [in_figures(table.attrs[key], 2) for table in (found.statistics, found.held_out)]
        for key in ("score", "halves_score")
    )
    return Text(
        f"Score {scores[0]}, and {scores[1]} on the statistics kept out of fits.\n"
        f"{whose} two halves score {halves[0]} and {halves[1]} against each other."
    )


def tables(found: Any) -> dict[str, pd.DataFrame]:
    return {x: getattr(found, x) for x in ("statistics", "held_out", "outcomes", "distances")}


def as_json(found: Any) -> dict[str, Any]:
    return (
        {name: getattr(found, name) for name in ("score", "halves_score", "held_out_score")}
        | {name: table.to_dict("records") for name, table in tables(found).items()}
        | {"warnings": found.warnings}
    )
