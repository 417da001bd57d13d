"""The report of a `TwinFit`. Its page sets the twin beside the recording at length."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import pandas as pd

from marketsim.analysis import scorecard
from marketsim.base.durations import spoken
from marketsim.base.figures import in_figures
from marketsim.calibration.twin.result import TwinFit, agreement, markets, with_error
from marketsim.reports import score
from marketsim.reports.parts import (
    VERDICTS,
    Card,
    Heading,
    Part,
    Picture,
    Report,
    Table,
    Text,
    drawing,
    verdict_cards,
)

RESULT = TwinFit
MODEL = "twin.toml"


def describe(fit: TwinFit) -> Report:
    verdict, audit = fit.verdict, fit.audit.attrs
    outcome = f"It {'passed' if audit['passed'] else 'did not pass'} a short audit"
    days = len(fit.day_scores)
    printed: list[Part] = [
        Text(f"{fit.twin.source}."),
        *_days(fit),
        _usual_day(fit),
        _strategies(fit.strategies),
        Text(f"Of {days} fresh days of the twin, the middle one scored as follows."),
        score.both_scores(fit, "The recording's"),
        *verdict_cards(verdict),
        Text(f"{outcome}. {audit['summary']}"),
    ]
    json = score.as_json(fit) | {
        "name": fit.name,
        "day_scores": fit.day_scores,
        "unseen_score": fit.unseen_score,
        "verdict": verdict,
        "strategies": fit.strategies.replace({pd.NA: None}).to_dict("records"),
        "audit": audit | {"strategies": fit.audit.to_dict("records")},
        "hours": fit.hours and attrs.asdict(fit.hours),
        "keep_hours": fit.keep_hours,
        "auctions": fit.auctions.map(_plain).to_dict("records"),
        "seed": fit.seed,
        "assumed": fit.assumed,
        "undetermined": fit.undetermined,
    }
    page = [*_opening(fit, verdict, outcome), *_pictures(fit), *_tables(fit)]
    return Report(f"The twin of {fit.name}", printed, json, {MODEL: fit.twin}, fit.warnings, page)


def _plain(cell: Any) -> Any:
    return cell.isoformat() if isinstance(cell, pd.Timestamp) else cell


def _days(fit: TwinFit) -> Iterator[Part]:
    if hours := fit.hours:
        kept = "It keeps them." if fit.twin.hours else "It trades without them; see --keep-hours."
        yield Text(f"The recorded hours are {hours.sessions}. {kept}")
    if fit.auctions.empty:
        return
    rows = [
        [str(kind).capitalize(), str(len(volumes)), in_figures(volumes.mean())]
        for kind, volumes in fit.auctions.groupby("kind", sort=False)["volume"]
    ]
    yield Table(["Auction", "Recorded", "Mean volume"], rows)


def _usual_day(fit: TwinFit) -> Table:
    """The figures behind the verdict: the main statistics, and the held-out ones that miss."""
    days, held_out = len(fit.day_scores), fit.held_out.query("days_near < 0.5")
    table = pd.concat([fit.scorecard, held_out.assign(meaning=held_out.meaning + " (held out)")])
    counts = (f"{'only ' * (x < 0.5)}{x * days:.0f} of {days}" for x in table.days_near)
    twin = {"Twin, usually": map(in_figures, table.usual), "Days near": counts}
    return score.statistics(table, "Statistic", "Recorded", twin, table.days_near < 0.5)


def _strategies(table: pd.DataFrame) -> Part:
    if table.empty:
        return Text(table.attrs["reason"])
    rows = [
        [
            row.strategy.capitalize(),
            with_error(row.replay, row.replay_error),
            with_error(row.twin, row.twin_error),
            agreement(row.agrees),
            in_figures(row.replay_fills),
            in_figures(row.twin_fills),
        ]
        for row in table.itertuples()
    ]
    headings = ["Gain of a fill, in half-spreads", "Replay", "Twin", "Agree"]
    differing = [place for place, row in enumerate(rows) if row[3] == "no"]
    return Table([*headings, "Replay's fills", "Twin's"], rows, differing)


def _opening(fit: TwinFit, verdict: dict[str, list[str]], outcome: str) -> Iterator[Part]:
    twin, audit = fit.twin, fit.audit.attrs
    yield Text(
        f"{twin.source}. Price {in_figures(twin.price, 7)}, tick {in_figures(twin.tick)}, lot "
        f"{in_figures(twin.lot)}. In a day of {spoken(twin.trading_day)} it trades "
        f"{in_figures(twin.daily_volume)}, with a volatility of "
        f"{in_figures(100 * twin.daily_volatility, 2)} %.",
        "quiet",
    )
    yield Text(
        f"The twin is near the recording on {_percent(fit.score)} of the main statistics, and on "
        f"{_percent(fit.held_out_score)} of those kept out of the fit. For scale, the recording's "
        f"own two halves are near each other on {_percent(fit.halves_score)} and "
        f"{_percent(fit.held_out.attrs['halves_score'])}.",
        "lead",
    )
    yield from _days(fit)
    for key in ("trusted", "misses"):
        yield Card(VERDICTS[key], verdict[key] or ["Nothing that was tested."], key)
    yield Text(
        f"A twin's days differ, so {len(fit.day_scores)} fresh ones were simulated. A topic is "
        "trusted if each of its statistics was near on most of them, and if the strategies below "
        "earn what they do on the recording. The others are shaded in the tables below."
    )
    yield Text(f"Not tested: {', '.join([*verdict['untested'], 'the impact of large orders'])}.")
    purpose = (
        "The audit looks for a way to make money from one's own impact, which a trading policy "
        'would learn. The command "marketsim audit" searches further.'
    )
    yield Card(outcome, [audit["summary"], purpose], "trusted" if audit["passed"] else "misses")
    yield Heading("What strategies earn")
    if not fit.strategies.empty:
        yield Text(
            "Each strategy trades one lot at a time, on a replay of the recording and on the twin. "
            "Its gain is that of a fill a minute later, in mean half-spreads, with one standard "
            "error."
        )
    yield _strategies(fit.strategies)


def _pictures(fit: TwinFit) -> Iterator[Part]:
    pair = markets(fit)
    has_trades = pair[0].has_trades

    def picture(name: str, description: str) -> Picture:
        return Picture(drawing("twin.panel", name, pair), description)

    yield Heading("Prices")
    yield Text("A twin copies how the market behaves, and not the path that its price took.")
    yield picture("paths", "The recorded mid price, and that of a simulated day")
    yield Heading("The book")
    yield Text(
        "Each panel is a stretch of middling volatility. Darker prices hold more, the black lines "
        f"are the best quotes{', and the dots are trades' * has_trades}."
    )
    yield picture("heat_maps", "Heat maps of the recorded book and the twin's")
    yield Heading("Distributions")
    yield picture("distributions", "Recorded and simulated spreads, sizes, moves and waits")
    yield Text(
        "The L1 distance is the share of one histogram that would have to move to make the other. "
        "The Wasserstein distance is how far it would move, in standard deviations. Both are those "
        "of LOB-Bench."
    )
    yield score.distances(fit.distances)
    yield Heading(f"Volatility against lag{', and the response to a trade' * has_trades}")
    yield Text(
        "A random walk has the same volatility at every lag. The bands are one standard error."
    )
    yield picture("dynamics", "Volatility against lag, and what follows a market order")


def _tables(fit: TwinFit) -> Iterator[Part]:
    scores = fit.day_scores
    yield Heading("The main statistics")
    yield Text(
        f"The fit aimed at these. A size is near within a factor of {scorecard.RATIO}, and a "
        f"correlation or a share within {scorecard.DIFFERENCE}. The twin's {len(scores)} fresh "
        f"days scored from {_percent(min(scores))} to {_percent(max(scores))}, and this page shows "
        "the middle one. The errors are standard errors, and the halves are those of the recording."
    )
    yield _statistics(fit.scorecard)
    if not math.isnan(fit.unseen_score):
        yield Text(
            "A rougher twin, fitted to alternate stretches of the recording, scored "
            f"{_percent(fit.unseen_score)} on the stretches that it had not seen."
        )
    yield Heading("Outcomes of small orders")
    yield Text(
        "These orders are imagined, by one rule in the recording and in the twin. Money is in mean "
        "half-spreads. The fit never saw the second level's outcomes, nor those over the longer "
        "spans."
    )
    yield _statistics(fit.outcomes)
    yield Heading("Statistics kept out of the fit")
    yield Text("The fit never saw these, so they are the fairer test.")
    yield _statistics(fit.held_out)
    yield Card("Assumed, and not measured", fit.assumed)
    if loose := fit.undetermined:
        yield Text(
            f"The data does not determine these {len(loose)} of the {len(fit.parameters)} things "
            f"fitted, so do not read their values as facts about the market: {'; '.join(loose)}."
        )


def _statistics(table: pd.DataFrame) -> Table:
    columns = {
        "The day shown": score.with_errors(table, "second"),
        "Near": ["yes" if near else "no" for near in table.near],
        "A usual day": map(in_figures, table.usual),
        "Days near": map(_percent, table.days_near),
        "First half": map(in_figures, table.first_half),
        "Second half": map(in_figures, table.second_half),
    }
    named = table.assign(meaning=table.meaning + " (" + table.statistic + ")")
    return score.statistics(named, "Statistic", "Recorded", columns, table.days_near < 0.5)


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if math.isfinite(share) else "–"
