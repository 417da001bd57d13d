"""Telling of a trade: the tape, the log, the agents' reports and accounts, and the tally of impact.

Nothing here changes an order. A party is its order's slot, or CROWD.
"""

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.exchange import accounts, rows
from marketsim.exchange.layout import NOBODY, Book, EventRow, Slot, order_at
from marketsim.exchange.quotes import CROWD
from marketsim.exchange.rows import report


@inlined
def record(book: Book, side: int, taker: int, maker: int, price: int, lots: float) -> None:
    """On the tape, in the log and to the agents, before the orders are used up."""
    publish(book, side, taker, maker, price, lots)
    agent_made, agent_took = owner_of(book, maker) != NOBODY, owner_of(book, taker) != NOBODY
    if agent_made:
        fill(book, rows.MADE, order_at(book, maker), price, lots)
    if agent_took:
        fill(book, rows.TOOK, order_at(book, taker), price, lots)
        book.last_taker = side
    if agent_made != agent_took:
        tally(book, agent_took, (1 - 2 * side) * lots, price)


@compiled
def fill(book: Book, role: int, order: Slot, price: int, lots: float) -> None:
    report(book, role, order, price, lots)
    accounts.post(book, order.owner, role, order.side, price, lots)


@inlined
def tally(book: Book, agent_took: bool, taker_bought: float, price: int) -> None:
    book.agents_traded = True
    if agent_took:
        book.agents_took += taker_bought
        book.agents_paid += taker_bought * price
    else:
        book.agents_made -= taker_bought


@inlined
def publish(book: Book, side: int, taker: int, maker: int, price: float, lots: float) -> None:
    rows.write_trade(book, side, price, lots)
    if book.keeps_events:
        _log_trade(book, taker, side, price, lots).aggressor = True
        _log_trade(book, maker, 1 - side, price, lots)


@inlined
def owner_of(book: Book, slot: int) -> int:
    return NOBODY if slot == CROWD else int(order_at(book, slot).owner)


@compiled
def _log_trade(book: Book, slot: int, side: int, price: float, lots: float) -> EventRow:
    order_id = NOBODY if slot == CROWD else order_at(book, slot).id
    row = rows.write_event(book, rows.TRADE, order_id, owner_of(book, slot), side, price, lots)
    row.trade_id = book.trade_count
    return row
