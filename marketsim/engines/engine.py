"""What a listing needs of its engine. Prices here are in ticks, and volumes in lots.

An engine makes the background orders and trades them in its `exchange`. All its state is plain data
that `pickle` can copy, so forks and saved markets need no help from it but `reseed`.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from marketsim.base.clock import ROUNDING, Clock
from marketsim.base.streams import EXCHANGE, NUMPY, Streams
from marketsim.base.types import Floats
from marketsim.engines.crises import Crises
from marketsim.engines.recorder import Recorder
from marketsim.engines.revealed import Revealed, as_additions, volume_table
from marketsim.exchange.layout import NO_ASK, NO_BID
from marketsim.exchange.order import Order, Ticket
from marketsim.exchange.venue import Exchange
from marketsim.model.hours import Timetable
from marketsim.model.units import Units


class Options(NamedTuple):
    """What the user gave `Market`. An engine refuses those that it `lacks`."""

    wrong_side: str | None = None
    levels: int | None = None
    dt: float | None = None
    warm_up: float | None = None
    mechanisms: Any = None
    compiled: bool = True
    log_latent: bool = False
    follow: Any = None
    hours: Any = None
    start: Any = None
    halts: Any = None


class Lacking(ValueError, AttributeError):
    """A market or a run was asked for what only others have. `hasattr` takes it for a no."""


class Mechanisms(Protocol):
    """The background's processes that users may add to or replace."""

    mechanisms: tuple[Any, ...]

    def add(self, mechanism: Any) -> None: ...

    def replace(self, old: Any, new: Any) -> None: ...


class LatentOrders(Protocol):
    """Agents' orders in a latent book. Each is expected when sent, and admitted on arrival."""

    def expect(self, ticket: Ticket) -> None: ...

    def admit(self, ticket: Ticket) -> None: ...

    def remove(self, ticket: Ticket) -> None: ...

    def amend(self, ticket: Ticket, lots: float, ticks: int) -> None: ...


class Engine(ABC):
    """It is made with the simulation's clock, given a log if there is one, and then `start`ed.

    The simulation calls `advance` whenever `due`, the time of the engine's next event, comes
    before anything else, and `settle` after each agent's turn.
    """

    name: str
    model: Any
    due: float
    path = "compiled"  # what runs the next step
    largest_jump: float = np.inf  # of news
    start_time: pd.Timestamp | None = None
    timetable: Timetable | None = None  # its phases, if it does not always trade
    end_time = math.inf  # of a recording, in seconds
    future_edition = 0  # goes up whenever `price_moves` would give another answer
    is_broken = False  # an exception cut a step short
    lacks: ClassVar[dict[str, str]] = {}  # why it has no such option, or no such part

    def __init__(self, units: Units, dt: float, clock: Clock, streams: Streams) -> None:
        clock.set_step(dt)
        self.units, self.clock = units, clock
        self.exchange = Exchange(
            clock, units, streams.sequence(EXCHANGE), is_fractional=not units.whole_lots
        )
        self.rng = streams.generator(NUMPY)
        self.crises = Crises()

    # The driver

    def advance(self, until: float, recorder: Recorder) -> None:
        """Do what is `due`, and go on at most to `until`, taking the samples on the way."""
        until = recorder.within_one_call(until)
        if until < self.due:
            return self.sample_before(until, recorder)
        self.is_broken = True
        while not self.run(until, recorder):
            self.make_room()
            until = self.clock.time  # an agent may be waiting, so only this instant is finished
        self.exchange.collect()
        self.is_broken = False
        self.crises.note(*self.exchange.quotes(), self.clock.time)

    def sample_before(self, time: float, recorder: Recorder) -> None:
        """Take the samples due before `time`; nothing may change the book until then."""
        times, time = recorder.times, time * (1 - ROUNDING)
        while recorder.taken < len(times) and times.item(recorder.taken) < time:
            self.take_samples(recorder.within_one_call(time), recorder)

    # What each engine supplies

    @abstractmethod
    def start(self, market: Any) -> None:
        """Put the starting orders in the book. `market` is what users' code is handed."""

    @abstractmethod
    def run(self, until: float, recorder: Recorder) -> bool:
        """One compiled call, after which the clock and `due` are up to date.

        It stops early when an agent must wake, when a side empties or refills, and after a
        fraction of a second, so that Ctrl-C is heard. It returns False if it stopped for room,
        and the next call then starts by finishing what was cut short.
        """

    def make_room(self) -> None:
        """In whichever table stopped `run`."""
        self.exchange.collect()

    @abstractmethod
    def take_samples(self, before: float, recorder: Recorder) -> None:
        """With no events between them."""

    # These two run for every order of an agent, so an engine may bind them to any callable.

    def settle(self) -> None:
        """Take note of what agents have done to the book."""
        raise NotImplementedError

    def reference(self) -> float:
        """The mid, or the last defined mid while a side is empty."""
        raise NotImplementedError

    @abstractmethod
    def recorder(self, times: Floats, levels: int) -> Recorder: ...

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
    def settings(self) -> dict[str, Any]:
        """For the log."""

    # What most engines leave as it is

    def expect_agents(self) -> None:  # noqa: B027
        """Called as each agent joins, so that a market with none need not size its impact."""

    def check_run(self, duration: float) -> float:
        """Refuse a run that is too long. Returns about how many trades it will make."""
        if (end := self.clock.time + duration) > self.end_time * (1 + ROUNDING):
            raise ValueError(
                f"the recording ends at {self.end_time:g} s, and this run would end at {end:g} s; "
                f"{self.end_time - self.clock.time:g} s are left"
            )
        return 0.0

    def check_price(self, ticks: int) -> None:
        """For an agent's price that is not above 0."""
        raise ValueError(
            f"a price on a {type(self.model).__name__} must be above 0, "
            f"got {self.units.price(ticks):g}"
        )

    def check_copy(self, is_running: bool) -> None:
        if self.is_broken:
            raise RuntimeError("a market cannot be copied in the middle of a step")
        if is_running and self.end_time < math.inf:
            raise RuntimeError(
                "a market that follows a recording cannot be copied while it runs, because the "
                "copy would show an agent the future; copy it between calls to `run`"
            )

    def reseed(self, streams: Streams) -> None:
        """Forget every draw that has been made for the future."""
        streams.restart(self.rng, NUMPY)
        self.exchange.reseed(streams.sequence(EXCHANGE))

    def events(self) -> int | None:
        """Orders revealed and withdrawn, and fills, since time 0; if the engine counts them."""
        return None

    def mid(self) -> float:
        bid, ask = self.exchange.quotes()
        return (bid + ask) / 2 if bid > NO_BID and ask < NO_ASK else np.nan

    def find(self, order_id: int) -> Order | None:
        return self.exchange.find(order_id)

    def revealed(self) -> Any:
        """The revealed book that users are handed."""
        return Revealed(self.exchange)

    def snapshot(self) -> pd.DataFrame:
        return volume_table(self.units, self.exchange.best_levels(in_units=False))

    def log_starting_orders(self) -> None:
        """For a book of named orders that was filled while the log was off."""
        if self.exchange.log:
            self.exchange.header["keeps_events"] = True
            self.exchange.log.append_block(as_additions(self.exchange))

    def __str__(self) -> str:
        return self.name

    # A listing with hours or halts calls these, once the exchange's phase has changed

    def call_begins(self, kind: str, ends: float) -> None:  # noqa: B027
        """`kind` is "open", "close" or "halt". A halt's call may turn into the closing call."""

    def call_ends(self, kind: str) -> None:  # noqa: B027
        """The last moment for orders. The auction follows, and then `opens` or `closes`."""

    def opens(self, occasion: str) -> None:  # noqa: B027
        """Continuous trading begins: at the day's "open", or after a "break" or a "halt"."""

    def closes(self, occasion: str, until: float) -> None:  # noqa: B027
        """At the day's "close", or for a "break". `until` is when the next phase begins."""

    # What only some engines have

    def parts(self) -> Any:
        """Its `link.Parts`, if another compiled loop can drive it."""
        return None

    def impact_block(self) -> Any:
        """The `Bundle` whose field `impact` agents' trades move."""
        raise self._lacking("impact_block")

    def latent(self) -> Any:
        """The latent book that users' mechanisms are handed."""
        raise self._lacking("latent")

    def latent_orders(self) -> LatentOrders:
        raise self._lacking("latent_orders")

    def mechanisms(self) -> Mechanisms:
        raise self._lacking("mechanisms")

    def background(self) -> Any:
        """What users' mechanisms steer, where there are no books of latent orders."""
        raise self._lacking("background")

    def wrong_side(self) -> str:
        raise self._lacking("wrong_side")

    def levels(self) -> int:
        raise self._lacking("levels")

    def unaffected(self) -> float:
        """Where the fair price would be with no agents."""
        raise self._lacking("unaffected")

    def price_moves(self, start: float, end: float) -> tuple[Floats, Floats]:
        """The times after `start` and up to `end` at which the unaffected price moves, and how far.

        `start` has not passed, unless the engine has an `end_time`. The run is left as it was.
        """
        raise self._lacking("price_moves")

    def _lacking(self, part: str) -> Lacking:
        return Lacking(self.lacks.get(part, f"a {type(self.model).__name__} has no {part}"))
