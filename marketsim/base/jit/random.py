"""Random bits: the SFC64 generator, word for word as numpy's, with its state in an array."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Words

u64: Any = np.uint64


def seeded(seed: np.random.SeedSequence) -> Words:
    return np.random.SFC64(seed).state["state"]["state"].copy()


@inlined
def next_word(rng: Words) -> Any:
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    word = a + b + counter
    rng[0], rng[1] = b ^ (b >> u64(11)), c + (c << u64(3))
    rng[2], rng[3] = ((c << u64(24)) | (c >> u64(40))) + word, counter + u64(1)
    return word


@compiled
def fill(rng: Words, words: Words) -> None:
    """A stretch of SplitMix64 from a random start. No word waits for another, so it vectorises."""
    start = next_word(rng)
    for i in range(len(words)):
        z = start + u64(i + 1) * u64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
        words[i] = z ^ (z >> u64(31))


@inlined
def to_uniform(word: Any) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(word >> u64(12)) + 0.5) * 2.0**-52


@inlined
def uniform(rng: Words) -> float:
    return to_uniform(next_word(rng))


@inlined
def exponential(rng: Words) -> float:
    return -math.log(uniform(rng))


@intrinsic
def _popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), generate


popcount: Any = _popcount
