"""Stress tests: their figures, against markets that are run by hand, and their command."""

import json

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.stress.minutes import episodes

TWIN = ms.Twin.example("ES")
QUIETLY = {"seed": 1, "jobs": 1, "progress": False}


def lots(share, twin=TWIN):
    return round(share * twin.daily_volume)


@pytest.fixture(scope="module")
def crash():
    return ms.stress(TWIN, "sell", lots(0.15), 1200, runs=8, **QUIETLY)


@pytest.mark.parametrize("name", ["BAC", "SBER"])
def test_a_small_sale_is_calm_and_a_large_one_is_not(name):
    twin = ms.Twin.example(name)
    small, large = (
        ms.stress(twin, "sell", lots(x, twin), runs=6, **QUIETLY) for x in (0.005, 0.15)
    )
    assert small.crisis_share == 0 and small.spread_ratio < 2
    assert small.depth_ratio > 0.6 - 3 * small.summary["depth_ratio_error"]
    assert large.crisis_share == 1 and large.spread_ratio > 3 and large.depth_ratio < 0.2
    assert large.volume_ratio > 1.5 and large.rebound > 0.3


def test_the_figures_are_those_of_markets_run_by_hand(crash):
    """On other seeds. One run's figures scatter by under a tenth, and its volume's by a quarter."""
    moves, spreads, volumes = [], [], []
    for seed in range(8):
        market, calm = (ms.Market(TWIN, seed=seed, hours=False) for _ in range(2))
        seller = market.add(ms.Metaorder("sell", lots(0.15), 1200))
        during, usual = (each.run(1200, sample_every=0.7).prices for each in (market, calm))
        volumes.append((market.volume - seller.filled, calm.volume))
        last, later = during.tail(85), market.run(1200, sample_every=1).prices.tail(60)
        moves.append([1e4 * (1 - each.mid / each.unaffected).mean() for each in (last, later)])
        spreads.append([(each.ask - each.bid).mean() for each in (last, usual)])
    trough, later = np.mean(moves, axis=0)
    assert crash.trough_bp == pytest.approx(trough, rel=0.08)
    assert crash.rebound == pytest.approx(1 - later / trough, abs=0.06)
    assert crash.spread_ratio == pytest.approx(np.divide(*np.mean(spreads, axis=0)), rel=0.15)
    assert crash.volume_ratio == pytest.approx(np.divide(*np.mean(volumes, axis=0)), rel=0.25)


def test_a_purchase_mirrors_a_sale(crash):
    bought = ms.stress(TWIN, "buy", lots(0.15), runs=4, **QUIETLY)
    assert bought.trough_bp == pytest.approx(crash.trough_bp, rel=0.1)
    assert bought.paths.move_bp.max() == bought.trough_bp and bought.depth_ratio < 0.2


def test_an_episode_counts_once(crash):
    assert crash.crises.replica.tolist() == list(range(8))
    critical = np.isin(np.arange(100), [3, 4, 14, 30, 31, 60, 61, 62, 63])
    assert episodes(critical) == [(3, 15), (60, 64)]


def test_the_tipping_share_divides_the_runs():
    found = ms.stress(TWIN, runs=2, **QUIETLY)
    assert found.tipping_share_low < found.tipping_share < found.tipping_share_high
    assert 0 < found.tipping_share_error < 0.1 * found.tipping_share
    below, above = (
        ms.stress(TWIN, "sell", lots(factor * found.tipping_share), runs=4, **QUIETLY).crisis_share
        for factor in (0.85, 1.15)
    )
    assert below < 0.5 < above
    assert "extrapolation" in str(found)


def test_news_and_a_recording_are_shocks():
    news = ms.stress(TWIN, news=0.01, runs=2, **QUIETLY)
    assert news.side == "buy" and news.crisis_share == 1 and 100 < news.trough_bp < 110
    times = np.arange(3600.0)
    fall = pd.DataFrame(
        {"time": times, "price": np.interp(times, [600, 660, 1200], [4800, 4700, 4750])}
    )
    followed = ms.stress(TWIN, follow=fall, runs=2, **QUIETLY)
    assert followed.side == "sell" and followed.crisis_share == 1
    assert followed.trough_bp == pytest.approx(203, abs=8)
    assert followed.rebound == pytest.approx(0.5, abs=0.05)


def test_halts_are_counted_and_shorten_the_crisis(crash):
    halted = ms.stress(TWIN, "sell", lots(0.15), halts=ms.Halts(move=0.0008), runs=3, **QUIETLY)
    assert halted.halted_share == 1 and crash.halted_share == 0
    assert halted.paths.critical_share.sum() < crash.paths.critical_share.sum()
    with pytest.warns(ms.MarketWarning, match="no run moved far enough"):
        ms.stress(TWIN, "sell", 10, 60, halts=ms.Halts(move=0.05), runs=1, **QUIETLY)


def test_a_sale_spreads_through_a_basket():
    basket = ms.Basket({"A": TWIN, "B": TWIN, "C": TWIN}, [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    found = ms.stress(basket, "sell", lots(0.15), asset="B", runs=3, **QUIETLY)
    fall = found.assets.set_index("asset").trough_bp
    assert fall["B"] == found.trough_bp > 2 * fall["A"] > 8 * fall["C"]


def test_it_is_saved_and_loaded(crash, tmp_path):
    assert "extrapolation" in crash.save(tmp_path).read_text("utf-8")
    loaded = ms.Stress.load(tmp_path)
    assert loaded.summary == crash.summary and str(loaded) == str(crash)


@pytest.mark.parametrize(
    ("model", "given", "message"),
    [
        (ms.Model.from_asset("AAPL"), {}, "needs a Twin"),
        (TWIN.replace(volume_rate=0), {}, "volume_rate"),
        (TWIN, {"side": "short"}, "side"),
        (TWIN, {"quantity": -1}, "quantity"),
        (TWIN, {"quantity": 0.5}, "lot"),
        (TWIN, {"duration": 1e9}, "duration must be at most"),
        (TWIN, {"news": -5}, "share of the price"),
        (TWIN, {"news": 0.1, "follow": "day"}, "shock of its own"),
        (TWIN, {"asset": "ES"}, "one twin"),
        (TWIN, {"halts": 0.05}, "ms.Halts"),
        (TWIN, {"runs": 10**9}, "ask for fewer"),
    ],
)
def test_bad_input_is_named(model, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ms.stress(model, **given)


def test_the_command(tmp_path, capsys):
    def printed(*options):
        common = ["--runs", "1", "--seed", "1", "--jobs", "1", "--json", "--out", str(tmp_path)]
        assert main(["stress", "--model", str(tmp_path / "twin.toml"), *common, *options]) == 0
        return json.loads(capsys.readouterr().out)

    TWIN.save(tmp_path / "twin.toml")
    sale = printed("--sell", "15%", "--duration", "20min", "--halt", "5%:5min")
    same = ms.stress(TWIN, "sell", lots(0.15), 1200, runs=1, **QUIETLY)
    assert sale["halts"]["move"] == 0.05 and sale["trough_bp"] == pytest.approx(same.trough_bp)
    assert 0.03 < printed()["tipping_share"] < 0.15
    assert {"stress.png", "tipping.png", "report.html"} < {p.name for p in tmp_path.iterdir()}


@pytest.mark.parametrize(
    "options",
    ["--sell 0", "--sell 1% --buy 1%", "--news 5", "--halt 5%", "--fragility 99", "--asset X"],
)
def test_the_command_refuses_in_one_line(options, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["stress", "--example", "ES", *options.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
