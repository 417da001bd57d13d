"""Compiled strategies' orders and fills on one listing, as Python sees them.

The exchange hands it its reports first, and the listing's feed tells it when to look at the book.
"""

import math
import mmap
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from marketsim.base.jit.bundle import Bundle, Memory
from marketsim.base.side import SIDES
from marketsim.base.types import Records
from marketsim.exchange import rows
from marketsim.exchange.layout import FAR, LIFETIMES, MARKET, STOP
from marketsim.exchange.order import Fill, Order, as_order
from marketsim.exchange.venue import ENDINGS
from marketsim.market.account import FILL_TYPES, ORDER_TYPES
from marketsim.market.simulation import Listing
from marketsim.market.strategy import layout, loop
from marketsim.market.strategy.layout import ENDED, KINDS, NO_ORDER, RESTING, STATES
from marketsim.model.hours import times_in_force

MOST_ROWS = 2**28  # of orders, which take 17 GB
MOST_FORESEEN = 2**22
SIDE_NAMES = [side.value for side in SIDES]
LARGE = 2**22  # bytes
_ENDINGS = ENDINGS | {rows.NO_VOLUME: ("cancelled", "no more volume in the book")}
# By an order's state, and then for one with a limit that found no more volume.
REASONS = [
    *(_ENDINGS.get(state - ENDED, ("", ""))[1] for state in range(len(STATES))),
    "no more volume within its price",
]


class Blotter(Bundle[layout.Blotter]):
    LAYOUT = layout.BLOTTER
    hears_quotes, feed_latency = False, 0.0

    def __init__(self, floor: Any, listing: Listing) -> None:
        super().__init__(orders=1024, fills=256)
        self.floor, self.listing, self.exchange = floor, listing, listing.exchange
        header, tick, lot = self.header, listing.units.tick, listing.units.lot
        header["tick"] = tick.numerator, tick.denominator, tick.size, 1 / tick.size
        header["lot"] = lot.numerator, lot.denominator, lot.size, 1 / lot.size
        header["orders_used"], header["newest_seen"], header["depth"] = 1, -1, 1
        held = times_in_force(listing.engine.timetable)
        header["auctions"] = sum(1 << code for name, code in LIFETIMES.items() if name in held)
        never_placed = self.tables["orders"][NO_ORDER]
        never_placed["time"], never_placed["seat"] = math.nan, -1
        never_placed["kind"], never_placed["state"] = MARKET, layout.CANCELLED
        self.exchange.blotter, self._opened = self, listing.clock.time

    def serve(self, on_trade: bool, on_quote: bool, feed_latency: float, depth: int) -> None:
        """One more strategy, which hears nothing of what came before it."""
        if not (on_trade or on_quote or feed_latency):
            return
        self.listing.feed().admit(self, hears_trades=on_trade)
        if feed_latency and not self.feed_latency:
            self.resize(seen=16)
        self.hears_quotes |= bool(on_quote)
        header = self.header
        header["feed_latency"] = self.feed_latency = max(self.feed_latency, feed_latency)
        header["hears_trades"] += on_trade
        header["hears_quotes"] += on_quote
        header["depth"] = max(header["depth"], depth)

    def make_room(self, fills: int) -> None:
        """For one more order, these fills, and one more sight of the market."""
        header, ring = self.header, self.tables["seen"]
        needed = {
            "orders": int(header["orders_used"]) + 1,
            "fills": int(header["fills_used"]) + fills,
        }
        if len(ring) and header["newest_seen"] - header["oldest_seen"] + 1 == len(ring):
            self.resize(seen=2 * len(ring))
            self.tables["seen"][len(ring) :] = ring  # each number now finds its row in either half
        if any(count > len(self.tables[name]) for name, count in needed.items()):
            if max(needed.values()) > MOST_ROWS:
                raise RuntimeError(f"a market keeps at most {MOST_ROWS:,} compiled orders or fills")
            self._grow(needed)

    def _grow(self, needed: dict[str, int]) -> None:
        """By enough for the rest of the run. Unused room costs no memory, and a copy is slow."""
        now, end = self.listing.clock.time, self.listing.simulation.end
        pace = (end - self._opened) / (now - self._opened) if now > self._opened else 1.0
        sizes = {}
        for name, count in needed.items():
            foreseen = min(2 * pace * count, count + MOST_FORESEEN)
            sizes[name] = min(int(max(foreseen, 2 * count)), MOST_ROWS)
            self.tables[name] = self.used(name)  # so that no more is copied
        self.resize(**sizes)

    def allocate(self, size: int) -> Memory:
        """In small pages. numpy asks for huge ones, which a virtual machine can be slow to find."""
        if size < LARGE:
            return super().allocate(size)
        return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)

    # What the exchange and the feed call

    def claim_reports(self) -> None:
        self.floor.notice(self.listing, loop.REPORTS)

    def hear_trades(self) -> None:
        self.floor.notice(self.listing, loop.TRADES)

    def look(self) -> None:
        self.floor.notice(self.listing, loop.EVERYTHING)

    def ticket(self, order_id: int) -> Any:
        """If the order is a compiled strategy's, and in the exchange."""
        ids = self.used("orders")["id"]
        row = bisect_left(ids, order_id)
        if (
            row < len(ids)
            and ids[row] == order_id
            and layout.WAITING <= self.tables["orders"]["state"][row] <= RESTING
        ):
            return RowTicket(self, row)
        return None

    # For users

    def used(self, table: str) -> Records:
        return self.tables[table][: self.header[f"{table}_used"]]

    def live_orders(self, seat: int) -> list[Order]:
        found, orders = [], self.tables["orders"]
        row = self.floor.tables["seats"]["first_live"].item(seat)
        while row != NO_ORDER:
            if orders["state"][row] <= RESTING:
                found.append(RowTicket(self, row).order)
            row = orders["next_live"].item(row)
        return found

    def fill_columns(self, fills: Records) -> dict[str, Any]:
        units, orders = self.listing.units, self.tables["orders"]
        columns = (
            *(fills["time"], units.price(fills["ticks"]), units.volume(fills["lots"])),
            *(_labels(SIDE_NAMES, orders["side"][fills["order"]]), orders["id"][fills["order"]]),
            *(fills["trade_id"], fills["took"], units.price(fills["mid"])),
        )
        return dict(zip(FILL_TYPES, columns, strict=True))

    def fill_table(self, seat: int) -> pd.DataFrame:
        fills = self.used("fills")
        table = pd.DataFrame(
            self.fill_columns(fills[self.tables["orders"]["seat"][fills["order"]] == seat])
        )
        if rates := self.listing.fees:
            made, took = (rates.charge(table.price, table.quantity, role) for role in (False, True))
            table["fee"] = np.where(table.aggressor, took, made)
        return table

    def order_table(self, seat: int) -> pd.DataFrame:
        units, every_order, fills = self.listing.units, self.used("orders"), self.used("fills")
        its_own = np.flatnonzero(every_order["seat"] == seat)
        orders = every_order.take(its_own)
        values = units.price(fills["ticks"]) * units.volume(fills["lots"])
        paid = np.bincount(fills["order"], values, len(every_order))[its_own]
        kinds, filled = orders["kind"], units.volume(orders["filled"])
        columns = {
            "order_id": orders["id"],
            "time": orders["time"],
            "kind": _labels(KINDS, kinds),
            "side": _labels(SIDE_NAMES, orders["side"]),
            "price": np.where(
                (kinds == MARKET) | (kinds == STOP), np.nan, units.price(orders["ticks"])
            ),
            "quantity": units.volume(orders["filled"] + orders["left"]),
            "filled": filled,
            "remaining": units.volume(orders["left"]),
            "average_price": paid / np.where(filled, filled, np.nan),
            "status": _labels(STATES, orders["state"]),
            "reason": _labels(REASONS, _reason_of(orders)),
            "trigger": np.where(kinds >= STOP, units.price(orders["detail"]), np.nan),
        }
        return pd.DataFrame({name: columns[name] for name in ORDER_TYPES}, copy=False)

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves out the room that is not used yet."""
        bare = Blotter.__new__(Blotter)
        bare.__setstate__({"memory": self.memory})
        bare.resize(orders=len(self.used("orders")), fills=len(self.used("fills")))
        return super().__getstate__() | {"memory": bare.memory}


def _labels(labels: Any, codes: NDArray[Any]) -> Any:
    return pd.Series(labels).astype(str).array.take(codes.astype(np.intp))


def _reason_of(orders: Any) -> Any:
    has_limit = (orders["state"] == ENDED + rows.NO_VOLUME) & (abs(orders["ticks"]) != FAR)
    return np.where(has_limit, len(REASONS) - 1, orders["state"])


class RowTicket:
    """What an `Order` reads in place of a `Ticket`, so that it stays up to date."""

    def __init__(self, blotter: Blotter, row: int) -> None:
        self._blotter, self._row, self.units = blotter, row, blotter.listing.units
        self.owner = blotter.floor.accounts[self.seat]
        self.order = as_order(self)

    def __getattr__(self, name: str) -> Any:
        name = {"status": "state", "trigger": "detail"}.get(name, name)
        if name not in (layout.BLOTTER.tables["orders"].names or ()):
            raise AttributeError(f"a compiled strategy's order has no `{name}`")
        value = self._blotter.tables["orders"][name].item(self._row)
        labels = {"side": SIDES, "kind": KINDS, "state": STATES}.get(name)
        return labels[value] if labels else value

    @property
    def reason(self) -> str:
        return REASONS[_reason_of(self._blotter.tables["orders"][self._row])]

    @property
    def fills(self) -> list[Fill]:
        fills = self._blotter.used("fills")
        columns = self._blotter.fill_columns(fills[fills["order"] == self._row])
        return list(map(Fill._make, pd.DataFrame(columns).itertuples(index=False)))
