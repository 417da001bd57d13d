"""The report of a `GridSearch`."""

from marketsim.base.figures import in_figures, with_error
from marketsim.experiments.grid_search import GridSearch, in_words
from marketsim.reports import backtest
from marketsim.reports.parts import Heading, Part, Picture, Report, Table, Text, drawing

RESULT = GridSearch
MOST_SHOWN = 12
KEY = (
    "The closed profit is the profit less the cost of closing the last position at once. Sharpe is "
    "the mean profit over its standard deviation from run to run, if the runs differ."
)


def describe(found: GridSearch) -> Report:
    table, later = found.table, backtest.describe(found.held_out)
    best, summary = table.iloc[0], found.held_out.summary
    title = f"The best of {len(table):,} settings by {found.objective}: {in_words(found.best)}"
    verdict = (
        f"Its profit is {with_error(summary['profit'], summary['profit_error'])} on "
        f"{found.judged_on}, which did not choose it.\nIt was "
        f"{with_error(best.profit, best.profit_error)} on {found.chosen_on}, which did."
    )
    parts: list[Part] = [
        Text(verdict, "lead"),
        Picture(drawing("grid.report", found, title), "The result across the grid", "grid.png"),
        _settings(found),
        Text(KEY, "key"),
        Text(_on_noise(found)),
        Heading(f"Held out: {later.title}"),
        *later.parts[:-1],
        Text(f"Seed: {found.seed}.", "quiet"),
    ]
    names = ("best", "objective", "chosen_on", "judged_on", "seed", "warnings")
    json = {name: getattr(found, name) for name in names}
    json |= {"held_out": later.json, "table": table.to_dict("records")}
    files = {"grid.csv": table, "grid_runs.csv": found.runs} | later.files
    return Report(title, parts, json, files, found.warnings)


def _settings(found: GridSearch) -> Table:
    parameters = list(found.table.columns[: len(found.best)])
    rows = (
        [
            *(in_figures(row[x], 6) if isinstance(row[x], float) else row[x] for x in parameters),
            *(with_error(row[x], row[f"{x}_error"]) for x in ("profit", "closed_profit")),
            *(in_figures(row[x]) for x in ("sharpe", "drawdown", "volume")),
            "yes" if row["within_noise"] else "no",
        ]
        for row in found.table.head(MOST_SHOWN).to_dict("records")
    )
    figures = ["profit", "closed profit", "sharpe", "drawdown", "volume", "near the best"]
    return Table([*found.best, *figures], rows)


def _on_noise(found: GridSearch) -> str:
    table = found.table
    text = f"These are the best {MOST_SHOWN}. " * (len(table) > MOST_SHOWN)
    if tied := table.within_noise.sum() - 1:
        text += f"Of the other settings, {tied} cannot be told from the best."
    else:
        text += "The best is ahead of every other setting by more than the noise."
    if found.held_out.days is not None and found.runs.day.nunique() == 1:
        text += " All the runs saw one stretch of one day, so that says nothing of other days."
    return text
