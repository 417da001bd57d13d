"""Where attempts take place. No two places share any luck.

A twin has a fresh market for every seed. A replay has only its recording, cut into windows.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from marketsim.base.durations import spoken
from marketsim.experiments import ensemble
from marketsim.market.market import Market
from marketsim.model import Twin

SHORTEST_WINDOW = 100.0  # seconds
LONGEST_WINDOW = 3600.0


class Place(NamedTuple):
    seed: int
    start: float = 0.0


class Ground(ABC):
    end = math.inf  # of the market's time
    room = math.inf  # the seconds that one attempt may take
    mark_out = 0.0  # a resting order's fill is valued this many seconds later

    def __init__(self, model: Any) -> None:
        self.model = model

    @abstractmethod
    def places(self, rng: np.random.Generator) -> Iterator[Place]: ...

    @abstractmethod
    def open(self, place: Place) -> Market: ...

    @abstractmethod
    def without_impact(self) -> "Ground": ...


class Seeds(Ground):
    """The unaffected price has no drift, so its later moves would add only noise to a gain."""

    def places(self, rng: np.random.Generator) -> Iterator[Place]:
        while True:
            yield Place(int(rng.integers(2**53)))

    def open(self, place: Place) -> Market:
        return ensemble.open_market(self.model, place.seed)

    def without_impact(self) -> "Seeds":
        return Seeds(self.model.replace(impact_prefactor=0, fragility=0))


class Windows(Ground):
    """The recorded mid learns only later what a taker knew, so resting fills are valued later."""

    mark_out = 30.0

    def __init__(self, model: Any, count: int) -> None:
        super().__init__(model)
        self.end, self._openings = model.duration, dict[float, Market]()
        sessions = model.sessions[["start", "end"]].to_numpy(float)
        lengths = sessions[:, 1] - sessions[:, 0]
        window = min(math.floor(lengths.sum() / count), LONGEST_WINDOW)
        while window >= SHORTEST_WINDOW and (lengths // window).sum() < count:
            window -= 1
        if window < SHORTEST_WINDOW:
            raise ValueError(
                f"the audit needs {count} windows of {SHORTEST_WINDOW:g} s, and the recording has "
                f"only {spoken(lengths.sum())} of trading; give a longer one, or ask for fewer runs"
            )
        starts = np.concatenate([s + window * np.arange((e - s) // window) for s, e in sessions])
        self._starts = starts[np.linspace(0, len(starts) - 1, count).round().astype(int)]
        self.room = window - self.mark_out

    def places(self, rng: np.random.Generator) -> Iterator[Place]:
        for start in rng.permutation(self._starts):
            yield Place(int(rng.integers(2**53)), float(start))

    def open(self, place: Place) -> Market:
        """The recording is played once, and each window is then a copy."""
        if not self._openings:
            market = ensemble.open_market(self.model, 0)
            for start in self._starts:
                market.run(start - market.now, sample_every=self.end, trades=False)
                self._openings[start] = market.fork()
        return self._openings[place.start].fork(place.seed)

    def without_impact(self) -> "Windows":
        return Windows(self.model.replace(impact=False), len(self._starts))


def ground_of(model: Any, places: int) -> Ground:
    """One that has at least this many places."""
    if isinstance(model, Twin):
        return Seeds(model)
    from marketsim.replay import Replay  # the readers are slow to import

    if isinstance(model, Replay):
        return Windows(model, places)
    raise TypeError(
        f"audit needs a Twin or a Replay, whose price without agents is known; got {model!r}"
    )
