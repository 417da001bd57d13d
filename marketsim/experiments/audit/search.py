"""Finds a strategy's best tactic on some seeds, and judges it on others.

No run that helped to choose a tactic counts in its verdict, so trying many cannot flatter it. Many
strategies are judged too, so one that looks suspect is judged afresh, and only that result counts.
A resting strategy that is over its limit is run once more without impact, to learn why it gains.
"""

import itertools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketsim.experiments.audit import attempts
from marketsim.experiments.audit.attempts import Attempt, Estimate
from marketsim.experiments.audit.grounds import Ground, Place
from marketsim.experiments.audit.panics import shove_in_lots
from marketsim.experiments.audit.strategies import CHOICES, PANICS, STRATEGIES, Strategy
from marketsim.experiments.audit.survey import Survey
from marketsim.experiments.audit.trader import Tactic

# Reach and thickness of the first tactics. Size matters most, so it is not left to chance.
OPENINGS = ((0, 0.3), (0, 0.9), (2, 0.3), (2, 0.9), (4, 0.3), (4, 0.6), (10, 0.3))
SUSPECT, GUILTY = 0, 2  # standard errors over the limit
RETRIAL = 3  # times as many runs, or as long
CHOOSING = 3  # places
SLIGHT = 0.1  # of a half-spread: impact that adds less than this is not why a maker gains
SAFE, GAINS, WIDE, UNTESTED = "safe", "gains", "wide spread", "never traded"


class Effort(NamedTuple):
    steps: int  # in which a run starts round trips
    draws: int  # tactics drawn at random, after the OPENINGS
    changes: int  # tactics that differ from the best so far in one setting
    finalists: int  # each gets two more runs
    runs: int  # that judge the winner

    @property
    def places(self) -> int:
        return CHOOSING + (1 + RETRIAL) * self.runs


FULL, SHORT = Effort(1000, 6, 12, 4, 12), Effort(1000, 0, 2, 3, 8)


class Search:
    def __init__(
        self, ground: Ground, survey: Survey, effort: Effort, strategy: Strategy, seed: int
    ) -> None:
        self._ground, self._survey, self._effort = ground, survey, effort
        self._strategy, self._rng = strategy, np.random.default_rng(seed)
        self._places = ground.places(self._rng)

    def choose(self) -> Tactic:
        """Tactics meet the same markets, so that they differ by less luck."""
        effort, (first, *others) = self._effort, self._fresh(CHOOSING)
        tried: dict[Tactic, list[Attempt]] = {}

        def promise(tactic: Tactic) -> float:
            return attempts.promise(tried[tactic])

        def consider(tactic: Tactic) -> None:
            if tactic not in tried:
                tried[tactic] = self._run(tactic, [first], effort.steps)

        for tactic in self._openings():
            consider(tactic)
        for _ in range(effort.draws):
            consider(self._drawn())
        for _ in range(effort.changes):
            consider(self._changed(max(tried, key=promise)))
        finalists = sorted(tried, key=promise, reverse=True)[: effort.finalists]
        for tactic in finalists:
            tried[tactic] += self._run(tactic, others, effort.steps)
        return max(finalists, key=promise)

    def judge(self, tactic: Tactic) -> dict[str, Any]:
        steps, places = self._effort.steps, self._fresh(self._effort.runs)
        found = attempts.estimate(self._run(tactic, places, steps))
        if math.isnan(found.gain):
            steps *= RETRIAL
        if math.isnan(found.gain) or found.is_over(SUSPECT):
            places = self._fresh(RETRIAL * len(places))
            found = attempts.estimate(self._run(tactic, places, steps))

        verdict, control = UNTESTED if math.isnan(found.gain) else SAFE, attempts.UNKNOWN
        if found.is_over(GUILTY):
            if found.limit:
                control = self._without_impact(tactic, places, steps)
            noise = GUILTY * math.hypot(found.error, control.error)
            is_explained = control.is_over(0) and found.gain - control.gain < SLIGHT + noise
            verdict = WIDE if is_explained else GAINS
        row = {"verdict": verdict, "without_impact": control.gain, "runs": len(places)}
        return found._asdict() | row | self._described(tactic)

    def _openings(self) -> list[Tactic]:
        if "shove" in self._strategy.settings:
            shoves = CHOICES["shove"]
            return [Tactic(shove=each, span=400, patience=1000, behind=-1) for each in shoves]
        return [Tactic(reach=reach, thickness=thickness) for reach, thickness in OPENINGS]

    def _without_impact(self, tactic: Tactic, places: list[Place], steps: int) -> Estimate:
        ground, script = (
            self._ground.without_impact(),
            self._strategy.plain or self._strategy.script,
        )
        return attempts.estimate(
            [attempts.attempt(ground, p, self._survey, script, tactic, steps) for p in places]
        )

    def _described(self, tactic: Tactic) -> dict[str, Any]:
        model, block = self._ground.model, self._survey.blocks[tactic.reach, tactic.thickness]
        settings = (f"{name}={getattr(tactic, name)}" for name in self._strategy.settings)
        if "thickness" not in self._strategy.settings:
            block = shove_in_lots(model, tactic, self._survey.step)
        return {"quantity": float(tactic.blocks * block * model.lot), "tactic": ", ".join(settings)}

    def _run(self, tactic: Tactic, places: list[Place], steps: int) -> list[Attempt]:
        ground, script = self._ground, self._strategy.script
        return [attempts.attempt(ground, p, self._survey, script, tactic, steps) for p in places]

    def _fresh(self, count: int) -> list[Place]:
        return list(itertools.islice(self._places, count))

    def _pick(self, values: Any) -> Any:
        return values[self._rng.integers(len(values))]

    def _drawn(self) -> Tactic:
        return Tactic(**{name: self._pick(CHOICES[name]) for name in self._strategy.settings})

    def _changed(self, tactic: Tactic) -> Tactic:
        name = self._pick(self._strategy.settings)
        others = [value for value in CHOICES[name] if value != getattr(tactic, name)]
        return attrs.evolve(tactic, **{name: self._pick(others)})


def examine(
    ground: Ground, survey: Survey, effort: Effort, strategy: str, seed: int
) -> dict[str, Any]:
    """One row of the audit."""
    search = Search(ground, survey, effort, (STRATEGIES | PANICS)[strategy], seed)
    return search.judge(search.choose())
