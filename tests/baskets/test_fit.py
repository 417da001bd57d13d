"""`fit_basket` recovers a known basket and names recordings that do not belong together."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.calibration.basket import fit_basket as fitting
from marketsim.calibration.basket.mids import Mids
from marketsim.cli import main

TWIN = ms.Twin.from_statistics(
    price=50, tick=0.01, spread=0.03, daily_volume=3e5, daily_volatility=0.03, trading_day=3600
).replace(daily_profile=())
TWINS = {"A": TWIN, "B": TWIN, "C": TWIN}
TRUE = ms.Basket(TWINS, [[1, 0.7, 0.3], [0.7, 1, 0], [0.3, 0, 1]])
SAMPLE = Path(__file__).parents[1] / "formats" / "3" / "basket.toml"


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(fitting, "FRESH_DAYS", 2)
    monkeypatch.setattr(fitting, "ROUNDS", 3)


def test_a_known_basket_is_recovered_with_its_lags():
    true = TRUE.replace(lagged_share=0.6)
    runs = ms.Markets(true, seed=1).run(50_000, sample_every=1, levels=1)
    fit = ms.fit_basket(runs, twins=true, seed=2, effort=0.6, progress=False)
    np.testing.assert_allclose(fit.basket.correlation, true.correlation, atol=0.1)
    assert fit.basket.lagged_share == pytest.approx(0.6, abs=0.15)
    assert (fit.gaps.gap[:3] < 0.05).all() and not any("clock" in note for note in fit.warnings)
    row = fit.correlations.query("first == 'A' and second == 'B' and horizon == 10")
    assert row.recorded.item() == pytest.approx(runs.correlations(10).A.B)


@pytest.fixture(scope="module")
def books():
    runs = ms.Markets(TRUE.replace(correlation=0.6), seed=1).run(9000, sample_every=1, levels=1)
    return {name: run.book for name, run in runs.items()}


def doubts(books, **changed):
    return Mids.of_books(books | changed, 1.0).doubts(dict.fromkeys(books, "its span"))


@pytest.mark.parametrize(("seconds", "words"), [(5, "5 s after"), (-3600, "1 h before")])
def test_a_shifted_clock_is_named(books, seconds, words):
    assert doubts(books) == []
    (note,) = doubts(books, B=books["B"].assign(time=books["B"].time + seconds))
    assert "the clock of B seems shifted" in note and words in note


def test_recordings_that_hardly_overlap_are_named(books):
    assert "C (its span) overlap for only" in doubts(books, C=books["C"][-2000:])[0]
    with pytest.raises(ValueError, match=r"C \(its span\) do not overlap.*C seems shifted.*3 h"):
        doubts(books, C=books["C"].assign(time=books["C"].time + 10_800))
    with pytest.raises(ValueError, match="C has dates and A has only seconds"):
        doubts(books, C=books["C"].assign(time=pd.to_datetime(books["C"].time, unit="s")))


def test_the_commands_simulate_a_basket_and_fit_it_again(tmp_path, capsys):
    def command(line):
        status = main(line.replace("@", f"{tmp_path}/").split())
        printed = capsys.readouterr()
        return printed.err if status == 2 else json.loads(printed.out)

    TRUE.save(tmp_path / "true.toml")
    TWIN.save(tmp_path / "twin.toml")
    made = command(
        "simulate --model @true.toml --duration 3h --levels 1 --seed 1 --out @day --json"
    )
    assert made["books"] == 3 * 10_801 and list(made["assets"]) == list("ABC")
    twins = "--twin A=@twin.toml --twin Z=@twin.toml --effort 0.1"
    fit = command(f"basket @day/A Z=@day/B {twins} --out @fit --json")
    assert pytest.approx(0.7, abs=0.15) == ms.Basket.load(fit["model"]).correlation.A.Z
    assert ms.Basket.load(fit["model"]).lagged_share < 0.2
    assert {row["horizon"] for row in fit["correlations"]} == {1, 10, 60, 300}
    assert ms.BasketFit.load(tmp_path / "fit").assets == ["A", "Z"]
    assert "--overwrite" in command(f"basket @day/A Z=@day/B {twins} --out @fit")
    assert "two recordings or more" in command("basket @day/A --out @one")
    assert "would both be called A" in command("basket @day/A @day/A --out @same")
    assert "No such file" in command("basket @day/A @day/D --out @none")


def test_the_stored_sample_and_the_example_open():
    sample = ms.Basket.load(SAMPLE)
    assert sample.correlation.A.B == 0.6 and sample["B"].hours and sample.cross_impact == 0.5
    assert (sample.lagged_share, sample.lag, sample["A"].price) == (0.25, 20, 40)
    assert set(ms.Basket.example("us")) == {"SPY", "AIG", "BAC", "IBM"}
    ms.Markets(ms.Basket.example())  # with no warning
