"""The report of a sweep: each number's mean at each point of the grid."""

from marketsim.base.figures import with_error
from marketsim.experiments.sweeps import Sweep
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Sweep
MOST_POINTS, MOST_NUMBERS = 60, 6


def describe(found: Sweep) -> Report:
    parameters = list(found.columns[: found.columns.get_loc("replica")])
    outputs = found.drop(columns=[*parameters, "replica", "seed"])
    numbers = list(outputs.select_dtypes(["number", "bool"]))
    shown = numbers[:MOST_NUMBERS]
    # A run may give many rows, and they count as one.
    runs = found.groupby([*parameters, "seed"], sort=False, dropna=False)[shown].mean()
    by_point = runs.groupby(parameters or (lambda _: 0), sort=False, dropna=False)
    errors = by_point.sem().add_suffix("_error")
    table = by_point.mean().join(errors).reset_index(drop=not parameters)
    rows = (
        [*(row[x] for x in parameters), *(with_error(row[x], row[f"{x}_error"]) for x in shown)]
        for row in table.head(MOST_POINTS).to_dict("records")
    )
    parts: list[Part] = [Table([*parameters, *shown], rows)]
    note = "These are means over the runs, with their standard errors."
    if len(table) > MOST_POINTS or shown != numbers:
        note += f" Only the first {MOST_POINTS} points and {MOST_NUMBERS} numbers are shown."
    if shown and len(runs):
        draw = drawing("tables.sweep", table if parameters else runs, parameters, shown)
        parts.append(Picture(draw, "Each number across the sweep", "sweep.png"))
    parts.append(Text(f"{note} Seed: {found.attrs.get('seed')}.", "quiet"))
    failed = int(found["failure"].count()) if "failure" in found else 0
    return Report(
        f"A sweep of {len(runs):,} runs" + f" over {', '.join(parameters)}" * bool(parameters),
        parts,
        files={"runs.csv": found},
        warnings=[f"{failed:,} runs failed, and are left out of the means"] * bool(failed),
    )
