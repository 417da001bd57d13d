"""Binomial draws at one fixed probability, from Walker's alias tables.

Binomial(n, p) is the sum of a draw for n mod 32 and one for the rest, so about 500 tables cover
every n up to 16,383. Each draw uses 32 random bits, which rounds each probability to 2⁻³².
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.compiling import compiled, entry_point, inlined
from marketsim.base.jit.random import fill, next_word, popcount, u64
from marketsim.base.jit.samplers import binomial
from marketsim.base.types import Floats, Ints, Words

BLOCK = 32
LIMIT = 512 * BLOCK
MOST_CHUNKS = 8
STRIDE = 64


class Tables(NamedTuple):
    """Table t is for n = t below BLOCK, and for n = (t − BLOCK)·BLOCK from there on.

    A start packs a table's first cell (high bits) and the shift that turns 32 random bits into a
    cell (low 8 bits). A cell packs a threshold (high 32 bits) and the outcomes below and above it.
    """

    probability: float
    starts: Words
    cells: Words


_TRIALS = np.array([*range(BLOCK), *range(0, LIMIT + 1, BLOCK)], np.int64)


@lru_cache(maxsize=8)
def tables(probability: float) -> Tables:
    """Outcomes more than seven standard deviations from the mean are left out."""
    mean = _TRIALS * probability
    reach = 7 * np.sqrt(mean * (1 - probability)) + 12
    lowest = np.maximum(mean - reach, 0).astype(np.int64)
    counts = np.minimum(mean + reach, _TRIALS).astype(np.int64) + 1 - lowest
    starts, cells = np.empty(len(_TRIALS), np.uint64), np.empty(2 * counts.sum(), np.uint64)
    chances, scratch = np.empty(counts.max()), np.empty((2, 2 * counts.max()), np.int64)
    used = _fill(float(probability), lowest, counts, starts, cells, chances, scratch)
    return Tables(probability, starts, cells[:used].copy())


@entry_point
def _fill(
    p: float,
    lowest: Ints,
    counts: Ints,
    starts: Words,
    cells: Words,
    chances: Floats,
    scratch: Ints,
) -> int:
    """Table t is for `counts[t]` outcomes from `lowest[t]` on. Returns the number of cells used."""
    used, weights = 0, scratch[0]
    for table in range(len(_TRIALS)):
        _binomial_shape(_TRIALS[table], p, lowest[table], chances[: counts[table]])
        first, count = _round_off(chances[: counts[table]], weights)
        bits = 0
        while 1 << bits < count:
            bits += 1
        for i in range(count, 1 << bits):
            weights[i] = 0
        _pair_up(weights[: 1 << bits], lowest[table] + first, cells[used:], scratch[1])
        starts[table] = used << 8 | 32 - bits
        used += 1 << bits
    return used


@compiled
def _binomial_shape(n: int, p: float, lowest: int, chances: Floats) -> None:
    """The chances of the outcomes from `lowest` on, over that of the likeliest."""
    mode = min(int((n + 1) * p), n)
    chances[mode - lowest] = 1.0
    for k in range(mode + 1, lowest + len(chances)):
        chances[k - lowest] = chances[k - lowest - 1] * ((n - k + 1) * p / (k * (1 - p)))
    for k in range(mode - 1, lowest - 1, -1):
        chances[k - lowest] = chances[k - lowest + 1] * ((k + 1) * (1 - p) / ((n - k) * p))


@compiled
def _round_off(chances: Floats, weights: Ints) -> tuple[int, int]:
    """Whole weights that add up to 2³², with no 0 at either end. Returns their place and number."""
    total = cumulative = 0.0
    for chance in chances:
        total += chance
    first = count = given = 0
    for i in range(len(chances)):
        cumulative += chances[i]
        weights[i - first] = weight = round(cumulative / total * 2**32) - given
        given += weight
        if weight:
            count = i + 1 - first
        elif not given:
            first = i + 1
    return first, count


@compiled
def _pair_up(weights: NDArray[Any], lowest: int, cells: Words, stacks: NDArray[Any]) -> None:
    """Fill each cell to the same weight with its own outcome and at most one other."""
    size = len(weights)
    full = 2**32 // size
    light, heavy = 0, size  # two stacks that grow towards each other
    for i in range(size):
        cells[i] = (lowest + i) << 16 | (lowest + i)
        if weights[i] < full:
            stacks[light] = i
            light += 1
        else:
            heavy -= 1
            stacks[heavy] = i
    while light:
        light -= 1
        own, donor = stacks[light], stacks[heavy]
        outcomes = (lowest + own) << 16 | (lowest + donor)
        cells[own] = u64(own * full + weights[own]) << u64(32) | u64(outcomes)
        weights[donor] -= full - weights[own]
        if weights[donor] < full:
            heavy += 1
            stacks[light] = donor
            light += 1


@compiled
def draw_each(table: Tables, trials: Ints, drawn: Ints, rng: Words, words: Words) -> None:
    """drawn[i] = Binomial(trials[i], table.probability).

    Each pass is a plain loop of its own, so that the compiler can vectorise the simple ones.
    """
    fill(rng, words[: len(trials)])
    if table.probability == 0.5:  # a fair coin for each order is one random bit
        for i in range(len(trials)):
            drawn[i] = popcount(words[i] & ((u64(1) << u64(trials[i] & (BLOCK - 1))) - u64(1)))
    else:
        for i in range(len(trials)):
            drawn[i] = _look_up(table, trials[i] & (BLOCK - 1), words[i] & u64(0xFFFFFFFF))
    for begin in range(0, len(trials), STRIDE):
        part = slice(begin, begin + STRIDE)
        _add_blocks(table, trials[part], drawn[part], rng, words[part])


@inlined
def _add_blocks(table: Tables, trials: Ints, drawn: Ints, rng: Words, words: Words) -> None:
    any_bits = 0
    for i in range(len(trials)):
        any_bits |= trials[i]
    if any_bits >= BLOCK:
        for i in range(len(trials)):
            blocks = (trials[i] & (LIMIT - 1)) >> 5
            drawn[i] += _look_up(table, BLOCK + blocks, words[i] >> u64(32))
    if any_bits >= LIMIT:
        for i in range(len(trials)):
            drawn[i] += _draw_chunks(table, trials[i] // LIMIT, rng)


@inlined
def _draw_chunks(table: Tables, chunks: int, rng: Words) -> int:
    if chunks > MOST_CHUNKS:
        return binomial(rng, chunks * LIMIT, table.probability)
    count = 0
    for _ in range(chunks):
        count += _look_up(table, BLOCK + LIMIT // BLOCK, next_word(rng) >> u64(32))
    return count


@inlined
def _look_up(table: Tables, number: int, bits: Any) -> Any:
    place = table.starts[u64(number)]
    cell = table.cells[(place >> u64(8)) + (bits >> (place & u64(63)))]
    # 16 below the threshold and 0 above it. A branch here would be mispredicted half the time.
    shift = ((bits - (cell >> u64(32))) >> u64(59)) & u64(16)
    return np.int64((cell >> shift) & u64(0xFFFF))
