"""Picks each order with its level's probability, at a cost that follows the number picked."""

from typing import Any

import numpy as np

from marketsim.base.jit.compiling import compiled, inlined, vectorised
from marketsim.base.jit.random import exponential, fill, u64
from marketsim.base.jit.samplers import binomial
from marketsim.base.types import Floats, Ints, Words
from marketsim.engines.lattice.kernel.state import Chances, Scratch

STRIDE = 64
GROUP = 16  # levels that are drawn in step
# A stretch of levels that yields more orders than this is drawn level by level.
BUSY = 4.0
# The largest hazard of one level that `_draw_together` takes on.
LARGEST = 40.0


@inlined
def select(
    row: Ints,
    first: int,
    stop: int,
    chances: Chances,
    table: int,
    centre: int,
    scratch: Scratch,
    chosen: Ints,
) -> int:
    """List (level, lots) in `chosen`, and return the list's length. `centre` is bid + ask."""
    start = len(row) - (centre >> 1)
    hazards = chances.hazard[table, centre & 1][start:]
    probabilities = chances.probability[table, centre & 1][start:]
    if first >= stop:
        return 0
    clock, length = exponential(scratch.rng), 0
    for begin in range(first, stop, STRIDE):
        part = slice(begin, min(begin + STRIDE, stop))
        lots, hazard, probability = row[part], hazards[part], probabilities[part]
        total = _total_hazard(lots, hazard)
        if total > BUSY:
            picked = scratch.falling[: len(lots)]
            _draw_together(lots, hazard, probability, picked, scratch)
            for i in range(len(lots)):
                chosen[length, 0], chosen[length, 1] = begin + i, picked[i]
                length += picked[i] > 0
        elif total > clock:
            clock, length = _skip_ahead(
                lots, hazard, probability, clock, scratch.rng, chosen, length, begin
            )
        else:
            clock -= total
    return length


@vectorised
def _total_hazard(lots: Ints, hazard: Floats) -> float:
    total = 0.0
    for i in range(len(lots)):
        total += _as_float(lots[i]) * hazard[i]
    return total


@inlined
def _skip_ahead(
    lots: Ints,
    hazard: Floats,
    probability: Floats,
    clock: float,
    rng: Words,
    chosen: Ints,
    length: int,
    begin: int,
) -> tuple[float, int]:
    """An exponential clock runs down by each order's hazard; the order that stops it is picked."""
    for i in range(len(lots)):
        here = lots[i] * hazard[i]
        if here > clock:
            after = lots[i] - 1 - int(clock / hazard[i])
            chosen[length, 0], chosen[length, 1] = (
                begin + i,
                1 + binomial(rng, after, probability[i]),
            )
            clock, length = exponential(rng), length + 1
        else:
            clock -= here
    return clock, length


@compiled
def _draw_together(
    lots: Ints, hazard: Floats, probability: Floats, picked: Ints, scratch: Scratch
) -> None:
    """Binomial draws by inversion, several levels in step so that the loops vectorise."""
    size, words = len(lots), scratch.words
    mass, left, odds = scratch.lanes[0], scratch.lanes[1], scratch.lanes[2]
    count, drawn = scratch.lanes[3], scratch.lanes[4]
    fill(scratch.rng, words[:size])
    for i in range(size):
        count[i] = _as_float(lots[i])
    has_large = False
    for i in range(size):
        here = count[i] * hazard[i]
        mass[i] = _exp_minus(here) if here <= LARGEST else 1.0
        has_large |= here > LARGEST
    for i in range(size):
        left[i] = (_as_float(np.int64(words[i] >> u64(12))) + 0.5) * 2.0**-52
    for i in range(size):
        odds[i] = probability[i] / (1 - probability[i])
    for i in range(size, STRIDE):
        mass[i] = left[i] = 0.0
    for first in range(0, size, GROUP):
        _invert(mass[first:], left[first:], odds[first:], count[first:], drawn[first:])
    for i in range(size):
        picked[i] = np.int32(drawn[i])
    for i in range(size if has_large else 0):
        if lots[i] * hazard[i] > LARGEST:
            picked[i] = binomial(scratch.rng, lots[i], probability[i])


@inlined
def _invert(mass: Floats, left: Floats, odds: Floats, trials: Floats, drawn: Floats) -> None:
    """For the first GROUP lanes: take the mass of 0, 1, 2, … from `left` until none is left."""
    for i in range(GROUP):
        drawn[i] = 0.0
    count, unfinished = 0.0, True
    while unfinished:
        share, unfinished = 1 / (count + 1), False
        for i in range(GROUP):
            left[i] -= mass[i]
            following = mass[i] * (odds[i] * (trials[i] - count) * share)
            goes_on = (left[i] > 0) & (following > 1e-30)
            mass[i] = following if goes_on else 0.0
            drawn[i] += 1.0 if goes_on else 0.0
            unfinished |= goes_on
        count += 1


@inlined
def _as_float(count: Any) -> float:
    """For 0 ≤ count < 2⁵². Without AVX-512, the usual conversion does not vectorise."""
    return np.int64(count | 0x4330000000000000).view(np.float64) - 2.0**52


@inlined
def _exp_minus(x: float) -> float:
    """exp(−x) to 13 digits for 0 ≤ x ≤ LARGEST. A call to `math.exp` would not vectorise."""
    small, value = -x / 256, 1.0
    for order in range(10, 0, -1):
        value = 1 + value * small * (1 / order)
    for _ in range(8):
        value *= value
    return value
