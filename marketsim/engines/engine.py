"""What a market needs of an engine. Prices here are in ticks, and volumes in lots.

An engine makes the background orders and trades them in its `exchange`. All its state is plain data
that `pickle` can copy, so forks need no help from it but `reseed`.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.clock import Clock
from marketsim.base.streams import EXCHANGE, NUMPY, Streams
from marketsim.engines.crises import Crises
from marketsim.engines.recorder import Recorder
from marketsim.exchange.layout import NO_ASK, NO_BID
from marketsim.exchange.order import Order
from marketsim.exchange.venue import Exchange
from marketsim.model.units import Units


class Options(NamedTuple):
    """What the user gave `Market`. An engine refuses those that mean nothing to it."""

    wrong_side: str | None = None
    levels: int | None = None
    dt: float | None = None
    warm_up: float | None = None
    mechanisms: Any = None
    compiled: bool = True
    log_latent: bool = False
    follow: Any = None


class Engine(ABC):
    """It is made, given a log if there is one, and then `start`ed.

    The market's loop calls `advance` whenever `due`, the time of the engine's next event, comes
    before anything else, and `settle` after each agent's turn.
    """

    name: str
    model: Any
    due: float
    path = "compiled"  # what runs the next step
    largest_jump: float = np.inf  # of news
    start_time: pd.Timestamp | None = None
    is_broken = False  # an exception cut a step short

    # These two run for every order of an agent, so an engine may bind them to any callable.

    def settle(self) -> None:
        """Take note of what agents have done to the book."""
        raise NotImplementedError

    def reference(self) -> float:
        """The mid, or the last defined mid while a side is empty."""
        raise NotImplementedError

    def __init__(self, units: Units, dt: float, streams: Streams) -> None:
        self.units, self.clock = units, Clock(dt)
        self.exchange = Exchange(
            self.clock, units, streams.sequence(EXCHANGE), is_fractional=not units.whole_lots
        )
        self.rng = streams.generator(NUMPY)
        self.crises = Crises()

    @abstractmethod
    def start(self, market: Any) -> None:
        """Put the starting orders in the book. `market` is what users' code is handed."""

    @abstractmethod
    def advance(self, until: float, recorder: Recorder) -> None:
        """Do what is `due`, and go on at most to `until`, taking the samples on the way.

        Stop when an agent must wake, and move the clock to the time reached.
        """

    @abstractmethod
    def recorder(self, times: Any, levels: int) -> Recorder: ...

    @abstractmethod
    def sample_before(self, time: float, recorder: Recorder) -> None:
        """Take the samples due before `time`; nothing may change the book until then."""

    @abstractmethod
    def fair(self) -> float: ...

    @abstractmethod
    def move_fair_price(self, ticks: int) -> None:
        """News."""

    @abstractmethod
    def changed(self, model: Any, population: int, parameters: dict[str, Any]) -> Any:
        """`model` with other parameters, if a running market can take them."""

    @abstractmethod
    def adopt(self, model: Any) -> None:
        """Go on with a model that `changed` returned."""

    @abstractmethod
    def check_run(self, duration: float) -> float:
        """Refuse a run that is too long. Returns about how many trades it will make."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """For the log."""

    @abstractmethod
    def snapshot(self) -> pd.DataFrame: ...

    @abstractmethod
    def part(self, name: str) -> Any:
        """What only some engines have, such as "latent". The others say why they do not."""

    def expect_agents(self) -> None:  # noqa: B027
        """Called as each agent joins, so that a market with none need not size its impact."""

    def events(self) -> int | None:
        """Orders revealed and withdrawn, and fills, since time 0; if the engine counts them."""
        return None

    def mid(self) -> float:
        bid, ask = self.exchange.quotes()
        return (bid + ask) / 2 if bid > NO_BID and ask < NO_ASK else np.nan

    def find(self, order_id: int) -> Order | None:
        return self.exchange.find(order_id)

    def reseed(self, streams: Streams) -> None:
        """Forget every draw that has been made for the future."""
        streams.restart(self.rng, NUMPY)
        self.exchange.reseed(streams.sequence(EXCHANGE))

    def check_price(self, ticks: int) -> None:  # noqa: B027
        """For an agent's price that is not above 0."""

    def check_copy(self, is_running: bool) -> None:
        if self.is_broken:
            raise RuntimeError("a market cannot be copied in the middle of a step")

    def __str__(self) -> str:
        return self.name
