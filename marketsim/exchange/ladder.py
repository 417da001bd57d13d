"""Price levels and their queues.

A ladder is sorted by key, with the best level last. The hidden orders at a price have a level of
their own, just behind the shown ones. The top level is never empty. Others stay on the ladder when
they empty, to be used again, so a cancel costs O(1) and a new level moves few rungs. Far
from the top it moves those below it, if they are fewer, so orders laid outwards cost O(1) too.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.exchange.layout import (
    INCOMING,
    SPARE,
    STOPS,
    UNUSED,
    WAITING,
    Book,
    Rung,
    order_at,
    rung_at,
)

NEARBY = 64  # rungs, within which a new level looks for an empty one, and a search is quick


@inlined
def key_of(side: int, price: int, is_shown: int) -> int:
    return (2 - 4 * side) * price + is_shown


@inlined
def rung(book: Book, ladder: int, position: int) -> Rung:
    return rung_at(book, ladder * book.orders.size + book.floor[ladder] + position)


@inlined
def is_empty(book: Book, level: int) -> bool:
    return order_at(book, level).next == level


@inlined
def new_slot(book: Book) -> int:
    slot = book.free_slot
    if slot:
        book.free_slot = order_at(book, slot).next
        return slot
    book.slots_used += 1
    book.is_tight |= book.slots_used + SPARE > book.orders.size
    return book.slots_used - 1


@inlined
def release(book: Book, slot: int) -> None:
    order = order_at(book, slot)
    order.id, order.next = UNUSED, book.free_slot
    book.free_slot = slot


@inlined
def search(book: Book, ladder: int, key: int) -> int:
    """The first position whose key is `key` or more.

    Most are near the top, where a fixed number of rounds leaves no branch to be mispredicted.
    """
    position = book.height[ladder]
    if position < NEARBY or rung(book, ladder, position - NEARBY).key >= key:
        return _search_all(book, ladder, key)
    for stride in (NEARBY // 4, NEARBY // 16, NEARBY // 64):
        passed = 0
        for step in range(1, 4):
            passed += rung(book, ladder, position - step * stride).key >= key
        position -= passed * stride
    return position


@inlined
def _search_all(book: Book, ladder: int, key: int) -> int:
    low, length = 0, book.height[ladder]
    while length > 3:  # by quarters, since LLVM turns a choice of two halves into a branch
        quarter, passed = length >> 2, 0
        for part in range(1, 4):
            passed += rung(book, ladder, low + part * quarter - 1).key < key
        low += passed * quarter
        length -= 3 * quarter
    position = low
    for place in range(low, low + length):
        position += rung(book, ladder, place).key < key
    return position


@compiled
def level_for(book: Book, ladder: int, key: int, price: int) -> int:
    """The level with this key, which is made if there is none. An order must join it at once."""
    if book.height[ladder] > book.tidy_at[ladder]:
        _drop_empty_levels(book, ladder)
    position, height = search(book, ladder, key), book.height[ladder]
    if position < height and rung(book, ladder, position).key == key:
        return rung(book, ladder, position).level
    if position and is_empty(book, rung(book, ladder, position - 1).level):
        position -= 1
    elif height - position > NEARBY or book.floor[ladder]:
        _make_way(book, ladder, position)
        height = book.height[ladder]
    # Rungs move up by one as far as the first empty level, whose slot is then used again.
    moving_key, moving, level = key, 0, 0
    for place in range(position, height):
        here = rung(book, ladder, place)
        here.key, here.level, moving_key, moving = moving_key, moving, here.key, here.level
        if is_empty(book, moving):
            level = moving
            break
    if not level:
        here = rung(book, ladder, height)
        here.key, here.level, book.height[ladder] = moving_key, moving, height + 1
        level = new_slot(book)
    rung(book, ladder, position).level = level
    ring = order_at(book, level)
    ring.id, ring.price, ring.left, ring.ahead = UNUSED, price, 0.0, 0.0
    ring.next = ring.previous = level
    return level


@compiled
def _make_way(book: Book, ladder: int, position: int) -> None:
    """Put an empty level at `position`, unless there is one nearby, by moving the shorter part."""
    height = book.height[ladder]
    for place in range(position, min(position + NEARBY, height)):
        if is_empty(book, rung(book, ladder, place).level):
            return
    moves_down = position + NEARBY < height - position
    floor, unused = book.floor[ladder], book.orders.size - height
    if floor == (0 if moves_down else unused):
        _move(book, ladder, 0, height, unused // 2 - floor)
        book.floor[ladder] = unused // 2
    if moves_down:
        book.floor[ladder] -= 1
        _move(book, ladder, 1, position + 1, -1)
    else:
        _move(book, ladder, position, height, 1)
    book.height[ladder] += 1
    level = rung(book, ladder, position).level = new_slot(book)
    order_at(book, level).next = level


@compiled
def _move(book: Book, ladder: int, first: int, stop: int, by: int) -> None:
    start, step = (first, 1) if by < 0 else (stop - 1, -1)
    for count in range(stop - first):
        old = rung(book, ladder, start + step * count)
        new = rung(book, ladder, start + step * count + by)
        new.key, new.level = old.key, old.level


@compiled
def _drop_empty_levels(book: Book, ladder: int) -> None:
    kept = 0
    for position in range(book.height[ladder]):
        old, new = rung(book, ladder, position), rung(book, ladder, kept)
        if is_empty(book, old.level):
            release(book, old.level)
        else:
            new.key, new.level = old.key, old.level
            kept += 1
    book.height[ladder], book.tidy_at[ladder] = kept, 2 * kept + 32


@inlined
def join(book: Book, slot: int, level: int) -> None:
    """At the back of the queue."""
    join_before(book, slot, level, level)


@inlined
def join_before(book: Book, slot: int, level: int, follower: int) -> None:
    """Just ahead of the order in the slot `follower`."""
    order, behind = order_at(book, slot), order_at(book, follower)
    order.level, order.next, order.previous = level, follower, behind.previous
    order_at(book, behind.previous).next = slot
    behind.previous = slot
    order_at(book, level).left += order.left


@compiled
def leave(book: Book, slot: int) -> None:
    order = order_at(book, slot)
    ring = order_at(book, order.level)
    order_at(book, order.previous).next = order.next
    order_at(book, order.next).previous = order.previous
    # In an empty level, fractions may have left a residue.
    ring.left = max(ring.left - order.left, 0.0) * (order.next != order.previous)
    if order.level != INCOMING:
        ladder = order.side + STOPS * (order.place == WAITING)
        height = book.height[ladder]
        while height and is_empty(book, rung(book, ladder, height - 1).level):
            height -= 1
            release(book, rung(book, ladder, height).level)
        book.height[ladder] = height
