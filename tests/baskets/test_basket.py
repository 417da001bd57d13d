"""How a basket is made, refused and stored."""

import pickle

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.model.basket import MAX_ASSETS
from tests.markets import lattice, small_twin

TWIN = small_twin()
THREE = {"A": TWIN, "B": TWIN.replace(price=20), "C": TWIN.replace(hours=ms.Hours("10:00-15:00"))}
MATRIX = [[1, 0.5, -0.1], [0.5, 1, 0.2], [-0.1, 0.2, 1]]


@pytest.mark.parametrize(
    ("correlation", "reason"),
    [
        (1.2, "from -1 to 1"),
        (float("nan"), "finite"),
        (-0.6, "the lowest is -0.5"),
        (np.eye(2), "3 by 3"),
        ([[1, 0], [0, 1, 0], [0]], "one length"),
        (2 * np.eye(3), "A with itself must be 1"),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "A with B must be from -1 to 1"),
        ([[1, 0, 0], [0, 1, np.nan], [0, 0, 1]], "B with C must be a finite"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "symmetric, but A with B is 0.5"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "not positive semidefinite"),
        (pd.DataFrame(np.eye(3), list("ABD"), list("ABD")), "names, A, B, C"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused_with_the_reason(correlation, reason):
    with pytest.raises(ValueError, match=reason):
        ms.Basket(THREE, correlation)


def test_other_bad_arguments_are_named():
    for arguments, reason in [
        (([TWIN],), "dict by name"),
        (({"A": lattice()},), "A must be a Twin or a Replay"),
        (({1: TWIN},), "name must be text"),
        ((THREE, "high"), "number or a matrix"),
        ((THREE, True), "must be a number"),
    ]:
        with pytest.raises(TypeError, match=reason):
            ms.Basket(*arguments)
    for count in (0, MAX_ASSETS + 1):
        with pytest.raises(ValueError, match=f"from 1 to {MAX_ASSETS} assets"):
            ms.Basket({str(number): TWIN for number in range(count)})
    with pytest.raises(ValueError, match="cross_impact must be from 0 to 1"):
        ms.Basket(THREE, cross_impact=2)
    with pytest.raises(KeyError, match="did you mean 'A'"):
        ms.Basket(THREE)["a"]
    with pytest.raises(TypeError, match=r"ms\.Markets"):
        ms.Market(ms.Basket(THREE))


def test_a_table_of_correlations_is_read_by_its_names_and_a_part_keeps_them():
    basket = ms.Basket(THREE, MATRIX)
    assert ms.Basket(THREE, basket.correlation.iloc[::-1, [1, 2, 0]]) == basket
    part = basket.replace(assets={"C": TWIN, "B": TWIN})
    assert part.correlation.loc["B", "C"] == 0.2 and list(part) == ["C", "B"]


def test_a_file_holds_the_whole_basket_and_any_cut_is_refused(tmp_path):
    basket = ms.Basket(THREE | {'"é" \\ ]': TWIN}, 1 / 3, cross_impact=0.5, name="four")
    basket.save(path := tmp_path / "four.toml")
    assert ms.Basket.load(path) == basket == pickle.loads(pickle.dumps(basket))
    with pytest.raises(FileExistsError):
        basket.save(path)
    with pytest.raises(ValueError, match=r"Basket\.load"):
        ms.Twin.load(path)
    text = path.read_text("utf-8")
    for length in range(0, len(text) - 2, 97):
        (cut := tmp_path / "cut.toml").write_text(text[:length], "utf-8")
        with pytest.raises(ValueError, match=r"cut\.toml"):
            ms.Basket.load(cut)
    for old, new, reason in [
        ("format_version = 1", "format_version = 9", "upgrade marketsim"),
        ("cross_impact", "cross_impacts", "did you mean 'cross_impact'"),
        ("price = 20", "prize = 20", "asset B: unknown parameter 'prize'"),
        ('["A", "B"', '["A", "A"', "'A' twice"),
    ]:
        path.write_text(text.replace(old, new, 1), "utf-8")
        with pytest.raises(ValueError, match=reason):
            ms.Basket.load(path)
