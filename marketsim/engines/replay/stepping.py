"""`ReplayEngine.run` and `settle`, for a compiled loop to which the engine is lent."""

import math

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.addresses import array_in, by_address
from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import compiled, entry_point
from marketsim.base.types import Records
from marketsim.engines.link import ADVANCE, Link, Parts, link_at, memory_in, samples_in
from marketsim.engines.replay import entry
from marketsim.engines.replay.layout import player_in
from marketsim.engines.replay.tape import ROW
from marketsim.exchange.layout import NO_ASK, NO_BID, book_in

_advance, _rows_in = by_address(entry.advance), array_in(ROW)


def parts(memory: Memory, rows: Records) -> Parts:
    return Parts(step, memory, rows, entry.advance)


@entry_point
def step(address: int, action: int, time: float) -> bool:
    link = link_at(address)
    if action == ADVANCE:
        return _go(link, time, time * (1 - ROUNDING))
    player, book = player_in(memory_in(link.state)), book_in(memory_in(link.exchange))
    if book.agents_traded:
        player.now, player.is_unsettled = time, True
        return _go(link, -math.inf, 0.0)
    player.empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    if not player.empty_sides:
        player.reference = (book.bid + book.ask) / 2
    link.due = player.due
    return True


@compiled
def _go(link: Link, until: float, sample_before: float) -> bool:
    memory, exchange = memory_in(link.state), memory_in(link.exchange)
    player, rows = player_in(memory), _rows_in(link.rows)
    link.taken, has_room = _advance(
        link.advance, memory, exchange, rows, until, samples_in(link), link.taken, sample_before
    )
    link.now, link.due, link.events = player.now, player.due, player.events
    return has_room
