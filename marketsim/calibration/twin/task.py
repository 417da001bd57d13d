"""What a twin's fit aims at, and how it spends its simulations."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from marketsim.analysis import outcomes, scorecard
from marketsim.analysis.observed import Observed
from marketsim.analysis.sessions import Session
from marketsim.base.types import Floats
from marketsim.calibration import simulations
from marketsim.calibration.search import Round, Search
from marketsim.calibration.twin import scales
from marketsim.calibration.twin.trial import STATISTICS, Trial
from marketsim.model import Twin, twin_recipe

FIRST_STAGE = (
    *[Round(60, 0.5, 0.2, 0.6)] * 3,
    *[Round(52, 0.4, 0.3, 0.4)] * 2,
    Round(8, 0, 0.6, 0.15),
)
SECOND_STAGE = (
    *[Round(52, 0.35, 0.45, 0.3)] * 3,
    Round(32, 0.25, 0.7, 0.2),
    Round(22, 0, 1, 0.1),
    Round(22, 0, 1, 0.06),
    Round(22, 0, 1, 0.03),
)
EVENTS = 600_000  # in the longest simulation; two thirds of this gave some days far worse fits


@attrs.frozen(kw_only=True)
class Task:
    recorded: Observed
    lot: float
    volume_rate: float | None  # given, if there are no trades
    day: float
    has_profile: bool
    effort: float

    @property
    def statistics(self) -> list[scorecard.Statistic]:
        recorded = self.recorded
        found = scorecard.measurable(STATISTICS.values(), recorded.levels, recorded.has_trades)
        return found if recorded.has_trades else [*found, STATISTICS["volume_rate"]]

    def shortened(self, each: Round) -> Round:
        """Simulations can be only so short, so a small effort also makes them fewer."""
        share = min(2 * math.sqrt(self.effort), 1)
        return each._replace(points=max(round(each.points * share), 2))

    def trial(self, sessions: list[Session]) -> Trial:
        recorded, fixed = self.recorded, dict[str, Any](trading_day=self.day)
        if self.has_profile:
            fixed["daily_profile"] = scales.daily_profile(
                sessions, recorded.every, self.day, recorded.has_trades
            )
        fixed |= scales.round_sizes(sessions, self.lot)
        return Trial(
            scales=scales.measure(sessions, recorded.every, self.lot, self.volume_rate),
            fixed=fixed,
            names=tuple(each.name for each in self.statistics),
            rows=recorded.rows,
            every=recorded.every,
            levels=recorded.levels,
        )

    def fit(
        self,
        search: Search,
        sessions: list[Session],
        rounds: Sequence[Round],
        batch: simulations.Batch,
        rng: np.random.Generator,
    ) -> Twin:
        trial = self.trial(sessions)

        def simulate(points: Floats, length: float) -> Floats:
            pieces, rows = trial.affordable(search.point, length * self.effort * EVENTS)
            return np.concatenate(batch(partial(trial, pieces=pieces, rows=rows), points, rng))

        search.aim(simulate, *self.target(sessions), [self.shortened(each) for each in rounds])
        return Twin(**twin_recipe.rounded(attrs.asdict(trial.twin(search.point))))

    def target(self, sessions: list[Session]) -> tuple[Floats, Floats]:
        """The statistics to aim at, and how far each may be missed, both in tolerances.

        A statistic counts for less the noisier it is, and a guide for less than the main twenty.
        """
        values = scorecard.values(sessions, self.statistics)
        errors = scorecard.errors(sessions, self.statistics)
        if self.volume_rate:
            values["volume_rate"], errors["volume_rate"] = self.volume_rate * self.recorded.every, 0
        target, slack = [], []
        for each in self.statistics:
            noise = np.nan_to_num(each.scaled_error(values[each.name], errors[each.name]), nan=3)
            target.append(each.scaled(values[each.name]))
            is_main = each in scorecard.MAIN + outcomes.FITTED
            slack.append(math.hypot(0.25, 0.3 * noise) if is_main else math.hypot(0.7, noise))
        return np.array(target), np.array(slack)
