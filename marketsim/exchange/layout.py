"""The exchange's state.

A price level is anonymous volume (the *crowd*) plus a queue of named orders, each of which knows
the anonymous volume ahead of it. A queue is a ring of slots in the table `orders`, closed by one
slot that stands for the level itself. Levels hang on four *ladders*, sorted with the best last:
bids, asks, buy stops and sell stops. The crowd covers a window of prices; named orders may rest at
any price. Orders that wait for an auction hang with the stops, on a level that no trade reaches.

Compiled code cannot allocate. It sets `is_tight` when a table is nearly full, and does nothing
further until Python has made room.
"""

from typing import Annotated

from marketsim.base.jit.bundle import Layout, Table
from marketsim.base.jit.fields import Fields, Int8, Int32, dtype_of
from marketsim.base.types import Floats, Ints, Words

BIDS, ASKS, STOPS = 0, 1, 2  # the ladder of a side's stops is STOPS + side
LADDERS = 4
# The best quote of an empty side. A market order's limit is ±FAR, which reaches all else.
NO_BID, NO_ASK, FAR = -(2**60), 2**60, 2**58
NOBODY = -1  # the id of an anonymous order, and the owner of a background order
UNUSED = -2  # the id in a slot that holds no order
INCOMING = 0  # the ring of orders that are still to be matched
SPARE = 16  # rows or slots that one turn of the matching may use, at most

# The kinds of order.
LIMIT, POST_ONLY, MARKET, IOC, FOK, STOP, STOP_LIMIT = range(7)
# Where an order is.
ARRIVING, SHOWN, HIDDEN, WAITING = range(4)
# How long an order lives, or for which auction it is.
UNTIL_CANCELLED, FOR_THE_DAY, AT_OPEN, AT_CLOSE = range(4)
LIFETIMES = {"gtc": UNTIL_CANCELLED, "day": FOR_THE_DAY, "open": AT_OPEN, "close": AT_CLOSE}
# The phases. In a call nothing trades, so the book may cross.
OPEN, CLOSED, CALL = range(3)
PHASES = ("open", "closed", "call")


class Slot(Fields):
    """An order, or a level."""

    id: int
    price: int
    left: float  # in its queue; for a level, of the whole queue
    next: Int32
    previous: Int32
    level: Int32
    owner: Int32
    side: Int8
    kind: Int8
    place: Int8
    is_watched: bool  # an agent must be woken by any report on it
    tag: Int32  # an engine's own number for a background order
    lifetime: Int8
    ahead: float
    reserve: float  # what an iceberg holds back
    display: float  # the most that it shows: infinite for most orders
    gone: float  # lots that still show but have traded elsewhere, as whoever reaches them finds


class Rung(Fields):
    key: int
    level: int


class EventRow(Fields):
    """One row of the log, with NOBODY or NaN for what is missing."""

    time: float
    order_id: int
    ticks: float
    lots: float
    trade_id: int
    agent: Int32
    event: Int8
    side: Int8
    aggressor: bool
    phase: Int8


class TradeRow(Fields):
    time: float
    ticks: float
    lots: float
    side: int


class Report(Fields):
    what: int
    order_id: int
    time: float
    ticks: int
    lots: float
    left: float
    trade_id: int
    mid: float


class Holdings(Fields):
    """Of the agent whose number is the row's. Money is in ticks × lots."""

    position: float
    cash: float  # before fees
    fees: float
    filled: Annotated[Floats, 2]  # as maker and as taker


class Book(Fields):
    now: float
    mid: float  # before the step or order that is being matched
    is_tight: int
    must_wake: int
    phase: int
    bid: int  # the shown quotes, as of the last `publish`
    ask: int
    last: float
    order_count: int
    trade_count: int
    traded: float
    surplus: float  # between background orders: lots × (buyer's limit − seller's limit)
    # Agents' trades with the background since impact last took them in. Sales count below 0.
    agents_traded: int
    agents_made: float
    agents_took: float
    agents_paid: float  # for what they took
    last_taker: int  # the side on which an agent last took volume, or NOBODY
    events_used: int
    trades_used: int
    reports_used: int
    keeps_events: int
    keeps_trades: int
    wakes_on_trade: int
    has_accounts: int  # until then, every order is the background's
    slots_used: int
    free_slot: int  # the first of a chain, or 0
    height: Annotated[Ints, LADDERS]
    tidy_at: Annotated[Ints, LADDERS]
    origin: int  # the price of the crowd's first level
    is_fractional: int  # the crowd holds floats, and moves by expected values
    span: Annotated[Ints, (2, 2)]  # [side] is (first, last + 1), outside which the crowd is empty
    rng: Annotated[Words, 4]
    fee_share: Annotated[Floats, 2]  # of a trade's value, for its maker and its taker
    fee_per_lot: Annotated[Floats, 2]
    floor: Annotated[Ints, LADDERS]  # the unused rungs below each ladder
    call_for: int  # the lifetime of the orders that this call admits, or 0
    auction_reference: int  # the price that breaks its last tie
    has_halted: int  # the exchange has begun a call by itself, and Python has not yet heard
    halt_move: float  # the band's reach as a share of the price, or 0
    recent: Annotated[Floats, 2]  # the lowest and highest trades since Python last looked
    earlier: Annotated[Floats, 2]  # and in the rest of the band's window
    has_limits: int
    limits: Annotated[Ints, 2]  # the day's lowest and highest prices

    orders = Table(Slot)
    rungs = Table(Rung)
    crowd = Table(int)
    events = Table(EventRow)
    trades = Table(TradeRow)
    reports = Table(Report)
    accounts = Table(Holdings)


EVENT, TRADE = dtype_of(EventRow), dtype_of(TradeRow)
LAYOUT = Layout(Book)
book_in = LAYOUT.header()
order_at, rung_at = Book.orders.row(), Book.rungs.row()
event_at, trade_at, report_at = Book.events.row(), Book.trades.row(), Book.reports.row()
whole_crowd, fractional_crowd = Book.crowd.array(), Book.crowd.array(float)
