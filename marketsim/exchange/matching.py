"""The exchange's rules.

Priority is by price, then shown before hidden, then time. A trade is at the resting order's price.
An order that would meet its own agent's cancels that one and goes on.

An order joins the ring INCOMING, and `work` matches that ring from the front. A stop that fires
joins its back, so the order that set it off finishes first. `work` stops when `is_tight` is set,
and goes on where it was when it is called again; until then nothing else may be entered.

In a call nothing trades. Limit orders rest even if they cross, market orders rest unseen ahead of
them, and orders that must trade at once are turned away. While the market is closed, only stops and
orders for an auction are taken.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.exchange import bands, crowd, rows, trades
from marketsim.exchange.ladder import (
    is_empty,
    join,
    key_of,
    leave,
    level_for,
    new_slot,
    release,
    rung,
    search,
)
from marketsim.exchange.layout import (
    ARRIVING,
    ASKS,
    AT_OPEN,
    BIDS,
    CALL,
    CLOSED,
    FAR,
    FOK,
    HIDDEN,
    INCOMING,
    LIMIT,
    MARKET,
    NO_ASK,
    NO_BID,
    NOBODY,
    POST_ONLY,
    SHOWN,
    STOP,
    STOPS,
    UNTIL_CANCELLED,
    WAITING,
    Book,
    Slot,
    order_at,
)
from marketsim.exchange.quotes import (
    CROWD,
    available,
    better,
    crosses,
    first_in_line,
    level_on,
    quote,
    reach,
)
from marketsim.exchange.rows import log, report


@inlined
def new_order(
    book: Book, order_id: int, owner: int, side: int, kind: int, price: int, lots: float
) -> int:
    """The slot of an order that shows in full, for `submit`, `rest` or `await_trigger`."""
    slot = new_slot(book)
    order = order_at(book, slot)
    order.id, order.owner, order.side, order.kind = order_id, owner, side, kind
    order.price, order.left, order.reserve, order.display = price, lots, 0.0, math.inf
    order.is_watched, order.gone, order.lifetime = False, 0.0, UNTIL_CANCELLED
    return slot


@compiled
def submit(book: Book, slot: int) -> None:
    order = order_at(book, slot)
    would_trade = crosses(order.side, order.price, reach(book, 1 - order.side))
    if order.lifetime >= AT_OPEN and order.lifetime != book.call_for:
        _await(book, slot, (1 - 2 * order.side) * FAR, rows.AUCTION_ADD, order.price)
    elif book.phase == CLOSED:
        _turn_away(book, slot, rows.CLOSED)
    elif order.owner != NOBODY and bands.is_beyond_limits(book, order.price):
        _turn_away(book, slot, rows.BEYOND_LIMITS)
    elif order.kind <= POST_ONLY and not would_trade:
        rest(book, slot, rows.ADD)
    elif order.kind == POST_ONLY:
        _turn_away(book, slot, rows.WOULD_TAKE)
    elif order.kind == FOK and book.phase != CALL and not _can_fill(book, order):
        _turn_away(book, slot, rows.TOO_LITTLE)
    else:
        order.place = ARRIVING
        join(book, slot, INCOMING)
        work(book)


@inlined
def _can_fill(book: Book, order: Slot) -> bool:
    """A halt must not cut it short."""
    side, limit = order.side, order.price
    if book.halt_move:
        limit = better(1 - side, limit, bands.edge(book, side, reach(book, 1 - side)))
    return available(book, order, limit) >= order.left


@compiled
def work(book: Book) -> None:
    while not (book.is_tight or is_empty(book, INCOMING)):
        slot = order_at(book, INCOMING).next
        order = order_at(book, slot)
        side, price = order.side, reach(book, 1 - order.side)
        if order.kind >= STOP:
            _set_off(book, order)
        elif crosses(side, order.price, price) and book.phase != CALL:
            _meet(book, side, slot, order.left, order.price, price)
        else:
            leave(book, slot)
            if order.kind == LIMIT:
                rest(book, slot, rows.ADD)
            elif order.kind == MARKET and book.phase == CALL:
                order.display = 0.0
                rest(book, slot, rows.ADD)
            else:
                _turn_away(book, slot, rows.IN_CALL if book.phase == CALL else rows.NO_VOLUME)


@compiled
def rest(book: Book, slot: int, event: int) -> None:
    """Put an order at the back of its queue, even if it crosses. With no id it joins the crowd."""
    order = order_at(book, slot)
    if bands.is_beyond_limits(book, order.price) and not _bring_within_limits(book, slot):
        return
    side, price, lots = order.side, order.price, order.left
    if order.id == NOBODY:
        crowd.add(book, side, price, lots)
        release(book, slot)
        return
    is_shown = order.display > 0
    shown = min(lots, order.display)
    if is_shown:
        order.left, order.reserve = shown, lots - shown
        log(book, event, order, price, shown)
    if shown < lots:
        log(book, rows.HIDDEN_ADD, order, price, lots - shown)
    _queue(book, slot, is_shown)


@inlined
def rest_plain(book: Book, slot: int, side: int, price: int) -> None:
    """`rest`, for a named order that shows in full, in a book with no crowd and no limits."""
    order = order_at(book, slot)
    order.place, order.ahead = SHOWN, 0.0
    log(book, rows.ADD, order, price, order.left)
    join(book, slot, level_for(book, side, key_of(side, price, 1), price))


@inlined
def cancel_plain(book: Book, slot: int) -> None:
    """`cancel`, for a resting order that shows in full."""
    order = order_at(book, slot)
    log(book, rows.CANCEL, order, order.price, order.left)
    leave(book, slot)
    release(book, slot)


@compiled
def _bring_within_limits(book: Book, slot: int) -> bool:
    """A background order that would pay more than the day's limit queues at that limit.

    Any other is turned away. So no order rests beyond the limits, and no trade is made there.
    """
    order = order_at(book, slot)
    limit = book.limits[1 - order.side]
    if order.owner == NOBODY and crosses(order.side, order.price, limit):
        order.price = limit
        return True
    _turn_away(book, slot, rows.BEYOND_LIMITS)
    return False


@inlined
def _queue(book: Book, slot: int, is_shown: bool) -> None:
    order = order_at(book, slot)
    side, price = order.side, order.price
    order.place = SHOWN if is_shown else HIDDEN
    order.ahead = crowd.lots_at(book, side, price) * is_shown
    key, height = key_of(side, price, is_shown), book.height[side]
    # Agents mostly join the best level. For the background, this guess would not pay.
    if order.owner != NOBODY and height and rung(book, side, height - 1).key == key:
        join(book, slot, rung(book, side, height - 1).level)
    else:
        join(book, slot, level_for(book, side, key, price))


@inlined
def await_trigger(book: Book, slot: int, trigger: int) -> None:
    """A stop fires on the next trade at or through `trigger`. The nearest is on top."""
    _await(book, slot, trigger, rows.STOP_ADD, trigger)


@compiled
def _await(book: Book, slot: int, trigger: int, event: int, logged_price: int) -> None:
    order = order_at(book, slot)
    order.place, order.ahead = WAITING, 0.0
    log(book, event, order, logged_price, order.left)
    key = key_of(1 - order.side, trigger, 0)
    join(book, slot, level_for(book, STOPS + order.side, key, trigger))


@compiled
def cancel(book: Book, slot: int, event: int) -> None:
    order = order_at(book, slot)
    _cut(book, order, order.left + order.reserve, event)
    leave(book, slot)
    release(book, slot)


@compiled
def amend(book: Book, slot: int, lots: float, price: int) -> None:
    """`lots` is what is to be left. Only a cut keeps the order's place."""
    order = order_at(book, slot)
    total, trigger = order.left + order.reserve, order_at(book, order.level).price
    if price == order.price and lots <= total:
        _cut(book, order, total - lots, rows.CANCEL)
        return
    _cut(book, order, total, rows.CANCEL)
    leave(book, slot)
    order.left, order.price = lots, price
    if order.place == WAITING and order.kind >= STOP:
        await_trigger(book, slot, trigger)
    else:
        submit(book, slot)


@inlined
def _cut(book: Book, order: Slot, lots: float, event: int) -> None:
    """What an iceberg holds back goes first."""
    ring = order_at(book, order.level)
    if order.reserve > 0 and lots > 0:
        unseen = min(lots, order.reserve)
        log(book, rows.HIDDEN_REMOVE, order, ring.price, unseen)
        order.reserve -= unseen
        lots -= unseen
    if lots > 0:
        price = ring.price
        if order.place == WAITING and order.kind < STOP:
            event, price = rows.AUCTION_REMOVE, order.price
        elif order.place != SHOWN:
            event = rows.STOP_REMOVE if order.place == WAITING else rows.HIDDEN_REMOVE
        log(book, event, order, price, lots)
        order.left -= lots
        ring.left -= lots


@compiled
def uncross(book: Book) -> None:
    """Trade resting bids with asks at the same price, and then what still crosses, best first.

    The aggressor is the order that lies further beyond the mid. Call it again if it ends tight.
    """
    ask = reach(book, ASKS)
    while ask <= reach(book, BIDS) and not book.is_tight:
        if first_in_line(book, BIDS, ask)[1] > 0 and first_in_line(book, ASKS, ask)[1] > 0:
            _cross(book, ask, ask)
        else:
            ask = _next_ask(book, ask + 1)
    while reach(book, ASKS) <= reach(book, BIDS) and not book.is_tight:
        _cross(book, reach(book, BIDS), reach(book, ASKS))
    work(book)


@inlined
def _next_ask(book: Book, price: int) -> int:
    position = search(book, ASKS, key_of(ASKS, price, 1) + 1)
    named = level_on(book, ASKS, position - 1).price if position else NO_ASK
    return min(named, crowd.next_price(book, ASKS, price))


@compiled
def _cross(book: Book, bid: int, ask: int) -> None:
    lean = bid + ask - 2 * book.mid
    is_buy = lean > 0 or (lean == 0 and uniform(book.rng) < 0.5)
    side, own, other = (BIDS, bid, ask) if is_buy else (ASKS, ask, bid)
    taker, lots = first_in_line(book, side, own)
    _meet(book, side, taker, lots, own, other)


@compiled
def _meet(book: Book, side: int, taker: int, wanted: float, limit: int, price: int) -> None:
    """One trade between `taker`, a slot or CROWD, and whoever is first in line at `price`."""
    maker, lots = first_in_line(book, 1 - side, price)
    if maker != CROWD and order_at(book, maker).gone > 0:
        drop_gone(book, maker)
        return
    taking, making = trades.owner_of(book, taker), trades.owner_of(book, maker)
    if taking == making != NOBODY:
        report(book, rows.SELF_TRADE, order_at(book, maker), price, 0.0)
        cancel(book, maker, rows.CANCEL)
        return
    if book.halt_move and bands.halts(book, price):
        return
    lots = min(lots, wanted)
    trades.record(book, side, taker, maker, price, lots)
    if taking == making == NOBODY:
        book.surplus += lots * abs(limit - price)
    _use_up(book, 1 - side, maker, price, lots)
    _use_up(book, side, taker, limit, lots)
    if book.height[STOPS + BIDS] or book.height[STOPS + ASKS]:
        fire_stops(book, float(price))


@compiled
def pair(book: Book, taker: int, maker: int, price: int) -> None:
    """One trade of an auction. For impact, an agent has taken whatever it trades there."""
    taking, making = order_at(book, taker), order_at(book, maker)
    lots = min(taking.left, making.left)
    trades.publish(book, taking.side, taker, maker, price, lots)
    for role, slot in ((rows.MADE, maker), (rows.TOOK, taker)):
        order = order_at(book, slot)
        if order.owner != NOBODY:
            trades.fill(book, role, order, price, lots)
            trades.tally(book, True, (1 - 2 * order.side) * lots, price)
        _use_up(book, order.side, slot, order.price, lots)


@compiled
def hit(book: Book, maker: int, lots: float) -> None:
    """An anonymous taker trades with this resting order, out of turn. `work` must follow."""
    order = order_at(book, maker)
    side, price = order.side, order.price
    trades.record(book, 1 - side, CROWD, maker, price, lots)
    _use_up(book, side, maker, price, lots)
    fire_stops(book, float(price))


@compiled
def print_trade(book: Book, side: int, price: float, lots: float) -> None:
    """A trade that changes no order, perhaps between two ticks. `work` must follow."""
    trades.publish(book, side, CROWD, CROWD, price, lots)
    fire_stops(book, price)


@inlined
def drop_gone(book: Book, slot: int) -> None:
    order = order_at(book, slot)
    if order.gone >= order.left:
        cancel(book, slot, rows.CANCEL)
    else:
        _cut(book, order, order.gone, rows.CANCEL)
        order.gone = 0.0


@compiled
def _use_up(book: Book, side: int, slot: int, price: int, lots: float) -> None:
    if slot == CROWD:
        crowd.add(book, side, price, -lots)
        return
    order = order_at(book, slot)
    order.left -= lots
    order_at(book, order.level).left -= lots
    if order.left > 0:
        return
    leave(book, slot)
    if order.reserve > 0:  # an iceberg's refill goes to the back
        order.left = min(order.reserve, order.display)
        order.reserve -= order.left
        log(book, rows.HIDDEN_REMOVE, order, price, order.left)
        log(book, rows.ADD, order, price, order.left)
        _queue(book, slot, True)
    else:
        release(book, slot)


@compiled
def fire_stops(book: Book, price: float) -> None:
    """Move the stops that a trade at `price` sets off to the back of INCOMING."""
    for side in range(2):
        ladder, key = STOPS + side, key_of(1 - side, 1, 0) * price
        while book.height[ladder] and rung(book, ladder, book.height[ladder] - 1).key >= key:
            level = level_on(book, ladder, book.height[ladder] - 1)
            slot, trigger = level.next, level.price
            leave(book, slot)
            order = order_at(book, slot)
            order.place, order.ahead = ARRIVING, trigger  # `ahead` is free until it rests
            join(book, slot, INCOMING)


@compiled
def _set_off(book: Book, order: Slot) -> None:
    bid, ask = quote(book, BIDS), quote(book, ASKS)
    if bid > NO_BID and ask < NO_ASK:
        book.mid = (bid + ask) / 2
    order.kind = MARKET if order.kind == STOP else LIMIT
    log(book, rows.STOP_TRIGGER, order, int(order.ahead), order.left)
    report(book, rows.FIRED, order, order.price, 0.0)


@compiled
def _turn_away(book: Book, slot: int, why: int) -> None:
    order = order_at(book, slot)
    if order.owner != NOBODY:
        log(book, rows.REJECT, order, order.price, order.left)
        report(book, why, order, order.price, 0.0)
    release(book, slot)
