"""Joins a tape, the state of a run and the compiled loop into an engine."""

import math
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.clock import ROUNDING, Clock
from marketsim.base.jit import random
from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import Typed
from marketsim.base.side import SIDES
from marketsim.base.streams import WORLD, Streams
from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.engine import Engine, Options
from marketsim.engines.impact import fills
from marketsim.engines.impact.latent import Impact
from marketsim.engines.impact.sizing import Makers
from marketsim.engines.recorder import REVEALED, Recorder
from marketsim.engines.replay import entry
from marketsim.engines.replay.auctions import Auction, Auctions
from marketsim.engines.replay.layout import LAYOUT, NO_ENTRY, State
from marketsim.engines.replay.loop import EVENTS_NEEDED, SLOTS_NEEDED
from marketsim.engines.replay.tape import OPENING, WINDOW, Tape
from marketsim.exchange.layout import NO_ASK, NO_BID
from marketsim.exchange.venue import AGENTS_TRADED, ASK, BID
from marketsim.model.hours import Timetable
from marketsim.model.units import Units

PLACES = 512  # of agents' orders, that are remembered at one time
SPREADS_IN_REACH, MAX_REACH = 40, 20_000  # of the mean book; the latter in ticks
NOW, DUE, CURSOR, IS_UNSETTLED, EVENTS = map(
    LAYOUT.word, ("now", "due", "cursor", "is_unsettled", "events")
)
MID, REFERENCE, EMPTY_SIDES, NEWS = map(LAYOUT.word, ("mid", "reference", "empty_sides", "news"))
NO_LATENT_ORDERS = "a Replay's latent book is a density, with no single orders; use a hidden order"
_calls = Typed(entry)


class Recorded(Protocol):
    """A `Replay`, which lies above the readers."""

    tick: float
    lot: float
    duration: float
    start_time: pd.Timestamp | None
    impact: bool
    queue: str
    tape: Tape

    def size_impact(self, impact: Impact) -> Makers: ...

    def calls(self) -> tuple[Timetable | None, list[Auction]]: ...


class ReplayEngine(Engine):
    largest_jump = 1e12
    lacks: ClassVar[dict[str, str]] = {
        "wrong_side": "a Replay shows its orders where they were recorded",
        "levels": "a Replay has no grid of prices; to record the book, pass levels to `run`",
        "warm_up": "a Replay starts with its recording's first book; give it a later `start`",
        "mechanisms": "a Replay has no mechanisms; add an agent",
        "compiled": "a Replay has no numpy path; set NUMBA_DISABLE_JIT=1 to step through its code",
        "follow": "a Replay has its own recording's prices",
        **dict.fromkeys(("hours", "start"), "give a Replay its own, as in Replay(path, start=...)"),
        "halts": "a Replay's recorded orders would go on as if nothing had halted",
        "log_latent": NO_LATENT_ORDERS,
        "latent": NO_LATENT_ORDERS,
        "latent_orders": NO_LATENT_ORDERS,
    }

    def __init__(
        self, replay: Recorded, name: str, clock: Clock, streams: Streams, options: Options
    ) -> None:
        dt = 1.0 if options.dt is None else checks.positive("dt", options.dt)
        super().__init__(Units(replay), dt, clock, streams)
        self.name, self.model, self._tape = name, replay, replay.tape
        self.start_time, self.end_time = replay.start_time, replay.duration
        self._state = State(entries=replay.tape.entries, places=PLACES)
        player = self._state.fields
        player.first_traded, player.impact.due = NO_ENTRY, math.inf
        player.has_orders, player.patience = replay.tape.has_orders, replay.tape.patience
        player.is_proportional = replay.queue == "proportional"
        self.timetable, auctions = replay.calls()
        self._auctions = Auctions(self, self._state, auctions, streams)
        self._draw(streams)
        self._window, self._rows = 0, self._tape.window(0)
        self._no_samples = Recorder(self.units, np.empty(0), 0, REVEALED, 0, has_unaffected=True)

    def _draw(self, streams: Streams) -> None:
        """A book that impact has already moved keeps its rounding, so that it does not jump."""
        self._state.header["rng"] = random.seeded(streams.sequence(WORLD))
        if not fills.moved(self._state.fields.impact):
            self._state.fields.rounding.offset = streams.generator(WORLD, 1).random()

    def start(self, market: Any) -> None:
        while not self._go(OPENING, self._no_samples, 0.0):
            self.make_room()
        self._state.ints[EVENTS] = 0

    def expect_agents(self) -> None:
        impact = self._state.fields.impact
        if self.model.impact and not impact.area_per_lot:
            self.model.size_impact(impact)

    def run(self, until: float, recorder: Recorder) -> bool:
        return self._go(until, recorder, until * (1 - ROUNDING))

    def take_samples(self, before: float, recorder: Recorder) -> None:
        self._go(-math.inf, recorder, before)

    def _go(self, until: float, recorder: Recorder, sample_before: float) -> bool:
        state = self._state
        recorder.taken, has_room = _calls.advance(
            state.memory,
            self.exchange.memory,
            self._rows,
            until,
            recorder.samples,
            recorder.taken,
            sample_before,
        )
        self.clock.move_to(max(state.floats[NOW], self.clock.time))
        self.due = state.floats[DUE]
        return has_room

    def parts(self) -> Any:
        from marketsim.engines.replay import stepping  # few markets need it

        return stepping.parts(self._state.memory, self._rows)

    def make_room(self) -> None:
        exchange, ints = self.exchange, self._state.ints
        exchange.collect()
        slots = int(exchange.header["slots_used"])
        exchange.reserve((SLOTS_NEEDED - 1) * slots)
        if exchange.log:
            exchange.flush_events()
            if 2 * EVENTS_NEEDED * slots > len(exchange.tables["events"]):
                exchange.resize(events=4 * EVENTS_NEEDED * slots)
        if ints[CURSOR] == WINDOW:
            self._rows = self._tape.window(self._window + 1)
            self._window, ints[CURSOR] = self._window + 1, 0
            Bundle.moves += 1

    def settle(self) -> None:
        """Orders that only rest or leave change nothing but the quotes, which is quick to note."""
        ints, state = self.exchange.ints, self._state
        if ints[AGENTS_TRADED]:
            self._catch_up()
        bid, ask = ints[BID], ints[ASK]
        state.ints[EMPTY_SIDES] = empty_sides = (bid == NO_BID) + 2 * (ask == NO_ASK)
        if not empty_sides:
            state.floats[REFERENCE] = (bid + ask) / 2
        self.crises.note(bid, ask, self.clock.time)

    def _catch_up(self) -> None:
        self._state.floats[NOW], self._state.ints[IS_UNSETTLED] = self.clock.time, True
        while not self._go(-math.inf, self._no_samples, 0.0):
            self.make_room()
        self.exchange.collect()

    def call_begins(self, kind: str, ends: float) -> None:
        self._auctions.call_begins(ends)

    def call_ends(self, kind: str) -> None:
        self._auctions.call_ends()

    def opens(self, occasion: str) -> None:
        self._auctions.phase_changes(self._rows["time"].item(self._state.ints[CURSOR]))

    def closes(self, occasion: str, until: float) -> None:
        self.opens(occasion)

    def recorder(self, times: Floats, levels: int) -> Recorder:
        reach = min(SPREADS_IN_REACH * self._tape.usual_spread, MAX_REACH)
        return Recorder(self.units, times, levels, REVEALED, int(reach), has_unaffected=True)

    def reference(self) -> float:
        ints = self.exchange.ints
        bid, ask = ints[BID], ints[ASK]
        return (bid + ask) / 2 if bid > NO_BID and ask < NO_ASK else self._state.floats[REFERENCE]

    def unaffected(self) -> float:
        return self._state.floats[MID] + self._state.ints[NEWS]

    def fair(self) -> float:
        return self.unaffected() + fills.moved(self._state.fields.impact)

    def impact_block(self) -> State:
        return self._state

    def price_moves(self, start: float, end: float) -> tuple[Floats, Floats]:
        return self._tape.moves_of_mid(start, end)

    def standing(self) -> tuple[Ints, Records]:
        """With no agents: the numbers and the entries of the book, in the order of priority."""
        slots = np.concatenate([self.exchange.slots(side) for side in SIDES])
        numbers = self.exchange.tables["orders"]["tag"][slots]
        return numbers, self._state.tables["entries"][numbers]

    def events(self) -> int:
        return self._state.ints[EVENTS]

    def move_fair_price(self, ticks: int) -> None:
        if self.unaffected() + ticks <= 0:
            raise ValueError(
                f"news of {self.units.price(ticks):g} would take the price from "
                f"{self.units.price(self.unaffected()):g} to 0 or below"
            )
        self._state.ints[NEWS] += ticks
        self._catch_up()
        self.settle()

    def changed(self, model: Any, population: int, parameters: dict[str, Any]) -> Any:
        raise ValueError("a Replay has no parameters to change; News moves its prices")

    def adopt(self, model: Any) -> None:
        raise NotImplementedError

    def check_run(self, duration: float) -> float:
        super().check_run(duration)
        return self._tape.trades * duration / (self.end_time or math.inf)

    def reseed(self, streams: Streams) -> None:
        super().reseed(streams)
        self._auctions.streams = streams
        self._draw(streams)

    def settings(self) -> dict[str, Any]:
        return {"dt": self.clock.dt, "impact": self.model.impact, "queue": self.model.queue}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rows": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._rows = self._tape.window(self._window)


create = ReplayEngine
