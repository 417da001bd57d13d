"""Random bits: the SFC64 generator, word for word as numpy's, with its state in an array."""

import math
from typing import Any

import numpy as np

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


@inlined
def popcount(word: Any) -> Any:
    """The number of bits that are set. LLVM knows this sequence, and makes it one instruction."""
    word -= (word >> u64(1)) & u64(0x5555555555555555)
    word = (word & u64(0x3333333333333333)) + ((word >> u64(2)) & u64(0x3333333333333333))
    word = (word + (word >> u64(4))) & u64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * u64(0x0101010101010101)) >> u64(56))
