"""Presents what `backtest`, `impact` or `compare` found, with recorded days and a twin if any."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from marketsim.base.figures import in_figures
from marketsim.cli import output
from marketsim.experiments.recorded_days import Markets, OnDays

DAYS, AGREEMENT, BESIDE, TWIN = "days.csv", "agreement.csv", "beside.png", "twin"
MOST_PANELS = 12


class Findings(ABC):
    """A command's results on one side: the recorded days or the only model, or else the twin."""

    title: str
    results: dict[str, OnDays]  # by a label, which is empty if there is only one
    runs: int
    seed: int

    @abstractmethod
    def picture(self) -> Figure: ...

    @abstractmethod
    def tables(self) -> list[pd.DataFrame]:
        """In the order of the command's files, after the picture."""

    @abstractmethod
    def as_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def show(self) -> None: ...

    def label(self, figure: str) -> str:
        return figure


def file_names(own: list[str], markets: Markets) -> list[str]:
    with_twin = [AGREEMENT, BESIDE, *(f"{TWIN}/{name}" for name in own)] if markets.twin else []
    return own + [DAYS] * markets.are_replays + with_twin


def present(sides: Sequence[Findings], names: list[str], report: output.Report) -> None:
    """`names` are those of one side's picture and tables."""
    main, twin = sides[0], sides[1] if len(sides) > 1 else None
    days, agreement = _joined(main, "days"), _joined(main, "agreement")
    saved = [_save(main, names, report)]
    found = main.as_dict() | {"runs": main.runs, "seed": main.seed}
    if twin and agreement is not None:
        _save(twin, [f"{TWIN}/{name}" for name in names], report)
        report.save_table(AGREEMENT, agreement)
        saved.append(report.save_picture(BESIDE, _beside(main)))
        found = {
            "replay": found,
            "twin": twin.as_dict() | {"runs": twin.runs, "seed": twin.seed},
            "agrees": bool(agreement.agrees.all()),
            "verdict": " ".join(_verdicts(main)),
            "agreement": agreement.to_dict("records"),
            "seed": main.seed,
        }
    if days is not None:
        report.save_table(DAYS, days)
        found["days"] = days.to_dict("records")
    if report.json:
        return report.print_json(found)
    for side in sides:
        print(side.title, end="\n\n")
        side.show()
        print()
    runs = _print_days(main) if days is not None else str(main.runs)
    runs += f", and {twin.runs} of the twin" if twin else ""
    print(f"Runs: {runs}, seed: {main.seed}. Saved {' and '.join(map(str, saved))}")


def _save(side: Findings, names: list[str], report: output.Report) -> Any:
    for name, table in zip(names[1:], side.tables(), strict=True):
        report.save_table(name, table)
    return report.save_picture(names[0], side.picture())


def _joined(main: Findings, table: str) -> pd.DataFrame | None:
    parts = {label: getattr(result, table) for label, result in main.results.items()}
    if len(parts) == 1 or any(part is None for part in parts.values()):
        return next(iter(parts.values()))
    return pd.concat(parts, names=["order"]).reset_index("order")


def _verdicts(main: Findings) -> list[str]:
    return [
        f"{label}: {result.verdict}" if label else result.verdict
        for label, result in main.results.items()
        if result.verdict
    ]


def _beside(main: Findings) -> Figure:
    from marketsim.plots import recorded_days

    panels = [
        (result, figure, ", ".join(filter(None, [label, main.label(figure)])))
        for label, result in main.results.items()
        if result.agreement is not None
        for figure in result.agreement.figure
    ]
    return recorded_days.report(panels[:MOST_PANELS], f"{main.title}, beside the twin")


def _print_days(main: Findings) -> str:
    """Returns what the runs were."""
    for label, result in main.results.items():
        assert result.days is not None
        figures = list(result.days.select_dtypes("number"))
        rows = [
            [row["day"], *(in_figures(row[name]) for name in figures)]
            for row in result.days.to_dict("records")
        ]
        if (twin := result.agreement) is not None:
            ranges = (f"{in_figures(x.low)} to {in_figures(x.high)}" for x in twin.itertuples())
            rows += [["twin, mean", *map(in_figures, twin.twin)], ["twin, 99% of days", *ranges]]
        if len(rows) > 1:
            output.print_table([label, *map(main.label, figures)], rows)
            print()
    several = result.days is not None and len(result.days) > 1
    scope = (
        "Each recorded day counts as one run, so the errors are those between days."
        if several
        else "Every run of the replay sees the same day, so its errors say nothing of other days."
    )
    for paragraph in (*_verdicts(main), scope):
        print(output.wrapped(paragraph), end="\n\n")
    return f"{main.runs} {'days' if several else 'of the replay'}"
