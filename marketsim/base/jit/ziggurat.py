"""Exponential and normal draws that seldom need a logarithm, by Marsaglia and Tsang's method.

The area under a density is covered by 256 layers of equal area. A point in a layer is nearly always
under the curve, and its abscissa is then the draw. The draws are exact.
"""

import math
from collections.abc import Callable

import numpy as np

from marketsim.base.jit import random
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import next_word, to_uniform, u64, uniform
from marketsim.base.types import Floats, Words

LAYERS = 256
# Where the tail must start for the top layer to end at the density's peak.
EXPONENTIAL_TAIL, NORMAL_TAIL = 7.69711747013104972, 3.6541528853610088


def _widths(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> Floats:
    """From the bottom up. The lowest is widened to hold the area `beyond` the tail's start."""
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


EXPONENTIAL_WIDTHS = _widths(
    lambda x: math.exp(-x), lambda y: -math.log(y), EXPONENTIAL_TAIL, math.exp(-EXPONENTIAL_TAIL)
)
NORMAL_WIDTHS = _widths(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2)),
)


@inlined
def exponential(rng: Words) -> float:
    word = next_word(rng)
    layer = word & u64(LAYERS - 1)
    x = to_uniform(word) * EXPONENTIAL_WIDTHS[layer]
    return x if x < EXPONENTIAL_WIDTHS[layer + u64(1)] else _exponential_edge(rng, layer, x)


@compiled
def _exponential_edge(rng: Words, layer: int, x: float) -> float:
    """A point above the curve may be replaced by any exact draw."""
    if layer and _is_under(rng, EXPONENTIAL_WIDTHS[layer], EXPONENTIAL_WIDTHS[layer + 1], x):
        return x
    return random.exponential(rng) + (0.0 if layer else EXPONENTIAL_TAIL)


@compiled
def normal(rng: Words) -> float:
    word = next_word(rng)
    layer = word & u64(LAYERS - 1)
    x = to_uniform(word) * NORMAL_WIDTHS[layer]
    if x >= NORMAL_WIDTHS[layer + u64(1)]:
        x = _normal_edge(rng, layer, x)
    return x * (1 - np.int64(word >> u64(7) & u64(2)))


@compiled
def _normal_edge(rng: Words, layer: int, x: float) -> float:
    while not layer:
        excess = random.exponential(rng) / NORMAL_TAIL
        if 2 * random.exponential(rng) > excess * excess:
            return NORMAL_TAIL + excess
    outer, inner = NORMAL_WIDTHS[layer], NORMAL_WIDTHS[layer + 1]
    if _is_under(rng, outer * outer / 2, inner * inner / 2, x * x / 2):
        return x
    return math.sqrt(2 * random.exponential(rng)) * math.cos(math.pi / 2 * uniform(rng))


@inlined
def _is_under(rng: Words, bottom: float, top: float, curve: float) -> bool:
    """Whether a height drawn within a layer is under the curve. Each is given as −log(height)."""
    low = math.exp(-bottom)
    return low + uniform(rng) * (math.exp(-top) - low) < math.exp(-curve)
