"""What is to come for compiled strategies, with times and ties settled as on the `Clock`."""

import math

import numpy as np

from marketsim.base import clock
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.market.strategy.layout import Agenda, Floor, Item, agenda_at, items_of, seat_at

TURN_SHIFT = 40  # in an item's rank
POWERS = np.array(clock.POWERS)


@compiled
def _tidy(floor: Floor, time: float) -> float:
    if time > 1e200:
        return time
    step = np.rint(time / floor.dt) * floor.step[0] / floor.step[1]
    if abs(step - time) <= clock.ROUNDING * time:
        return step
    power, most = 0, 1e11 / time
    while power + 1 < len(POWERS) and POWERS[power + 1] <= most:
        power += 1
    decimal = np.rint(time * POWERS[power]) / POWERS[power]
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
    items, place = items_of(agenda), agenda.count
    rank = (seat_at(floor, seat).turn << TURN_SHIFT) + agenda.planned
    while place > 1 and _is_sooner(time, rank, items[place >> 1]):
        items[place] = items[place >> 1]
        place >>= 1
    item = items[place]
    item.time, item.rank, item.seat, item.what, item.row = time, rank, seat, what, row
    return item


@inlined
def next_time(agenda: Agenda) -> float:
    return items_of(agenda)[1].time if agenda.count else math.inf


@inlined
def next_turn(agenda: Agenda) -> int:
    return items_of(agenda)[1].rank >> TURN_SHIFT


@inlined
def take_next(agenda: Agenda) -> Item:
    items, place, count = items_of(agenda), 1, agenda.count - 1
    items[0], last = items[1], items[agenda.count]
    while 2 * place <= count:
        child = 2 * place
        if child < count and _is_sooner(items[child + 1].time, items[child + 1].rank, items[child]):
            child += 1
        if _is_sooner(last.time, last.rank, items[child]):
            break
        items[place], place = items[child], child
    items[place], agenda.count = last, count
    return items[0]
