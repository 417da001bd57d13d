"""What is to come for compiled strategies, with times and ties settled as on the `Clock`."""

import math

import numpy as np

from marketsim.base import clock
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.market.strategy.layout import Agenda, Floor, Item, agenda_at, item_at, seat_at

TURN_SHIFT = 40  # in an item's rank
POWERS = np.array(clock.POWERS)


@compiled
def _tidy(floor: Floor, time: float) -> float:
    if time > 1e200:
        return time
    step = np.rint(time / floor.dt) * floor.step[0] / floor.step[1]
    if abs(step - time) <= clock.ROUNDING * time:
        return step
    if not 1.000001e10 < time * floor.scale < 0.999999e11:  # or else the last one still holds
        floor.scale = 1.0
        for power in POWERS:
            if power <= 1e11 / time:
                floor.scale = power
    decimal = np.rint(time * floor.scale) / floor.scale
    if decimal == time or abs(decimal - time) > 4 * (np.nextafter(time, math.inf) - time):
        return time
    return decimal


@inlined
def after(floor: Floor, delay: float) -> float:
    """As `Clock.after`. The messages of one turn mostly wait alike."""
    now, last = floor.now, floor.last_wait
    if not delay:
        return now
    if last[0] != now or last[1] != delay:
        tidy = _tidy(floor, now + delay)
        last[0], last[1], last[2] = now, delay, tidy if tidy > now else now + delay
    return last[2]


@inlined
def _is_sooner(time: float, rank: int, other: Item) -> bool:
    return time < other.time or (time == other.time and rank < other.rank)


@compiled
def plan(floor: Floor, time: float, seat: int, what: int, row: int) -> Item:
    """There must be room. The item may be filled in further until the agenda next changes."""
    agenda = agenda_at(floor.agenda)
    agenda.count += 1
    agenda.planned += 1
    place = agenda.count
    rank = (seat_at(floor, seat).turn << TURN_SHIFT) + agenda.planned
    while place > 1 and _is_sooner(time, rank, item_at(agenda, place >> 1)):
        _copy(item_at(agenda, place >> 1), item_at(agenda, place))
        place >>= 1
    item = item_at(agenda, place)
    item.time, item.rank, item.seat, item.what, item.row = time, rank, seat, what, row
    return item


@inlined
def next_time(agenda: Agenda) -> float:
    return item_at(agenda, 1).time if agenda.count else math.inf


@inlined
def next_turn(agenda: Agenda) -> int:
    return item_at(agenda, 1).rank >> TURN_SHIFT


@inlined
def take_next(agenda: Agenda) -> Item:
    place, count = 1, agenda.count - 1
    last = item_at(agenda, agenda.count)
    _copy(item_at(agenda, 1), item_at(agenda, 0))
    while 2 * place <= count:
        child = 2 * place
        other = item_at(agenda, min(child + 1, count))
        if _is_sooner(other.time, other.rank, item_at(agenda, child)):
            child += 1
        if _is_sooner(last.time, last.rank, item_at(agenda, child)):
            break
        _copy(item_at(agenda, child), item_at(agenda, place))
        place = child
    _copy(last, item_at(agenda, place))
    agenda.count = count
    return item_at(agenda, 0)


@inlined
def _copy(item: Item, to: Item) -> None:
    """By fields. A copy of the whole would wait for the writes that have just filled it."""
    to.time, to.rank, to.seat, to.what = item.time, item.rank, item.seat, item.what
    to.row, to.lots, to.ticks, to.happened = item.row, item.lots, item.ticks, item.happened
