"""A fitted twin, with how near it is to its recording and what it can be trusted for."""

import math
import warnings
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis import scorecard, scoring
from marketsim.analysis.observed import HOUR, Observed, lookalike, simulated
from marketsim.analysis.sessions import Session
from marketsim.base.checks import MarketWarning
from marketsim.base.durations import spoken
from marketsim.base.figures import in_figures
from marketsim.base.result import Result
from marketsim.base.types import Floats
from marketsim.calibration.twin import fragility
from marketsim.calibration.twin.strategies import MAKERS, TAKERS, side_by_side
from marketsim.calibration.twin.trading_days import TradingDays
from marketsim.experiments.audit import audit
from marketsim.model import Hours, Twin
from marketsim.model.twin_recipe import KNOBS
from marketsim.replay.replay import Replay

FRESH_DAYS, TRIED_SEEDS = 5, (1, 2, 3)
UNDETERMINED = 0.7  # the share of the prior's standard deviation that the data must get under
MUCH_HIDDEN = 0.05  # of the volume
POOR_SCORE = 0.75
QUOTING, SIGNALS = "the risk of quoting", "signals in the book and the flow"
TRIED = {QUOTING: MAKERS, SIGNALS: TAKERS}
TOPICS = {
    "the cost of crossing the spread": "spread spread_rms one_tick_share wide_spread",
    "the size on offer": "touch_size touch_scatter depth reach second_size first_gap",
    "how fast the book changes": "moving_share quote_age spread_memory_10 depth_memory_60 "
    "imbalance_memory_10",
    "volatility from a second to minutes": "volatility_1 volatility_10 volatility_60 "
    "volatility_300 tails return_memory",
    "the amount of trading": "volume_rate order_rate whole_touch_share sweep_share",
    QUOTING: "adverse_share response_5 response_30 flow_return fill_rate saving",
    SIGNALS: "imbalance_return sign_memory_1 sign_memory_far imbalance_gain",
    "busy and quiet spells": "clustering burstiness volume_volatility",
}
OF_TAKERS = (
    "taker_sizes, taker_tolerance, taker_reach, taker_matching, taker_appetite, the echoes, "
    "herding, informed_share, informed_power, size_coupling and pick_off_share"
)


@attrs.frozen(kw_only=True, repr=False, eq=False)
class TwinFit(Result):
    """What `fit_twin` found.

    Five fresh days of the twin were scored against the recording. The tables are those of `score`
    for the day with the middle score, with the recording first. They have two more columns.
    `days_near` is the share of the five days on which the statistic was near, and `usual` is its
    value on the day that missed it by a middling amount.

    Attributes:
        twin: The fitted `Twin`.
        scorecard: The twenty main statistics, which the fit aimed at.
        held_out: The statistics that the fit never saw.
        outcomes: What small imagined orders earn, with money in mean half-spreads. The fit aimed
            at the first five.
        distances: The distances between the recording's distributions and the twin's.
        day_scores: The score of each of the five days.
        unseen_score: The score of a twin fitted to alternate half-hours, on the other half-hours.
        parameters: For each thing fitted, its `deviation` from a typical market's and its
            `uncertainty`, both in standard deviations between markets, and whether the data has
            `determined` it.
        hours: The recorded `Hours`, whether or not the twin keeps them; None if it shows none.
        auctions: The time, kind, price and volume of each recorded opening and closing auction.
        seed: The seed, which repeats the fit.
        assumed: What was assumed and not measured, in sentences.
        warnings: What deserves care, in sentences.
    """

    _kind = "twin"

    twin: Twin
    scorecard: pd.DataFrame
    held_out: pd.DataFrame
    outcomes: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    distances: pd.DataFrame
    day_scores: tuple[float, ...]
    unseen_score: float
    parameters: pd.DataFrame
    hours: Hours | None = None
    auctions: pd.DataFrame = attrs.field(factory=pd.DataFrame)
    seed: int = 0
    assumed: list[str]
    warnings: list[str]
    _recorded: Observed
    _simulated: Observed
    _replay: Callable[[], Replay] | None = None
    _made: dict[str, pd.DataFrame] = attrs.field(factory=dict, init=False)

    @property
    def name(self) -> str:
        """The twin's name."""
        return self.twin.name

    @property
    def statistics(self) -> pd.DataFrame:
        """The `scorecard`, under the name that it has in the command's JSON."""
        return self.scorecard

    @property
    def keep_hours(self) -> bool:
        """Whether the twin opens and closes at the recorded `hours`."""
        return self.twin.hours is not None

    @property
    def undetermined(self) -> list[str]:
        """The things fitted that the data does not determine."""
        return list(self.parameters.query("not determined")["parameter"])

    @property
    def halves_score(self) -> float:
        """The score of the recording's two halves against each other."""
        return self.scorecard.attrs["halves_score"]

    @property
    def score(self) -> float:
        """The share of the main statistics that are near."""
        return self.scorecard.attrs["score"]

    @property
    def held_out_score(self) -> float:
        """The share of the held-out statistics that are near."""
        return self.held_out.attrs["score"]

    @property
    def audit(self) -> pd.DataFrame:
        """A short `audit` of the twin. It takes a few seconds when it is first asked for."""
        if "audit" not in self._made:
            self._made["audit"] = _short_audit(self.twin)
        return self._made["audit"]

    @property
    def strategies(self) -> pd.DataFrame:
        """What a few plain strategies gain on the recording's `replay` and on the `twin`.

        A gain is that of a fill a minute later, in mean half-spreads. The table also has their
        errors, their numbers of fills, and whether the twin `agrees`, which is missing where the
        errors are too large to tell. It takes a few seconds when it is first asked for.
        """
        if "strategies" not in self._made:
            self._made["strategies"] = _tried(self._replay, self.twin, self._recorded)
        return self._made["strategies"]

    @property
    def verdict(self) -> dict[str, list[str]]:
        """What the twin is `trusted` for and what it `misses`, and what was `untested`.

        A topic is trusted if each of its statistics was near on most of the fresh days, and if its
        `strategies` gain the same on the twin as on the replay.
        """
        table = pd.concat([self.scorecard, self.held_out, self.outcomes]).set_index("statistic")
        found: dict[str, list[str]] = {"trusted": [], "misses": [], "untested": []}
        for topic, names in TOPICS.items():
            rows = table[table.index.isin(names.split()) & table["first"].notna()]
            tried = self.strategies[self.strategies["strategy"].isin(TRIED.get(topic, ()))]
            details = [
                *map(_gains_in_words, tried[~tried["agrees"].fillna(True)].itertuples()),
                *map(_in_words, rows[rows["days_near"] < 0.5].itertuples()),
            ]
            if details and len(rows) >= 2:
                found["misses"].append(f"{topic} ({'; '.join(details)})")
            elif len(rows) < 2 or (topic in TRIED and not tried["agrees"].any()):
                found["untested"].append(topic)
            else:
                found["trusted"].append(topic)
        return found

    def __repr__(self) -> str:
        return (
            f"<TwinFit of {self.twin.name}: score {self.score:.2f}, "
            f"{self.held_out_score:.2f} on statistics kept out of the fit>"
        )

    def _stored(self) -> dict[str, Any]:
        hours = self.hours and attrs.asdict(self.hours)
        made = {"audit": self.audit, "strategies": self.strategies}
        both = {"recorded": self._recorded.as_data(), "simulated": self._simulated.as_data()}
        return super()._stored() | both | {"replay": None, "made": made, "hours": hours}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        made = stored.pop("made")
        stored.update({x: Observed.from_data(stored[x]) for x in ("recorded", "simulated")})
        stored["hours"] = Hours(**hours) if (hours := stored.get("hours")) else None
        fit = cls(**stored)
        fit._made.update(made)
        return fit


def _short_audit(twin: Twin) -> pd.DataFrame:
    try:
        return audit(twin, short=True, seed=0, progress=False)
    except ValueError as error:  # which must not cost the user the fit
        table = pd.DataFrame()
        table.attrs = {"passed": False, "summary": f"It could not be made: {error}."}
        return table


def _tried(replay: Callable[[], Replay] | None, twin: Twin, recorded: Observed) -> pd.DataFrame:
    try:
        if not (replay and recorded.has_trades):
            raise ValueError("the recording has no trades")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MarketWarning)  # the fit has given the readers' own
            unbroken = twin.replace(hours=None)
            half_spread = np.concatenate([each.spread for each in recorded.sessions]).mean() / 2
            return side_by_side(replay(), unbroken, half_spread, TRIED_SEEDS, {**MAKERS, **TAKERS})
    except (ValueError, OSError) as error:
        table = pd.DataFrame({"strategy": [], "agrees": pd.array([], "boolean")})
        table.attrs = {"reason": f"No strategies could be tried on a replay: {error}."}
        return table


def markets(fit: TwinFit) -> tuple[Observed, Observed]:
    """The recording, and the simulated day that the tables describe."""
    return fit._recorded, fit._simulated


def _in_words(row: Any) -> str:
    meaning = row.meaning[0].lower() + row.meaning[1:]
    return f"{meaning}: usually {in_figures(row.usual)}, against a recorded {in_figures(row.first)}"


def _gains_in_words(row: Any) -> str:
    return f"{row.strategy} gains {row.twin:+.2f} half-spreads, and {row.replay:+.2f} on the replay"


def with_error(gain: float, error: float) -> str:
    return f"{gain:+.2f} ± {error:.2f}" if math.isfinite(gain) else "too few fills"


def agreement(agree: Any) -> str:
    return "cannot tell" if pd.isna(agree) else "yes" if agree else "no"


def score_on_pieces(
    twin: Twin, recorded: Observed, pieces: list[Session], rng: np.random.Generator
) -> float:
    """The mean score against pieces of the recording, of fresh days that are cut alike."""
    if not pieces:
        return math.nan
    statistics = scorecard.measurable(scorecard.MAIN, recorded.levels, recorded.has_trades)
    edges = np.cumsum([0, *(piece.rows for piece in pieces[:48])]).tolist()
    scores = []
    for seed in rng.integers(2**32, size=FRESH_DAYS).tolist():
        day = simulated(twin, edges[-1], recorded.every, recorded.levels, seed)
        cut = list(map(day.cut, edges[:-1], edges[1:]))
        scores.append(scoring.share_near(scoring.side_by_side(pieces, cut, statistics)))
    return float(np.mean(scores))


def judge(
    twin: Twin,
    recorded: Observed,
    rng: np.random.Generator,
    *,
    calendar: TradingDays,
    replay: Callable[[], Replay],
    unseen_score: float,
    point: Floats,
    uncertainty: Floats,
    day_was_assumed: bool,
    seed: int,
) -> TwinFit:
    days = [lookalike(twin, recorded, s) for s in rng.integers(2**32, size=FRESH_DAYS).tolist()]
    by_day = {}
    for part, chosen in scoring.STATISTICS.items():
        statistics = scorecard.measurable(chosen, recorded.levels, recorded.has_trades)
        by_day[part] = [
            scoring.side_by_side(recorded.sessions, d.sessions, statistics) for d in days
        ]
    scores = [scoring.share_near(table) for table in by_day["main"]]
    middle = days[np.argsort(scores, kind="stable")[FRESH_DAYS // 2]]
    tables = {part: scoring.tabulate(recorded, middle, part) for part in scoring.PARTS}
    for part, each in by_day.items():
        tables[part]["days_near"] = np.mean([table["near"] for table in each], axis=0)
        middling = np.argsort([abs(table["miss"]) for table in each], axis=0)[FRESH_DAYS // 2]
        tables[part]["usual"] = np.choose(middling, [table["second"] for table in each])
    score = tables["main"].attrs["score"]
    parameters = {"parameter": [knob.meaning for knob in KNOBS.values()]}
    return TwinFit(
        twin=twin,
        scorecard=tables["main"],
        held_out=tables["held_out"],
        outcomes=tables["outcomes"],
        distances=tables["distances"],
        day_scores=tuple(scores),
        unseen_score=unseen_score,
        parameters=pd.DataFrame(parameters).assign(
            deviation=point, uncertainty=uncertainty, determined=uncertainty < UNDETERMINED
        ),
        hours=calendar.hours,
        auctions=calendar.auctions,
        seed=seed,
        assumed=_assumed(twin, recorded, day_was_assumed) + calendar.in_words(twin),
        warnings=_warnings(recorded, score, day_was_assumed) + calendar.warnings,
        recorded=recorded,
        simulated=middle,
        replay=replay,
    )


def _assumed(twin: Twin, recorded: Observed, day_was_assumed: bool) -> list[str]:
    levels = "the best quotes" if recorded.levels == 1 else f"{recorded.levels} levels"
    notes = [
        f"The impact of a large order is built on the square-root law, with a prefactor of "
        f"{twin.impact_prefactor:g}, and decays at the pace that a crossover of "
        f"{100 * twin.impact_crossover:g} % of the volume sets. A recording does not say whose "
        "orders belong together, so it measures neither.",
        fragility.in_words(twin, recorded),
        f"The book was compared over {levels}. What lies deeper is a guess.",
        "The number of orders in a queue and their lifetimes are inferred from how sizes change, "
        "and not from single orders.",
        "Moves come back only within minutes. Beyond that the price has no trend and no pull "
        "towards a level.",
    ]
    if day_was_assumed:
        notes.append(f"The trading day is {spoken(twin.trading_day)} long, and as busy throughout.")
    elif twin.daily_profile and recorded.rows * recorded.every < 2 * twin.trading_day:
        notes.append("The daily profile comes from one day, so part of it is that day's chance.")
    if twin.day_volumes:
        notes.append(f"Its days vary as the {len(twin.day_volumes)} recorded ones do.")
    else:
        notes.append("Its days are all of one kind. Fit several days to learn how they vary.")
    if recorded.hidden_share > 0.005:
        notes.append(
            f"Trades with hidden orders, {recorded.hidden_share:.0%} of the volume, are left out "
            "of the twin and of its volume."
        )
    return notes


def _warnings(recorded: Observed, score: float, day_was_assumed: bool) -> list[str]:
    notes, seconds = list(recorded.warnings), recorded.rows * recorded.every
    if not recorded.has_trades:
        notes.append(
            f"there are no trades, so {OF_TAKERS} are defaults, or rest on the book alone; the "
            "score leaves out the statistics of trades"
        )
    if recorded.levels < 3:
        notes.append("with so few levels, the book behind the best quotes is a typical one")
    if day_was_assumed:
        notes.append(
            f"the recording covers {spoken(seconds)} and no whole day, so the twin trades at this "
            "pace for an assumed day of 6.5 h; set trading_day (--trading-day) for another length"
        )
    if recorded.hidden_share > MUCH_HIDDEN:
        notes.append(
            f"{recorded.hidden_share:.0%} of the volume traded with hidden orders and is left out, "
            "so the twin's day, and any size given as a share of it, is that much smaller"
        )
    if seconds < 0.95 * HOUR:
        notes.append("under an hour of data gives noisy statistics; see their errors")
    if recorded.every != 1:
        notes.append(
            f"the books are {recorded.every:g} s apart, so each statistic counts steps of "
            f"{recorded.every:g} s where it says seconds; the twin's own units are seconds"
        )
    if score < POOR_SCORE:
        notes.append(f"only {score:.0%} of the statistics are near; read what the twin misses")
    return notes
