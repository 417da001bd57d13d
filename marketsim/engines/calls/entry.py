"""What Python calls. Each stops when the exchange is tight, and returns how many are done."""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Floats, Ints
from marketsim.exchange import matching, quotes, rows
from marketsim.exchange.layout import LIMIT, NOBODY, book_in


@entry_point
def add(memory: Memory, now: float, side: int, prices: Ints, lots: Floats) -> int:
    book, done = book_in(memory), 0
    book.now = now
    while done < len(prices) and not book.is_tight:
        book.order_count += 1
        number, price = book.order_count, prices[done]
        slot = matching.new_order(book, number, NOBODY, side, LIMIT, price, lots[done])
        matching.rest(book, slot, rows.ADD)
        done += 1
    quotes.publish(book)
    return done


@entry_point
def cancel(memory: Memory, now: float, slots: Ints) -> int:
    book, done = book_in(memory), 0
    book.now = now
    while done < len(slots) and not book.is_tight:
        matching.cancel(book, slots[done], rows.CANCEL)
        done += 1
    quotes.publish(book)
    return done
