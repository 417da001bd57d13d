"""One clock, and all that runs on it: listings, agents, news and the log.

Several listings have a `scheduler`, which stands in for the one that there would be.
"""

import math
from collections import Counter
from contextlib import nullcontext
from typing import Any, Protocol

import attrs
import numpy as np

from marketsim.base import provenance
from marketsim.base.clock import Clock
from marketsim.base.streams import Streams
from marketsim.base.version import VERSION
from marketsim.engines import choice
from marketsim.engines.engine import Options
from marketsim.events.writer import LogWriter
from marketsim.market import slips
from marketsim.market.feed import Feed
from marketsim.market.fees import Fees, levy
from marketsim.market.forecast import Forecaster
from marketsim.market.trading_days import TradingDays

MAX_EVENTS_AT_ONE_TIME = 2_000_000
_NO_LOG = nullcontext()


class Participant(Protocol):
    """Whatever draws from streams of its own, such as an agent's account or news."""

    def reseed(self, streams: Streams) -> None: ...


class Simulation:
    """Each `Listing` is made and started at time 0. Agents and news join at any time."""

    floor: Any = None  # its compiled strategies, if it has any
    scheduler: Any = None
    end = 0.0  # of the run that is going on

    def __init__(self, streams: Streams) -> None:
        self.clock, self.streams = Clock(), streams
        self.listings: list[Listing] = []
        self.agents: dict[str, Any] = {}
        self.namesakes: Counter[str] = Counter()  # how many numbers each name has used up
        self.news: list[Any] = []
        self.participants: list[Participant] = []
        self.log: LogWriter | None = None
        self.is_running = self.has_run = False
        self.quickest_waking = math.inf  # the least delay from an engine's event to an agent's turn

    def advance(self, duration: float) -> None:
        """`Market.run` without its checks. Each listing's samples go to its `recorder`."""
        with self.log.in_use() if self.log else _NO_LOG:
            self.has_run = self.is_running = True
            for listing in self.listings:
                provenance.note(listing.engine.name, listing.engine.path)
                listing.settle()
            try:
                if self.scheduler:
                    self.scheduler.begin()
                self._run_until(self.clock.after(duration))
            finally:
                self.is_running = False
                self.flush_log()

    def _run_until(self, end: float) -> None:
        """At one time the engines go first, then the clock's events, and then the sample."""
        clock, scheduler, queue = self.clock, self.scheduler, self.clock.queue
        latest, at_one_time, sampled = end + 8 * math.ulp(end), 0, clock.time
        step, self.end = clock.step, end
        background, source = scheduler or self.listings[0], scheduler or self.listings[0].engine
        while True:
            next_event = queue[0][0] if queue else math.inf
            due = source.due
            if due <= next_event and due <= end:
                background.run_until(min(next_event, end))
                at_one_time = 0
            elif next_event <= latest:
                if next_event > sampled:  # many agents may act at one time
                    background.sample_before(next_event)
                    sampled, at_one_time = next_event, 0
                elif (at_one_time := at_one_time + 1) > MAX_EVENTS_AT_ONE_TIME:
                    raise RuntimeError(
                        f"time has stood at {clock.time:g} for {MAX_EVENTS_AT_ONE_TIME:,} events, "
                        "the limit; look for a loop that waits for 0, for a time that has passed, "
                        "or for an order that is done at once"
                    )
                step()
                background.settle()
            else:
                break
            if self.log and self.log.is_due:
                self.flush_log()
        clock.move_to(max(end, clock.time))
        background.sample_before(math.inf)

    def expect_waking(self, delay: float) -> None:
        """From now on an engine's event may give an agent a turn, this much later."""
        if delay < self.quickest_waking:
            self.quickest_waking = delay
            if self.scheduler:
                self.scheduler.review()

    def reseed(self, streams: Streams) -> None:
        self.streams = streams
        for each in (*self.listings, *self.participants):
            each.reseed(streams)

    def open_log(self, log: LogWriter) -> None:
        self.log = log
        self.flush_log()
        for listing in self.listings:
            listing.exchange.log_to(log.sink(listing.number))

    def flush_log(self) -> None:
        if self.log:
            for listing in self.listings:
                listing.exchange.flush_events()
            described = self.listings[0].description()
            if self.listings[0].name:
                assets = {listing.name: listing.description() for listing in self.listings}
                described = {"engine": described["engine"], "assets": assets}
            shared = {"seed": self.streams.seed, "news": [repr(news) for news in self.news]}
            self.log.flush(described | shared | {"marketsim_version": VERSION})

    def close_log(self) -> None:
        if self.log:
            if not self.log.has_lost_folder:
                self.flush_log()
            self.log.close()
            for listing in self.listings:
                listing.exchange.log_to(None)
            self.log = None

    def __getstate__(self) -> dict[str, Any]:
        for listing in self.listings:
            listing.engine.check_copy(self.is_running)
        slips.warn_of_restarts([call.arguments[0] for call in self.clock.starting_afresh()])
        return vars(self) | {"log": None, "is_running": False}


class Listing:
    """One asset of a simulation: an exchange, with the engine that makes its background orders."""

    name = ""  # of the asset, in a basket
    days: TradingDays | None = None  # if it has hours or halts

    def __init__(
        self,
        simulation: Simulation,
        model: Any,
        engine: str | None,
        options: Options,
        fees: Fees | None,
    ) -> None:
        self.simulation, self.clock, self.fees = simulation, simulation.clock, fees
        self.number = len(simulation.listings)
        streams = simulation.streams.of_listing(self.number)
        self.engine = choice.create(model, engine, self.clock, streams, options)
        self.exchange, self.units = self.engine.exchange, self.engine.units
        levy(fees, self.exchange)
        self.settle = self.engine.settle
        self.recorder = self.no_samples = self.engine.recorder(np.empty(0), 0)
        self._feed: Feed | None = None
        self._forecaster: Forecaster | None = None
        self._changes: list[dict[str, Any]] = []
        if self.engine.timetable or options.halts is not None:
            self.days = TradingDays(self.engine, options.halts)
        simulation.listings.append(self)

    def start(self, market: Any) -> None:
        self.engine.start(market)
        if self.days:
            self.days.start()

    def run_until(self, next_event: float) -> None:
        """Its engine is due. `next_event` is the clock's, or else the end of the run."""
        if feed := self._feed:
            unseen = feed.unseen_until(next_event, self.simulation.quickest_waking)
            self.engine.advance(unseen, self.recorder)
            feed.look()
        else:
            self.engine.advance(next_event, self.recorder)

    def sample_before(self, time: float) -> None:
        self.engine.sample_before(time, self.recorder)

    def expect_agents(self) -> None:
        self.engine.expect_agents()
        if scheduler := self.simulation.scheduler:
            scheduler.expect_agents()

    def reference_price(self) -> float:
        """As it is now, whatever an agent sees."""
        return self.units.price(self.engine.reference())

    @property
    def has_feed(self) -> bool:
        return self._feed is not None

    @property
    def has_subscribers(self) -> bool:
        """Whether a Python agent listens or sees late."""
        return self._feed is not None and self._feed.has_subscribers

    def feed(self) -> Feed:
        if not self._feed:
            self._feed = Feed(self.engine)
            self.settle = self._feed.settle
        return self._feed

    def forecaster(self) -> Forecaster:
        if not self._forecaster:
            streams = self.simulation.streams.of_listing(self.number)
            self._forecaster = Forecaster(self.engine, streams)
        return self._forecaster

    def change(self, population: int, parameters: dict[str, Any]) -> None:
        engine = self.engine
        engine.adopt(model := engine.changed(engine.model, population, parameters))
        if self.simulation.log:
            fields = attrs.asdict(model) | attrs.asdict(model.populations[population])
            record = {"time": self.clock.time, "population": int(population)}
            self._changes.append(record | {name: fields[name] for name in parameters})

    def reseed(self, streams: Streams) -> None:
        self.engine.reseed(streams.of_listing(self.number))
        self._forecaster = None

    def description(self) -> dict[str, Any]:
        """For the log."""
        return self.engine.settings() | {
            "engine": self.engine.name,
            "path": self.engine.path,
            "changes": list(self._changes),
            **({"fees": attrs.asdict(self.fees)} if self.fees else {}),
            **(self.days.description() if self.days else {}),
        }

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"recorder": self.no_samples, "_forecaster": None}
