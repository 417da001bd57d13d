"""A simulation's compiled strategies, as Python sees them.

The floor keeps a `Call` on the clock for its next item. That call runs the compiled loop up to the
clock's next event, so strategies and Python agents take their turns in one order. The loop drives
the engine too, unless a Python agent must see each of the engine's events.

A copy holds stale addresses and no machine code. Both are put right before compiled code next runs.
"""

import math
from collections.abc import Callable
from numbers import Real
from operator import is_not
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.clock import Call
from marketsim.base.jit.addresses import address_of, span_of
from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import Typed
from marketsim.base.jit.guests.compiling import Guest, compile_guest
from marketsim.base.jit.guests.errors import point_at_line
from marketsim.base.jit.guests.handles import draws_of, fingerprint
from marketsim.base.jit.guests.watching import places
from marketsim.base.types import Records
from marketsim.engines import link
from marketsim.exchange import entry
from marketsim.exchange.layout import LIFETIMES
from marketsim.market import forecast
from marketsim.market.account import Account
from marketsim.market.feed import LEVELS
from marketsim.market.simulation import Listing, Simulation
from marketsim.market.strategy import layout, loop, verbs
from marketsim.market.strategy.account import CompiledAccount, not_its_asset, not_its_order
from marketsim.market.strategy.agenda import TURN_SHIFT
from marketsim.market.strategy.blotter import Blotter
from marketsim.market.strategy.desk import Desk
from marketsim.market.strategy.my import record_of

NOW, AWAKE, LOOK_BACK = map(layout.FLOOR.word, ("now", "awake", "look_back"))
QUESTION, ASKER, NUMBERS = map(layout.FLOOR.word, ("question", "asker", "numbers"))
COUNT, TAKEN, DUE = layout.AGENDA.word("count"), link.LAYOUT.word("taken"), link.LAYOUT.word("due")
NOTHING = math.inf, 0
MOST_ITEMS = 2**22
_calls = Typed(loop)
_exchange_code: dict[str, int] = {}


def compiled(strategy: Any) -> Guest:
    return compile_guest(strategy.function, Desk, record_of(strategy.my).dtype)


def of(simulation: Simulation) -> "Floor":
    simulation.floor = simulation.floor or Floor(simulation)
    return simulation.floor


class Agenda(Bundle[layout.Agenda]):
    LAYOUT = layout.AGENDA

    def next(self) -> tuple[float, int]:
        """The time and the turn of the first item."""
        if not self.ints[COUNT]:
            return NOTHING
        time, rank, *_ = self.tables["items"].item(1)
        return time, rank >> TURN_SHIFT

    def make_room(self, items: int) -> None:
        if (needed := self.ints[COUNT] + items + 1) > len(self.tables["items"]):
            if needed > MOST_ITEMS:
                raise RuntimeError(f"strategies may await at most {MOST_ITEMS:,} things at a time")
            self.resize(items=2 * needed)


class Floor(Bundle[layout.Floor]):
    LAYOUT = layout.FLOOR
    _lend: Callable[[], int] | None  # while it drives an engine

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(blotters=len(simulation.listings))
        self._simulation, self._clock = simulation, simulation.clock
        self._agenda = Agenda(items=64)
        self._blotters = [Blotter(self, listing) for listing in simulation.listings]
        self._strategies: list[Any] = []  # by seat, as are their accounts
        self.accounts: list[CompiledAccount] = []
        self._booked: set[tuple[float, int]] = set()  # the calls that it has on the clock
        self._is_in_turn = False
        self._forget_addresses()
        header, unit = self.header, self._clock.unit
        header["dt"], header["step"] = unit.size, (unit.numerator, unit.denominator)
        header["awake"] = -1

    def admit(self, strategy: Any, accounts: list[CompiledAccount], guest: Guest) -> None:
        """Give seats to a strategy that has just opened these accounts."""
        given, first = strategy.parameters, len(self.accounts)
        late = given["feed_latency"]
        depth = LEVELS if late and "best_levels" in guest.names else 1
        self.header["has_feed"] |= bool(late or given["on_trade"] or given["on_quote"])
        for number, account in enumerate(accounts, first):
            account.blotter, account.seat = self._blotters[account.listing.number], number
            account.blotter.serve(given["on_trade"], given["on_quote"], late, depth)
            account.feed_latency = late
            if given["on_fill"] or given["on_trade"] or given["on_quote"]:
                account.expect_waking()
        seated = accounts + accounts[:1] * (len(accounts) > 1)  # the last is for the whole
        self.accounts += seated
        self._strategies += [strategy] * len(seated)
        self.resize(seats=len(self.accounts))
        _describe(self.tables["seats"][first:], first, seated, len(accounts), given)
        self.note_latency(strategy)
        self._point_seat(len(self.accounts) - 1, guest)
        if scheduler := self._simulation.scheduler:
            scheduler.review()
        for number in range(first, len(self.accounts)):
            self._enter(_calls.seat_joins, number)

    def note_latency(self, strategy: Any) -> None:
        latency = strategy.latency if isinstance(strategy.latency, Real) else math.nan
        its_own = [each is strategy for each in self._strategies]
        self.tables["seats"]["latency"][its_own] = latency

    # Running

    def notice(self, listing: Listing, what: int) -> None:
        """Python has been at a book."""
        self._enter(_calls.notice, listing.number, what)

    def _enter(self, function: Any, *arguments: Any) -> None:
        self.floats[NOW] = self._clock.time
        function(self._point(), *arguments)
        if not self._is_in_turn:
            self._book_next_turn()

    def _book_next_turn(self) -> None:
        due = self._agenda.next()
        if due < min(self._booked, default=NOTHING):
            self._booked.add(due)
            self._clock.call_at(due[0], Call(self._take_turn, (due,)), due[1])

    def _take_turn(self, booked: tuple[float, int]) -> None:
        self._booked.discard(booked)
        clock, simulation = self._clock, self._simulation
        following = clock.queue[0][:2] if clock.queue else NOTHING
        self.floats[NOW], self._is_in_turn = clock.time, True
        try:
            if any(listing.has_subscribers for listing in simulation.listings):
                _calls.run_one(self._point(), *following)
            elif simulation.scheduler:
                self._drive_basket(following)
            else:
                self._drive(simulation.listings[0], following)
        except Exception as error:
            if (awake := self.ints[AWAKE]) >= 0 and (place := self.header["place"]):
                strategy, (file, line) = self._strategies[awake], places[place]
                is_its_own = file == compiled(strategy).file
                point_at_line(error, strategy.name, strategy.__file__ if is_its_own else file, line)
            raise
        finally:
            self.ints[AWAKE], self._is_in_turn, self._lend = -1, False, None
            self._book_next_turn()

    def _drive(self, listing: Listing, following: tuple[float, int]) -> None:
        engine, exchange, recorder = listing.engine, listing.exchange, listing.recorder
        linked, quickest = self._linked, self._simulation.quickest_waking

        def lend() -> int:
            linked.point(engine.parts(), exchange.memory, recorder)
            return linked.address

        exchange.hold_more_trades()
        linked.ints[TAKEN], linked.floats[DUE] = recorder.taken, engine.due
        self.floats[LOOK_BACK] = listing.feed().look_back(quickest) if listing.has_feed else 0.0
        try:
            has_room = self._run(lend, recorder.within_one_call(self._simulation.end), following)
        finally:
            recorder.taken, engine.due = linked.ints[TAKEN], linked.floats[DUE]
        if has_room:
            exchange.collect()
        else:
            engine.due = self._clock.time
            engine.advance(engine.due, recorder)

    def _drive_basket(self, following: tuple[float, int]) -> None:
        """Its scheduler takes the samples, and stops wherever a feed must be looked at."""
        simulation = self._simulation
        self._run(simulation.scheduler.lend, simulation.end, following)
        simulation.scheduler.take_back()
        for listing in simulation.listings:
            listing.exchange.collect()
            listing.engine.crises.note(*listing.exchange.quotes(), self._clock.time)

    def _run(self, lend: Callable[[], int], end: float, following: tuple[float, int]) -> bool:
        """`lend` gives the address of a link, and points it at blocks that may have moved."""
        engine, self._lend = self._simulation.listings[0].engine, lend
        try:
            return _calls.run(self._point(), lend(), end, end + 8 * math.ulp(end), *following)
        except KeyboardInterrupt:  # unlike a strategy's error, it may come within a step
            engine.is_broken = True
            raise
        finally:
            self._clock.move_to(self.floats[NOW])

    # What compiled code asks

    def _answer(self) -> None:
        question, asker = self.ints[QUESTION], self.ints[ASKER]
        first, second = self.floats[NUMBERS], self.floats[NUMBERS + 1]
        self._clock.move_to(self.floats[NOW])
        answer = 0.0
        if question == layout.ROOM:
            self._agenda.make_room(int(first))
            self._blotters[asker].make_room(int(second))
        elif question == layout.FINISH:
            self._simulation.listings[asker].exchange.finish()
        elif question == layout.REFERENCE:
            answer = self._simulation.listings[asker].engine.reference()
        elif question == layout.DELAY:
            answer = self.accounts[asker]._delay(self._strategies[asker].latency)
        elif question == layout.FORECAST:
            account = self.accounts[asker]
            ticks = account.listing.forecaster().move(*forecast.checked(first, second))
            answer = account.units.price(ticks)
        elif first == verbs.ASSET:
            seat = self.tables["seats"][asker]
            accounts = self.accounts[seat["first"] : seat["first"] + seat["assets"]]
            raise not_its_asset([account.listing.name for account in accounts])
        else:
            answer = _checked(self.accounts[asker], int(first), second)
        self.floats[NUMBERS] = answer
        if question <= layout.FINISH:
            self._point()
            if self._lend:
                self._lend()

    # Addresses

    def _forget_addresses(self) -> None:
        self._held: list[Any] = []  # the blocks whose addresses compiled code has
        self._python, self._linked = self._answer, link.Linked()
        self._lend = None
        self._has_seats = False

    def _point(self) -> int:
        """Tell compiled code where everything is now. Returns the floor's own address."""
        blocks = [self.memory, self._agenda.memory]
        for blotter in self._blotters:
            blocks += blotter.memory, blotter.exchange.memory
        if len(blocks) != len(self._held) or any(map(is_not, blocks, self._held)):
            self._point_afresh()
            self._held = blocks
        return self._address

    def _point_afresh(self) -> None:
        header, seats, blotters = self.header, self.tables["seats"], self.tables["blotters"]
        if not self._has_seats:
            for whole in set(seats["whole"].tolist()):
                self._point_seat(whole, compiled(self._strategies[whole]))
            self._has_seats = True
        self._address, header["agenda"] = self.memory.ctypes.data, self._agenda.memory.ctypes.data
        header["python"] = id(self._python)
        for name in ("enter", "cancel", "amend", "lots_ahead"):
            if name not in _exchange_code:
                _exchange_code[name] = address_of(getattr(entry, name), np.empty(0, np.uint8))
            header[name] = _exchange_code[name]
        for number, blotter in enumerate(self._blotters):
            blotters[number] = blotter.memory.ctypes.data
            blotter.header["exchange"] = span_of(blotter.exchange.memory)
        seats["blotter"] = blotters[seats["listing"]]

    def _point_seat(self, number: int, guest: Guest) -> None:
        seat, strategy = self.tables["seats"][number], self._strategies[number]
        seat["function"], seat["my"] = guest.address, record_of(strategy.my).ctypes.data
        seat["draws"] = draws_of(strategy.rng)

    def __getstate__(self) -> dict[str, Any]:
        dropped = "_held", "_python", "_linked", "_lend", "_has_seats", "_address"
        return {name: x for name, x in super().__getstate__().items() if name not in dropped}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._forget_addresses()


def _describe(
    seats: Records, first: int, accounts: list[CompiledAccount], assets: int, given: dict[str, Any]
) -> None:
    seats["first"], seats["assets"], seats["whole"] = first, assets, first + len(seats) - 1
    seats["owner"], seats["turn"] = accounts[0].number, accounts[0].turn
    seats["listing"] = [account.listing.number for account in accounts]
    seats["name"] = [fingerprint(account.listing.name) for account in accounts]
    for name in ("on_fill", "on_trade", "on_quote", "feed_latency"):
        seats[name][:assets] = given[name]
    seats["every"], seats["every"][-1] = math.inf, given["every"] or math.inf
    seats["heard_fill"], seats["heard_trade"] = -1, (first, math.nan, math.nan, 0, 0)


def _checked(account: Account, argument: int, value: float) -> float:
    """An argument that compiled code could not accept. Mostly this raises an `Agent`'s error."""
    name = verbs.ARGUMENTS[argument]
    if name in ("quantity", "display"):
        return account.units.lots(value, name)
    if name in ("price", "trigger", "limit"):
        return account.ticks(value, name)
    if name == "time_in_force":
        return account.lifetime(list(LIFETIMES)[int(value)])
    if name == "order":
        raise not_its_order(value)
    return checks.positive(name, value)
