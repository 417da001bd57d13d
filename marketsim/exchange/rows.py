"""What comes out of the exchange: events for the log, trades for the tape, reports for agents."""

import math
from enum import IntEnum

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.exchange.layout import (
    FAR,
    NOBODY,
    SPARE,
    Book,
    EventRow,
    Slot,
    event_at,
    report_at,
    trade_at,
)


class Event(IntEnum):
    ADD = 0
    CANCEL = 1
    MOVE = 2
    TRADE = 3
    SUBMIT = 4
    EXPIRE = 5
    REJECT = 6
    LATENT_ADD = 7
    LATENT_REMOVE = 8
    LATENT_MOVE = 9
    HIDDEN_ADD = 10
    HIDDEN_REMOVE = 11
    STOP_ADD = 12
    STOP_REMOVE = 13
    STOP_TRIGGER = 14
    AUCTION_ADD = 15
    AUCTION_REMOVE = 16
    CALL = 17
    HALT = 18
    AUCTION = 19
    OPEN = 20
    CLOSE = 21


# The same as plain numbers, which compile faster.
ADD, CANCEL, MOVE, TRADE, SUBMIT, EXPIRE, REJECT = range(Event.LATENT_ADD)
HIDDEN_ADD, HIDDEN_REMOVE, STOP_ADD, STOP_REMOVE = range(Event.HIDDEN_ADD, Event.STOP_TRIGGER)
STOP_TRIGGER, AUCTION_ADD, AUCTION_REMOVE = range(Event.STOP_TRIGGER, Event.CALL)
UNLOGGED = 127  # in place of an event: the caller logs it
# What a report says: a fill, that an order waits no longer, or why the exchange ended an order.
MADE, TOOK, FIRED, NO_VOLUME, TOO_LITTLE, WOULD_TAKE, SELF_TRADE, CLOSED = range(8)
IN_CALL, BEYOND_LIMITS, LIMITS_MOVED, AUCTION_OVER, DAY_OVER = range(8, 13)


@inlined
def log(book: Book, event: int, order: Slot, price: int, lots: float) -> None:
    if book.keeps_events and event != UNLOGGED:
        write_event(book, event, order.id, order.owner, order.side, price, lots)


@compiled
def write_event(
    book: Book, event: int, order_id: int, owner: int, side: int, price: float, lots: float
) -> EventRow:
    row = event_at(book, book.events_used)
    row.time, row.event, row.order_id, row.agent = book.now, event, order_id, owner
    row.side, row.ticks, row.lots = side, price if abs(price) < FAR else math.nan, lots
    row.trade_id, row.aggressor, row.phase = NOBODY, False, book.phase
    book.events_used += 1
    book.is_tight |= book.events_used + SPARE > book.events.size
    return row


@inlined
def write_trade(book: Book, side: int, price: float, lots: float) -> None:
    book.trade_count += 1
    book.traded += lots
    book.last = price
    if book.keeps_trades:
        row = trade_at(book, book.trades_used)
        row.time, row.ticks, row.lots, row.side = book.now, price, lots, side
        book.trades_used += 1
        book.must_wake |= book.wakes_on_trade
        book.is_tight |= book.trades_used + SPARE > book.trades.size


@compiled
def report(book: Book, what: int, order: Slot, price: int, lots: float) -> None:
    """On an agent's order, before `lots` are taken from it."""
    row = report_at(book, book.reports_used)
    row.what, row.order_id, row.time, row.ticks, row.lots = what, order.id, book.now, price, lots
    row.left, row.trade_id, row.mid = order.left - lots + order.reserve, book.trade_count, book.mid
    book.reports_used += 1
    book.is_tight |= book.reports_used + SPARE > book.reports.size
    book.must_wake |= order.is_watched
