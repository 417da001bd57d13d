"""Finds a strategy's best tactic on some seeds, and judges it on others.

No run that helped to choose a tactic counts in its verdict, so trying many cannot flatter it. Many
strategies are judged too, so one that looks suspect is judged afresh, and only that result counts.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from marketsim.experiments.audit import attempts
from marketsim.experiments.audit.attempts import Attempt
from marketsim.experiments.audit.strategies import CHOICES, STRATEGIES
from marketsim.experiments.audit.survey import Survey
from marketsim.experiments.audit.trader import Tactic

# Reach and thickness of the first tactics. Size matters most, so it is not left to chance.
OPENINGS = ((0, 0.3), (0, 0.9), (2, 0.3), (2, 0.9), (4, 0.3), (4, 0.6), (10, 0.3))
SUSPECT, GUILTY = 0, 2  # standard errors over the limit
RETRIAL = 3  # times as many runs, or as long
SAFE, GAINS, UNTESTED = "safe", "gains", "never traded"


class Effort(NamedTuple):
    steps: int  # in which a run starts round trips
    draws: int  # tactics drawn at random, after the OPENINGS
    changes: int  # tactics that differ from the best so far in one setting
    finalists: int  # each gets two more runs
    runs: int  # that judge the winner


FULL, SHORT = Effort(1000, 6, 12, 4, 12), Effort(1000, 0, 2, 3, 8)


class Search:
    def __init__(self, model: Any, survey: Survey, effort: Effort, name: str, seed: int) -> None:
        self._model, self._survey, self._effort = model, survey, effort
        self._strategy, self._rng = STRATEGIES[name], np.random.default_rng(seed)

    def choose(self) -> Tactic:
        """Tactics meet the same markets, so that they differ by less luck."""
        effort, (first, *others) = self._effort, self._seeds(3)
        tried: dict[Tactic, list[Attempt]] = {}

        def promise(tactic: Tactic) -> float:
            return attempts.promise(tried[tactic])

        def consider(tactic: Tactic) -> None:
            if tactic not in tried:
                tried[tactic] = self._run(tactic, effort.steps, [first])

        for reach, thickness in OPENINGS:
            consider(Tactic(reach=reach, thickness=thickness))
        for _ in range(effort.draws):
            consider(self._drawn())
        for _ in range(effort.changes):
            consider(self._changed(max(tried, key=promise)))
        finalists = sorted(tried, key=promise, reverse=True)[: effort.finalists]
        for tactic in finalists:
            tried[tactic] += self._run(tactic, effort.steps, others)
        return max(finalists, key=promise)

    def judge(self, tactic: Tactic) -> dict[str, Any]:
        steps, runs = self._effort.steps, self._effort.runs
        found = attempts.estimate(self._run(tactic, steps, self._seeds(runs)))
        if math.isnan(found.gain):
            steps *= RETRIAL
        if math.isnan(found.gain) or found.is_over(SUSPECT):
            runs *= RETRIAL
            found = attempts.estimate(self._run(tactic, steps, self._seeds(runs)))
        verdict = GAINS if found.is_over(GUILTY) else UNTESTED if math.isnan(found.gain) else SAFE
        return found._asdict() | {"verdict": verdict, "runs": runs} | self._described(tactic)

    def _described(self, tactic: Tactic) -> dict[str, Any]:
        block = self._survey.blocks[tactic.reach, tactic.thickness] * self._model.lot
        settings = (f"{name}={getattr(tactic, name)}" for name in self._strategy.settings)
        return {"size": float(tactic.blocks * block), "tactic": ", ".join(settings)}

    def _run(self, tactic: Tactic, steps: int, seeds: list[int]) -> list[Attempt]:
        script = self._strategy.script
        return [
            attempts.attempt(self._model, self._survey, script, tactic, steps, seed)
            for seed in seeds
        ]

    def _seeds(self, count: int) -> list[int]:
        return self._rng.integers(2**53, size=count).tolist()

    def _pick(self, values: Any) -> Any:
        return values[self._rng.integers(len(values))]

    def _drawn(self) -> Tactic:
        return Tactic(**{name: self._pick(CHOICES[name]) for name in self._strategy.settings})

    def _changed(self, tactic: Tactic) -> Tactic:
        name = self._pick(self._strategy.settings)
        others = [value for value in CHOICES[name] if value != getattr(tactic, name)]
        return attrs.evolve(tactic, **{name: self._pick(others)})


def examine(model: Any, survey: Survey, effort: Effort, strategy: str, seed: int) -> dict[str, Any]:
    """One row of the audit."""
    search = Search(model, survey, effort, strategy, seed)
    return search.judge(search.choose())
