"""Orders, cancels and changes on their way to the exchange, as `Account` sends and delivers them.

They arrive through the same entry points as a Python agent's. With no latency they arrive at once,
within the user's function, which then sees what they did.
"""

import math

from marketsim.base.jit.addresses import by_address
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.engines.link import memory_in
from marketsim.exchange import entry, rows
from marketsim.exchange.layout import AT_OPEN, STOP
from marketsim.market.strategy import hearing, layout
from marketsim.market.strategy.agenda import after, plan
from marketsim.market.strategy.layout import (
    Floor,
    OrderRow,
    Seat,
    ask,
    blotter_at,
    blotter_on,
    book_of,
    make_room,
    order_of,
    seat_at,
)

MOST_IN_A_TURN = 1_000_000
TOO_MANY = f"it sent over {MOST_IN_A_TURN:,} messages in one turn; look for a loop that never ends"
_enter, _cancel, _amend = by_address(entry.enter), by_address(entry.cancel), by_address(entry.amend)


@inlined
def is_live(order: OrderRow) -> bool:
    return order.state <= layout.RESTING


@compiled
def send(floor: Floor, number: int, what: int, row: int, lots: float, ticks: float) -> None:
    """`lots` and `ticks` are those of a change, with NaN for what stays."""
    seat = seat_at(floor, number)
    floor.sent += 1
    if floor.sent > MOST_IN_A_TURN:
        raise RuntimeError(TOO_MANY)
    seconds = (
        ask(floor, layout.DELAY, number, 0.0, 0.0) if math.isnan(seat.latency) else seat.latency
    )
    if not (seconds or seat.in_flight):
        deliver(floor, seat, what, row, lots, ticks)
        return
    seat.last_arrival = max(seat.last_arrival, after(floor, seconds))
    seat.in_flight += 1
    make_room(floor, seat.listing, 1, 0, 0)
    item = plan(floor, seat.last_arrival, number, what, row)
    item.lots, item.ticks = lots, ticks


@compiled
def deliver(floor: Floor, seat: Seat, what: int, row: int, lots: float, ticks: float) -> None:
    order = order_of(seat, row)
    if not is_live(order):
        return
    book = book_of(blotter_at(seat.blotter))
    before, is_hidden = (book.bid, book.ask, book.trade_count), not order.detail
    if what == layout.SUBMIT:
        _submit(floor, seat, row)
    elif what == layout.AMEND and not lots <= order.filled:
        _change(floor, seat, order, lots, ticks)
    else:
        _withdraw(floor, seat, order, what == layout.EXPIRE)
    collect(floor, seat.listing)
    book = book_of(blotter_at(seat.blotter))
    floor.must_settle |= is_hidden or before != (book.bid, book.ask, book.trade_count)


@inlined
def _submit(floor: Floor, seat: Seat, row: int) -> None:
    order, book = order_of(seat, row), book_of(blotter_at(seat.blotter))
    if book.keeps_events:
        book.now = floor.now
        rows.write_event(
            book, rows.SUBMIT, order.id, seat.owner, order.side, order.ticks, order.left
        )
        collect(floor, seat.listing)
    order, blotter = order_of(seat, row), blotter_at(seat.blotter)
    is_early = order.lifetime >= AT_OPEN and order.lifetime != book_of(blotter).call_for
    order.state = layout.WAITING if order.kind >= STOP or is_early else layout.RESTING
    order.slot = _enter(
        floor.enter,
        memory_in(blotter.exchange),
        floor.now,
        layout.reference(floor, seat.listing),
        order.id,
        seat.owner,
        order.side,
        order.kind,
        order.ticks,
        order.left,
        math.inf if order.kind >= STOP else order.detail,
        order.lifetime,
        order.detail if order.kind >= STOP else 0.0,
        seat.on_fill,
        entry.MATCH,
    )


@inlined
def _change(floor: Floor, seat: Seat, order: OrderRow, lots: float, ticks: float) -> None:
    """`lots` is the new total, counting what has filled."""
    if not math.isnan(lots):
        order.left = lots - order.filled
    if not math.isnan(ticks):
        order.ticks = int(ticks)
    memory, mid = (
        memory_in(blotter_at(seat.blotter).exchange),
        layout.reference(floor, seat.listing),
    )
    _amend(floor.amend, memory, floor.now, mid, order.slot, order.left, order.ticks)


@inlined
def _withdraw(floor: Floor, seat: Seat, order: OrderRow, has_expired: bool) -> None:
    if order.state != layout.PENDING:
        memory = memory_in(blotter_at(seat.blotter).exchange)
        _cancel(
            floor.cancel, memory, floor.now, order.slot, rows.EXPIRE if has_expired else rows.CANCEL
        )
    order.state = layout.EXPIRED if has_expired else layout.CANCELLED


@inlined
def needs_python(floor: Floor, listing: int) -> bool:
    """Take the compiled strategies' reports, and say whether `Exchange.collect` has more to do."""
    book = book_of(blotter_on(floor, listing))
    if book.reports_used:
        hearing.claim_reports(floor, listing)
    book.must_wake = False
    return bool(book.reports_used | book.is_tight | book.has_halted)


@inlined
def collect(floor: Floor, listing: int) -> None:
    if needs_python(floor, listing):
        floor.has_asked = True
        ask(floor, layout.FINISH, listing, 0.0, 0.0)
