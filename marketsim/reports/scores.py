"""The report of `marketsim score`, which holds every table of `score`."""

from marketsim.analysis.scoring import Scores
from marketsim.reports import score
from marketsim.reports.parts import Report

RESULT = Scores


def describe(found: Scores) -> Report:
    tables = score.tables(found)
    shown = [score.side_by_side(table) for table in tables.values()]
    scores = score.both_scores(found, "The first market's")
    return Report(
        "How near {1} is to {0}".format(*found.names),
        [*shown, scores],
        score.as_json(found),
        {f"{name}.csv": table for name, table in tables.items()},
        found.warnings,
        page=[scores, score.picture(found.statistics), *shown],
    )
