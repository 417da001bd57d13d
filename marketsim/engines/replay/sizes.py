"""A recorded order or level changes its size.

Whatever the reported trades do not explain is new size or a cancel. New size joins the back of the
queue. A level does not say whose order was cancelled, so that is left to a rule: the cautious one
takes the last lots in the queue, and the proportional one a stretch that starts anywhere.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.engines.replay.layout import Entry, Player, entry_at
from marketsim.exchange import matching, rows
from marketsim.exchange.ladder import key_of, rung, search
from marketsim.exchange.layout import LIMIT, NOBODY, Book, Slot, order_at

NO_LEVEL = 0


@compiled
def set_order(player: Player, book: Book, index: int, side: int, price: int, lots: float) -> None:
    """It keeps its place unless it moves, grows, or comes back after trading in full."""
    entry = entry_at(player, index)
    wanted = lots - (entry.recorded - entry.traded)
    if _is_in_book(book, entry):
        order = order_at(book, entry.slot)
        wanted += order.left - order.gone
        order.gone = 0.0
        is_same = price == entry.price and side == entry.side and entry.traded < entry.recorded
        if is_same and wanted <= order.left:
            cut(book, entry.slot, order.left - max(wanted, 0.0))
            wanted = 0.0
        else:
            matching.cancel(book, entry.slot, rows.CANCEL)
    entry.side, entry.price, entry.recorded, entry.traded = side, price, lots, 0.0
    if wanted > 0:
        matching.rest(book, new_piece(player, book, index, wanted), rows.ADD)


@compiled
def restore_order(player: Player, book: Book, index: int) -> None:
    """It has not traded after all, so it keeps its place if it still has one."""
    entry = entry_at(player, index)
    if _is_in_book(book, entry):
        order = order_at(book, entry.slot)
        entry.traded -= order.gone
        order.gone = 0.0
    if entry.traded:
        set_order(player, book, index, entry.side, entry.price, entry.recorded)


@inlined
def set_level(player: Player, book: Book, index: int, lots: float) -> None:
    entry = entry_at(player, index)
    if not (_is_in_book(book, entry) and _is_undisturbed(book, entry)):
        _set_disturbed_level(player, book, index, lots)
    elif lots > 0:
        order = order_at(book, entry.slot)
        order.left = order_at(book, order.level).left = entry.recorded = lots
    else:
        matching.cancel(book, entry.slot, rows.CANCEL)
        entry.recorded = 0.0


@inlined
def _is_in_book(book: Book, entry: Entry) -> bool:
    return entry.slot > 0 and order_at(book, entry.slot).id == entry.id


@inlined
def _is_undisturbed(book: Book, entry: Entry) -> bool:
    """Whether it is whole, and alone in its queue, and nothing need be logged."""
    order = order_at(book, entry.slot)
    is_whole = order.left == entry.recorded and not entry.traded
    return is_whole and order.next == order.previous and not book.keeps_events


@compiled
def _set_disturbed_level(player: Player, book: Book, index: int, lots: float) -> None:
    entry = entry_at(player, index)
    if not entry.recorded:
        if lots > 0:
            matching.rest(book, new_piece(player, book, index, lots), rows.ADD)
        entry.recorded = lots
        return
    there, standing = tidy(player, book, index), entry.recorded - entry.traded
    if lots > standing:
        _grow(player, book, index, lots - standing)
    elif lots < standing and there:
        _thin(player, book, index, standing, there, standing - lots)
    entry.recorded, entry.traded = lots, 0.0


@compiled
def tidy(player: Player, book: Book, index: int) -> float:
    """Drop what has traded of a level, and join pieces that touch. Returns the lots left."""
    entry, there, last_piece = entry_at(player, index), 0.0, 0
    level = level_of(player, book, entry)
    slot = order_at(book, level).next if level else level
    while slot != level:
        order = order_at(book, slot)
        following, lots = order.next, order.left - order.gone
        if is_piece(order, index):
            there += lots
            if last_piece and order.previous == last_piece:
                matching.cancel(book, slot, rows.CANCEL)
                _enlarge(book, last_piece, lots)
            else:
                gone, order.gone = order.gone, 0.0
                cut(book, slot, gone)
                if lots > 0:
                    last_piece, entry.slot, entry.id = slot, slot, order.id
        slot = following
    return there


@inlined
def _grow(player: Player, book: Book, index: int, lots: float) -> None:
    level = level_of(player, book, entry_at(player, index))
    last = order_at(book, level).previous
    if level and last != level and is_piece(order_at(book, last), index):
        _enlarge(book, last, lots)
    else:
        matching.rest(book, new_piece(player, book, index, lots), rows.ADD)


@compiled
def _enlarge(book: Book, slot: int, lots: float) -> None:
    order = order_at(book, slot)
    rows.log(book, rows.CANCEL, order, order.price, order.left)
    order.left += lots
    order_at(book, order.level).left += lots
    rows.log(book, rows.ADD, order, order.price, order.left)


@inlined
def _thin(
    player: Player, book: Book, index: int, standing: float, there: float, leaving: float
) -> None:
    """The recorded queue is `standing` lots long, and agents have taken all but the last `there`.

    The stretch that leaves goes on from the back to the front, so every lot is as likely to go.
    """
    level = level_of(player, book, entry_at(player, index))
    ring = order_at(book, level)
    start = standing - leaving
    if player.is_proportional and (there < standing or ring.next != ring.previous):
        start = math.floor(uniform(player.rng) * standing)
    front, slot = standing - there, ring.next
    while slot != level:
        order = order_at(book, slot)
        following = order.next
        if is_piece(order, index):
            back = front + order.left
            lots = _overlap(front, back, start, start + leaving)
            lots += _overlap(front, back, 0.0, start + leaving - standing)
            cut(book, slot, lots)
            front = back
        slot = following


@inlined
def _overlap(start: float, end: float, other_start: float, other_end: float) -> float:
    return max(min(end, other_end) - max(start, other_start), 0.0)


@compiled
def cut(book: Book, slot: int, lots: float) -> None:
    order = order_at(book, slot)
    if lots >= order.left:
        matching.cancel(book, slot, rows.CANCEL)
    elif lots > 0:
        rows.log(book, rows.CANCEL, order, order.price, lots)
        order.left -= lots
        order_at(book, order.level).left -= lots


@compiled
def new_piece(player: Player, book: Book, index: int, lots: float) -> int:
    """The slot of an order for an entry, which is in no queue yet."""
    entry = entry_at(player, index)
    book.order_count += 1
    entry.id, price = book.order_count, entry.price + player.shift
    entry.slot = matching.new_order(book, entry.id, NOBODY, entry.side, LIMIT, price, lots)
    order_at(book, entry.slot).tag = index
    return entry.slot


@inlined
def is_piece(order: Slot, index: int) -> bool:
    return order.owner == NOBODY and order.tag == index


@compiled
def level_of(player: Player, book: Book, entry: Entry) -> int:
    """The level of the shown orders at an entry's price, or NO_LEVEL."""
    side = entry.side
    key = key_of(side, entry.price + player.shift, 1)
    position = search(book, side, key)
    if position < book.height[side] and rung(book, side, position).key == key:
        return rung(book, side, position).level
    return NO_LEVEL
