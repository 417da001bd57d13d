"""Advances the engines of a basket together, through their links, and spreads their impact.

A listing is *live* if an event on it may matter elsewhere, as a fill does that wakes an agent or
moves other assets. Live listings take their events in order of time. When one of them matters, that
time becomes the *horizon*, and all listings are brought up to it, the quiet ones in one call each.
So none is ever ahead of anything that could change it, and cutting a run changes nothing.

Whatever Python must see to is marked `calls` in the listing's row. The next call goes on from it.
"""

import math

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.addresses import header_at, record_at
from marketsim.base.jit.bundle import Layout, Table
from marketsim.base.jit.compiling import compiled, entry_point, inlined
from marketsim.base.jit.fields import Fields, dtype_of
from marketsim.engines.impact import factors, latent
from marketsim.engines.impact.factors import Exposure
from marketsim.engines.impact.fills import FOR_BASKET
from marketsim.engines.impact.latent import Impact
from marketsim.engines.link import ADVANCE, SETTLE, Link, call_step, link_at, memory_in, samples_in
from marketsim.exchange.layout import NO_ASK, NO_BID, Book, book_in

MOST_WORK = 2_000_000  # events in one call, so that Ctrl-C is heard


class Listed(Fields):
    link: int  # this and `impact` are addresses
    impact: int
    due: float  # of its next event or sample
    now: float  # as it last stopped
    look_back: float  # Python must see each of its events in this many seconds before a turn
    empty_sides: int
    is_live: bool
    has_feed: bool
    calls: bool
    lacks_room: bool
    has_reports: bool  # which Python must collect before an agent's turn
    is_on_trial: bool  # it is live only because an agent has just been at it


class Turn(Fields):
    due: float
    number: int


class Hub(Fields):
    now: float  # to which all listings have been brought
    horizon: float
    is_gathering: int  # they are on their way to the horizon
    due: float
    calling: int  # how many rows have `calls`, `has_reports` and `is_on_trial`
    reporting: int
    on_trial: int
    has_passed: int  # some listing has fills for the factors
    work: int

    listed = Table(Listed)
    turns = Table(Turn)  # a heap of the live listings
    exposures = Table(Exposure)  # none without cross-impact
    factors = Table(Impact)


LAYOUT = Layout(Hub)
hub_at, impact_at = header_at(LAYOUT), record_at(dtype_of(Impact))
listed_at, turn_at = Hub.listed.row(), Hub.turns.row()
exposure_at, factor_at = Hub.exposures.row(), Hub.factors.row()


@entry_point
def advance(address: int, until: float, next_turn: float) -> None:
    """Up to the first horizon that needs Python, and at most to `until`."""
    hub = hub_at(address)
    most = hub.work + MOST_WORK
    while not hub.calling and hub.work < most:
        if not hub.is_gathering:
            if hub.now >= until and hub.due > until:
                break
            hub.horizon = _run_live(hub, min(until, _factors_due(hub)), next_turn, most)
            hub.is_gathering = True
        if _gather(hub, next_turn, most):
            hub.now, hub.is_gathering = hub.horizon, False
            _spread_impact(hub)
        _find_due(hub)


@entry_point
def settle(address: int, now: float, is_thorough: bool) -> None:
    """After an agent's turn. Unless thorough, only books that orders have reached are looked at."""
    hub = hub_at(address)
    hub.now = max(now, hub.now)
    for number in range(hub.listed.size):
        listed = listed_at(hub, number)
        link = link_at(listed.link)
        is_touched = _book_of(link).now == now
        if is_touched or is_thorough:
            _settle(hub, listed, link, hub.now, is_touched)
        if is_touched and not listed.is_live:
            listed.is_live = listed.is_on_trial = True
            hub.on_trial += 1
    if not hub.calling:
        _spread_impact(hub)
    _find_due(hub)


@entry_point
def step(address: int, action: int, time: float) -> bool:
    """The basket as one engine. Its link's `state` is the hub."""
    link = link_at(address)
    hub = hub_at(link.state.start)
    if action == ADVANCE:
        advance(link.state.start, time, time)
    else:
        settle(link.state.start, time, False)
    if hub.calling and not hub.is_gathering:
        _leave_to_driver(hub)
    link.now, link.due, link.events = max(hub.now, hub.horizon), hub.due, hub.work
    return not (hub.calling or hub.is_gathering)


@compiled
def _leave_to_driver(hub: Hub) -> None:
    """The driving loop looks at every book after each step, so only room needs Python."""
    for number in range(hub.listed.size):
        listed = listed_at(hub, number)
        if listed.calls and not listed.lacks_room and listed.now == hub.now:
            listed.calls = False
            hub.calling -= 1


# Bringing listings forward


@compiled
def _run_live(hub: Hub, until: float, next_turn: float, most: int) -> float:
    """Returns the horizon."""
    count = 0
    for number in range(hub.listed.size):
        listed = listed_at(hub, number)
        if listed.is_live and listed.due <= until:
            turn_at(hub, count).due, turn_at(hub, count).number = listed.due, number
            count += 1
    for place in range(count // 2 - 1, -1, -1):
        _sink(hub, place, count)
    while count and turn_at(hub, 0).due <= until:
        listed, stop = listed_at(hub, turn_at(hub, 0).number), until
        for child in range(1, min(count, 3)):
            stop = min(stop, turn_at(hub, child).due)
        _run(hub, listed, stop, next_turn)
        if listed.calls or hub.has_passed or hub.work >= most:
            return listed.now
        turn_at(hub, 0).due = listed.due
        _sink(hub, 0, count)
    return until


@inlined
def _sink(hub: Hub, place: int, count: int) -> None:
    due, number = turn_at(hub, place).due, turn_at(hub, place).number
    while 2 * place + 1 < count:
        child = 2 * place + 1
        other = min(child + 1, count - 1)
        child += turn_at(hub, other).due < turn_at(hub, child).due
        if due <= turn_at(hub, child).due:
            break
        turn_at(hub, place).due = turn_at(hub, child).due
        turn_at(hub, place).number = turn_at(hub, child).number
        place = child
    turn_at(hub, place).due, turn_at(hub, place).number = due, number


@compiled
def _gather(hub: Hub, next_turn: float, most: int) -> bool:
    """Returns whether all have reached the horizon."""
    are_there = True
    for number in range(hub.listed.size):
        listed = listed_at(hub, number)
        while listed.due <= hub.horizon and not listed.calls and hub.work < most:
            _run(hub, listed, hub.horizon, next_turn)
        are_there &= listed.due > hub.horizon
    return are_there


@inlined
def _run(hub: Hub, listed: Listed, until: float, next_turn: float) -> None:
    link = link_at(listed.link)
    watched, events = next_turn - listed.look_back, link.events
    has_room = call_step(link.step, listed.link, ADVANCE, min(until, max(listed.due, watched)))
    hub.work += 1 + link.events - events
    listed.now = max(link.now, hub.now)
    _take_note(hub, listed, link, has_room, listed.look_back > 0 and link.due > watched)


@compiled
def _settle(hub: Hub, listed: Listed, link: Link, now: float, is_changed: bool) -> None:
    if not listed.lacks_room:
        has_room, listed.now = call_step(link.step, listed.link, SETTLE, now), now
        _take_note(hub, listed, link, has_room, is_changed and listed.has_feed)


@inlined
def _take_note(hub: Hub, listed: Listed, link: Link, has_room: bool, is_watched: bool) -> None:
    book, times = _book_of(link), samples_in(link).times
    listed.due = link.due if has_room else listed.now
    if link.taken < len(times):  # a sample is taken once its time has been left behind
        listed.due = min(listed.due, times[link.taken] * (1 + 2 * ROUNDING) + 1e-300)
    if book.must_wake == FOR_BASKET:
        book.must_wake = 0
    hub.has_passed |= impact_at(listed.impact).has_passed
    empty_sides = (book.bid == NO_BID) + 2 * (book.ask == NO_ASK)
    is_news = book.must_wake or empty_sides != listed.empty_sides
    if is_news or is_watched or listed.lacks_room or not has_room:
        hub.calling += not listed.calls
        listed.calls, listed.lacks_room, listed.empty_sides = True, not has_room, empty_sides
    if book.reports_used and not listed.has_reports:
        listed.has_reports = True
        hub.reporting += 1


@inlined
def _book_of(link: Link) -> Book:
    return book_in(memory_in(link.exchange))


@compiled
def _find_due(hub: Hub) -> None:
    hub.due = _factors_due(hub)
    for number in range(hub.listed.size):
        hub.due = min(hub.due, listed_at(hub, number).due)
    if hub.is_gathering or hub.has_passed:
        hub.due = min(hub.due, max(hub.now, hub.horizon))


# Cross-impact


@inlined
def _factors_due(hub: Hub) -> float:
    due = hub.now if hub.has_passed else math.inf
    for index in range(hub.factors.size):
        due = min(due, factor_at(hub, index).due)
    return due


@compiled
def _spread_impact(hub: Hub) -> None:
    """All listings are at one time, with all its events done."""
    if _factors_due(hub) > hub.now:
        return
    for number in range(hub.listed.size if hub.has_passed else 0):
        own = impact_at(listed_at(hub, number).impact)
        if own.has_passed:
            for index in range(hub.factors.size):
                factors.absorb(factor_at(hub, index), index, exposure_at(hub, number), own, hub.now)
            factors.forget_passed(own)
    hub.has_passed = False
    for index in range(hub.factors.size):
        if factor_at(hub, index).due <= hub.now:
            latent.diffuse(factor_at(hub, index), hub.now)
    for number in range(hub.listed.size):
        listed, common = listed_at(hub, number), 0.0
        for index in range(hub.factors.size):
            common += exposure_at(hub, number).weights[index] * factor_at(hub, index).shift
        own, link = impact_at(listed.impact), link_at(listed.link)
        if common != own.common:
            book = _book_of(link)
            quotes = book.bid, book.ask
            own.common, book.agents_traded = common, True  # which has the engine look at its impact
            _settle(hub, listed, link, hub.now, False)
            if listed.has_feed and quotes != (book.bid, book.ask):  # as a replay's may
                _settle(hub, listed, link, hub.now, True)
