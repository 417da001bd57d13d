import math

import numpy as np

from marketsim.base.jit.exponent import REACH, exp


def test_it_agrees_with_the_library_to_14_digits():
    points = np.random.default_rng(1).uniform(-REACH, REACH, 5000)
    assert max(abs(exp(x) / math.exp(x) - 1) for x in points) < 2e-14
    assert exp(0.0) == 1


def test_no_argument_reads_outside_its_table():
    assert exp(math.inf) == exp(1e300) == exp(REACH)
    assert exp(-math.inf) == exp(math.nan) == exp(-REACH)
