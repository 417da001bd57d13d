"""A recorded trade meets the queue.

It goes through the resting orders by price and time, as its taker did. Agents' orders on its way
are filled, up to its size. Recorded orders are only marked as gone, since the recording will give
their sizes itself: the book goes on showing what the recording shows, but nobody can take it again.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.engines.replay import rounding, sizes
from marketsim.engines.replay.layout import NO_ENTRY, Player, entry_at
from marketsim.engines.replay.tape import PRINT, TRADE_OUT_OF_VIEW, Row
from marketsim.exchange import matching, quotes
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import ASKS, BIDS, NOBODY, OPEN, Book, Slot, order_at


@compiled
def play(player: Player, book: Book, row: Row) -> bool:
    """False if it had to stop for room. It then goes on when it is called again."""
    if not player.unprinted:
        player.unmet = player.unprinted = row.lots
    price = row.price + player.shift
    while row.kind != PRINT and book.phase == OPEN:
        slot = _next_to_fill(player, book, 1 - row.side, price, row.kind)
        if not slot:
            break
        if book.is_tight:
            return False
        lots = min(player.unmet, order_at(book, slot).left)
        matching.hit(book, slot, lots)
        player.unmet -= lots
        player.unprinted -= lots
    if player.unprinted:
        matching.print_trade(book, row.side, price, player.unprinted)
        player.unprinted = 0.0
    return True


@compiled
def _trades_back(player: Player, book: Book, order: Slot, offered: float) -> bool:
    """If so, the recording must go a tick further to reach this agent's order."""
    bought = book.agents_made + min(offered, order.left) * (1 - 2 * order.side)
    return rounding.trades_back(player.rounding, player.impact, bought)


@inlined
def _next_to_fill(player: Player, book: Book, side: int, price: float, kind: int) -> int:
    """The slot of the next agent's order that the trade reaches, or 0.

    Recorded orders at better prices than the trade's must have left before it, so they use none of
    its size. At a price that is out of view the queue is unknown, and nobody is reached.
    """
    for position in range(book.height[side] - 1, -1, -1):
        level = rung(book, side, position).level
        better_by = (order_at(book, level).price - price) * (1 - 2 * side)
        if better_by < 0 or (better_by == 0 and kind == TRADE_OUT_OF_VIEW):
            break
        slot = order_at(book, level).next
        while slot != level and (player.unmet or better_by):
            order = order_at(book, slot)
            if order.owner != NOBODY:
                if player.unmet and (
                    better_by >= 1 or not _trades_back(player, book, order, player.unmet)
                ):
                    return slot
            elif better_by:
                mark_gone(player, order, order.left - order.gone)
            else:
                lots = min(order.left - order.gone, player.unmet)
                mark_gone(player, order, lots)
                player.unmet -= lots
            slot = order.next
    return 0


@compiled
def mark_gone(player: Player, order: Slot, lots: float) -> None:
    if not lots:
        return
    entry = entry_at(player, order.tag)
    order.gone += lots
    entry.traded += lots
    entry.traded_at = player.now
    if not entry.is_listed:
        entry.is_listed, entry.next_traded = True, player.first_traded
        player.first_traded = order.tag


@compiled
def take_overdue(player: Player) -> int:
    """An entry that the recording has gone on showing after it traded, or NO_ENTRY.

    The trade met hidden size, then, or the size has been replaced. The entry leaves the chain, and
    so do those on the way whose sizes have been given since.
    """
    earlier, index = NO_ENTRY, player.first_traded
    while index != NO_ENTRY:
        entry = entry_at(player, index)
        if entry.traded and player.now < entry.traded_at + player.patience:
            earlier = index
        else:
            entry.is_listed = False
            if earlier == NO_ENTRY:
                player.first_traded = entry.next_traded
            else:
                entry_at(player, earlier).next_traded = entry.next_traded
            if entry.traded:
                return index
        index = entry.next_traded
    return NO_ENTRY


@compiled
def restore(player: Player, book: Book, index: int) -> None:
    """Give an entry its recorded size again. What traded of a level goes to the back."""
    entry = entry_at(player, index)
    if player.has_orders:
        sizes.restore_order(player, book, index)
    else:
        sizes.set_level(player, book, index, entry.recorded)


@compiled
def uncross(player: Player, book: Book) -> None:
    """Recorded size that has come to face an agent's order trades with it, at the agent's price."""
    while not book.is_tight:
        bid, ask = quotes.reach(book, BIDS), quotes.reach(book, ASKS)
        if bid < ask:
            return
        buyer, bid_lots = quotes.first_in_line(book, BIDS, bid)
        seller, ask_lots = quotes.first_in_line(book, ASKS, ask)
        is_buy = order_at(book, buyer).owner == NOBODY
        taker, maker = (buyer, seller) if is_buy else (seller, buyer)
        recorded = order_at(book, taker)
        lots, recorded.gone = recorded.gone, 0.0
        if not lots:
            lots = recorded.left
            if bid > ask or not _trades_back(player, book, order_at(book, maker), lots):
                lots = min(bid_lots, ask_lots)
                matching.hit(book, maker, lots)
        sizes.cut(book, taker, lots)
