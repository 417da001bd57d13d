"""An order in Python: the `Ticket` that the package works on, and the `Order` that users hold."""

import math
from typing import Any, NamedTuple, Protocol

import simpy

from marketsim.base.side import Side
from marketsim.exchange.layout import LIFETIMES, NOBODY, UNTIL_CANCELLED
from marketsim.model.units import Units

LIVE_STATUSES = ("pending", "latent", "waiting", "resting")
WITHOUT_PRICE = ("market", "stop")
STOP_KINDS = ("stop", "stop_limit")


class Fill(NamedTuple):
    """One trade of one order.

    Attributes:
        time: When it traded, in seconds.
        price: The price of the trade.
        quantity: How much traded; always above 0.
        side: The order's side, "buy" or "sell".
        order_id: The `id` of the order.
        trade_id: The trade's number in the log, which the other party's fill shares.
        aggressor: True if the order took liquidity, and false if it was resting.
        mid: The mid just before the order, or the lattice's step, that caused the trade.
    """

    time: float
    price: float
    quantity: float
    side: str
    order_id: int
    trade_id: int
    aggressor: bool
    mid: float


class Owner(Protocol):
    """What the exchange needs of an agent's account."""

    number: int
    name: str

    def filled(
        self,
        ticket: "Ticket",
        took: bool,
        time: float,
        ticks: int,
        lots: float,
        trade: int,
        mid: float,
    ) -> None: ...

    def closed(self, ticket: "Ticket") -> None: ...

    def done_event(self, ticket: "Ticket") -> simpy.Event: ...

    def lots_ahead(self, ticket: "Ticket") -> float: ...


class Ticket:
    """In ticks and lots. `slot` is its place in the exchange, while it rests or waits there."""

    __slots__ = (
        *("id", "side", "kind", "time", "ticks", "left", "filled", "units", "owner", "order"),
        *("status", "reason", "slot", "fills", "display", "trigger", "is_watched", "ahead", "done"),
        "lifetime",
    )

    def __init__(
        self,
        order_id: int,
        side: Side,
        ticks: int,
        lots: float,
        kind: str,
        units: Units,
        owner: Owner | None = None,
        time: float = math.nan,
    ) -> None:
        self.id, self.side, self.kind = order_id, side, kind
        self.ticks, self.left, self.filled = ticks, lots, 0.0
        self.time, self.units, self.owner = time, units, owner
        self.status, self.reason, self.slot = "pending", "", 0
        self.display, self.trigger, self.is_watched = math.inf, 0, False
        self.lifetime = UNTIL_CANCELLED
        self.fills: list[Fill] | None = None
        self.done: simpy.Event | None = None  # made when its agent first asks for it
        self.ahead = math.nan  # of a background order, when it was looked up
        self.order = order = Order()
        order._ticket = self

    @property
    def number(self) -> int:
        """Its agent's, in the log."""
        return self.owner.number if self.owner else NOBODY

    def close(self, status: str, reason: str = "") -> None:
        self.status, self.reason = status, reason
        if self.done is not None and self.owner:
            self.owner.closed(self)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """Whatever waited for `done` is not copied."""
        return None, {name: getattr(self, name) for name in self.__slots__} | {"done": None}


class Order:
    """An agent's order, always up to date; or a background order as it was when looked up."""

    __slots__ = ("_ticket",)
    _ticket: Ticket

    @property
    def id(self) -> int:
        """Its number in the log."""
        return self._ticket.id

    @property
    def agent(self) -> str | None:
        """The name of its agent; None for a background order."""
        return self._ticket.owner.name if self._ticket.owner else None

    @property
    def side(self) -> Side:
        """Equal to "buy" or "sell"."""
        return self._ticket.side

    @property
    def kind(self) -> str:
        """market, limit, post_only, ioc, fok, stop, stop_limit, latent or background."""
        return self._ticket.kind

    @property
    def time_in_force(self) -> str:
        """gtc, ioc, fok, day, or the auction that it is for: open or close."""
        ticket = self._ticket
        return ticket.kind if ticket.kind in ("ioc", "fok") else list(LIFETIMES)[ticket.lifetime]

    @property
    def time(self) -> float:
        """When its agent placed it, in seconds; NaN for a background order."""
        return self._ticket.time

    @property
    def status(self) -> str:
        """Where it is in its life.

        A live order is "pending" (on its way), "latent", "waiting" (for its trigger or its
        auction's call) or "resting". It ends as "filled", "cancelled", "expired" or "rejected".
        """
        return self._ticket.status

    @property
    def reason(self) -> str:
        """Why the exchange ended it unfilled; otherwise empty."""
        return self._ticket.reason

    @property
    def fills(self) -> list[Fill]:
        """Its trades so far."""
        if self._ticket.fills is None:
            self._ticket.fills = []
        return self._ticket.fills

    @property
    def price(self) -> float:
        """The limit price; NaN if it has none."""
        ticket = self._ticket
        return math.nan if ticket.kind in WITHOUT_PRICE else ticket.units.price(ticket.ticks)

    @property
    def trigger(self) -> float:
        """The price at which a stop fires, or fired; NaN for other kinds of order."""
        ticket = self._ticket
        return ticket.units.price(ticket.trigger) if ticket.kind in STOP_KINDS else math.nan

    @property
    def quantity(self) -> float:
        """Its whole size: `filled` plus `remaining`."""
        return self._ticket.units.volume(self._ticket.filled + self._ticket.left)

    @property
    def filled(self) -> float:
        """The quantity that has traded."""
        return self._ticket.units.volume(self._ticket.filled)

    @property
    def remaining(self) -> float:
        """The quantity that has not traded. Cancelling does not change it."""
        return self._ticket.units.volume(self._ticket.left)

    @property
    def average_price(self) -> float:
        """The mean price of its fills, before fees; NaN if there are none."""
        value = math.fsum(fill.price * fill.quantity for fill in self.fills)
        return value / self.filled if self.fills else math.nan

    @property
    def ahead(self) -> float:
        """The volume in front of it in the queue at its price; NaN unless it is resting."""
        ticket = self._ticket
        if ticket.status != "resting":
            return math.nan
        return ticket.units.volume(
            ticket.owner.lots_ahead(ticket) if ticket.owner else ticket.ahead
        )

    @property
    def live(self) -> bool:
        """Whether it may still trade."""
        return self._ticket.status in LIVE_STATUSES

    @property
    def done(self) -> simpy.Event:
        """An event to `yield`. It fires, with the order as its value, when that is not live."""
        if self._ticket.owner is None:
            raise ValueError("only an agent's order has a `done` event; follow others in the log")
        return self._ticket.owner.done_event(self._ticket)

    def __repr__(self) -> str:
        price = "market" if math.isnan(self.price) else f"{self.price:.12g}"
        if self.kind in STOP_KINDS:
            price += f" on a trade at {self.trigger:.12g}"
        ending = f": {self.reason}" if self.reason else ""
        return (
            f"<Order {self.id}: {self.side} {self.quantity:.12g} at {price}, "
            f"{self.filled:.12g} filled, {self.status}{ending}>"
        )


def as_order(ticket: Any) -> Order:
    """For whatever has a `Ticket`'s attributes."""
    order = Order()
    order._ticket = ticket
    return order


def ticket_of(order: Order) -> Ticket:
    try:
        return order._ticket
    except AttributeError:
        raise TypeError(
            f"order must be the Order that placing it returned, got {order!r}"
        ) from None
