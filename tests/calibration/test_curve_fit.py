import numpy as np
import pytest

import marketsim as ms
from tests.book_data import poisson_books, snapshots
from tests.markets import lattice

PARAMETERS = ["liquidity", "depth", "latent_length", "revealed_length", "zeta"]


def test_intervals_cover_a_simulated_truth_and_narrow_with_more_data():
    covered, widths = [], []
    for seed, (zeta, ratio) in enumerate([(0.15, 0.3), (0.3, 0.2), (0.35, 1), (0.5, 0.5)] * 2):
        model = lattice(ratio, liquidity=8, depth=15, zeta=zeta)
        books = snapshots(ms.Market(model, seed=seed, wrong_side="in_place"), 400, every=60)
        short, long = ms.calibrate(books, end=60 * 40), ms.calibrate(books)
        assert long.depth == pytest.approx(15, rel=0.1)
        for fit in (short, long):
            covered += [
                fit.intervals[p][0] <= getattr(model, p) <= fit.intervals[p][1] for p in PARAMETERS
            ]
        widths.append([np.ptp(fit.intervals["depth"]) for fit in (short, long)])
    assert np.mean(covered) >= 0.85
    assert np.median(widths, axis=0) @ [1, -1.5] > 0


def test_the_papers_units_come_back_from_its_own_stock():
    model = ms.Model.from_asset("BAC")
    fit = ms.calibrate(poisson_books(model, 400))
    row = fit.in_paper_units()
    assert row["k"] == pytest.approx(model.price / 100 / model.depth, rel=0.03)
    assert row["L"] == pytest.approx(model.liquidity * 0.01 * model.price / 100, rel=0.06)
    assert fit.residual < 0.02 and fit.tick == 0.01


def test_a_model_needs_a_clock_and_then_trades_at_that_rate():
    fit = ms.calibrate(poisson_books(lattice(liquidity=20, depth=10)), lot=1)
    with pytest.raises(ValueError, match="no clock"):
        fit.to_model()
    run = ms.Market(fit.to_model(volume_rate=3), seed=1).run(2000)
    assert run.trades.quantity.sum() == pytest.approx(6000, rel=0.05)


def test_a_very_fine_tick_is_coarsened_for_the_model():
    fine = lattice(0.3, liquidity=2e-4, depth=3000, zeta=0.01, price=1e6)
    fit = ms.calibrate(poisson_books(fine, 30, levels=15_000))
    model = fit.to_model(volume_rate=5)
    assert fit.tick == 1 and model.tick >= 10 and model.depth == fit.depth
    market = ms.Market(model, seed=1)
    assert market.levels * 900 / market.dt < 1e9


def test_windows_follow_a_change_and_a_poor_fit_is_called_one():
    calm, wide = (poisson_books(lattice(1, 20, d), 60, start=s) for d, s in [(10, 0), (25, 3600)])
    first, second = ms.calibrate_windows([calm, wide], "1h")
    assert (first.snapshots, second.snapshots) == (60, 60)
    assert first.intervals["depth"][1] < second.intervals["depth"][0]
    comb = np.where(np.arange(60) // 5 % 2, 1, 100) * np.exp(-np.arange(60) / 20)
    fit = ms.calibrate(poisson_books(lattice(), levels=60, density=comb))
    assert "poor fit" in " ".join(fit.warnings)


def test_two_populations_are_found_where_there_are_two_and_only_there():
    makers, investors = lattice(1, 60, depth=3, zeta=0.2), lattice(1, 4, depth=40, zeta=0.2)
    both = ms.Model.from_populations([makers, investors.replace(reveal_rate=0.002)])
    market = ms.Market(both, seed=1, wrong_side="in_place")
    fit = ms.calibrate(snapshots(market, 200, every=200), populations=2)
    assert fit.pair.warranted and fit.pair.residual < 0.04
    np.testing.assert_allclose(fit.pair.populations.depth, [3, 40], rtol=0.2)
    model = fit.to_model(volume_rate=2)
    assert len(model.populations) == 2 and model.volume_rate == pytest.approx(2)
    for seed, single in enumerate([lattice(0.3, 10, 15), lattice(1, 2, 20, zeta=0.15)]):
        market = ms.Market(single, seed=seed, wrong_side="in_place")
        assert not ms.calibrate(snapshots(market, 200, every=200), populations=2).pair.warranted
