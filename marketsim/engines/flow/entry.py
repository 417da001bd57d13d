"""What Python calls. Each function takes the memory of the flow and of its exchange."""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import brief, compiled, entry_point
from marketsim.base.types import Records
from marketsim.engines.flow import loop
from marketsim.engines.flow.book import quoting
from marketsim.engines.flow.own_clock import own_time
from marketsim.engines.flow.state import Flow, flow_in
from marketsim.engines.recorder import FAIR, UNAFFECTED, Samples, sample_named_orders
from marketsim.exchange import matching, rows
from marketsim.exchange.layout import Book, book_in


@entry_point
def open_market(memory: Memory, exchange: Memory, path: Records, price: float) -> None:
    loop.open_market(flow_in(memory), book_in(exchange), path, price)


@brief
def settle(memory: Memory, exchange: Memory, now: float) -> float:
    """Returns the market's time of the next event."""
    flow = flow_in(memory)
    loop.settle(flow, book_in(exchange), own_time(flow, now))
    return flow.due + flow.lag


@entry_point
def redraw_book(memory: Memory, exchange: Memory, now: float) -> None:
    flow = flow_in(memory)
    loop.redraw_book(flow, book_in(exchange), own_time(flow, now))
    loop.settle(flow, book_in(exchange), own_time(flow, now))


@entry_point
def redraw_world(memory: Memory, now: float) -> None:
    flow = flow_in(memory)
    loop.redraw_world(flow, own_time(flow, now))


@entry_point
def reveal(
    memory: Memory, exchange: Memory, now: float, index: int, side: int, ticks: int, lots: float
) -> None:
    flow, book = flow_in(memory), book_in(exchange)
    loop.settle(flow, book, own_time(flow, now))
    book.now, book.mid = now, flow.reference
    price = min((1 - 2 * side) * ticks, -quoting.signed_quote(book, 1 - side) - 1)
    if (1 - 2 * side) * price > 0:
        quoting.add(flow, book, index, side, price, lots)


@entry_point
def withdraw(memory: Memory, exchange: Memory, now: float, slot: int) -> None:
    book = book_in(exchange)
    book.now = now
    matching.cancel(book, slot, rows.CANCEL)  # in a call it may be a market order
    flow_in(memory).events += 1


@entry_point
def advance(
    memory: Memory,
    exchange: Memory,
    path: Records,
    until: float,
    samples: Samples,
    taken: int,
    sample_before: float,
) -> int:
    """Returns how many samples have now been taken."""
    flow, book, times = flow_in(memory), book_in(exchange), samples.times
    left = loop.MOST_EVENTS
    if flow.first_price:  # an entry point of its own would compile most of the engine again
        loop.begin(flow, book, path, flow.first_price, -flow.now)
        flow.first_price = 0.0
    while True:
        is_sampled = taken < len(times) and times[taken] < sample_before
        end = min(times[taken], until) if is_sampled else until
        left = loop.run_until(flow, book, path, end, left)
        if not (left and is_sampled):
            return taken
        _observe(flow, book, samples, taken)
        taken += 1


@compiled
def _observe(flow: Flow, book: Book, samples: Samples, index: int) -> None:
    sample_named_orders(book, samples, index, flow.reference)
    samples.values[index, FAIR], samples.values[index, UNAFFECTED] = flow.fair, flow.unaffected
