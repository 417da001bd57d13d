"""Python may call any compiled function. An inner one then runs as Python, with checks."""

import math

import numpy as np
import pytest

from marketsim.base.clock import Clock
from marketsim.base.jit import random, samplers
from marketsim.engines.lattice.kernel import state
from marketsim.exchange import ladder, matching, quotes
from marketsim.exchange.venue import Exchange
from marketsim.model.units import Units
from tests.markets import lattice


@pytest.fixture
def exchange():
    return Exchange(Clock(1.0), Units(lattice()), np.random.SeedSequence(1))


def test_an_inner_function_gives_plain_results():
    assert ladder.key_of(1, 7, True) == -13 and type(ladder.key_of(1, 7, True)) is int
    assert quotes.as_float(7) == 7.0 and math.isnan(quotes.as_float(2**60))
    assert state.tighten(np.array([0, 3, 1, 0]), np.array([0, 4])) == (1, 3)
    rng = random.seeded(np.random.SeedSequence(7))
    expected = np.random.SFC64(np.random.SeedSequence(7)).random_raw(5).tolist()
    assert [random.next_word(rng) for _ in range(5)] == expected
    assert 0 < samplers.binomial(rng, n=100, p=0.5) < 100


def test_bits_are_counted():
    words = [0, 2**64 - 1, *np.random.SFC64(1).random_raw(50).tolist()]
    assert [random.popcount(np.uint64(w)) for w in words] == [w.bit_count() for w in words]


@pytest.mark.parametrize("slot", [-1, 256, 10**12])
def test_a_row_outside_its_table_is_refused(exchange, slot):
    with pytest.raises(IndexError):
        matching.cancel(exchange.header, slot, 1)


def test_an_index_outside_a_field_or_an_array_is_refused(exchange):
    for side in (-1, 4):
        with pytest.raises(IndexError):
            ladder.search(exchange.header, side, 0)
        with pytest.raises(IndexError):
            state.add(np.zeros(4, np.int64), np.array([0, 4]), side, 1)


def test_what_is_no_header_is_refused(exchange):
    for book in (exchange.header.copy(), exchange.memory, None):
        with pytest.raises((TypeError, AttributeError)):
            ladder.is_empty(book, 0)
