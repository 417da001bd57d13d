"""Plays the rows of a tape, and settles the book after each instant.

Everything here stops, and returns False, when it is short of room or of rows. It goes on where it
was when it is called again. After anyone else has touched the book, call `settle`.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Records
from marketsim.engines.impact import fills, latent
from marketsim.engines.replay import places, rounding, sizes, tape, trades
from marketsim.engines.replay.layout import NO_ENTRY, Player, entry_at
from marketsim.engines.replay.tape import Row
from marketsim.exchange import matching, quotes
from marketsim.exchange.ladder import is_empty, rung
from marketsim.exchange.layout import (
    ASKS,
    BIDS,
    CALL,
    CLOSED,
    INCOMING,
    NO_ASK,
    NO_BID,
    OPEN,
    SPARE,
    Book,
)

# The most that one step can need, for each slot in use. A shift needs the most.
SLOTS_NEEDED, EVENTS_NEEDED = 3, 4


@compiled
def run_until(player: Player, book: Book, rows: Records, until: float) -> bool:
    """Rows at `until` included. It also stops after an instant that Python must hear of."""
    empty_sides = player.empty_sides
    while True:
        if player.is_unsettled:
            if not settle(player, book):
                return False
            if book.must_wake or player.empty_sides != empty_sides:
                player.due = min(rows[player.cursor].time, player.impact.due)
                return True
        row = rows[player.cursor]
        player.due = min(row.time, player.impact.due)
        if player.due > until:
            return True
        if player.cursor == tape.WINDOW or lacks_room(book):
            return False
        player.now = book.now = max(player.due, 0.0)
        book.mid = player.reference
        if player.due < row.time:
            latent.diffuse(player.impact, player.now)
            rounding.follow(player.rounding, player.impact, False)
            player.is_unsettled = True
        elif _play(player, book, row):
            player.cursor += 1
            player.events += 1
            if row.ends_instant:
                player.mid, player.is_unsettled = row.mid, True


@inlined
def lacks_room(book: Book) -> bool:
    if book.is_tight or SLOTS_NEEDED * book.slots_used + SPARE > book.orders.size:
        return True
    events = book.events_used + EVENTS_NEEDED * book.slots_used + SPARE
    return book.keeps_events > 0 and events > book.events.size


@inlined
def _play(player: Player, book: Book, row: Row) -> bool:
    if row.kind <= tape.HIDE:
        _change_size(player, book, row)
    elif row.kind <= tape.PRINT:
        return trades.play(player, book, row)
    elif row.kind == tape.CALL:
        book.phase = CALL
    elif row.kind != tape.SAME_BOOK:
        book.phase = CLOSED if row.kind == tape.CLOSE else OPEN
    player.has_new_book = True
    return True


@inlined
def _change_size(player: Player, book: Book, row: Row) -> None:
    if player.has_orders:
        sizes.set_order(player, book, row.entry, row.side, int(row.price), row.lots)
        return
    entry = entry_at(player, row.entry)
    entry.side, entry.price = row.side, int(row.price)
    if row.kind == tape.SIZE:
        if entry.is_out_of_view:  # the view has passed its price since, so this size is new
            entry.recorded, entry.is_out_of_view = 0.0, False
        sizes.set_level(player, book, row.entry, row.lots)
    elif row.kind == tape.REVEAL:
        places.reveal(player, book, row.entry, row.lots)
    else:
        places.hide(player, book, row.entry)


@inlined
def settle(player: Player, book: Book) -> bool:
    """Doing this twice is the same as doing it once."""
    is_busy = book.agents_traded or not is_empty(book, INCOMING)
    is_overdue = player.has_new_book and player.first_traded != NO_ENTRY
    if is_busy or is_overdue or places.ticks_behind(player) or not _is_plainly_uncrossed(book):
        player.is_unsettled = True
        if not _catch_up(player, book):
            return False
    player.is_unsettled = player.has_new_book = False
    player.empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    if not player.empty_sides:
        player.reference = (book.bid + book.ask) / 2
    return True


@inlined
def _is_plainly_uncrossed(book: Book) -> bool:
    """If so, the top of each ladder is shown, and this publishes them as the quotes."""
    if not (book.height[BIDS] and book.height[ASKS]):
        return False
    bid_key = rung(book, BIDS, book.height[BIDS] - 1).key
    ask_key = rung(book, ASKS, book.height[ASKS] - 1).key
    book.bid, book.ask = bid_key >> 1, -(ask_key >> 1)
    return bid_key & ask_key & 1 == 1 and book.bid < book.ask


@compiled
def _catch_up(player: Player, book: Book) -> bool:
    """A shift can fill agents' orders and set off their stops, and those can shift it again."""
    book.now, book.mid = player.now, player.reference
    while not lacks_room(book):
        overdue = trades.take_overdue(player) if player.has_new_book else NO_ENTRY
        if overdue != NO_ENTRY:
            trades.restore(player, book, overdue)
        elif places.ticks_behind(player) and book.phase == OPEN:
            places.shift(player, book)
        elif quotes.reach(book, BIDS) >= quotes.reach(book, ASKS) and book.phase != CALL:
            trades.uncross(player, book)
        elif book.phase == OPEN and not is_empty(book, INCOMING):
            matching.work(book)
        elif book.agents_traded:
            _absorb(player, book)
        else:
            quotes.publish(book)
            return True
    return False


@inlined
def _absorb(player: Player, book: Book) -> None:
    """What an order paid is measured from the mid that it saw, whatever the rounding was."""
    impact = player.impact
    fills.absorb(impact, book, player.now, player.mid + player.shift - fills.moved(impact))
    rounding.follow(player.rounding, impact, True)
