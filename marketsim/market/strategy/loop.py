"""Compiled strategies' turns and messages, with the engine's events between them.

It is `Simulation`'s loop, for as long as nothing is due on the clock and Python need not hear of
anything. Where the engine is not lent, it does one item and leaves the rest to the simulation.
"""

import math

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.addresses import by_address
from marketsim.base.jit.compiling import compiled, entry_point, inlined
from marketsim.base.jit.guests import compiling
from marketsim.engines.link import ADVANCE, SETTLE, Link, call_step, link_at, samples_in
from marketsim.exchange.layout import NO_ASK, NO_BID
from marketsim.market.simulation import MAX_EVENTS_AT_ONE_TIME
from marketsim.market.strategy import hearing, layout, messages
from marketsim.market.strategy.agenda import after, next_time, next_turn, plan, take_next
from marketsim.market.strategy.layout import (
    Floor,
    Seat,
    agenda_at,
    blotter_at,
    blotter_on,
    book_of,
    floor_at,
    make_room,
    seat_at,
)

MOST_WORK = 2_000_000  # steps and events in one call, so that Ctrl-C is heard
STANDS_STILL = (
    f"time has stood still for {MAX_EVENTS_AT_ONE_TIME:,} turns and messages, the limit; look for "
    "a strategy that wakes on its own fill, trade or quote and makes another, with no latency"
)
_call_guest = by_address(compiling.run)


@entry_point
def run(address: int, linked: int, end: float, latest: float, time: float, turn: int) -> bool:
    """The engine runs to `end` at most. Items must be due by `latest`, and by `time` and `turn`.

    Returns False if the engine stopped for room.
    """
    floor, link = floor_at(address), link_at(linked)
    floor.has_asked, first_event = False, link.events
    for listing in range(floor.blotters.size):
        _has_emptied_or_refilled(floor, listing)
    for steps in range(MOST_WORK):
        agenda = agenda_at(floor.agenda)
        due = next_time(agenda)
        is_ready = due <= latest and (due < time or (due == time and next_turn(agenda) <= turn))
        until = min(min(due, time), end)
        if link.due <= until:
            unseen_until = max(link.due, until - floor.look_back)
            has_room = call_step(link.step, linked, ADVANCE, unseen_until)
            _move_to(floor, link.now)
        elif not is_ready:
            break
        else:
            if due > floor.now and _has_sample_before(link, due):
                call_step(link.step, linked, ADVANCE, min(due, end))
            floor.must_settle = False
            _do_next(floor, address)
            if not (floor.must_settle or floor.has_feed or floor.has_asked):
                continue
            has_room = not floor.must_settle or call_step(link.step, linked, SETTLE, floor.now)
        if not has_room:
            return False
        if _take_note(floor) or floor.has_asked or steps + link.events - first_event > MOST_WORK:
            break
    return True


@entry_point
def run_one(address: int, time: float, turn: int) -> None:
    """The next item, if it is due now and no later than the clock's next event."""
    floor = floor_at(address)
    agenda = agenda_at(floor.agenda)
    if next_time(agenda) <= floor.now and (floor.now < time or next_turn(agenda) <= turn):
        _do_next(floor, address)


@inlined
def _move_to(floor: Floor, time: float) -> None:
    if time > floor.now:
        floor.now, floor.at_one_time = time, 0


@inlined
def _has_sample_before(link: Link, time: float) -> bool:
    times = samples_in(link).times
    return link.taken < len(times) and times[link.taken] < time * (1 - ROUNDING)


@inlined
def _take_note(floor: Floor) -> bool:
    """Of what the last step did to the books. Returns whether Python must hear of it too."""
    needs_python = False
    for listing in range(floor.blotters.size):
        needs_python |= messages.needs_python(floor, listing)
        needs_python |= _has_emptied_or_refilled(floor, listing)
        hearing.look(floor, listing, next_time(agenda_at(floor.agenda)) <= floor.now)
    return needs_python


@inlined
def _has_emptied_or_refilled(floor: Floor, listing: int) -> bool:
    blotter = blotter_on(floor, listing)
    book, before = book_of(blotter), blotter.empty_sides
    blotter.empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    return blotter.empty_sides != before


@compiled
def _do_next(floor: Floor, address: int) -> None:
    item = take_next(agenda_at(floor.agenda))
    number, what = item.seat, item.what
    seat = seat_at(floor, number)
    _move_to(floor, item.time)
    floor.at_one_time += 1
    if floor.at_one_time > MAX_EVENTS_AT_ONE_TIME:
        raise RuntimeError(STANDS_STILL)
    if what >= layout.SUBMIT:
        seat.in_flight -= what != layout.EXPIRE
        messages.deliver(floor, seat, what, item.row, item.lots, item.ticks)
        return
    whole = seat_at(floor, seat.whole)
    if what == layout.FILL:
        whole.heard_fill[0], whole.heard_fill[1] = number, item.row
    elif what == layout.TRADE:
        trade = whole.heard_trade
        trade[0], trade[1], trade[2] = number, item.happened, item.ticks
        trade[3], trade[4] = item.lots, item.row
    elif what == layout.QUOTE and not _sees_new_quotes(floor, seat):
        return
    floor.awake, floor.woken_by, floor.sent, floor.place = number, what, 0, 0
    whole.heard_from = number
    _call_guest(whole.function, address, seat.whole, 0, whole.my)
    floor.awake = -1
    if what == layout.TIMER:
        make_room(floor, seat.listing, 1, 0, 0)
        plan(floor, after(floor, seat.every), number, layout.TIMER, 0)


@inlined
def _sees_new_quotes(floor: Floor, seat: Seat) -> bool:
    """Changes within one instant count as one, or as none if they undo each other."""
    blotter = blotter_at(seat.blotter)
    if seat.feed_latency:
        return hearing.has_new_quotes(hearing.seen_by(floor, seat), seat.heard_quotes)
    hearing.read_levels(book_of(blotter), blotter.present, 1)
    return hearing.has_new_quotes(blotter.present, seat.heard_quotes)


# For what Python's own steps have done


@entry_point
def seat_joins(address: int, number: int) -> None:
    floor = floor_at(address)
    seat = seat_at(floor, number)
    blotter = blotter_at(seat.blotter)
    blotter.trades_heard = book_of(blotter).trade_count
    hearing.read_market(floor, seat.listing, seat.first_seen)
    hearing.has_new_quotes(seat.first_seen, seat.heard_quotes)
    hearing.has_new_quotes(seat.first_seen, blotter.quotes)
    hearing.look(floor, seat.listing, False)
    if seat.every < math.inf:
        make_room(floor, seat.listing, 1, 0, 0)
        plan(floor, floor.now, number, layout.TIMER, 0)


REPORTS, TRADES, EVERYTHING = range(3)


@entry_point
def notice(address: int, listing: int, what: int) -> None:
    floor = floor_at(address)
    if what == REPORTS:
        hearing.claim_reports(floor, listing)
    elif what == TRADES:
        hearing.hear_trades(floor, listing)
    else:
        hearing.look(floor, listing, False)
