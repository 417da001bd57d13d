"""What Python calls when continuous trading starts on a new book."""

import math

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.engines.flow.book import opening, stress
from marketsim.engines.flow.book.quoting import population_at
from marketsim.engines.flow.state import flow_in
from marketsim.engines.flow.world.events import NO_SIDE
from marketsim.exchange import quotes
from marketsim.exchange.layout import book_in


@entry_point
def rebuild(memory: Memory, exchange: Memory, now: float, is_new_day: bool) -> None:
    """Around the fair price, in a book that has no background orders. Then redraw the book."""
    flow, book = flow_in(memory), book_in(exchange)
    book.now, book.mid = now, flow.reference
    for index in range(flow.populations.size):
        population_at(flow, index).count = 0
    flow.leaving_count, flow.chasing_side = 0, NO_SIDE
    flow.requoted_at, flow.requote_due = flow.fair, math.inf
    stress.resume(flow, flow.now)
    if is_new_day:  # which starts calm
        flow.stress_due = math.inf
        stress.switch(flow, flow.now)
    opening.fill(flow, book, flow.fair, flow.volatility)
    quotes.publish(book)
