"""The one compiled call, which starts and steps any number of markets.

Each thread makes the same call, and claims one market after another until none is left. A market
whose tables are full is left in its stage, and goes on from there once Python has made room.
"""

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import claim, compiled, entry_point
from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.flow import loop
from marketsim.engines.flow.book.quoting import population_at
from marketsim.engines.flow.state import LAYOUT as FLOW
from marketsim.engines.flow.state import flow_in
from marketsim.exchange.layout import LAYOUT as BOOK
from marketsim.exchange.layout import SPARE, book_in
from marketsim.rl.desk import clear, read_rows, send
from marketsim.rl.observing import look, observe

# Python sets NEW or DECIDED. In the stages after those, the market runs to `desk.until`.
IDLE, NEW, DECIDED, WARMING_UP, SENDING, CLOSING, LOOKING = range(7)
CACHE_LINE, MEMBER_BYTES = 64, FLOW.tables["members"].itemsize
ORDER_BYTES, RUNG_BYTES = BOOK.tables["orders"].itemsize, BOOK.tables["rungs"].itemsize


@compiled
def _fetch(flow_memory: Memory, book_memory: Memory) -> int:
    """Read what is in use of a market that the others have pushed out of the cache.

    It comes back quickest in order, and by reads rather than by the processor's prefetch hints.
    """
    flow, book = flow_in(flow_memory), book_in(book_memory)
    total = _read(book_memory, 0, book.orders.at + ORDER_BYTES * book.slots_used)
    for side in range(2):
        start = book.rungs.at + RUNG_BYTES * (side * book.orders.size + book.floor[side])
        total += _read(book_memory, start, start + RUNG_BYTES * book.height[side])
    total += _read(flow_memory, 0, flow.members.at)
    for index in range(flow.populations.size):
        start = flow.members.at + MEMBER_BYTES * index * flow.room
        total += _read(flow_memory, start, start + MEMBER_BYTES * population_at(flow, index).count)
    return total


@compiled
def _read(memory: Memory, start: int, stop: int) -> int:
    total = 0
    for index in range(start, stop, CACHE_LINE):
        total += int(memory[index])
    return total


@compiled
def _copy(source: Memory, target: Memory) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@entry_point
def advance(
    claimed: Ints,
    all_terms: Records,
    desks: Records,
    flows: Memory,
    books: Memory,
    paths: Records,
    levels: Floats,
    seen: Floats,
    blank_flow: Memory,
    blank_book: Memory,
) -> None:
    """It is one long function because numba optimises the engine anew for each caller above it."""
    terms, events = all_terms[0], 0
    while events < loop.MOST_EVENTS:  # then Python hears Ctrl-C, and calls again
        index = claim(claimed)
        if index >= len(desks):
            return
        desk, path = desks[index], paths[index]
        flow, book = flow_in(flows[index]), book_in(books[index])
        while desk.stage != IDLE:
            if desk.stage == NEW:
                _copy(blank_flow, flows[index])
                _copy(blank_book, books[index])
                for word in range(4):
                    flow.rng[word], book.rng[word] = desk.world_rng[word], desk.book_rng[word]
                loop.begin(flow, book, path, desk.start_price, terms.warm_up)
                desk.stage, desk.until = WARMING_UP, 0.0
            elif desk.stage == DECIDED:
                desk.fetched = _fetch(flows[index], books[index])
                desk.others_took[0] = desk.others_took[1] = 0.0
                desk.stage, desk.until = SENDING, desk.until + terms.latency
            elif flow.is_full or book.slots_used + SPARE > book.orders.size:
                break
            elif book.is_tight:
                read_rows(desk, book)
                book.is_tight = False
            else:
                before = flow.events + book.trade_count
                left = loop.run_until(flow, book, path, desk.until, loop.MOST_EVENTS)
                events += flow.events + book.trade_count - before
                if not left:
                    continue
                read_rows(desk, book)
                if desk.stage == WARMING_UP:
                    loop.open_market(flow, book, path, desk.start_price)
                    loop.settle(flow, book, 0.0)
                    clear(desk, book)
                    desk.stage = LOOKING
                elif desk.stage == LOOKING:
                    look(desk, book, flow.reference, levels[index])
                    observe(desk, terms, levels[index], seen[index])
                    desk.stage, desk.events = IDLE, flow.events + book.trade_count
                else:
                    flow.now = book.now = desk.until
                    if desk.stage == SENDING:
                        desk.step += 1
                        desk.until = terms.duration * desk.step / terms.steps
                        desk.stage = CLOSING if desk.step == terms.steps else LOOKING
                    else:
                        desk.to_rest[0] = desk.to_rest[1] = 0.0
                        desk.stage, desk.to_take = LOOKING, terms.target - desk.position
                    send(desk, terms, book)
