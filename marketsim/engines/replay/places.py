"""Agents' places in the queue, while their level is out of view or the recorded book shifts.

In both cases an order keeps as much recorded size ahead of it as it had, at most. One whose queue
has never been seen is put at the back. So is one whose place has been forgotten, which can happen
when more orders are remembered than the table has rows.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.engines.replay import sizes
from marketsim.engines.replay.layout import Player, entry_at, place_at
from marketsim.exchange import matching, rows
from marketsim.exchange.ladder import join_before, key_of, leave, level_for, rung
from marketsim.exchange.layout import NOBODY, SHOWN, Book, Slot, order_at


@compiled
def hide(player: Player, book: Book, index: int) -> None:
    """A level leaves the view. The entry keeps only what agents have taken of it."""
    entry = entry_at(player, index)
    entry.recorded -= entry.traded + sizes.tidy(player, book, index)
    entry.traded, entry.is_out_of_view = 0.0, True
    level, ahead = sizes.level_of(player, book, entry), 0.0
    slot = order_at(book, level).next if level else level
    while slot != level:
        order = order_at(book, slot)
        following = order.next
        if order.owner != NOBODY:
            _remember(player, order, ahead)
        elif order.tag == index:
            ahead += order.left
            matching.cancel(book, slot, rows.CANCEL)
        slot = following


@compiled
def reveal(player: Player, book: Book, index: int, lots: float) -> None:
    """A level comes into view. Its size is not new, so it may be ahead of agents' orders."""
    entry = entry_at(player, index)
    there, placed = lots - entry.recorded, 0.0
    entry.recorded, entry.is_out_of_view = lots, False
    level = sizes.level_of(player, book, entry)
    slot = order_at(book, level).next if level else level
    while slot != level:
        order = order_at(book, slot)
        ahead = min(_recall(player, order), there)
        if order.owner != NOBODY and ahead > placed:
            piece = _insert_piece(player, book, index, ahead - placed, level, slot)
            rows.log(book, rows.ADD, piece, piece.price, piece.left)
            placed = ahead
        slot = order.next
    if there > placed:
        matching.rest(book, sizes.new_piece(player, book, index, there - placed), rows.ADD)


@inlined
def ticks_behind(player: Player) -> int:
    """By which the recorded book has still to shift."""
    return player.news + player.rounding.ticks - player.shift


@compiled
def shift(player: Player, book: Book) -> None:
    """Move every recorded order to where it should be. Agents' orders stay at their prices."""
    ticks = ticks_behind(player)
    player.shift += ticks
    for side in range(2):
        if book.keeps_events:
            _log_side(book, side, rows.CANCEL, rows.UNLOGGED)
        slot = _lift_agents(player, book, side)
        for position in range(book.height[side]):
            here = rung(book, side, position)
            here.key += key_of(side, ticks, 0)
            _move_level(book, here.level, ticks)
        while slot:
            following = order_at(book, slot).next
            _put_back(player, book, slot)
            slot = following
        if book.keeps_events:
            _log_side(book, side, rows.ADD, rows.MOVE)


@inlined
def _lift_agents(player: Player, book: Book, side: int) -> int:
    """Take agents' orders out of their queues. Returns the first of a chain of them, or 0."""
    first = last = position = 0
    is_in_view = player.has_orders > 0
    while position < book.height[side]:  # from the worst price
        level, ahead = rung(book, side, position).level, 0.0
        slot = order_at(book, level).next
        is_in_view = is_in_view or _comes_later(book, slot, level, False)
        while slot != level:
            order = order_at(book, slot)
            following = order.next
            if order.owner == NOBODY:
                ahead += order.left
            else:
                if is_in_view:
                    _remember(player, order, ahead)
                leave(book, slot)
                order.next = 0
                if last:
                    order_at(book, last).next = slot
                first, last = first or slot, slot
            slot = following
        position += 1
    return first


@inlined
def _move_level(book: Book, level: int, ticks: int) -> None:
    order_at(book, level).price += ticks
    slot = order_at(book, level).next
    while slot != level:
        order_at(book, slot).price += ticks
        slot = order_at(book, slot).next


@inlined
def _put_back(player: Player, book: Book, slot: int) -> None:
    """Behind its remembered size, and behind the agents' orders that were put back before it."""
    order = order_at(book, slot)
    side, price, ahead = order.side, order.price, _recall(player, order)
    level = level_for(book, side, key_of(side, price, order.place == SHOWN), price)
    recorded, follower = 0.0, order_at(book, level).next
    while follower != level:
        other = order_at(book, follower)
        if other.owner == NOBODY:
            may_stop = recorded + other.left > ahead
            if may_stop and not _comes_later(book, follower, level, True):
                if recorded >= ahead:
                    break
                if not player.has_orders:
                    _split(player, book, follower, recorded + other.left - ahead)
            recorded += other.left
        follower = other.next
    join_before(book, slot, level, follower)


@compiled
def _comes_later(book: Book, slot: int, level: int, is_agents: bool) -> bool:
    """Whether an agent's order, or else a recorded one, is at `slot` or behind it."""
    while slot != level and (order_at(book, slot).owner != NOBODY) != is_agents:
        slot = order_at(book, slot).next
    return slot != level


@inlined
def _split(player: Player, book: Book, slot: int, lots: float) -> None:
    """Make the last `lots` of a level's piece into a piece of their own."""
    front = order_at(book, slot)
    front.left -= lots
    order_at(book, front.level).left -= lots
    back = _insert_piece(player, book, front.tag, lots, front.level, front.next)
    back.gone = max(front.gone - front.left, 0.0)
    front.gone -= back.gone


@compiled
def _insert_piece(
    player: Player, book: Book, index: int, lots: float, level: int, follower: int
) -> Slot:
    slot = sizes.new_piece(player, book, index, lots)
    piece = order_at(book, slot)
    piece.place, piece.ahead = SHOWN, 0.0
    join_before(book, slot, level, follower)
    return piece


@compiled
def _log_side(book: Book, side: int, recorded_event: int, agents_event: int) -> None:
    for position in range(book.height[side]):
        level = rung(book, side, position).level
        slot = order_at(book, level).next
        while slot != level:
            order = order_at(book, slot)
            if order.place == SHOWN:
                event = recorded_event if order.owner == NOBODY else agents_event
                rows.log(book, event, order, order.price, order.left)
            slot = order.next


@inlined
def _remember(player: Player, order: Slot, ahead: float) -> None:
    place = place_at(player, order.id % player.places.size)
    place.id, place.price, place.ahead = order.id, order.price, ahead


@inlined
def _recall(player: Player, order: Slot) -> float:
    place = place_at(player, order.id % player.places.size)
    return place.ahead if place.id == order.id and place.price == order.price else math.inf
