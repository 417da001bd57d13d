"""Independent sources of randomness that all follow from one seed."""

import secrets
from typing import Any, NamedTuple

import numpy as np

from marketsim.base import checks

# The first number of each stream's key.
WARM_UP, NUMPY, EXCHANGE, AGENTS, NEWS, WORLD, FORK, LISTING, LATENCY, FORECAST = range(10)
COMMON = 10  # the luck that the twins of a basket share


class Streams(NamedTuple):
    seed: int
    prefix: tuple[int, ...] = ()  # keeps a fork's streams apart from a new market's

    @classmethod
    def of(cls, seed: Any, *prefix: int) -> "Streams":
        """From a user's seed, which is picked if it is None."""
        return cls(
            secrets.randbits(32) if seed is None else checks.integer("seed", seed, 0), prefix
        )

    def of_listing(self, number: int) -> "Streams":
        """The first listing runs as it would alone."""
        return Streams(self.seed, (*self.prefix, LISTING, number)) if number else self

    def sequence(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=self.prefix + key)

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(self.sequence(*key))

    def restart(self, generator: np.random.Generator, *key: int) -> None:
        """In place, because others may hold the generator."""
        generator.bit_generator.state = self.generator(*key).bit_generator.state
