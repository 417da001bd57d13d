import numpy as np
import pandas as pd
import pytest
from scipy import stats

import marketsim as ms


def test_means_and_standard_errors():
    table = pd.DataFrame({"g": list("aaabb"), "x": [1, 2, 6, 4, np.nan], "seed": range(5)})
    found = ms.analysis.means(table, "g")
    assert list(found.columns) == ["g", "x", "x_error", "x_runs", "runs"]
    assert list(found.iloc[0, 1:]) == pytest.approx([3, stats.sem([1, 2, 6]), 3, 3])
    assert (found.x_runs[1], found.runs[1], ms.analysis.means(table).x[0]) == (1, 2, 3.25)


def test_a_power_laws_error_bar_matches_its_scatter():
    rng, x = np.random.default_rng(1), np.geomspace(1, 100, 12)
    y, error = 3 * x**0.5, np.full(12, 0.2)
    fits = [ms.analysis.fit_power_law(x, rng.normal(y, error), error) for _ in range(400)]
    exponents, errors, _ = np.transpose(fits)
    assert exponents.mean() == pytest.approx(0.5, abs=4 * stats.sem(exponents))
    assert errors.mean() == pytest.approx(exponents.std(), rel=0.2)
    assert ms.analysis.fit_power_law(x, y) == pytest.approx((0.5, 0, 3), abs=1e-9)
    assert np.isnan(ms.analysis.fit_power_law([1, 2], [-1, 2]).exponent)
