"""Joins the flow's state and its compiled loop into an engine."""

import math
from functools import lru_cache, partial
from typing import Any, ClassVar

import attrs
import numpy as np

from marketsim.base import checks
from marketsim.base.clock import ROUNDING, Clock
from marketsim.base.jit import random
from marketsim.base.jit.compiling import Typed
from marketsim.base.streams import WORLD, Streams
from marketsim.base.types import Floats
from marketsim.engines.engine import Engine, Options
from marketsim.engines.flow import common_events, entry, foresight, state
from marketsim.engines.flow.background import Background, Factors
from marketsim.engines.flow.book import quoting
from marketsim.engines.flow.hours.days import Days
from marketsim.engines.flow.own_clock import sessions_of
from marketsim.engines.flow.path import Followed, path_of
from marketsim.engines.flow.schedule import Schedule
from marketsim.engines.flow.state import LAYOUT, FlowBlock
from marketsim.engines.flow.world import common
from marketsim.engines.flow.world.following import NO_PATH
from marketsim.engines.flow.world.takers import taker_rate
from marketsim.engines.impact.sizing import Makers, makers_in
from marketsim.engines.recorder import REVEALED, Recorder
from marketsim.exchange import layout
from marketsim.exchange.layout import NO_ASK, NO_BID
from marketsim.exchange.venue import AGENTS_TRADED, ASK, BID, IS_TIGHT, TRADES
from marketsim.model import Twin
from marketsim.model.hours import Timetable, timetable_of
from marketsim.model.twin import Population
from marketsim.model.units import Units

WARM_UP_EVENTS = 1000
MEASURED_EVENTS, MEASURED_BOOKS, MEASURED_LEVELS = 200_000, 2000, 40
EVEN_DAYS = dict.fromkeys(("daily_profile", "day_volumes", "day_volatilities", "day_spreads"), ())
MAX_EVENTS = 1e11  # in one run
MOST_FORESEEN = 2e7  # events of the world
MAX_TIME = 1e10
MAX_REACH = 20_000  # of the mean book, in ticks
FIXED = ("price", "tick", "lot", "hours")
LAG, DUE, FAIR, REFERENCE, UNAFFECTED, SHIFTED, IS_FULL, EVENTS = map(
    LAYOUT.word,
    ("lag", "due", "fair", "reference", "unaffected", "shifted", "is_full", "events"),
)
BOOK_NOW = layout.LAYOUT.word("now")
NO_LATENT_ORDERS = "a Twin's latent book is a density, with no single orders; use a hidden order"
_calls = Typed(entry)


class FlowEngine(Engine):
    largest_jump = 1e12
    lacks: ClassVar = {
        "wrong_side": "on a Twin, an order that would cross rests at the best price that does not",
        "levels": "a Twin has no grid of prices; to record the book, pass levels to `run`",
        "compiled": "a Twin has no numpy path; set NUMBA_DISABLE_JIT=1 to step through its code",
        **dict.fromkeys(("log_latent", "latent", "latent_orders"), NO_LATENT_ORDERS),
    }
    _has_agents = False

    def __init__(
        self, twin: Twin, name: str, clock: Clock, streams: Streams, options: Options
    ) -> None:
        dt = 1.0 if options.dt is None else checks.positive("dt", options.dt)
        super().__init__(Units(twin), dt, clock, streams)
        self.name, self._flow = name, FlowBlock(twin)
        self._set_model(twin)
        self.timetable = _timetable(twin, options)
        self.days = Days(self, self._flow, streams, self._redraw_book, makers_of)
        self.days.fit_profile()
        self._factors = Factors(self, self._flow, self._redraw_book)
        self._schedule = Schedule(clock, self._factors, options.mechanisms)
        self._warm_up = warm_up_of(twin)
        if options.warm_up is not None:
            self._warm_up = checks.non_negative("warm_up", options.warm_up)
            self._check_length("warm_up", self._warm_up)
        self._flow.header["rng"] = random.seeded(streams.sequence(WORLD))
        self._path, self._price = NO_PATH, twin.price / twin.tick
        if isinstance(followed := options.follow, Followed):
            self._path = path_of(followed, twin, streams.generator(WORLD, 1))
            self.end_time, self._price = followed.duration, self._path["price"][0]
            self.start_time = followed.start_time

    def start(self, market: Any) -> None:
        exchange, flow = self.exchange, self._flow
        exchange.reserve(slots_for(self.model))
        exchange.header["keeps_events"] = False
        flow.fields.first_price, flow.fields.now = self._price, -self._warm_up
        no_samples = self.recorder(np.empty(0), 0)
        while not self.run(0.0, no_samples) or self.due <= 0:
            self.make_room()
        _calls.open_market(flow.memory, exchange.memory, self._path, self._price)
        self.settle()
        self.log_starting_orders()
        self._schedule.market = market

    def expect_agents(self) -> None:
        if not self._has_agents:
            self._has_agents = True
            self._size_impact()

    def impact_block(self) -> FlowBlock:
        return self._flow

    def _size_impact(self) -> None:
        if self._has_agents:
            makers = makers_of(self.model)
            density = makers.density * self._factors.thickness
            self._flow.size_impact(self.model, makers._replace(density=density))

    def mechanisms(self) -> Schedule:
        return self._schedule

    def background(self) -> Background:
        return Background(self, self._flow, self._factors)

    def run(self, until: float, recorder: Recorder) -> bool:
        self._call(until, until * (1 - ROUNDING), recorder)
        flow = self._flow
        self.clock.move_to(max(self.exchange.floats[BOOK_NOW], self.clock.time))
        self.due = flow.floats[DUE] + flow.floats[LAG]
        return not (self.exchange.ints[IS_TIGHT] or flow.ints[IS_FULL])

    def take_samples(self, before: float, recorder: Recorder) -> None:
        self._call(-math.inf, before, recorder)

    def _call(self, until: float, sample_before: float, recorder: Recorder) -> None:
        blocks = self._flow.memory, self.exchange.memory, self._path
        recorder.taken = _calls.advance(
            *blocks, until, recorder.samples, recorder.taken, sample_before
        )

    def parts(self) -> Any:
        from marketsim.engines.flow import stepping  # few markets need it

        return stepping.parts(self._flow.memory, self._path)

    def make_room(self) -> None:
        super().make_room()
        self._flow.grow_if_full()

    def settle(self) -> None:
        exchange, now = self.exchange, self.clock.time
        self.due, ints = _calls.settle(self._flow.memory, exchange.memory, now), exchange.ints
        self.crises.note(ints[BID], ints[ASK], now)

    def call_begins(self, kind: str, ends: float) -> None:
        self.days.call_begins(kind, ends)

    def call_ends(self, kind: str) -> None:
        self.days.call_ends()

    def opens(self, occasion: str) -> None:
        self.days.opens(occasion)

    def closes(self, occasion: str, until: float) -> None:
        self.days.closes()

    def recorder(self, times: Floats, levels: int) -> Recorder:
        twin = self.model
        reach = min(8 * max(each.depth for each in twin.populations) / twin.tick + 10, MAX_REACH)
        return Recorder(self.units, times, levels, REVEALED, int(reach), has_unaffected=True)

    def reference(self) -> float:
        ints = self.exchange.ints
        bid, ask = ints[BID], ints[ASK]
        return (bid + ask) / 2 if bid > NO_BID and ask < NO_ASK else self._flow.floats[REFERENCE]

    def fair(self) -> float:
        flow, exchange = self._flow, self.exchange
        if not exchange.ints[AGENTS_TRADED]:
            return flow.floats[FAIR]
        memory = flow.memory.copy()  # looking must not change the run
        _calls.settle(memory, exchange.memory.copy(), self.clock.time)
        return memory.view(np.float64).item(FAIR)

    def unaffected(self) -> float:
        return self._flow.floats[UNAFFECTED]

    def price_moves(self, start: float, end: float) -> tuple[Floats, Floats]:
        if len(self._path):
            return foresight.of_path(self._path, start, end)
        if self.days.seconds_in(end - start) > (
            most := MOST_FORESEEN / (self._trade_rate + self.model.news_rate)
        ):
            raise ValueError(f"a forecast on this twin can look at most {most / 2:.2g} s ahead")
        return self.days.price_moves(
            partial(foresight.of_world, self._flow.memory, self._path), end
        )

    def events(self) -> int:
        return self._flow.ints[EVENTS] + self.exchange.ints[TRADES]

    def move_fair_price(self, ticks: int) -> None:
        floats = self._flow.floats
        if floats[UNAFFECTED] + ticks <= 0:
            raise ValueError(
                f"news of {self.units.price(ticks):g} would take the price from "
                f"{self.units.price(floats[UNAFFECTED]):g} to 0 or below"
            )
        floats[UNAFFECTED] += ticks
        floats[SHIFTED] += ticks
        self.future_edition += 1
        self.settle()

    def changed(self, model: Twin, population: int, parameters: dict[str, Any]) -> Twin:
        populations = list(model.populations)
        if checks.integer("population", population, 0) >= len(populations):
            raise ValueError(f"population must be under {len(populations)}, got {population}")
        if not parameters:
            raise ValueError("change needs a parameter, as in change(volatility=0.02)")
        own = {k: v for k, v in parameters.items() if k in attrs.fields_dict(Population)}
        shared = {k: v for k, v in parameters.items() if k not in own}
        if population and shared:
            raise ValueError(f"{', '.join(shared)} belongs to the whole twin, not to a population")
        populations[population] = attrs.evolve(populations[population], **own)
        twin = model.replace(**{"populations": populations} | shared)
        for name in FIXED:
            if getattr(twin, name) != getattr(model, name):
                raise ValueError(f"{name} cannot change in a running market; News moves the price")
        if len(twin.populations) != len(populations):
            raise ValueError("the number of populations cannot change in a running market")
        return twin

    def adopt(self, model: Twin) -> None:
        self._set_model(model)
        self._flow.configure(model)
        self.days.fit_profile()
        self._factors.apply()
        self._redraw()

    def reseed(self, streams: Streams) -> None:
        super().reseed(streams)
        self.days.reseed(streams)
        self._flow.header["rng"] = random.seeded(streams.sequence(WORLD))
        self._redraw()

    def join_basket(self, share: common.Share, key: int) -> None:
        """Before it starts. Twins with one `key` share their common events."""
        common.join(self._flow, self.model, share, key, sessions_of(self.timetable))
        common_events.connect(self._flow)

    def reseed_basket(self, key: int) -> None:
        self._flow.fields.common_key = key
        common.configure(self._flow, self.model)
        self._redraw()

    def _redraw(self) -> None:
        self.future_edition += 1
        _calls.redraw_world(self._flow.memory, self.clock.time)
        self._redraw_book()

    def _redraw_book(self) -> None:
        self._size_impact()
        _calls.redraw_book(self._flow.memory, self.exchange.memory, self.clock.time)
        self.due = self._flow.floats[DUE] + self._flow.floats[LAG]

    def check_run(self, duration: float) -> float:
        super().check_run(duration)
        self._check_length("duration", duration)
        return self._trade_rate * self.days.seconds_in(duration)

    def _check_length(self, name: str, seconds: float) -> None:
        if seconds > (most := self._longest_run):
            raise ValueError(f"{name} = {seconds:g} s is over this twin's limit of {most:.2g} s")

    def _set_model(self, twin: Twin) -> None:
        self.model, self._trade_rate = twin, 2 * taker_rate(twin)
        self._longest_run = min(MAX_EVENTS / state.event_rate(twin), MAX_TIME)

    def settings(self) -> dict[str, Any]:
        names = [type(each).__name__ for each in self._schedule.mechanisms]
        timing = {"dt": self.clock.dt, "warm_up": self._warm_up, "follows": bool(len(self._path))}
        return timing | ({"mechanisms": names} if names else {})


def _timetable(twin: Twin, options: Options) -> Timetable | None:
    if options.follow is None:
        return timetable_of(twin, options.hours, options.start)
    if options.hours or options.start is not None:
        raise ValueError("a followed recording has its own hours and start; leave those out")
    return None


def started(twin: Twin, seed: int) -> FlowEngine:
    """What `Market(twin, seed=seed, hours=False)` runs, on a clock of its own."""
    engine = FlowEngine(twin, "flow", Clock(), Streams.of(seed), Options(hours=False))
    engine.start(None)
    return engine


@lru_cache(64)
def makers_of(twin: Twin) -> Makers:
    """Measured on a run of its own, with one seed for all, so it is a property of the twin."""
    seconds = MEASURED_EVENTS / state.event_rate(twin)
    # Shorter swings leave the means as they are, and let a short run see many of them.
    swings = {name: min(getattr(twin, name), seconds / 100) for name in ("mood_time", "swing_time")}
    engine = started(twin.replace(**EVEN_DAYS, **swings, fragility=0), seed=0)
    times = np.linspace(0, seconds, MEASURED_BOOKS)
    recorder = Recorder(engine.units, times, MEASURED_LEVELS, REVEALED, 0, has_unaffected=True)
    while engine.due <= seconds:
        engine.advance(seconds, recorder)
    return makers_in(recorder.samples.levels[: recorder.taken])


def warm_up_of(twin: Twin) -> float:
    """The starting book leaves out takers, and withdrawal that depends on the distance."""
    slow = [10 / (p.cancel_rate + p.unreveal_rate) for p in twin.populations if p.unreveal_rate]
    return max([WARM_UP_EVENTS / state.event_rate(twin), *slow])


def slots_for(twin: Twin) -> int:
    """Enough of the exchange's slots for the starting orders and their levels."""
    return int(2.5 * sum(quoting.resting_orders(twin))) + 200


create = FlowEngine
