"""The passes over every order of the `orders` engine, compiled. numpy would need a dozen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.compiling import allocating
from marketsim.base.types import Ints

Marks = NDArray[np.int8]
u64: Any = np.uint64
BLOCK = 512  # orders at a time, whose draws stay in the processor's nearest cache


@allocating
def mark(ticks: Ints, origin: int, probability: NDArray[np.float64], start: int) -> Marks:
    """Each order gets −1 or 1, equally often, with its level's probability, and otherwise 0.

    31 random bits choose the order, so each probability is rounded to 2⁻³¹, and one gives the sign.
    """
    by_level = np.rint(probability * 2.0**31).astype(np.uint32)
    is_even = by_level.min() == by_level.max()
    marks, words = np.empty(len(ticks), np.int8), np.empty(BLOCK // 2, np.uint64)
    draws, thresholds = words.view(np.uint32), np.full(BLOCK, by_level[0])
    for first in range(0, len(ticks), BLOCK):
        prices, out = ticks[first : first + BLOCK], marks[first : first + BLOCK]
        for i in range(0 if is_even else len(prices)):
            thresholds[i] = by_level[u64(prices[i] - origin)]
        for i in range(len(words)):  # SplitMix64, which vectorises
            z = u64(start) + u64(first // 2 + i) * u64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
            words[i] = z ^ (z >> u64(31))
        for i in range(len(out)):
            # No branch, which would be mispredicted half the time.
            is_chosen = np.uint32(draws[i] >> 1) < thresholds[i]
            out[i] = np.int8(is_chosen) * np.int8(2 * (draws[i] & 1) - 1)
    return marks


@allocating
def move(ticks: Ints, marks: Marks, origin: int, counts: Ints) -> Ints:
    """Add the marks to the prices, and count each level anew. Returns who has left the grid."""
    for i in range(len(ticks)):
        ticks[i] += marks[i]
    counts[:] = 0
    leaving, found = np.empty(len(ticks), np.int64), 0
    for i in range(len(ticks)):
        level = u64(ticks[i] - origin)  # a negative level wraps round
        if level < u64(len(counts)):
            counts[level] += 1
        else:
            leaving[found] = i
            found += 1
    return leaving[:found]


@allocating
def remove(ticks: Ints, ids: Ints, places: Ints) -> Ints:
    """Take out the orders at the rising `places`, as [ticks, ids]. The last ones fill the holes."""
    taken, last = np.empty((2, len(places)), np.int64), len(ticks)
    for i in range(len(places) - 1, -1, -1):
        place, last = places[i], last - 1
        taken[0, i], taken[1, i] = ticks[place], ids[place]
        ticks[place], ids[place] = ticks[last], ids[last]
    return taken
