"""What Python calls around an auction. There must be room for a shift of the book."""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Ints
from marketsim.engines.replay import places, trades
from marketsim.engines.replay.layout import player_in
from marketsim.exchange.layout import book_in, order_at


@entry_point
def mark_traded(memory: Memory, exchange: Memory, slots: Ints) -> None:
    """These orders may then be cancelled. They come back with the next book, last first."""
    player, book = player_in(memory), book_in(exchange)
    for slot in slots:
        order = order_at(book, slot)
        trades.mark_gone(player, order, order.left - order.gone)


@entry_point
def shift(memory: Memory, exchange: Memory, now: float) -> None:
    book = book_in(exchange)
    book.now = now
    places.shift(player_in(memory), book)
