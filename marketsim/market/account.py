"""One agent's orders and fills, and its messages to the exchange, which keeps its holdings.

Its messages arrive in the order in which they were sent, whatever happens to its latency.
What the agent hears comes `feed_latency` late, but the account itself is always up to date.
"""

from collections.abc import Callable
from math import inf
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
import simpy

from marketsim.base import checks
from marketsim.base.clock import FIRST_AGENT, Awaited, Call
from marketsim.base.side import BY_LABEL, parse_side
from marketsim.base.streams import AGENTS, Streams
from marketsim.exchange import rows
from marketsim.exchange.layout import FAR, LIFETIMES
from marketsim.exchange.order import LIVE_STATUSES, Fill, Order, Ticket, ticket_of
from marketsim.exchange.rows import Event
from marketsim.exchange.venue import ORDERS
from marketsim.market.latency import Delays
from marketsim.market.simulation import Listing
from marketsim.model.hours import times_in_force
from marketsim.model.units import PLAIN

AT_ONCE = 0.0  # the default latency, which is known by its identity: a series has no truth value
NO_PRICE = object()  # None is a user's slip, and gets its error
FILL_TYPES = {
    "time": float,
    "price": float,
    "quantity": float,
    "side": str,
    "order_id": "int64",
    "trade_id": "int64",
    "aggressor": bool,
    "mid": float,
}
ORDER_TYPES = {
    "order_id": "int64",
    "time": float,
    "kind": str,
    "side": str,
    "price": float,
    "quantity": float,
    "filled": float,
    "remaining": float,
    "average_price": float,
    "status": str,
    "reason": str,
    "trigger": float,
}


def fill_table(fills: list[Fill]) -> pd.DataFrame:
    return pd.DataFrame(fills, columns=list(FILL_TYPES)).astype(FILL_TYPES)


def order_table(orders: list[Order]) -> pd.DataFrame:
    names = ["id", *list(ORDER_TYPES)[1:]]
    cells = [[getattr(order, name) for name in names] for order in orders]
    table = pd.DataFrame(cells, columns=list(ORDER_TYPES))
    return table.assign(side=[order.side.value for order in orders]).astype(ORDER_TYPES)


_is_live = attrgetter("live")


class Account:
    longest_drawn = 0.0  # of a latency that varies, in seconds

    def __init__(
        self,
        name: str,
        listing: Listing,
        on_fill: Callable[[Fill], Any] | None,
        feed_latency: float,
        number: int | None = None,  # by default, that of the next agent to join
    ) -> None:
        listing.expect_agents()
        self.name, self.number = name, len(listing.simulation.agents) if number is None else number
        self.turn = FIRST_AGENT + self.number  # among the events that are due at one time
        self.listing, self.engine, self.exchange = listing, listing.engine, listing.exchange
        self.clock, self.units, self.rates = listing.clock, listing.units, listing.fees
        self.rng = listing.simulation.streams.generator(AGENTS, self.number)
        self.orders: list[Order] = []
        self.fills: list[Fill] = []
        self.exchange.open_account(self.number)
        self.in_flight = 0  # messages
        self._last_arrival, self._reference = 0.0, listing.engine.reference
        self._on_fill, self.feed_latency = on_fill, feed_latency
        self._delays: Delays | None = None
        if on_fill:
            self.expect_waking()
        # The live ones among the first `_looked_at` orders, when they were last asked for.
        self._live: list[Order] = []
        self._looked_at = 0

    def reseed(self, streams: Streams) -> None:
        streams.restart(self.rng, AGENTS, self.number)
        if self._delays:
            self._delays.reseed(streams)

    def expect_waking(self) -> None:
        """From now on an engine's event may give the agent a turn."""
        self.listing.simulation.expect_waking(self.feed_latency)

    def hear(self, action: Callable[..., Any], *arguments: Any) -> None:
        """At the soonest later in this instant, when the book is no longer being matched."""
        self.clock.call_at(self.clock.after(self.feed_latency), Call(action, arguments), self.turn)

    def position(self) -> float:
        return self.units.volume(self.exchange.holdings(self.number)[0])

    def worth(self) -> float:
        """Of its position, at the mid."""
        position = self.position()
        return position and position * self.listing.reference_price()

    def fill_table(self) -> pd.DataFrame:
        table = fill_table(self.fills)
        if rates := self.rates:
            fees = [rates.charge(f.price, f.quantity, f.aggressor) for f in self.fills]
            table["fee"] = np.array(fees, float)
        return table

    def order_table(self) -> pd.DataFrame:
        return order_table(self.orders)

    def ordered(self) -> float:
        """The quantity of all its orders."""
        tickets = map(ticket_of, self.orders)
        return self.units.volume(sum(ticket.filled + ticket.left for ticket in tickets))

    def money(self) -> tuple[float, float]:
        """Its cash before fees, and its fees."""
        _, cash, fees = self.exchange.holdings(self.number)
        price, volume = self.units.price, self.units.volume
        return price(volume(cash)), price(volume(fees))

    def call_at(self, time: float, action: Callable[..., Any], *arguments: Any) -> None:
        self.clock.call_at(time, Call(action, arguments), self.turn)

    def ticks(self, price: Any, name: str = "price") -> int:
        if (ticks := self.units.ticks(price, name)) <= 0:
            self.engine.check_price(ticks)
        return ticks

    def open(self, kind: str, side: Any, quantity: Any, price: Any = NO_PRICE) -> Ticket:
        """A new order, from the user's arguments. Those seen before need no checks."""
        units, ints = self.units, self.exchange.ints
        known = (type(side) is str and BY_LABEL.get(side)) or parse_side(side)
        lots = (type(quantity) in PLAIN and units.known_lots.get(quantity)) or units.lots(quantity)
        ticks = type(price) in PLAIN and units.known_ticks.get(price, 0)
        if ticks <= 0:
            ticks = FAR * known.sign if price is NO_PRICE else self.ticks(price)
        ints[ORDERS] = number = ints[ORDERS] + 1
        ticket = Ticket(number, known, ticks, lots, kind, units, self, self.clock.time)
        if self._on_fill:
            ticket.is_watched = True
        self.orders.append(ticket.order)
        return ticket

    def lifetime(self, time_in_force: str) -> int:
        """Of an order, which is refused if this market has no such auction, or no days."""
        if time_in_force not in times_in_force(self.engine.timetable):
            needed = "hours" if time_in_force == "day" else f"auction at the {time_in_force}"
            raise ValueError(
                f"time_in_force cannot be {time_in_force!r}, because this market has no {needed}; "
                "give a twin hours=ms.Hours('09:30-16:00', opening_call=600, closing_call=300)"
            )
        return LIFETIMES[time_in_force]

    def live(self) -> list[Order]:
        orders = self._live + self.orders[self._looked_at :]
        self._looked_at = len(self.orders)
        self._live = live = list(filter(_is_live, orders))
        return live.copy()

    def place(self, ticket: Ticket, latency: Any, lifetime: float | None) -> Order:
        if latency is not AT_ONCE or self.in_flight:
            self.send(latency, self.submit, ticket)
        else:
            self.submit(ticket)
        if lifetime is not None and ticket.status in LIVE_STATUSES:
            self.call_at(self.clock.after(lifetime), self.withdraw, ticket, "expired")
        return ticket.order

    def send(self, latency: Any, message: Callable[..., None], *arguments: Any) -> None:
        seconds = self._delay(latency)
        if not (seconds or self.in_flight):
            return message(*arguments)
        arrival = self.clock.after(seconds)
        self._last_arrival = max(self._last_arrival, arrival)
        self.in_flight += 1
        self.call_at(self._last_arrival, self._arrive, message, *arguments)

    def _delay(self, latency: Any) -> float:
        if type(latency) is float or isinstance(latency, Real):
            return checks.non_negative("latency", latency)
        if not self._delays:
            streams = self.listing.simulation.streams
            self._delays = Delays(streams, self.number, self.engine.start_time)
        seconds = self._delays.next(latency, self.clock.time)
        self.longest_drawn = max(self.longest_drawn, seconds)
        return seconds

    def _arrive(self, message: Callable[..., None], *arguments: Any) -> None:
        self.in_flight -= 1
        message(*arguments)

    # What happens when a message arrives

    def submit(self, ticket: Ticket) -> None:
        if ticket.status != "pending":  # it expired on its way
            return
        exchange, kind = self.exchange, ticket.kind
        if exchange.log:
            exchange.note(Event.SUBMIT, ticket)
        is_plain = kind == "limit" and ticket.display == inf and not ticket.lifetime
        if kind == "latent":
            self.engine.latent_orders().admit(ticket)
        elif not (is_plain and exchange.enter_passive(ticket, self.number)):
            exchange.enter(ticket, self._reference())

    def withdraw(self, ticket: Ticket, ending: str = "cancelled") -> None:
        status = ticket.status
        if status == "resting" or status == "waiting":
            self.exchange.remove(ticket, rows.CANCEL if ending == "cancelled" else rows.EXPIRE)
        elif status == "latent":
            self.engine.latent_orders().remove(ticket)
        elif status != "pending":
            return
        ticket.status = ending
        if ticket.done is not None:
            self.closed(ticket)

    def amend(self, ticket: Ticket, lots: float | None, ticks: int | None) -> None:
        """`lots` is the new total, counting what has filled."""
        if ticket.status not in LIVE_STATUSES:
            return
        left = ticket.left if lots is None else lots - ticket.filled
        ticks = ticket.ticks if ticks is None else ticks
        if left <= 0:
            self.withdraw(ticket)
        elif ticket.status == "latent":
            self.engine.latent_orders().amend(ticket, left, ticks)
        else:
            self.exchange.amend(ticket, left, ticks, self._reference())

    # What the exchange says

    def filled(
        self,
        ticket: Ticket,
        took: bool,
        time: float,
        ticks: int,
        lots: float,
        trade: int,
        mid: float,
    ) -> None:
        side, tick, lot = ticket.side, self.units.tick, self.units.lot
        over, under = tick.numerator, tick.denominator
        price, quantity = ticks * over / under, lots * lot.numerator / lot.denominator
        cells = time, price, quantity, side._value_, ticket.id, trade, took, mid * over / under
        self.fills.append(fill := tuple.__new__(Fill, cells))  # `Fill(...)` takes thrice as long
        if ticket.fills is None:
            ticket.fills = [fill]
        else:
            ticket.fills.append(fill)
        if self._on_fill:
            self.hear(self._on_fill, fill)

    def closed(self, ticket: Ticket) -> None:
        heard = self.clock.after(self.feed_latency)
        self.clock.fire(ticket.done, heard, self.turn, ticket.order)  # type: ignore[arg-type]

    def done_event(self, ticket: Ticket) -> simpy.Event:
        if ticket.done is None:
            ticket.done = Awaited(self.clock)
            self.expect_waking()
            if ticket.status in LIVE_STATUSES:
                self.exchange.watch(ticket)
            else:
                self.closed(ticket)
        return ticket.done

    def lots_ahead(self, ticket: Ticket) -> float:
        return self.exchange.lots_ahead(ticket.slot)
