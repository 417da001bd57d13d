"""A market of each engine, in which something trades about every second."""

from functools import cache

import pytest

import marketsim as ms
from tests.markets import lattice, small_twin


@cache
def recorded_day():
    run = ms.Market(small_twin(), seed=9).run(3000, sample_every=0.5, levels=5)
    return run.book, run.trades


@cache
def replay():
    return ms.Replay(list(recorded_day()))


def model():
    return lattice(1, 10, 6, 0.2)  # a step takes 1


ENGINES = {
    "flow": (small_twin, {}),
    "replay": (replay, {}),
    "compiled": (model, {}),
    "numpy": (model, {"compiled": False}),
    "orders": (model, {"engine": "orders"}),
    "meanfield": (model, {"engine": "meanfield"}),
}
on_every_engine = pytest.mark.parametrize("engine", ENGINES)


def market_on(engine, seed=1):
    make, options = ENGINES[engine]
    return ms.Market(make(), seed=seed, **options)
