"""The state of a simulation's compiled strategies, in ticks and lots.

The `Floor` has a `Seat` for each strategy on each listing, and never moves while one runs. The
`Agenda` and each listing's `Blotter` grow, as the exchange does. A user's function cannot stop
halfway, so here compiled code asks Python for room and goes on. After anything that may have asked,
look those blocks and their rows up again.
"""

from typing import Annotated

import numpy as np

from marketsim.base.jit.addresses import Span, call_python, header_at
from marketsim.base.jit.bundle import Layout, Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields, Int8, Int32
from marketsim.base.jit.guests.handles import Draws
from marketsim.base.jit.guests.watching import Watch
from marketsim.base.types import Floats, Ints
from marketsim.exchange import layout as exchange
from marketsim.exchange.layout import Book
from marketsim.exchange.venue import ENDINGS
from marketsim.market.feed import LEVELS
from marketsim.market.strategy.account import NAME_THE_ASSET

NO_ORDER = 0  # the row of an order that was never placed, which also ends each chain
# An order's states, by their status. One that the exchange ends is in ENDED plus that report.
PENDING, WAITING, RESTING, FILLED, CANCELLED, EXPIRED, ENDED = range(7)
STATES = (
    *("pending", "waiting", "resting", "filled", "cancelled", "expired"),
    *(ENDINGS.get(what, ("cancelled",))[0] for what in range(max(ENDINGS) + 1)),
)
KINDS = "limit", "post_only", "market", "ioc", "fok", "stop", "stop_limit"  # as the exchange's
# What an item of the agenda is: a reason to wake, or a message that arrives.
REASONS = "timer", "alarm", "fill", "trade", "quote"
TIMER, ALARM, FILL, TRADE, QUOTE, SUBMIT, CANCEL, AMEND, EXPIRE = range(9)
# What compiled code may ask of Python.
ROOM, FINISH, REFERENCE, DELAY, FORECAST, CHECK = range(6)


class OrderRow(Fields):
    """What a `Ticket` holds, in 64 bytes: a quick strategy's time goes in writing these."""

    id: int
    time: float
    ticks: int
    left: float
    filled: float
    detail: float  # a stop's trigger, and the most that any other order shows
    slot: Int32
    seat: Int32
    next_live: Int32  # in its seat's chain, which may still hold some that are done
    side: Int8
    kind: Int8
    lifetime: Int8
    state: Int8


class FillRow(Fields):
    time: float
    ticks: int
    lots: float
    trade_id: int
    mid: float
    order: Int32  # its row
    took: bool


class Seen(Fields):
    """The market from `time` on."""

    time: float
    reference: float
    last: float
    traded: float
    phase: int
    indicative: Annotated[Floats, 3]
    levels: Annotated[Floats, (2, 2, LEVELS)]  # [side, prices or lots], filled to `Blotter.depth`


class Blotter(Fields):
    """All compiled strategies' orders and fills on one listing, oldest first."""

    exchange: Span
    tick: Annotated[Floats, 4]  # its numerator, denominator, size and 1 / size
    lot: Annotated[Floats, 4]
    auctions: int  # a bit for each lifetime that an order may have here
    empty_sides: int
    orders_used: int
    fills_used: int
    hears_trades: int
    trades_heard: int
    hears_quotes: int
    quotes: Annotated[Floats, 4]  # as of the last look
    present: Seen  # scratch
    feed_latency: float  # the longest
    depth: int
    oldest_seen: int  # `seen` is a ring, and these two count on for ever
    newest_seen: int

    orders = Table(OrderRow)
    fills = Table(FillRow)
    seen = Table(Seen)


class Item(Fields):
    time: float
    rank: int  # its agent's turn, and then the order in which it was planned
    seat: Int32
    what: Int32
    row: int  # of an order or a fill; a trade's side
    lots: float
    ticks: float
    happened: float  # a trade's time


class Agenda(Fields):
    count: int
    planned: int  # ever
    items = Table(Item)  # a heap from row 1. Row 0 holds the item that is being done


class Seat(Fields):
    """What an `Account` and a `Subscriber` hold.

    A strategy's seats are in a row, one for each asset. With several, one more follows for the
    whole, which has no orders. `whole` is the seat that its function is handed.
    """

    first: int
    assets: int
    whole: int
    name: int  # its asset's `fingerprint`

    blotter: int  # addresses: of its listing's, of the user's function, and of `my`
    function: int
    my: int
    draws: Draws
    listing: int
    owner: int
    turn: int
    every: float
    latency: float  # NaN if it varies
    feed_latency: float
    on_fill: bool
    on_trade: bool
    on_quote: bool
    in_flight: int
    last_arrival: float
    first_live: int
    last_live: int
    heard_from: int  # these three are the whole's: the seat that woke it,
    heard_fill: Annotated[Ints, 2]  # the latest fill's seat and row,
    heard_trade: Annotated[Floats, 5]  # and the latest trade's seat, time, ticks, lots and side
    heard_quotes: Annotated[Floats, 4]
    first_seen: Seen  # as it joined, which it sees until anything later has reached it


class Floor(Watch):
    now: float
    dt: float
    step: Annotated[Floats, 2]  # `dt` as a numerator and a denominator
    scale: float  # the power of ten that brings the time to eleven digits
    last_wait: Annotated[Floats, 3]  # its start, length and end
    agenda: int  # addresses: of that, of the exchange's entry points, and of Python's answer
    enter: int
    cancel: int
    amend: int
    lots_ahead: int
    python: int
    has_feed: int  # some strategy hears of trades or quotes, or sees late
    look_back: float  # as `Feed.look_back`
    awake: int  # the seat whose function is running, or −1
    woken_by: int
    sent: int  # in this turn
    must_settle: int  # a message has traded, or may have changed a best price
    at_one_time: int
    has_asked: int  # anything that may have put an event on the clock
    question: int
    asker: int
    numbers: Annotated[Floats, 2]  # go with the question, and the first comes back as its answer

    seats = Table(Seat)
    blotters = Table(int)


FLOOR, AGENDA, BLOTTER = Layout(Floor), Layout(Agenda), Layout(Blotter)
floor_at, agenda_at, blotter_at = header_at(FLOOR), header_at(AGENDA), header_at(BLOTTER)
seat_at, blotters_of, item_at = Floor.seats.row(), Floor.blotters.array(), Agenda.items.row()
order_at, fill_at, seen_at = Blotter.orders.row(), Blotter.fills.row(), Blotter.seen.row()
_book_at = header_at(exchange.LAYOUT)


@inlined
def blotter_on(floor: Floor, listing: int) -> Blotter:
    return blotter_at(blotters_of(floor)[np.uint64(listing)])


@inlined
def book_of(blotter: Blotter) -> Book:
    return _book_at(blotter.exchange.start)


@inlined
def asset_seat(floor: Floor, number: int) -> Seat:
    """For whatever the whole of a basket cannot do."""
    seat = seat_at(floor, number)
    if number - seat.first == seat.assets:
        raise ValueError(NAME_THE_ASSET)
    return seat


@inlined
def order_of(seat: Seat, row: int) -> OrderRow:
    return order_at(blotter_at(seat.blotter), row)


@compiled
def ask(floor: Floor, question: int, asker: int, first: float, second: float) -> float:
    """`asker` is a listing for the first three questions, and a seat for the rest."""
    floor.question, floor.asker, floor.numbers[0], floor.numbers[1] = question, asker, first, second
    call_python(floor.python)
    return floor.numbers[0]


@inlined
def make_room(floor: Floor, listing: int, items: int, orders: int, fills: int) -> None:
    agenda, blotter = agenda_at(floor.agenda), blotter_on(floor, listing)
    if (
        agenda.count + items >= agenda.items.size
        or blotter.orders_used + orders > blotter.orders.size
        or blotter.fills_used + fills > blotter.fills.size
    ):
        ask(floor, ROOM, listing, items, fills)


@inlined
def reference(floor: Floor, listing: int) -> float:
    """As `Engine.reference`, which is asked only while a side is empty."""
    book = book_of(blotter_on(floor, listing))
    if book.bid > exchange.NO_BID and book.ask < exchange.NO_ASK:
        return (book.bid + book.ask) / 2
    return ask(floor, REFERENCE, listing, 0.0, 0.0)
