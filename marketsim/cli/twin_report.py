"""What `marketsim twin` and `marketsim score` print."""

from itertools import compress
from typing import Any

import pandas as pd

from marketsim.base.figures import in_figures
from marketsim.calibration.twin.result import TwinFit, agreement, with_error
from marketsim.cli import output

FILES = MODEL, PAGE = "twin.toml", "report.html"


def present_fit(fit: TwinFit, seed: int, report: output.Report) -> None:
    from marketsim.plots.twin_page import twin_report  # `score` draws nothing

    fit.twin.save(model := report.folder / MODEL, overwrite=report.overwrite)
    page = twin_report(fit, report.folder / PAGE, overwrite=report.overwrite)
    output.warn(fit.warnings)
    if report.json:
        found = _as_dict(fit.scorecard, fit.held_out, fit.outcomes, fit.distances, fit.warnings) | {
            "name": fit.twin.name,
            "day_scores": fit.day_scores,
            "unseen_score": fit.unseen_score,
            "verdict": fit.verdict,
            "strategies": fit.strategies.replace({pd.NA: None}).to_dict("records"),
            "audit": fit.audit.attrs | {"strategies": fit.audit.to_dict("records")},
            "assumed": fit.assumed,
            "undetermined": list(fit.parameters.query("not determined")["parameter"]),
        }
        return report.print_json(found | {"seed": seed, "model": str(model), "report": str(page)})
    print(f"{fit.twin.name}. {fit.twin.source}.\n")
    _print_usual_day(fit)
    _print_strategies(fit.strategies)
    print(f"Of {len(fit.day_scores)} fresh days of the twin, the middle one scored as follows.")
    _print_scores(fit.scorecard, fit.held_out, "The recording's")
    output.print_verdict(fit.verdict)
    outcome = "passed" if fit.audit.attrs["passed"] else "did not pass"
    print(f"\n{output.wrapped(f'It {outcome} a short audit. ' + fit.audit.attrs['summary'])}")
    print(f"\nThe twin is in {model}. Open {page} to see it beside the recording.")


def present_score(tables: dict[str, pd.DataFrame], notes: list[str], json: bool) -> None:
    main, held_out, outcomes, distances = tables.values()
    output.warn(notes)
    if json:
        return output.print_json(_as_dict(main, held_out, outcomes, distances, notes))
    headings = "Statistic", "Kept out of fits", "Outcome, with money in half-spreads"
    for table, heading in zip((main, held_out, outcomes), headings, strict=True):
        near = ["yes" if each else "NO" for each in table.near]
        second = {"Second": _with_errors(table, "second"), "Near": near}
        _print_statistics(table, heading, "First", second)
    columns = ["meaning", "l1", "halves_l1", "wasserstein", "halves_wasserstein"]
    output.print_table(
        ["Distribution", "L1", "Between halves", "Wasserstein", "Between halves"],
        ([name, *(f"{x:.2f}" for x in rest)] for name, *rest in distances[columns].to_numpy()),
    )
    print()
    _print_scores(main, held_out, "The first market's")


def _as_dict(
    main: pd.DataFrame,
    held_out: pd.DataFrame,
    outcomes: pd.DataFrame,
    distances: pd.DataFrame,
    notes: list[str],
) -> dict[str, Any]:
    return {
        "score": main.attrs["score"],
        "halves_score": main.attrs["halves_score"],
        "held_out_score": held_out.attrs["score"],
        "statistics": main.to_dict("records"),
        "held_out": held_out.to_dict("records"),
        "outcomes": outcomes.to_dict("records"),
        "distances": distances.to_dict("records"),
        "warnings": notes,
    }


def _print_usual_day(fit: TwinFit) -> None:
    """The figures behind the verdict: the main statistics, and the held-out ones that miss."""
    days, held_out = len(fit.day_scores), fit.held_out.query("days_near < 0.5")
    table = pd.concat([fit.scorecard, held_out.assign(meaning=held_out.meaning + " (held out)")])
    counts = (f"{'only ' * (x < 0.5)}{x * days:.0f} of {days}" for x in table.days_near)
    twin = {"Twin, usually": map(in_figures, table.usual), "Days near": counts}
    _print_statistics(table, "Statistic", "Recorded", twin)


def _print_statistics(table: pd.DataFrame, heading: str, first: str, more: dict[str, Any]) -> None:
    """`more` has the columns that stand beside the first market's, by their headings."""
    columns = {heading: table.meaning, first: _with_errors(table, "first")} | more
    columns["Halves near"] = ["yes" if near else "no" for near in table.halves_near]
    rows = zip(*columns.values(), strict=True)
    output.print_table(list(columns), compress(rows, table["first"].notna()))
    print()


def _with_errors(table: pd.DataFrame, market: str) -> list[str]:
    pairs = table[[market, f"{market}_error"]].to_numpy()
    return [f"{in_figures(value)} ± {in_figures(error, 2)}" for value, error in pairs]


def _print_strategies(table: pd.DataFrame) -> None:
    if table.empty:
        return print(f"{output.wrapped(table.attrs['reason'])}\n")
    rows = (
        [
            row.strategy.capitalize(),
            with_error(row.replay, row.replay_error),
            with_error(row.twin, row.twin_error),
            agreement(row.agree),
        ]
        for row in table.itertuples()
    )
    output.print_table(["Gain of a fill, in half-spreads", "Replay", "Twin", "Agree"], rows)
    print()


def _print_scores(main: pd.DataFrame, held_out: pd.DataFrame, whose: str) -> None:
    scores, halves = (
        [in_figures(table.attrs[key], 2) for table in (main, held_out)]
        for key in ("score", "halves_score")
    )
    print(f"Score {scores[0]}, and {scores[1]} on the statistics kept out of fits.")
    print(f"{whose} two halves score {halves[0]} and {halves[1]} against each other.")
