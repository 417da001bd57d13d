"""Each example still has the statistics that it had when it was fitted.

If a change to the engine is meant to alter them, run analysis/twins/fit_examples.py again.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from analysis.twins.fit_examples import FRESH_DAYS, fresh_days

STATED = pd.read_csv(Path(__file__).parent / "reference" / "example_statistics.csv")
SEEDS = range(500, 504)


def strays(name, twin):
    stated = STATED[STATED.example == name].set_index("statistic")
    found = fresh_days(twin, stated.rows.iloc[0], stated.levels.iloc[0], SEEDS).mean()
    errors = stated.scatter.clip(0.1) * np.sqrt(1 / len(SEEDS) + 1 / FRESH_DAYS)
    return list(stated.index[~((found[stated.index] - stated.twin).abs() < 4.5 * errors)])


@pytest.mark.parametrize("name", ms.Twin.examples())
def test_an_example_has_its_stated_statistics(name):
    assert name in STATED.example.values and not strays(name, ms.Twin.example(name))


def test_a_stale_example_would_be_caught():
    assert "spread" in strays("SBER", ms.Twin.example("SBER").replace(sway_share=0))
