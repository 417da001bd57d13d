"""What `marketsim twin` and `marketsim score` print."""

from typing import Any

import pandas as pd

from marketsim.base.figures import in_figures
from marketsim.calibration.twin.result import TwinFit
from marketsim.cli import output

FILES = MODEL, PAGE = "twin.toml", "report.html"


def present_fit(fit: TwinFit, seed: int, report: output.Report) -> None:
    from marketsim.plots.twin_page import twin_report  # `score` draws nothing

    fit.twin.save(model := report.folder / MODEL, overwrite=report.overwrite)
    page = twin_report(fit, report.folder / PAGE, overwrite=report.overwrite)
    output.warn(fit.warnings)
    if report.json:
        found = _as_dict(fit.scorecard, fit.held_out, fit.distances, fit.warnings) | {
            "name": fit.twin.name,
            "day_scores": fit.day_scores,
            "unseen_score": fit.unseen_score,
            "verdict": fit.verdict,
            "audit": fit.audit.attrs | {"strategies": fit.audit.to_dict("records")},
            "assumed": fit.assumed,
            "undetermined": list(fit.parameters.query("not determined")["parameter"]),
        }
        return report.print_json(found | {"seed": seed, "model": str(model), "report": str(page)})
    print(f"{fit.twin.name}. {fit.twin.source}.\n")
    _print_usual_day(fit)
    print(f"Of {len(fit.day_scores)} fresh days of the twin, the middle one scored as follows.")
    _print_scores(fit.scorecard, fit.held_out, "The recording's")
    output.print_verdict(fit.verdict)
    outcome = "passed" if fit.audit.attrs["passed"] else "did not pass"
    print(f"\n{output.wrapped(f'It {outcome} a short audit. ' + fit.audit.attrs['summary'])}")
    print(f"\nThe twin is in {model}. Open {page} to see it beside the recording.")


def present_score(
    main: pd.DataFrame,
    held_out: pd.DataFrame,
    distances: pd.DataFrame,
    notes: list[str],
    json: bool,
) -> None:
    output.warn(notes)
    if json:
        return output.print_json(_as_dict(main, held_out, distances, notes))
    _print_statistics(main, "Statistic")
    _print_statistics(held_out, "Kept out of fits")
    columns = ["meaning", "l1", "halves_l1", "wasserstein", "halves_wasserstein"]
    output.print_table(
        ["Distribution", "L1", "Between halves", "Wasserstein", "Between halves"],
        ([name, *(f"{x:.2f}" for x in rest)] for name, *rest in distances[columns].to_numpy()),
    )
    print()
    _print_scores(main, held_out, "The first market's")


def _as_dict(
    main: pd.DataFrame, held_out: pd.DataFrame, distances: pd.DataFrame, notes: list[str]
) -> dict[str, Any]:
    return {
        "score": main.attrs["score"],
        "halves_score": main.attrs["halves_score"],
        "held_out_score": held_out.attrs["score"],
        "statistics": main.to_dict("records"),
        "held_out": held_out.to_dict("records"),
        "distances": distances.to_dict("records"),
        "warnings": notes,
    }


def _print_usual_day(fit: TwinFit) -> None:
    """The figures behind the verdict: the main statistics, and the held-out ones that miss."""
    days, held_out = len(fit.day_scores), fit.held_out.query("days_near < 0.5")
    table = pd.concat([fit.scorecard, held_out.assign(meaning=held_out.meaning + " (held out)")])
    rows = (
        [
            row.meaning,
            f"{in_figures(row.first)} ± {in_figures(row.first_error, 2)}",
            in_figures(row.usual),
            f"{'' if row.days_near >= 0.5 else 'only '}{row.days_near * days:.0f} of {days}",
            "yes" if row.halves_near else "no",
        ]
        for row in table[table["first"].notna()].itertuples()
    )
    output.print_table(["Statistic", "Recorded", "Twin, usually", "Days near", "Halves near"], rows)
    print()


def _print_statistics(table: pd.DataFrame, heading: str) -> None:
    rows = (
        [
            row.meaning,
            f"{in_figures(row.first)} ± {in_figures(row.first_error, 2)}",
            f"{in_figures(row.second)} ± {in_figures(row.second_error, 2)}",
            "yes" if row.near else "NO",
            "yes" if row.halves_near else "no",
        ]
        for row in table[table["first"].notna()].itertuples()
    )
    output.print_table([heading, "First", "Second", "Near", "Halves near"], rows)
    print()


def _print_scores(main: pd.DataFrame, held_out: pd.DataFrame, whose: str) -> None:
    scores, halves = (
        [in_figures(table.attrs[key], 2) for table in (main, held_out)]
        for key in ("score", "halves_score")
    )
    print(f"Score {scores[0]}, and {scores[1]} on the statistics kept out of fits.")
    print(f"{whose} two halves score {halves[0]} and {halves[1]} against each other.")
