"""What Python calls. Each function takes the exchange's memory, and leaves its quotes published."""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import brief, entry_point
from marketsim.base.types import Floats, Ints
from marketsim.exchange import crowd, matching, quotes, rows
from marketsim.exchange.ladder import key_of, rung, search
from marketsim.exchange.layout import HIDDEN, LIMIT, NOBODY, STOP, UNUSED, book_in, order_at
from marketsim.exchange.quotes import publish

MATCH = -1  # in place of the event with which an order rests unmatched
GO_ON = -2  # the same: there is no new order, only matching to finish


@brief
def enter(
    memory: Memory,
    now: float,
    mid: float,
    order_id: int,
    owner: int,
    side: int,
    kind: int,
    price: int,
    lots: float,
    display: float,
    lifetime: int,
    trigger: int,
    is_watched: bool,
    event: int,
) -> int:
    book = book_in(memory)
    if event == GO_ON:  # an entry point of its own would compile the matching again
        matching.work(book)
        publish(book)
        return 0
    book.now, book.mid = now, mid
    slot = matching.new_order(book, order_id, owner, side, kind, price, lots)
    order = order_at(book, slot)
    order.display, order.lifetime, order.is_watched = display, lifetime, is_watched
    if event != MATCH:
        matching.rest(book, slot, event)
    elif kind >= STOP:
        matching.await_trigger(book, slot, trigger)
    else:
        matching.submit(book, slot)
    publish(book)
    return slot


@brief
def enter_passive(
    memory: Memory,
    now: float,
    order_id: int,
    owner: int,
    side: int,
    price: int,
    lots: float,
    is_watched: bool,
) -> int:
    """`enter` for a plain limit order. It does nothing, and returns 0, unless that surely rests."""
    book = book_in(memory)
    if book.phase or book.has_limits or quotes.crosses(side, price, quotes.reach(book, 1 - side)):
        return 0
    book.now, slot = now, matching.new_order(book, order_id, owner, side, LIMIT, price, lots)
    order_at(book, slot).is_watched = is_watched
    matching.rest(book, slot, rows.ADD)
    publish(book)
    return slot


@brief
def cancel(memory: Memory, now: float, slot: int, event: int) -> None:
    book = book_in(memory)
    book.now = now
    matching.cancel(book, slot, event)
    publish(book)


@brief
def amend(memory: Memory, now: float, mid: float, slot: int, lots: float, price: int) -> None:
    book = book_in(memory)
    book.now, book.mid = now, mid
    matching.amend(book, slot, lots, price)
    publish(book)


@entry_point
def uncross(memory: Memory, now: float, mid: float) -> None:
    book = book_in(memory)
    book.now, book.mid = now, mid
    matching.uncross(book)
    publish(book)


@entry_point
def fire_stops(memory: Memory, price: float) -> None:
    """For a trade made outside the exchange. They are matched by the next `uncross`."""
    matching.fire_stops(book_in(memory), price)


@entry_point
def crowd_changed(memory: Memory) -> None:
    book = book_in(memory)
    for side in range(2):
        book.span[side, 0], book.span[side, 1] = 0, crowd.width(book)
    publish(book)


@entry_point
def thin(memory: Memory, side: int, leaving: Floats) -> None:
    """Before `leaving[level]` of the crowd's lots go from each level."""
    book = book_in(memory)
    for position in range(book.height[side]):
        price = quotes.level_on(book, side, position).price
        if quotes.shown_lots(book, side, position) and 0 <= price - book.origin < len(leaving):
            present = crowd.lots_at(book, side, price)
            crowd.thin(book, side, price, present, leaving[price - book.origin])


@brief
def reach(memory: Memory, side: int) -> int:
    return quotes.reach(book_in(memory), side)


@brief
def best_levels(
    memory: Memory, out: Floats, tick: float, per_tick: float, lot: float, per_lot: float
) -> int:
    """`out` has rows for bids' prices and volumes, then asks'. Returns the deeper side's count."""
    book, deepest = book_in(memory), 0
    for side in range(2):
        prices, lots = out[2 * side], out[2 * side + 1]
        found = quotes.best_levels(book, side, prices, lots)
        for level in range(found):
            prices[level], lots[level] = (
                prices[level] * tick / per_tick,
                lots[level] * lot / per_lot,
            )
        deepest = max(deepest, found)
    return deepest


@entry_point
def add_named(memory: Memory, origin: int, lots: Floats) -> None:
    for side in range(2):
        quotes.add_named(book_in(memory), side, origin, lots[side])


@entry_point
def list_slots(memory: Memory, side: int, slots: Ints) -> int:
    """A side's named orders, in the order in which they would trade. Returns their number."""
    book, count = book_in(memory), 0
    for position in range(book.height[side] - 1, -1, -1):
        level = rung(book, side, position).level
        slot = order_at(book, level).next
        while slot != level:
            slots[count], slot = slot, order_at(book, slot).next
            count += 1
    return count


@entry_point
def list_background(memory: Memory, side: int, found: Ints) -> int:
    """Rows of slots, prices and ids, in no order. That is quicker than following the queues."""
    book, count = book_in(memory), 0
    slots, prices, ids = found[0], found[1], found[2]
    for slot in range(1, book.slots_used):
        order = order_at(book, slot)
        slots[count], prices[count], ids[count] = slot, order.price, order.id
        count += (order.id != UNUSED) & (order.side == side) & (order.owner == NOBODY)
    return count


@brief
def lots_ahead(memory: Memory, slot: int) -> float:
    book = book_in(memory)
    order = order_at(book, slot)
    lots, earlier = order.ahead, order.previous
    if order.place == HIDDEN:
        side, key = order.side, key_of(order.side, order.price, 1)
        lots, position = crowd.lots_at(book, side, order.price), search(book, side, key)
        if position < book.height[side] and rung(book, side, position).key == key:
            lots += quotes.shown_lots(book, side, position)
    while earlier != order.level:
        lots, earlier = lots + order_at(book, earlier).left, order_at(book, earlier).previous
    return lots


@entry_point
def rest_many(memory: Memory, side: int, ticks: Ints, ids: Ints) -> None:
    """Single lots. The caller logs them, and makes room first."""
    book = book_in(memory)
    for i in range(len(ids)):
        slot = matching.new_order(book, ids[i], NOBODY, side, LIMIT, ticks[i], 1.0)
        matching.rest(book, slot, rows.UNLOGGED)
    publish(book)


@entry_point
def remove_many(memory: Memory, slots: Ints) -> None:
    """The caller logs them."""
    book = book_in(memory)
    for slot in slots:
        matching.cancel(book, slot, rows.UNLOGGED)
    publish(book)
