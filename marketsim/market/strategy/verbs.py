"""What a compiled desk calls to act. Each takes the floor's address and a seat's number.

Quantities and prices come in the user's units. An argument that is not plainly right is handed to
Python, which raises the error that an `Agent` would.
"""

import math

import numpy as np

from marketsim.base.jit.compiling import compiled, entry_point, inlined
from marketsim.base.jit.guests.handles import ABSENT
from marketsim.base.types import Floats
from marketsim.exchange.layout import FAR, MARKET, STOP
from marketsim.market.strategy import hearing, layout
from marketsim.market.strategy.agenda import after, plan
from marketsim.market.strategy.layout import (
    NO_ORDER,
    Floor,
    Seat,
    ask,
    asset_seat,
    blotter_at,
    book_of,
    floor_at,
    make_room,
    order_at,
    order_of,
    seat_at,
)
from marketsim.market.strategy.messages import is_live, send

ARGUMENTS = (
    *("quantity", "display", "price", "trigger", "limit"),
    *("expires_after", "seconds", "time_in_force", "order", "asset"),
)
QUANTITY, DISPLAY, PRICE, TRIGGER, LIMIT, EXPIRES_AFTER, SECONDS, TIME_IN_FORCE, ORDER, ASSET = (
    range(10)
)


@inlined
def _count(floor: Floor, number: int, argument: int, value: float, unit: Floats) -> float:
    """Of ticks or lots. The tolerance is narrower than `checks.multiple`'s, which decides."""
    ratio = value * unit[3]
    count = np.rint(ratio)
    if 1 <= count < 2.0**47 and abs(ratio - count) <= 1e-6 + 5e-16 * ratio:
        return count
    return ask(floor, layout.CHECK, number, argument, value)


@entry_point
def place(
    address: int,
    number: int,
    kind: int,
    side: int,
    quantity: float,
    price: float,
    trigger: float,
    display: float,
    lifetime: int,
    expires_after: float,
) -> int:
    """Returns the order's row. What it does not have is ABSENT."""
    floor = floor_at(address)
    seat = asset_seat(floor, number)
    make_room(floor, seat.listing, 0, 1, 0)
    blotter = blotter_at(seat.blotter)
    if not blotter.auctions >> lifetime & 1:
        ask(floor, layout.CHECK, number, TIME_IN_FORCE, lifetime)
    if expires_after != ABSENT and not 0 < expires_after < math.inf:
        ask(floor, layout.CHECK, number, EXPIRES_AFTER, expires_after)
    row = blotter.orders_used
    order = order_at(blotter, row)
    order.detail = math.inf if display == ABSENT else display
    if display and display != ABSENT:
        order.detail = _count(floor, number, DISPLAY, display, blotter.lot)
    if kind >= STOP:
        order.detail = _count(floor, number, TRIGGER, trigger, blotter.tick)
    order.left = _count(floor, number, QUANTITY, quantity, blotter.lot)
    if kind in (MARKET, STOP):
        order.ticks = (1 - 2 * side) * FAR
    else:
        order.ticks = int(
            _count(floor, number, LIMIT if kind > STOP else PRICE, price, blotter.tick)
        )

    book = book_of(blotter)
    book.order_count += 1
    blotter.orders_used += 1
    order.id, order.time, order.seat = book.order_count, floor.now, number
    order.side, order.kind, order.lifetime = side, kind, lifetime
    _link(seat, seat.last_live, row)
    seat.last_live = row
    send(floor, number, layout.SUBMIT, row, 0.0, 0.0)
    if expires_after != ABSENT and is_live(order_of(seat, row)):
        make_room(floor, seat.listing, 1, 0, 0)
        plan(floor, after(floor, expires_after), number, layout.EXPIRE, row)
    return row


@inlined
def _link(seat: Seat, earlier: int, row: int) -> None:
    if earlier == NO_ORDER:
        seat.first_live = row
    else:
        order_of(seat, earlier).next_live = row


@compiled
def _next_live(seat: Seat, earlier: int) -> int:
    row = seat.first_live if earlier == NO_ORDER else int(order_of(seat, earlier).next_live)
    while row != NO_ORDER and not is_live(order_of(seat, row)):
        row = int(order_of(seat, row).next_live)
    _link(seat, earlier, row)
    if row == NO_ORDER:
        seat.last_live = earlier
    return row


@entry_point
def next_live(address: int, number: int, earlier: int) -> int:
    """The row of the live order after this one, or the first. Those between leave the chain."""
    return _next_live(asset_seat(floor_at(address), number), earlier)


@entry_point
def find(address: int, number: int, order_id: float) -> int:
    """An id of 0 or less stands for no order."""
    floor = floor_at(address)
    blotter = blotter_at(asset_seat(floor, number).blotter)
    if order_id <= 0:
        return NO_ORDER
    row = hearing.row_of(blotter, int(order_id)) if order_id < FAR else NO_ORDER
    if order_at(blotter, row).id != order_id or order_at(blotter, row).seat != number:
        ask(floor, layout.CHECK, number, ORDER, order_id)
    return row


@entry_point
def cancel(address: int, number: int, row: int) -> None:
    if row != NO_ORDER:
        send(floor_at(address), number, layout.CANCEL, row, 0.0, 0.0)


@entry_point
def cancel_all(address: int, number: int) -> None:
    floor = floor_at(address)
    seat = seat_at(floor, number)
    for each in range(seat.first if number == seat.whole else number, number + 1):
        row = _next_live(seat_at(floor, each), NO_ORDER)
        while row != NO_ORDER:
            send(floor, each, layout.CANCEL, row, 0.0, 0.0)
            row = _next_live(seat_at(floor, each), row)


@entry_point
def modify(address: int, number: int, row: int, quantity: float, price: float) -> None:
    if row == NO_ORDER:
        return
    floor = floor_at(address)
    blotter = blotter_at(seat_at(floor, number).blotter)
    if quantity == ABSENT and price == ABSENT:
        raise ValueError("modify needs a new quantity, a new price, or both")
    if order_at(blotter, row).kind == MARKET:
        raise ValueError("a market order cannot be modified")
    if order_at(blotter, row).kind == STOP and price != ABSENT:
        raise ValueError("this stop has no limit price; to move its trigger, place a new one")
    lots = ticks = math.nan
    if quantity != ABSENT:
        lots = _count(floor, number, QUANTITY, quantity, blotter.lot)
    if price != ABSENT:
        ticks = _count(floor, number, PRICE, price, blotter.tick)
    send(floor, number, layout.AMEND, row, lots, ticks)


@entry_point
def wake_after(address: int, number: int, seconds: float) -> None:
    floor = floor_at(address)
    if not 0 < seconds < math.inf:
        ask(floor, layout.CHECK, number, SECONDS, seconds)
    seat = seat_at(floor, number)
    make_room(floor, seat.listing, 1, 0, 0)
    plan(floor, after(floor, seconds), seat.whole, layout.ALARM, 0)


@entry_point
def seat_on(address: int, number: int, asset: int, is_name: bool) -> int:
    """`asset` is a number, or a name's fingerprint."""
    floor = floor_at(address)
    seat = seat_at(floor, number)
    if is_name:
        for each in range(seat.first, seat.first + seat.assets):
            if seat_at(floor, each).name == asset != 0:
                return each
    elif 0 <= asset < seat.assets:
        return seat.first + asset
    return int(ask(floor, layout.CHECK, number, ASSET, 0.0))
