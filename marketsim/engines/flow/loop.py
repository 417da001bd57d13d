"""The loop over events, for `Market` and for batches of markets alike.

`run_until` returns early when Python is needed: an agent must wake, a table is full, or a side has
emptied or refilled. Its next call finishes any matching that was cut short, and takes note of
what others have done to the book. `until` is on the market's clock, and all other times are on the
flow's own. Unless the market is open, only the world and impact go on.
"""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.ziggurat import normal
from marketsim.base.types import Records
from marketsim.engines.flow.book import opening, quoting, requoting, stale, stress, sway, taking
from marketsim.engines.flow.state import Flow
from marketsim.engines.flow.world import events
from marketsim.engines.flow.world.events import NO_SIDE
from marketsim.engines.impact import fills, latent
from marketsim.exchange import matching, quotes
from marketsim.exchange.ladder import rung
from marketsim.exchange.layout import ASKS, BIDS, NO_ASK, NO_BID, OPEN, Book

LOWEST_FAIR_PRICE = 1.5  # ticks, which leaves room for a bid
MOST_EVENTS = 2_000_000  # in one call, so that Ctrl-C is heard


@compiled
def run_until(flow: Flow, book: Book, path: Records, until: float, most: int) -> int:
    """Events at `until` included. Returns how many of `most` are left, or 0 if it stops short."""
    empty_sides = flow.empty_sides
    matching.work(book)
    if book.is_tight or flow.is_full:
        return 0
    settle(flow, book, flow.now)
    for left in range(most, 0, -1):
        now = flow.due
        if now + flow.lag > until:
            return left
        flow.now, book.now = now, now + flow.lag
        book.mid = flow.reference
        if now == flow.quote_due and not stale.has_follow_up(flow):
            quoting.step(flow, book, now)
            is_plain = not book.agents_traded
        else:
            _other_event(flow, book, path)
            is_plain = False
        if book.is_tight:  # the matching may be unfinished
            return 0
        if is_plain and book.phase == OPEN:  # it made no quote stale, and moved no other event
            _note_quotes(flow, book)
            flow.due = min(flow.quote_due, flow.others_due)
        else:
            _take_stock(flow, book)
        if book.must_wake | flow.is_full | (flow.empty_sides ^ empty_sides):
            return 0
    return 0


@compiled
def _other_event(flow: Flow, book: Book, path: Records) -> None:
    now = flow.now
    if stale.has_follow_up(flow):
        stale.follow_up(flow, book)
        if not flow.leaving_count:
            quoting.schedule(flow, book, now)
    elif now == flow.world_due:
        _step_world(flow, book, path)
    elif now == flow.stale_due:
        stale.react(flow, book)
    elif now == flow.requote_due:
        requoting.step(flow, book)
        if flow.requote_due > now:
            quoting.schedule(flow, book, now)
    elif now == flow.stress_due:
        stress.look(flow, book, now)
    elif now == flow.added_due:
        side = taking.added_side(flow, book)
        _take(flow, book, side, normal(book.rng), flow.centre)
        taking.schedule_added(flow, book, now)
    else:
        latent.diffuse(flow.impact, now)
        _set_fair_price(flow)


@inlined
def _step_world(flow: Flow, book: Book, path: Records) -> None:
    """If activity changes, the waits that were drawn with it are stretched to suit."""
    now, centre, activity, quote_activity = flow.now, flow.centre, flow.activity, flow.quoting
    side, luck = events.step(flow, path)
    if flow.quoting != quote_activity:
        slowing = max(quote_activity, flow.haste) / max(flow.quoting, flow.haste)
        flow.quote_due = now + (flow.quote_due - now) * slowing
    if flow.added_due < math.inf:
        flow.added_due = now + (flow.added_due - now) * (activity / flow.activity)
    sway.fade(flow, now)
    _set_fair_price(flow)
    if book.phase != OPEN:
        return
    if side != NO_SIDE:
        _take(flow, book, side, luck, centre)
    if flow.requoting:
        requoting.watch(flow, book, now)


@compiled
def _take(flow: Flow, book: Book, side: int, luck: float, centre: float) -> None:
    dearest = taking.dearest_quote(flow, book, side, centre)
    if not taking.finds_a_quote(book, side, dearest) or quoting.happens(book, flow.untaken[side]):
        return
    taker, reach = taking.arrive(flow, book, side, luck), taking.reach(flow, book)
    if flow.sway_share:
        sway.push(flow, book, taker, dearest, reach)
        _set_fair_price(flow)
    taking.send(flow, book, taker, reach - quoting.signed_quote(book, 1 - side))


@inlined
def _set_fair_price(flow: Flow) -> None:
    flow.fair = max(flow.unaffected + fills.moved(flow.impact), LOWEST_FAIR_PRICE)
    flow.centre = max(flow.fair + flow.sway, LOWEST_FAIR_PRICE)


@inlined
def _quote(book: Book, side: int) -> int:
    height = book.height[side]
    if height and rung(book, side, height - 1).key & 1 and book.phase == OPEN:
        return (1 - 2 * side) * quoting.signed_top(book, side)
    return quotes.quote(book, side)


@inlined
def _note_quotes(flow: Flow, book: Book) -> None:
    book.bid, book.ask = _quote(book, BIDS), _quote(book, ASKS)
    flow.empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    if not flow.empty_sides:
        flow.reference = (book.bid + book.ask) / 2


@inlined
def _take_stock(flow: Flow, book: Book) -> None:
    """Doing this twice is the same as doing it once."""
    _note_quotes(flow, book)
    if book.agents_traded:
        stress.note_fills(flow, book)
        fills.absorb(flow.impact, book, flow.now, flow.unaffected + flow.sway)
        _set_fair_price(flow)
    if book.phase != OPEN:
        flow.leaving_count, flow.chasing_side = 0, NO_SIDE
        flow.due = min(flow.world_due, flow.impact.due)
        return
    stale.watch(flow, book, flow.now)
    seldom = min(min(flow.stale_due, flow.added_due), min(flow.requote_due, flow.impact.due))
    flow.others_due = min(flow.world_due, min(flow.stress_due, seldom))
    flow.due = min(flow.quote_due, flow.others_due)
    if stale.has_follow_up(flow):
        flow.due = flow.now


@compiled
def settle(flow: Flow, book: Book, now: float) -> None:
    flow.now = now
    _set_fair_price(flow)
    _take_stock(flow, book)


@compiled
def redraw_book(flow: Flow, book: Book, now: float) -> None:
    """After a change of rates or of seed; then `settle`. No wait has a memory, so this is exact."""
    flow.stale_due = math.inf
    _set_fair_price(flow)
    stress.switch(flow, now)
    quoting.schedule(flow, book, now)
    taking.schedule_added(flow, book, now)


@compiled
def redraw_world(flow: Flow, now: float) -> None:
    flow.slow_due = min(flow.slow_due, now + flow.slow_step)
    events.refresh(flow, now)
    events.schedule(flow, now)


@compiled
def begin(flow: Flow, book: Book, path: Records, price: float, warm_up: float) -> None:
    """Fill an empty book at time −`warm_up`, so that the unaffected price is `price` at time 0.

    The flow must be new, with both random streams seeded. Then run until 0, and `open_market`.
    """
    flow.row_due, flow.chasing_side, flow.reference = math.inf, NO_SIDE, price
    # The world does not depend on the book, so a rehearsal shows how far the price will move.
    a, b, c, d = flow.rng[0], flow.rng[1], flow.rng[2], flow.rng[3]
    events.begin(flow, -warm_up, price)
    while flow.world_due <= 0:
        events.step(flow, path)
    flow.rng[0], flow.rng[1], flow.rng[2], flow.rng[3] = a, b, c, d
    start, flow.now, book.now = price * (price / flow.unaffected), -warm_up, -warm_up
    events.begin(flow, -warm_up, start)
    opening.fill(flow, book, start, flow.volatility)
    flow.requoted_at, flow.requote_due, flow.stress_due = start, math.inf, math.inf
    redraw_book(flow, book, -warm_up)


@compiled
def open_market(flow: Flow, book: Book, path: Records, price: float) -> None:
    """Forget the warm-up's trades, and start on the recording if there is one. Then `settle`."""
    book.traded, book.trade_count, book.last, book.surplus = 0.0, 0, math.nan, 0.0
    flow.unaffected, flow.events, book.now = price, 0, 0.0
    if len(path):
        flow.row_due = flow.world_due = 0.0
