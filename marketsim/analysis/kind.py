"""What differs between the kinds of market, so that nothing above `Market` asks which it has.

Each kind supplies its *baseline*, the price that it would have without the agents; its *laws* of
impact; and the *cost* of a run. Costs come from constants and not from timings, so that a seed
fixes every default that follows from them.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from marketsim.base import durations
from marketsim.base.clock import ROUNDING
from marketsim.base.types import Floats
from marketsim.market import Market
from marketsim.market.news import News
from marketsim.model.assets import TRADING_DAY

MOST_FINE_SAMPLES = 3600

Baseline = Callable[[Any], Floats]  # of times


class Law(NamedTuple):
    """The moves of the price that a theory gives while an order runs."""

    key: str
    name: str
    moves: Floats
    applies: bool = True


class Kind(ABC):
    """A model of any kind, with the recording that it follows, if it does."""

    noun: ClassVar[str]
    has_stationary_book: ClassVar[bool] = False  # whether `theory` gives its mean book
    has_sized_orders: ClassVar[bool] = True  # or else each trade is an order of its own
    mid_strays: ClassVar[bool] = False  # from the baseline, even with no agents
    usual_news: ClassVar[str] = "0%"  # a day, in `marketsim compare`
    origin_name: ClassVar[str] = "unaffected price"
    book_axis: ClassVar[str] = "distance"
    rehearsal: ClassVar[dict[str, Any]] = {}  # options that make a market quick to open
    runs: ClassVar[int] = 50  # by default
    impact_runs: ClassVar[tuple[int, float]]  # the fewest by default, and the seconds for more

    def __init__(self, model: Any, follow: Any = None, wrong_side: str | None = None) -> None:
        self.model, self.follow, self.wrong_side = model, follow, wrong_side
        # A twin's `hours`, `start` and `halts`, or the time in a recording at which to `begin`.
        self.options: dict[str, Any] = {}

    @property
    def begin(self) -> float:
        return self.options.get("begin", 0.0)

    def later_by(self, seconds: float) -> Self:
        """The same market, in which an experiment begins that much later if it is recorded."""
        later = copy.copy(self)
        if self.is_recorded:
            later.options = self.options | {"begin": self.begin + seconds}
        return later

    @property
    def day(self) -> float:
        """The seconds in a trading day."""
        return TRADING_DAY

    @property
    def end(self) -> float:
        """The time at which its recording ends."""
        return math.inf if self.follow is None else self.follow.duration

    @property
    def is_recorded(self) -> bool:
        """Whether the baseline takes the same path in every run."""
        return self.end < math.inf

    def time_after(self, duration: float) -> float:
        """How long a market can go on after `duration`. It refuses what a recording cannot hold."""
        if duration > (left := self.end - self.begin) * (1 + ROUNDING):
            raise ValueError(
                f"the duration of {durations.spoken(duration)} is longer than the recording; "
                f"use at most {left:g} seconds"
            )
        return max(left - duration, 0.0)

    def closures(self, duration: float) -> list[str]:
        """A warning, if the market is closed for part of an order."""
        return []

    # The baseline.

    def origin(self, market: Market) -> float:
        """The price of which basis points are taken."""
        return market.unaffected_price

    def baseline(self, prices: pd.DataFrame, arrival: float, news: News) -> Baseline:
        return lambda times: latest(prices.time, prices.unaffected, times)

    def fine_samples(self, duration: float, intervals: int) -> int:
        """The samples to an interval that the baseline needs."""
        return math.ceil(min(duration, MOST_FINE_SAMPLES) / intervals)

    # The laws.

    @abstractmethod
    def laws(self, quantity: float, duration: float, time: Floats) -> list[Law]:
        """For an even order, by `time`. The first is the one to set a result against."""

    @abstractmethod
    def remarks(self, summary: dict[str, Any]) -> list[str]:
        """Sentences on why the impact in this summary stands where it does beside the law."""

    def assumptions(self) -> dict[str, float]:
        """What the laws assume."""
        return {}

    def law_in_bp(self, quantity: float) -> dict[str, float]:
        """The impact of an order whatever its pace, if a law gives it, and what that assumes."""
        return {}

    def doubts(self) -> list[str]:
        """Why the laws may not hold for this model at all."""
        return []

    @abstractmethod
    def reach(self, depths: float) -> float:
        """How far from the mid so many of the book's depths are, in price."""

    @abstractmethod
    def books(self, market: Market, quantity: float, news: float) -> pd.DataFrame:
        """Volume per level by `book_axis`, over where an order and this much news may go."""

    # The cost.

    @abstractmethod
    def cost(self, duration: float, wake_ups: float) -> float:
        """Roughly the seconds that one run takes. A run that is too large may be refused."""

    @abstractmethod
    def specimen(self) -> Any:
        """A model that runs on the same compiled code, and opens at once."""


def latest(times: Any, values: Any, at: Any) -> Floats:
    """The last of the sampled `values` at or before each time."""
    places = np.searchsorted(times, np.asarray(at) * (1 + ROUNDING), "right")
    return np.asarray(values)[np.maximum(places - 1, 0)]
