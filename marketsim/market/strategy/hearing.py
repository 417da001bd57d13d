"""What compiled strategies learn from an exchange: its reports, its trades and its quotes."""

import math

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Floats
from marketsim.exchange import auction, quotes, rows
from marketsim.exchange.layout import CALL, Book, Report, trade_at
from marketsim.market.strategy import layout
from marketsim.market.strategy.agenda import after, plan
from marketsim.market.strategy.layout import (
    NO_ORDER,
    Blotter,
    Floor,
    Seat,
    Seen,
    blotter_at,
    blotter_on,
    book_of,
    fill_at,
    make_room,
    order_at,
    seat_at,
    seen_at,
)

_reports_of = Book.reports.array()


@compiled
def row_of(blotter: Blotter, order_id: int) -> int:
    """Or NO_ORDER. Ids rise with the rows, and the one that is wanted is mostly recent."""
    high, reach = blotter.orders_used - 1, 2
    low = max(high - reach, 0)
    while low and order_at(blotter, low).id > order_id:
        high, reach = low, 4 * reach
        low = max(high - reach, 0)
    while low < high:
        middle = (low + high) >> 1
        if order_at(blotter, middle).id < order_id:
            low = middle + 1
        else:
            high = middle
    return low if order_at(blotter, low).id == order_id else NO_ORDER


@compiled
def claim_reports(floor: Floor, listing: int) -> None:
    """Take out those on compiled strategies' orders. The rest are Python's."""
    count = book_of(blotter_on(floor, listing)).reports_used
    make_room(floor, listing, count, 0, count)
    blotter = blotter_on(floor, listing)
    book = book_of(blotter)
    reports, book.reports_used = _reports_of(book), 0
    for index in range(count):
        row = row_of(blotter, reports[index].order_id)
        if row == NO_ORDER:
            reports[book.reports_used] = reports[index]
            book.reports_used += 1
        else:
            _note_report(floor, blotter, row, reports[index])


@inlined
def _note_report(floor: Floor, blotter: Blotter, row: int, report: Report) -> None:
    order = order_at(blotter, row)
    if report.what == rows.FIRED:
        order.state = layout.RESTING
    elif report.what > rows.TOOK:
        order.state = layout.ENDED + report.what
    else:
        order.left = report.left
        order.filled += report.lots
        if not order.left:
            order.state = layout.FILLED
        fill, seat = fill_at(blotter, blotter.fills_used), seat_at(floor, order.seat)
        fill.time, fill.ticks, fill.lots = report.time, report.ticks, report.lots
        fill.trade_id, fill.mid = report.trade_id, report.mid
        fill.order, fill.took = row, report.what == rows.TOOK
        if seat.on_fill:
            heard = after(floor, seat.feed_latency)
            plan(floor, heard, order.seat, layout.FILL, blotter.fills_used)
        blotter.fills_used += 1


@inlined
def look(floor: Floor, listing: int, will_look_again: bool) -> None:
    """As `Feed.look`. What will be looked at again in this instant need not be remembered yet."""
    blotter = blotter_on(floor, listing)
    hears_quotes, remembers = blotter.hears_quotes, blotter.feed_latency and not will_look_again
    if blotter.hears_trades:
        hear_trades(floor, listing)
    if remembers:
        _remember(floor, listing)
    if hears_quotes:
        _hear_quotes(floor, listing)


@compiled
def hear_trades(floor: Floor, listing: int) -> None:
    blotter = blotter_on(floor, listing)
    book = book_of(blotter)
    count = min(book.trade_count - blotter.trades_heard, book.trades_used)
    blotter.trades_heard = book.trade_count
    make_room(floor, listing, count * blotter.hears_trades, 0, 0)
    for index in range(book.trades_used - count, book.trades_used):
        trade = trade_at(book, index)
        for number in range(floor.seats.size):
            seat = seat_at(floor, number)
            if seat.on_trade and seat.listing == listing:
                heard = after(floor, seat.feed_latency)
                item = plan(floor, heard, number, layout.TRADE, trade.side)
                item.happened, item.ticks, item.lots = trade.time, trade.ticks, trade.lots


@compiled
def _hear_quotes(floor: Floor, listing: int) -> None:
    blotter = blotter_on(floor, listing)
    read_levels(book_of(blotter), blotter.present, 1)
    if not has_new_quotes(blotter.present, blotter.quotes):
        return
    make_room(floor, listing, blotter.hears_quotes, 0, 0)
    for number in range(floor.seats.size):
        seat = seat_at(floor, number)
        if seat.on_quote and seat.listing == listing:
            plan(floor, after(floor, seat.feed_latency), number, layout.QUOTE, 0)


@compiled
def has_new_quotes(seen: Seen, known: Floats) -> bool:
    """It brings `known` up to date. An empty side counts as a price and a size of 0."""
    is_new = False
    for side in range(2):
        for column in range(2):
            value = seen.levels[side, column, 0] if seen.levels[side, 1, 0] > 0 else 0.0
            is_new |= value != known[2 * side + column]
            known[2 * side + column] = value
    return is_new


@compiled
def read_levels(book: Book, seen: Seen, depth: int) -> None:
    for side in range(2):
        quotes.best_levels(book, side, seen.levels[side, 0, :depth], seen.levels[side, 1, :depth])


@compiled
def read_market(floor: Floor, listing: int, seen: Seen) -> None:
    blotter = blotter_on(floor, listing)
    book = book_of(blotter)
    seen.time, seen.last, seen.traded = floor.now, book.last, book.traded
    seen.reference = layout.reference(floor, listing)
    read_levels(book, seen, blotter.depth)
    read_phase(book, seen)


@compiled
def read_phase(book: Book, seen: Seen) -> None:
    result = auction.indicative(book) if book.phase == CALL else (math.nan, 0.0, 0.0)
    seen.phase = book.phase
    seen.indicative[0], seen.indicative[1], seen.indicative[2] = result


@inlined
def _seen(blotter: Blotter, number: int) -> Seen:
    return seen_at(blotter, number & (blotter.seen.size - 1))


@inlined
def _ago(floor: Floor, latency: float) -> float:
    return floor.now * (1 + 2 * ROUNDING) - latency


@compiled
def _remember(floor: Floor, listing: int) -> None:
    blotter = blotter_on(floor, listing)
    if blotter.newest_seen < 0 or _seen(blotter, blotter.newest_seen).time < floor.now:
        then = _ago(floor, blotter.feed_latency)
        while (
            blotter.oldest_seen < blotter.newest_seen
            and _seen(blotter, blotter.oldest_seen + 1).time <= then
        ):
            blotter.oldest_seen += 1
        if blotter.newest_seen - blotter.oldest_seen + 1 == blotter.seen.size:
            layout.ask(floor, layout.ROOM, listing, 0.0, 0.0)
            blotter = blotter_on(floor, listing)
        blotter.newest_seen += 1
    read_market(floor, listing, _seen(blotter, blotter.newest_seen))


@compiled
def seen_by(floor: Floor, seat: Seat) -> Seen:
    """The market as it was `feed_latency` ago."""
    blotter, then = blotter_at(seat.blotter), _ago(floor, seat.feed_latency)
    if then < seat.first_seen.time:
        return seat.first_seen
    low, high = blotter.oldest_seen, blotter.newest_seen
    while low < high:
        middle = (low + high + 1) >> 1
        if _seen(blotter, middle).time <= then:
            low = middle
        else:
            high = middle - 1
    return _seen(blotter, low)
