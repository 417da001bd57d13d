"""Users' own mechanisms on a twin."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from tests.flow.plain import STILL, assert_mean, quoted


class Scaling(ms.Mechanism):
    def __init__(self, side=None, **factors):
        self.side, self.factors, self.times = side, factors, []

    def step(self, market, dt):
        self.times.append(market.now)
        market.background.scale(self.side, **self.factors)


@pytest.mark.parametrize(
    ("factors", "ratio"),
    [({"reveal": 3}, 3), ({"reveal": 0.25}, 0.25), ({"withdraw": 4}, 0.25), ({"withdraw": 0.5}, 2)],
)
def test_one_sides_book_follows_its_rates(factors, ratio):
    market = ms.Market(quoted(rate=40), seed=1, mechanisms=[Scaling("buy", **factors)], dt=10)
    prices = market.run(1000, sample_every=1).prices[40:]
    assert_mean(prices.bid_volume / ratio, 40, 1)
    assert_mean(prices.ask_volume, 40, 1)


@pytest.mark.parametrize("factor", [0, 0.4, 2.5])
def test_one_sides_takers_follow_their_rate(factor):
    market = ms.Market(STILL.replace(taker_sizes=(4500,)), seed=1)
    market.background.scale("sell", take=factor)
    sides = market.run(4000).trades.groupby("time").side.first()
    for side, expected in (("buy", 2000), ("sell", 2000 * factor)):
        assert (sides == side).sum() == pytest.approx(expected, abs=3.5 * expected**0.5)


def test_factors_multiply_outlast_a_change_and_go_with_their_mechanism():
    def depth(market):
        return market.run(600, sample_every=1).prices.ask_volume[20:]

    market = ms.Market(quoted(rate=40), seed=1, dt=5)
    first, second = market.add(Scaling(reveal=2)), market.add(Scaling(reveal=3))
    assert_mean(depth(market), 240, 3)
    market.change(rate=20)
    assert_mean(depth(market), 120, 2)
    market.replace(first, None)
    assert_mean(depth(market), 60, 1)
    assert market.mechanisms == (second,) and first.times == list(range(5, 1205, 5))


def test_a_thinner_book_has_more_impact():
    def impact(**factors):
        market = ms.Market(ms.Twin(reveal_shift=-0.2), seed=1)
        market.background.scale(**factors)
        market.add(ms.Agent()).market_order("buy", 10)
        return market.fair_price - market.unaffected_price

    assert impact(reveal=0.5) == pytest.approx(2 * impact(), rel=0.1)


class Meddler(ms.Mechanism):
    def step(self, market, dt):
        market.background.scale("buy", take=3 * market.rng.random(), withdraw=2)
        market.background.withdraw("sell", 0.05, within=0.1)
        for ticks in range(8):
            price = round(market.reference_price - 0.01 * ticks, 2)
            market.background.reveal("buy", 10, price, population=2)


def test_the_world_is_untouched_and_the_run_forks_and_replays(tmp_path):
    market = ms.Market(ms.Twin(), seed=1, mechanisms=[Meddler()], log=tmp_path / "log")
    market.add(ms.Agent()).limit_order("sell", 500, market.ask - 0.01, display=0)
    market.run(100.5)
    fork, alone = market.fork(), ms.Market(ms.Twin(), seed=1)
    prices = market.run(99.5, sample_every=1).prices
    assert_frame_equal(fork.run(99.5, sample_every=1).prices, prices)
    alone.run(200)
    assert market.unaffected_price == alone.unaffected_price and market.volume != alone.volume
    assert (prices.bid < prices.ask).all()
    rebuilt = ms.rebuild_book(tmp_path / "log").groupby("side").quantity.sum()
    assert rebuilt.tolist() == prices[["bid_volume", "ask_volume"]].iloc[-1].tolist()
    assert ms.log_settings(tmp_path / "log")["mechanisms"] == ["Meddler"]


def test_a_revealed_order_rests_and_is_withdrawn_like_its_population():
    market = ms.Market(quoted(rate=0.01, cancel_rate=0.1), seed=1)
    market.background.scale(reveal=0)
    for _ in range(1000):
        market.background.reveal("buy", 1, 9000)
    left = market.run(10).prices.bid_volume.iloc[-1]
    assert left == pytest.approx(1000 / np.e, abs=3.5 * 15.3)


def test_withdrawing_spares_agents_and_far_orders():
    market = ms.Market(quoted(), seed=1)
    order = market.add(ms.Agent()).limit_order("sell", 5, market.ask)
    book, mid = market.snapshot(), market.mid
    near = book.revealed_ask[book.price <= mid + 30].sum()
    assert market.background.withdraw("sell", within=30) == near - 5 > 0
    assert order.live and market.depth(2).ask[1] > mid + 30


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda m: m.add(ms.Diffusion()), "is for a Model"),
        (lambda m: m.background.scale(reveal=-1), "reveal must be from 0 to 1000"),
        (lambda m: m.background.withdraw("buy", 2), "probability"),
        (lambda m: m.background.reveal("buy", 1, 0), "above 0"),
        (lambda m: m.background.reveal("buy", 1, 49, population=9), "population"),
        (lambda m: ms.Market(ms.Model.from_asset("BAC"), warm_up=0).background, "market.revealed"),
    ],
)
def test_bad_input_is_refused_with_the_reason(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt(ms.Market(ms.Twin(), seed=1))
