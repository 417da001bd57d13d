import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from tests.markets import lattice


@pytest.fixture(scope="module")
def study():
    runs, paths = [], []
    for seed in range(3):
        market = ms.Market(lattice(), seed=seed)
        order = market.add(ms.Metaorder("buy", 100, 100))
        runs.append(market.run(200, sample_every=1))
        paths.append(ms.analysis.impact_path(runs[-1], order))
    return runs, paths


def test_every_plot_draws_on_the_axes_it_is_given(study, tmp_path):
    runs, paths = study
    arguments = {
        "mean_book": runs,
        "book_shape": runs,
        "fair_gap": runs,
        "imbalance": runs[0],
        "volatility": runs[0],
        "crises": runs[0],
        "impact": paths,
        "stability_map": ms.theory.stability_map([0.1, 1, 3], [0, 0.1, 1]),
    }
    for name, argument in arguments.items():
        ax = Figure().subplots()
        assert getattr(ms.plots, name)(argument, ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel() and ax.lines
        assert ms.plots.save(ax.figure, tmp_path / "picture").stat().st_size > 5000
    assert len(list(tmp_path.iterdir())) == len(arguments)  # none replaced another


def test_the_impact_line_is_the_mean_of_the_paths(study):
    line = ms.plots.impact(study[1], Figure().subplots(), "fair").lines[0]
    np.testing.assert_allclose(line.get_ydata(), np.mean([path.fair for path in study[1]], axis=0))


def test_a_name_is_not_read_as_a_formula(tmp_path):
    ax = ms.plots.stability_map(None, Figure().subplots(), models=[lattice(0, name=r"$\oops$")])
    assert ms.plots.save(ax.figure, tmp_path / "map.png").exists()


def test_runs_of_different_models_are_not_averaged(study):
    with pytest.raises(ValueError, match="different models"):
        ms.plots.mean_book([study[0][0], ms.Market(lattice(0), seed=1).run(1)])


def test_the_depth_map_shows_the_levels_that_hold_the_volume(study):
    volume = np.array([0, 0, 1, 20, 30, 40, 8, 1, 0])
    book = pd.DataFrame({"price": range(9), "revealed_bid": volume, "revealed_ask": 0})
    snapshots = {0: book, 1: book.assign(revealed_ask=volume)}
    (mesh,) = ms.plots.depth_map(snapshots, study[0][0]).collections
    assert mesh.get_array().tolist() == [[20, 40], [30, 60], [40, 80]]
