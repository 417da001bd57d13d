from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import marketsim as ms
from marketsim.theory import closed_forms, solver


def reference(name):
    return pd.read_csv(Path(__file__).parents[1] / "reference" / f"{name}.csv")


def unit_model(a, b, **options):
    return ms.Model.from_lengths(
        liquidity=1, depth=1, latent_length=a, revealed_length=b, reveal_rate=1, **options
    )


def by_lengths(name):
    groups = reference(name).groupby(["k_l_l", "k_l_r"])
    return [pytest.param(unit_model(*key), table, id=str(key)) for key, table in groups]


@pytest.mark.parametrize(("model", "table"), by_lengths("stationary_reference"))
def test_stationary_book_matches_the_reference(model, table):
    book = ms.theory.stationary_book(model, table.k_x)
    assert_allclose(book.latent_bid, table.rho_B_latent, rtol=1e-6, atol=1e-300)
    assert_allclose(book.latent_ask, table.rho_A_latent, rtol=1e-6)
    assert_allclose(-book.revealed_ask, table.phi, rtol=1e-6)


@pytest.mark.parametrize(("model", "table"), by_lengths("geometric_impact"))
def test_frozen_book_matches_the_reference(model, table):
    assert_allclose(ms.theory.frozen_book_volume(model, table.k_p), table.Q, rtol=1e-6)
    # Only the rising part of Q(p) has an inverse, and nine digits fix it only where Q is steep.
    density = ms.theory.stationary_book(model, table.k_p).revealed_ask.to_numpy()
    steep = table[np.minimum.accumulate(density * table.k_p > 0.01 * table.Q.abs())]
    assert_allclose(ms.theory.frozen_book_impact(model, steep.Q), steep.k_p, rtol=1e-6)


def test_critical_line_matches_the_reference():
    table = reference("critical_line")
    assert_allclose(ms.theory.critical_zeta(table.l_r_over_l_l), table.zeta_c, rtol=0, atol=1e-6)
    assert isinstance(ms.theory.critical_zeta(1), float)


def test_critical_line_holds_at_extreme_ratios():
    assert_allclose(ms.theory.critical_zeta([1e-12, 2e-7, 1e12]), [2, 2, 1.776], atol=1e-3)


def test_locally_linear_law_matches_the_reference():
    table = reference("llob_prefactor")
    impact = ms.theory.llob_impact(unit_model(1, 1), table.m0_over_J, 1)
    assert_allclose(impact, table.A, rtol=1e-6)


def test_locally_linear_law_ends_in_the_slow_and_fast_laws():
    rates = np.array([0, 1e-9, 2e-5, 5e7, 1e12])
    expected = np.minimum(rates / np.sqrt(np.pi), np.sqrt(2 * rates)) * 2
    assert_allclose(ms.theory.llob_impact(unit_model(1, 1), rates, 4), expected, rtol=1e-6)


@pytest.mark.parametrize("a", [1, 1 - 1e-9, 1 + 1e-9, 1 + 1e-13])
def test_equal_lengths_are_smooth_through_one(a):
    y = np.linspace(0, 20, 81)
    limit = -(y**2 / 4 + y / 22 + 3 / 22) * np.exp(-y) + 3 / 22 * np.exp(-2 * y)
    assert_allclose(closed_forms.equal_phi(y, a), limit, atol=1e-8)


@pytest.mark.parametrize("a", [0.01, 0.35, 0.97, 1.8, 4])
def test_solver_agrees_with_the_closed_form(a):
    solution = solver.solve(a, a)
    assert_allclose(solution.phi, closed_forms.equal_phi(solution.y, a), atol=1e-8)
    assert solution.overlap == pytest.approx(closed_forms.equal_overlap(a), rel=1e-6)


def test_book_in_real_units_solves_the_papers_equations():
    model = ms.Model.from_lengths(
        liquidity=7,
        depth=3,
        latent_length=1.2,
        revealed_length=0.5,
        reveal_rate=0.3,
        unreveal_rate=0.8,
    )
    x, h = np.linspace(0.2, 9, 30), 1e-3
    left, book, right = (ms.theory.stationary_book(model, x + shift) for shift in (-h, 0, h))
    curvature, gamma = (left - 2 * book + right) / h**2, np.exp(-x / 3)
    revealing = 0.3 * gamma * book.latent_ask - 0.8 * (1 - gamma) * book.revealed_ask
    assert_allclose(model.latent_diffusivity * curvature.latent_ask, revealing, atol=1e-4)
    assert_allclose(
        model.revealed_diffusivity * curvature.revealed_ask,
        0.3 * book.latent_bid - revealing,
        atol=1e-4,
    )


def test_bids_mirror_asks():
    book = ms.theory.stationary_book(unit_model(0.35, 0.1), [-0.5, 0.5])
    assert book.latent_bid[0] == book.latent_ask[1] > book.latent_ask[0]
    assert book.revealed_bid[0] == book.revealed_ask[1] > book.revealed_ask[0] == 0


def test_more_than_the_book_holds_has_infinite_impact():
    assert list(ms.theory.frozen_book_impact(unit_model(0.35, 0), [0, 2])) == [0, np.inf]
    assert ms.theory.frozen_book_impact(unit_model(2.5, 0.5), 1e-6) == np.inf


def test_bad_arguments_are_named():
    model = unit_model(0.35, 0)
    with pytest.raises(ValueError, match=r"quantity.*-1"):
        ms.theory.frozen_book_impact(model, -1)
    with pytest.raises(ValueError, match=r"distance.*nan"):
        ms.theory.stationary_book(model, [1, np.nan])
    with pytest.raises(TypeError, match="rate"):
        ms.theory.llob_impact(model, "fast", 1)
    with pytest.warns(ms.MarketWarning, match="cancellation_rate"):
        ms.theory.llob_impact(model.replace(cancellation_rate=0.1), 1, 1)


@pytest.mark.parametrize("a", [0.05, 0.35, 1, 1.7, 2.5])
def test_the_map_matches_the_closed_forms(a):
    still, equal = ms.theory.stability_map(a, [0, a]).itertuples()
    slope = (8 + 3 * a - 2 * a**2 - a**3) / ((1 + a) ** 2 * (8 + 3 * a))
    assert equal.slope == pytest.approx(slope, rel=1e-6)
    assert still.overlap == a / 2 and still.slope == (np.inf if a < 2 else -np.inf)
    if a <= 1:
        assert still.revealed_volume == pytest.approx(np.pi**2 / 6 - a**2 / 2, rel=1e-4)


def test_the_shape_of_a_book_has_the_models_units():
    model = ms.Model.from_asset("BAC")
    shape, step = ms.theory.book_shape(model), 1e-4 * model.tick
    book = ms.theory.stationary_book(model, step).iloc[0]
    assert shape["slope"] == pytest.approx(book.revealed_ask / step, rel=1e-3)
    assert shape["overlap"] == pytest.approx(book.latent_bid, rel=1e-3)
    whole = ms.theory.frozen_book_volume(model, 100 * model.depth)
    assert shape["revealed_volume"] == pytest.approx(whole, rel=1e-4)
