"""The exchange as Python sees it: it takes messages, makes room, and tells agents what happened.

After any method here returns, the matching is finished and every agent's ticket is up to date.
"""

import math
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from simpy.events import URGENT

from marketsim.base.clock import Call, Clock
from marketsim.base.jit import random
from marketsim.base.jit.compiling import Typed
from marketsim.base.rows import packing
from marketsim.base.side import SIDES, Side
from marketsim.base.types import Floats, Ints
from marketsim.exchange import entry, layout, rows
from marketsim.exchange.layout import (
    AT_OPEN,
    FAR,
    LADDERS,
    LAYOUT,
    NO_ASK,
    NO_BID,
    NOBODY,
    SPARE,
)
from marketsim.exchange.order import Order, Ticket
from marketsim.exchange.outlets import KEEPS_TRADES, Outlets
from marketsim.exchange.rows import Event
from marketsim.model.units import Units

KINDS = {
    "limit": layout.LIMIT,
    "latent": layout.LIMIT,
    "post_only": layout.POST_ONLY,
    "market": layout.MARKET,
    "ioc": layout.IOC,
    "fok": layout.FOK,
    "stop": layout.STOP,
    "stop_limit": layout.STOP_LIMIT,
}
ENDINGS = {
    rows.TOO_LITTLE: ("rejected", "fill-or-kill, and too little volume"),
    rows.WOULD_TAKE: ("rejected", "post-only, and it would have traded"),
    rows.CLOSED: ("rejected", "the market is closed"),
    rows.SELF_TRADE: ("cancelled", "it would have traded with its own agent's order"),
    rows.IN_CALL: ("cancelled", "it must trade at once, and the market is in a call"),
    rows.BEYOND_LIMITS: ("rejected", "its price is beyond the day's limits"),
    rows.LIMITS_MOVED: ("cancelled", "its price is beyond the new day's limits"),
    rows.AUCTION_OVER: ("expired", "the auction is over"),
    rows.DAY_OVER: ("expired", "the day is over"),
}
REPORT_ROWS, ACCOUNT_ROWS = 256, 8
MAX_SLOTS = 2**26
BID, ASK, LAST, TRADED, ORDERS, TRADES, IS_TIGHT, MUST_WAKE, REPORTS, AGENTS_TRADED = map(
    LAYOUT.word,
    (
        *("bid", "ask", "last", "traded", "order_count", "trade_count"),
        *("is_tight", "must_wake", "reports_used", "agents_traded"),
    ),
)
PHASE, HAS_HALTED = map(LAYOUT.word, ("phase", "has_halted"))
_REPORT = packing(LAYOUT.tables["reports"])
_HOLDINGS, _ACCOUNT_BYTES = Struct("ddd"), LAYOUT.tables["accounts"].itemsize
_calls = Typed(entry)


class Exchange(Outlets):
    on_halt: Call  # given with a band. It is made in the same instant, before anything else
    blotter: Any = None  # keeps compiled strategies' orders, which are not among the `tickets`

    def __init__(
        self,
        clock: Clock,
        units: Units,
        seed: np.random.SeedSequence,
        *,
        is_fractional: bool = False,
    ) -> None:
        super().__init__(
            orders=256, rungs=LADDERS * 256, reports=REPORT_ROWS, accounts=ACCOUNT_ROWS
        )
        self.clock, self.units = clock, units
        self.tickets: dict[int, Ticket] = {}  # agents' orders that are here now
        head = self.header
        head["slots_used"], head["last"], head["last_taker"] = 1, math.nan, NOBODY
        head["bid"], head["ask"], head["is_fractional"] = NO_BID, NO_ASK, is_fractional
        self._adopt(self.memory)
        self.reseed(seed)

    def reseed(self, seed: np.random.SeedSequence) -> None:
        self.header["rng"] = random.seeded(seed)

    # Looking

    def quote(self, side: Side) -> float:
        """In ticks; NaN if the side shows nothing."""
        ticks = self.ints[ASK if side.row else BID]
        return ticks if NO_BID < ticks < NO_ASK else math.nan

    def quotes(self) -> tuple[int, int]:
        """NO_BID and NO_ASK stand for an empty side."""
        ints = self.ints
        return ints[BID], ints[ASK]

    def would_trade(self, side: Side, ticks: int) -> bool:
        return (ticks - _calls.reach(self.memory, 1 - side.row)) * side.sign >= 0

    def best_levels(self, count: int | None = None, in_units: bool = True) -> Floats:
        """Rows of bids' prices and volumes, then asks', padded with NaN. By default, all."""
        size = (
            self.tables["crowd"].size // 2 + self.header["height"].max() if count is None else count
        )
        found, tick, lot = np.empty((4, size)), self.units.tick, self.units.lot
        scales = tick.numerator, tick.denominator, lot.numerator, lot.denominator
        deepest = _calls.best_levels(self.memory, found, *(scales if in_units else (1.0,) * 4))
        return found[:, :deepest] if count is None else found

    def add_named(self, origin: int, lots: Floats) -> None:
        """Add the named orders' shown lots to `lots[side, price − origin]`."""
        _calls.add_named(self.memory, origin, lots)

    def slots(self, side: Side) -> Ints:
        """Of a side's named orders in `tables["orders"]`, in the order in which they trade."""
        found = np.empty(self.header["slots_used"], np.int64)
        return found[: _calls.list_slots(self.memory, side.row, found)]

    def background(self, side: Side) -> Ints:
        """Rows of the slots, prices and ids of a side's named background orders, in no order."""
        found = np.empty((3, self.header["slots_used"]), np.int64)
        return found[:, : _calls.list_background(self.memory, side.row, found)]

    def lots_ahead(self, slot: int) -> float:
        return _calls.lots_ahead(self.memory, slot)

    def orders(self, side: Side, ticks: int | None = None) -> list[Order]:
        """A side's named orders, in the order in which they trade; or those at one price."""
        slots, table = self.slots(side), self.tables["orders"]
        if ticks is not None:
            slots = slots[table["price"][slots] == ticks]
        found, at, queued = [], None, 0.0
        for order_id, price, lots in table[["id", "price", "left"]][slots].tolist():
            queued, at = queued if price == at else 0.0, price
            if not (ticket := self._ticket(order_id)):
                ticket = Ticket(order_id, side, price, lots, "background", self.units)
                ticket.status, ticket.ahead = "resting", queued
            found.append(ticket.order)
            queued += lots
        return found

    def _ticket(self, order_id: int) -> Ticket | None:
        return self.tickets.get(order_id) or (self.blotter and self.blotter.ticket(order_id))

    def find(self, order_id: int) -> Order | None:
        if ticket := self._ticket(order_id):
            return ticket.order
        table = self.tables["orders"][1 : self.header["slots_used"]]
        for price, row in table[["price", "side"]][table["id"] == order_id].tolist():
            return next(order for order in self.orders(SIDES[row], price) if order.id == order_id)
        return None

    # Accounts

    def open_account(self, number: int) -> None:
        """Before any order with this owner is entered."""
        self.header["has_accounts"] = True
        if number >= len(self.tables["accounts"]):
            self.resize(accounts=2 * number)

    def holdings(self, number: int) -> tuple[float, float, float]:
        """An account's position, its cash before fees, and its fees."""
        return _HOLDINGS.unpack_from(self._accounts, number * _ACCOUNT_BYTES)

    # Messages

    def new_ids(self, count: int) -> int:
        """The first of `count` ids in a row."""
        self.ints[ORDERS] = last = self.ints[ORDERS] + count
        return last - count + 1

    def enter(self, ticket: Ticket, mid: float, event: int = entry.MATCH) -> None:
        """Match an agent's order; or, given the `event` to log, rest it even if it crosses."""
        kind, row = KINDS[ticket.kind], ticket.side.row
        self.tickets[ticket.id] = ticket
        is_early = ticket.lifetime >= AT_OPEN and ticket.lifetime != self.header["call_for"]
        ticket.status = "waiting" if kind >= layout.STOP or is_early else "resting"
        ticket.slot = _calls.enter(
            self.memory,
            self.clock.time,
            mid,
            ticket.id,
            ticket.owner.number,  # type: ignore[union-attr]
            row,
            kind,
            ticket.ticks,
            ticket.left,
            ticket.display,
            ticket.lifetime,
            ticket.trigger,
            ticket.is_watched,
            event,
        )
        self.finish()

    def enter_passive(self, ticket: Ticket, owner: int) -> bool:
        """The commonest order, which needs no mid. False, with nothing done, if it would trade."""
        slot = ticket.slot = _calls.enter_passive(
            self.memory,
            self.clock.time,
            ticket.id,
            owner,
            ticket.side.row,
            ticket.ticks,
            ticket.left,
            ticket.is_watched,
        )
        if not slot:
            return False
        self.tickets[ticket.id], ticket.status = ticket, "resting"
        if self.ints[IS_TIGHT]:
            self.collect()
        return True

    def enter_background(self, order_id: int, side: Side, ticks: int, mid: float) -> None:
        """Match a limit order for one lot. With the id NOBODY, what rests joins the crowd."""
        order = order_id, NOBODY, side.row, layout.LIMIT, ticks, 1.0, math.inf, 0, 0, False
        _calls.enter(self.memory, self.clock.time, mid, *order, entry.MATCH)
        if self.ints[REPORTS] or self.ints[IS_TIGHT]:
            self.finish()

    def remove(self, ticket: Ticket, event: int = rows.CANCEL) -> None:
        _calls.cancel(self.memory, self.clock.time, ticket.slot, event)
        del self.tickets[ticket.id]
        if self.ints[IS_TIGHT]:
            self.collect()

    def amend(self, ticket: Ticket, lots: float, ticks: int, mid: float) -> None:
        ticket.left, ticket.ticks = lots, ticks
        _calls.amend(self.memory, self.clock.time, mid, ticket.slot, lots, ticks)
        self.finish()

    def watch(self, ticket: Ticket) -> None:
        """From now on an engine stops as soon as anything happens to this order."""
        ticket.is_watched = True
        if ticket.id in self.tickets:
            self.tables["orders"]["is_watched"][ticket.slot] = True

    def uncross(self, mid: float) -> None:
        while True:
            _calls.uncross(self.memory, self.clock.time, mid)
            was_tight = self.ints[IS_TIGHT]
            self.collect()
            if not was_tight:
                return

    def fire_stops(self, ticks: float) -> None:
        """Match those that an auction at this price sets off."""
        self.header["now"] = self.clock.time
        _calls.fire_stops(self.memory, ticks)
        self._go_on()
        self.finish()

    def rest_many(self, side: Side, ticks: Ints, ids: Ints) -> None:
        """Background orders of one lot each, unmatched and unlogged."""
        self.reserve(len(ids) + (min(len(ids), int(np.ptp(ticks)) + 1) if len(ids) else 0))
        _calls.rest_many(self.memory, side.row, ticks, ids)

    def remove_many(self, slots: Ints) -> None:
        """Background orders, unlogged."""
        _calls.remove_many(self.memory, slots)

    # The crowd

    @property
    def crowd(self) -> NDArray[Any]:
        """Anonymous lots by [side, level]. After writing to it, call `crowd_changed`."""
        return self._crowd

    def place_crowd(self, origin: int, lots: NDArray[Any]) -> None:
        if lots.size != self._crowd.size:
            self.resize(crowd=lots.size)
        self.header["origin"], self._crowd[:] = origin, lots
        self.crowd_changed()

    def crowd_changed(self) -> None:
        _calls.crowd_changed(self.memory)

    def thin(self, side: Side, leaving: NDArray[Any]) -> None:
        """Move named orders up their queues, before `leaving[level]` of the crowd's lots go."""
        if self.tickets:
            _calls.thin(self.memory, side.row, np.asarray(leaving, np.float64))

    def note_bulk_trade(self, side: Side, ticks: float, lots: float) -> None:
        """A trade within a crowd of densities, at its mean price."""
        now, self.floats[LAST] = self.clock.time, ticks
        self.floats[TRADED] += lots
        self.ints[TRADES] += 1
        if self.tickets:
            _calls.fire_stops(self.memory, ticks)
        if self.ints[KEEPS_TRADES]:
            self._append("trades", (now, ticks, lots, side.row))
        for party in (side, side.opposite) if self.log else ():
            trade = now, NOBODY, ticks, lots, self.ints[TRADES], NOBODY, Event.TRADE
            self._append("events", (*trade, party.row, party is side))

    def _adopt(self, memory: Any) -> None:
        super()._adopt(memory)
        kind = np.float64 if self.header["is_fractional"] else np.int64
        self._crowd = self.tables["crowd"].view(kind).reshape(2, -1)
        self._reports = self.tables["reports"].view(np.uint8).data
        self._accounts = self.tables["accounts"].view(np.uint8).data

    # Room and reports

    def finish(self) -> None:
        """Collect, and go on with any matching that had to stop for room."""
        while self.ints[IS_TIGHT]:
            self.collect()
            self._go_on()
        self.collect()

    def _go_on(self) -> None:
        _calls.enter(self.memory, 0.0, 0.0, 0, 0, 0, 0, 0, 0.0, 0.0, 0, 0, False, entry.GO_ON)

    def collect(self) -> None:
        """Tell agents what has happened to their orders, and make room if it is short."""
        ints = self.ints
        ints[MUST_WAKE] = 0
        if ints[REPORTS] and self.blotter:
            self.blotter.claim_reports()
        if count := ints[REPORTS]:
            ints[REPORTS] = 0
            self._tell_agents(list(_REPORT.iter_unpack(self._reports[: count * _REPORT.size])))
        if ints[IS_TIGHT]:
            ints[IS_TIGHT] = 0
            self.flush_events()
            self.flush_trades()
            self.reserve(0)
        if self.ints[HAS_HALTED]:
            self.ints[HAS_HALTED] = 0
            self.clock.call_at(self.header["now"].item(), self.on_halt, URGENT)

    def _tell_agents(self, reports: list[tuple[Any, ...]]) -> None:
        for what, order_id, time, ticks, lots, left, trade, mid in reports:
            ticket = self.tickets[order_id]
            if what <= rows.TOOK:
                ticket.left = left
                ticket.filled += lots
                ticket.owner.filled(ticket, what == rows.TOOK, time, ticks, lots, trade, mid)  # type: ignore[union-attr]
                if not left:
                    self.tickets.pop(order_id).close("filled")
            elif what == rows.FIRED:
                ticket.status = "resting"
            elif what == rows.NO_VOLUME:
                where = "in the book" if abs(ticks) == FAR else "within its price"
                self.tickets.pop(order_id).close("cancelled", f"no more volume {where}")
            else:
                self.tickets.pop(order_id).close(*ENDINGS[what])

    def reserve(self, slots: int) -> None:
        """Every level takes a slot, so a ladder never needs more rungs than there are slots."""
        size, needed = len(self.tables["orders"]), self.header["slots_used"] + slots + 2 * SPARE
        if needed > size:
            if needed > MAX_SLOTS:
                raise ValueError(f"the exchange holds at most {MAX_SLOTS:,} orders and levels")
            larger = max(2 * size, int(needed))
            rungs = self.tables["rungs"].reshape(LADDERS, size)
            self.resize(orders=larger, rungs=LADDERS * larger)
            self.tables["rungs"].reshape(LADDERS, larger)[:, :size] = rungs

    def __getstate__(self) -> dict[str, Any]:
        """A copy writes to neither the original's log nor its tape."""
        bare = Exchange.__new__(Exchange)
        bare._adopt(self.memory)
        dropped = ("events", "trades") if self._listener is None else ("events",)
        bare.resize(**dict.fromkeys(dropped, 0))
        for table in dropped:
            bare.header[f"keeps_{table}"] = bare.header[f"{table}_used"] = 0
        unshared = {"memory": bare.memory, "log": None, "_tape": None}
        return (
            super().__getstate__()
            | unshared
            | {"_crowd": None, "_reports": None, "_accounts": None}
        )
