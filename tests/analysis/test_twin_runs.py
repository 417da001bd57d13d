"""Every analysis and plot works on a twin's runs, or says why it cannot."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import marketsim as ms

TWIN = ms.Twin()


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("twin") / "log"
    market = ms.Market(TWIN, seed=1, log=folder)
    order = market.add(ms.Metaorder("sell", 20_000, 600, start=300))
    run = market.run(1500, sample_every=1)
    yield run, order, folder
    plt.close("all")


def test_a_runs_facts_are_its_logs_and_count_each_order_once(logged):
    run, _, folder = logged
    of_run, of_log = ms.analysis.stylised_facts(run), ms.analysis.stylised_facts(folder)
    assert list(of_log.signature.variance) == pytest.approx(
        list(of_run.signature.variance), rel=0.02
    )
    takers = ms.read_log(folder, event="trade").query("aggressor").drop_duplicates("order_id")
    assert len(takers) < 0.9 * len(run.trades)
    expected = pd.Series(np.where(takers.side == "buy", 1, -1)).autocorr()
    assert of_run.signs.autocorrelation[0] == pytest.approx(expected, abs=0.01)


def test_an_impact_path_starts_from_the_unaffected_price(logged):
    run, order, _ = logged
    path, prices = ms.analysis.impact_path(run, order), run.prices[300:]
    assert list(path.mid) == pytest.approx(list(prices.unaffected - prices.mid))
    slope = np.polyfit(*np.log(path[["time", "fair"]][1:601].to_numpy().T), 1)[0]
    assert ms.analysis.impact_exponent(path, "fair", start=1).exponent == pytest.approx(slope)
    assert 0.5 < slope < 1  # linear at first, and then a square root


def test_what_needs_a_models_theory_is_refused_with_the_reason(logged):
    analysis, run = ms.analysis, logged[0]
    for function in (
        analysis.book_beside_theory,
        analysis.book_shape,
        analysis.distance_from_theory,
    ):
        with pytest.raises(ValueError, match="is for a Model"):
            function(run)
    with pytest.raises(ValueError, match="is for a Model"):
        ms.plots.book_shape(run)
    with pytest.raises(ValueError, match="a twin has none"):
        ms.plots.stability_map(models=TWIN)


def test_the_other_pictures_draw_it(logged):
    run, order, _ = logged
    for plot in (ms.plots.mean_book, ms.plots.fair_gap, ms.plots.imbalance, ms.plots.crises):
        assert np.isfinite(plot(run).lines[0].get_ydata()).all()
    assert ms.plots.volatility(run).has_data()
    assert ms.plots.impact(ms.analysis.impact_path(run, order)).has_data()


def test_a_depth_map_has_even_rows_and_holds_the_whole_path():
    market, snapshots, parts = ms.Market(TWIN.replace(tick=0.0005), seed=1), {}, []
    for _ in range(5):
        parts.append(market.run(600, sample_every=10).prices)
        snapshots[market.now] = market.snapshot()
    prices = pd.concat(parts)
    edges = ms.plots.depth_map(snapshots, prices).collections[0].get_coordinates()[:, 0, 1]
    assert np.ptp(np.diff(edges)) < 1e-9 and len(edges) <= 302
    assert edges[0] < prices.mid.min() and prices.mid.max() < edges[-1]
