"""The loop over events, for `Market` and for batches of markets alike.

`run_until` returns early when Python is needed: an agent must wake, a table is full, or a side has
emptied or refilled. After anyone else has touched the book, call `settle` before going on.
"""

import math

from marketsim.base.jit.bundle import Record
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.jit.ziggurat import exponential, normal
from marketsim.base.types import Records
from marketsim.engines.flow import background, latent, world
from marketsim.engines.flow.layout import NO_SIDE, population_at
from marketsim.exchange import quotes
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import ASKS, BIDS, NO_ASK, NO_BID

LOWEST_FAIR_PRICE = 1.5  # ticks, which leaves room for a bid
MOST_EVENTS = 2_000_000  # in one call, so that Ctrl-C is heard


@compiled
def run_until(flow: Record, book: Record, path: Records, until: float) -> bool:
    """Events at `until` included. Returns whether it got there."""
    empty_sides = flow.empty_sides
    for _ in range(MOST_EVENTS):
        now = flow.due
        if now > until:
            return True
        flow.now = book.now = now
        book.mid = flow.reference
        if now == flow.book_due and not background.has_follow_up(flow):
            background.quote_event(flow, book)
            _schedule_quotes(flow, book)
        else:
            _other_event(flow, book, path)
        if book.is_tight:  # the matching may be unfinished
            return False
        _take_stock(flow, book)
        if book.must_wake | flow.is_full | (flow.empty_sides ^ empty_sides):
            return False
    return False


@compiled
def _other_event(flow: Record, book: Record, path: Records) -> None:
    now = flow.now
    if background.has_follow_up(flow):
        background.follow_up(flow, book)
        if not flow.leaving_count:
            _schedule_quotes(flow, book)
    elif now == flow.world_due:
        fair, quoting = flow.fair, flow.quoting
        side, lots = world.step(flow, path)
        flow.book_due = now + (flow.book_due - now) * (quoting / flow.quoting)
        _set_fair_price(flow)
        if side != NO_SIDE:
            background.take(flow, book, side, lots, fair)
    elif now == flow.stale_due:
        flow.stale_due = math.inf
        for side in range(2):
            if background.is_stale(flow, book, side):
                background.react(flow, book, side)
                break
    else:
        latent.diffuse(flow, now)
        _set_fair_price(flow)


@inlined
def _schedule_quotes(flow: Record, book: Record) -> None:
    flow.book_rate = background.total_rate(flow)
    flow.book_due = flow.now + exponential(book.rng) / (flow.book_rate * flow.quoting)


@inlined
def _set_fair_price(flow: Record) -> None:
    flow.fair = max(flow.unaffected + flow.impact, LOWEST_FAIR_PRICE)


@inlined
def _quote(book: Record, side: int) -> int:
    height = book.height[side]
    if height and rung(book, side, height - 1).key & 1:
        return (1 - 2 * side) * background.signed_top(book, side)
    return quotes.quote(book, side)


@inlined
def _take_stock(flow: Record, book: Record) -> None:
    """Doing this twice is the same as doing it once."""
    book.bid, book.ask = _quote(book, BIDS), _quote(book, ASKS)
    flow.empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    if not flow.empty_sides:
        flow.reference = (book.bid + book.ask) / 2
    if book.agents_bought != flow.absorbed:
        latent.trade(flow, flow.now, book.agents_bought - flow.absorbed)
        flow.absorbed = book.agents_bought
        _set_fair_price(flow)
    is_stale = background.is_stale(flow, book, BIDS) | background.is_stale(flow, book, ASKS)
    if is_stale and flow.stale_due == math.inf and flow.stale_rate:
        flow.stale_due = flow.now + exponential(book.rng) / flow.stale_rate
    flow.due = min(min(flow.book_due, flow.world_due), min(flow.stale_due, flow.latent_due))
    if background.has_follow_up(flow):
        flow.due = flow.now


@compiled
def settle(flow: Record, book: Record, now: float) -> None:
    flow.now = now
    _set_fair_price(flow)
    _take_stock(flow, book)


@compiled
def redraw(flow: Record, book: Record, now: float) -> None:
    """After a change of rates or of seed. No waiting time has a memory, so this is exact."""
    flow.now, flow.stale_due = now, math.inf
    if not flow.diffusivity:
        flow.latent_due = math.inf
    flow.swing_due = min(flow.swing_due, now + flow.swing_step)
    world.refresh(flow, now)
    world.schedule(flow, now)
    _schedule_quotes(flow, book)
    settle(flow, book, now)


@compiled
def begin(flow: Record, book: Record, path: Records, price: float, warm_up: float) -> None:
    """Fill an empty book at time −`warm_up`, so that the unaffected price is `price` at time 0.

    Both random streams must be seeded. Then run until 0, and call `open_market`.
    """
    flow.row_due = flow.latent_due = math.inf
    flow.chasing_side, flow.reference = NO_SIDE, price
    flow.offers_seen, flow.usual_log_offer = 0, 0.0
    # The world does not depend on the book, so a rehearsal shows how far the price will move.
    a, b, c, d = flow.rng[0], flow.rng[1], flow.rng[2], flow.rng[3]
    world.begin(flow, -warm_up, price)
    while flow.world_due <= 0:
        world.step(flow, path)
    flow.rng[0], flow.rng[1], flow.rng[2], flow.rng[3] = a, b, c, d
    start, flow.now, book.now = price * (price / flow.unaffected), -warm_up, -warm_up
    world.begin(flow, -warm_up, start)
    _fill(flow, book, start)
    flow.stale_due = math.inf
    _schedule_quotes(flow, book)
    settle(flow, book, -warm_up)


@inlined
def _fill(flow: Record, book: Record, price: float) -> None:
    """Walk back through the past, and reveal the orders that would have lasted until now.

    An order that the fair price has crossed since its birth is gone.
    """
    age, lowest, highest, flow.fair = 0.0, price, price, price
    while not (book.is_tight or flow.is_full):
        total = expected = 0.0
        for index in range(flow.populations_size):
            total += _survivors(flow, index, age)
            expected += _survivors(flow, index, age) / population_at(flow, index).hazard
        if expected < 0.5:
            return
        pick, index = uniform(book.rng) * total - _survivors(flow, 0, age), 0
        while pick > 0 and index < flow.populations_size - 1:
            index += 1
            pick -= _survivors(flow, index, age)
        side, step = int(uniform(book.rng) < 0.5), exponential(book.rng) / total
        flow.fair += flow.volatility * math.sqrt(step) * normal(book.rng)
        age, lowest, highest = age + step, min(lowest, flow.fair), max(highest, flow.fair)
        book.bid, book.ask = _quote(book, BIDS), _quote(book, ASKS)
        limit = (-highest if side else lowest) + max(flow.reveal_shift, 0.0)
        background.reveal(flow, book, index, side, limit)


@compiled
def _survivors(flow: Record, index: int, age: float) -> float:
    return population_at(flow, index).rate * math.exp(-population_at(flow, index).hazard * age)


@compiled
def open_market(flow: Record, book: Record, path: Records, price: float) -> None:
    """Forget the warm-up's trades, and start on the recording if there is one."""
    book.traded, book.trade_count, book.last, book.surplus = 0.0, 0, math.nan, 0.0
    flow.unaffected, flow.events, book.now = price, 0, 0.0
    if len(path):
        flow.row_due = flow.world_due = 0.0
    settle(flow, book, 0.0)
