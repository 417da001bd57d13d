"""What `backtest`, `impact` and `compare` share: recorded days, and a twin beside them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import attrs

from marketsim.base.figures import in_figures
from marketsim.experiments.recorded_days import OnDays
from marketsim.reports.parts import Heading, Part, Picture, Report, Table, Text

TWIN = "twin"
MOST_PANELS = 12
CLOSE_OF_A_RECORDING = (
    "The close is the recorded closing auction if the replay holds one, and else its last trade."
)
Label = Callable[[str], str]  # of a figure in the table of days


def with_days(
    found: OnDays,
    describe: Callable[[Any], Report],
    label: Label,
    pieces: dict[str, Any] | None = None,
) -> Report:
    """`describe` gives the report of one side, with its `runs` in the JSON.

    `pieces` are the results that `found` joins, by their names, if it joins several.
    """
    main, pieces = _side(found, describe), pieces or {"": found}
    parts, files, json = list(main.parts), dict(main.files), main.json
    runs = str(main.json["runs"])
    if found.days is not None:
        files["days.csv"] = found.days
        runs += " days" if _has_several_days(pieces) else " of the replay"
    if found.twin is not None and found.agreement is not None:
        twin = _side(found.twin, describe)
        parts += [Heading(twin.title), *map(_of_the_twin, twin.parts)]
        parts.append(Heading("The recording beside the twin"))
        draw = partial(_beside, pieces, label, f"{main.title}, beside the twin")
        parts.append(Picture(draw, "The twin's days, with each recorded one", "beside.png"))
        files |= {f"{TWIN}/{name}": table for name, table in twin.files.items()}
        files["agreement.csv"] = found.agreement
        runs += f", and {twin.json['runs']} of the twin"
        json = {"replay": main.json, TWIN: twin.json, "seed": main.json["seed"]}
        json |= {"agrees": found.agrees, "verdict": found.verdict}
        json["agreement"] = found.agreement.to_dict("records")
    if found.days is not None:
        parts += _days(pieces, label)
        json = json | {"days": found.days.to_dict("records")}
    parts.append(Text(f"Runs: {runs}, seed: {main.json['seed']}.", "quiet"))
    return Report(main.title, parts, json | {"warnings": found.warnings}, files, found.warnings)


def _side(found: Any, describe: Callable[[Any], Report]) -> Report:
    report = describe(found)
    return attrs.evolve(report, json={"name": found.name} | report.json | {"seed": found.seed})


def _of_the_twin(part: Part) -> Part:
    if isinstance(part, Picture) and part.name:
        return attrs.evolve(part, name=f"{TWIN}/{part.name}")
    return part


def _has_several_days(pieces: dict[str, Any]) -> bool:
    return len(next(iter(pieces.values())).days) > 1


def _days(pieces: dict[str, Any], label: Label) -> Iterator[Part]:
    for name, result in pieces.items():
        figures = list(result.days.select_dtypes("number"))
        rows = [
            [row["day"], *(in_figures(row[figure]) for figure in figures)]
            for row in result.days.to_dict("records")
        ]
        if (twin := result.agreement) is not None:
            ranges = (f"{in_figures(x.low)} to {in_figures(x.high)}" for x in twin.itertuples())
            rows += [["twin, mean", *map(in_figures, twin.twin)], ["twin, 99% of days", *ranges]]
        if len(rows) > 1:
            yield Table([name, *map(label, figures)], rows).upright()
        if result.verdict:
            yield Text(result.verdict)
    yield Text(
        "Each recorded day counts as one run, so the errors are those between days."
        if _has_several_days(pieces)
        else "Every run of the replay sees the same day, so its errors say nothing of other days."
    )


def _beside(pieces: dict[str, Any], label: Label, title: str) -> Any:
    from marketsim.plots import recorded_days

    panels = [
        (result, figure, ", ".join(filter(None, [name, label(figure)])))
        for name, result in pieces.items()
        for figure in result.agreement.figure
    ]
    return recorded_days.report(panels[:MOST_PANELS], title)
