"""What a market on a twin promises its users."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms

TWIN = ms.Twin()


def busy(twin=TWIN, **options):
    market = ms.Market(twin, seed=7, **options)
    market.add(ms.Metaorder("buy", 20_000, 900))
    market.add(ms.MarketMaker(100, 3, join=True, latency=0.01))
    market.add(ms.News(0.002))
    market.change(at=700.5, volatility=0.01, stale_rate=1)
    return market


def test_one_seed_gives_one_run_however_it_is_cut_sampled_or_logged(tmp_path):
    whole = busy().run(20_000, sample_every=10, levels=3)
    market, parts = busy(log=tmp_path / "log"), []
    for duration in (0.25, 99.75, 333, 567, 19_000):
        parts.append(market.run(duration, sample_every=0.5, levels=3))
        assert market.fair_price > 0
    book = pd.concat([part.book for part in parts])
    assert_frame_equal(book[book.time % 10 == 0].reset_index(drop=True), whole.book)
    assert_frame_equal(pd.concat([p.trades for p in parts], ignore_index=True), whole.trades)
    assert sum(part.events for part in parts) == whole.events > 32_768


def test_the_unaffected_price_is_the_same_whatever_the_agents_do():
    alone = ms.Market(TWIN, seed=7)
    alone.add(ms.News(0.002))
    alone.change(at=700.5, volatility=0.01, stale_rate=1)
    quiet, traded = (market.run(2000, sample_every=1).prices for market in (alone, busy()))
    assert quiet.unaffected.equals(traded.unaffected) and quiet.fair.equals(quiet.unaffected)
    assert (traded.fair - traded.unaffected)[900] > 0.05


def test_a_logged_day_replays_to_its_book(tmp_path):
    book = busy(log=tmp_path / "log").run(23_400, sample_every=3900, levels=10).book
    for _, row in book.iterrows():
        orders = ms.rebuild_book(tmp_path / "log", row.time)
        for side, name in (("buy", "bid"), ("sell", "ask")):
            levels = orders[orders.side == side].groupby("price", sort=False).quantity.sum()
            levels = levels.head(10)
            assert levels.index.tolist() == row.filter(like=f"{name}_price").tolist()
            assert levels.tolist() == row.filter(like=f"{name}_size").tolist()
    assert ms.log_settings(tmp_path / "log")["changes"][0]["volatility"] == 0.01


def test_sizes_may_be_fractions():
    fast = {"rate": 2, "depth": 3, "cancel_rate": 0.1, "size": 0.05, "size_scatter": 1}
    coin = ms.Twin(price=6e4, tick=0.5, lot=1e-6, volume_rate=0.1, volatility=2, populations=[fast])
    market = ms.Market(coin.replace(taker_sizes=(0.001, 0.5), taker_tolerance=10), seed=1)
    agent = market.add(ms.Agent())
    agent.market_order("buy", 0.012345)
    sizes = market.run(600).trades.quantity
    assert agent.position == 0.012345 and sizes.median() < 0.1 and sizes.equals(sizes.round(6))


def test_the_price_wanders_far_and_stays_above_zero():
    prices = ms.Market(ms.Twin(price=0.3, volatility=0.01), seed=2).run(50_000).prices
    assert prices.unaffected.min() < 0.01 and (prices[["bid", "ask", "fair"]].min() > 0).all()


def test_news_moves_the_price_and_the_book_follows():
    market = ms.Market(TWIN.replace(volatility=0), seed=3)
    market.add(ms.News()).jump(0.5, at=10)
    prices = market.run(600, sample_every=1).prices
    assert prices.unaffected[9] == 50 and prices.unaffected[10] == 50.5
    assert prices.mid[10] < 50.1 and prices.mid[300:].mean() == pytest.approx(50.5, abs=0.03)
    with pytest.raises(ValueError, match="0 or below"):
        market.add(ms.News()).jump(-60)


def test_a_change_of_rates_takes_effect_and_the_tables_grow():
    market = ms.Market(TWIN, seed=4)
    market.change(at=100, population=1, rate=20.0)
    market.run(99)
    assert len(market.revealed.orders()) < 300
    market.run(1500)
    assert len(market.revealed.orders()) > 2000 and market.model.populations[1].rate == 20


def test_an_emptied_side_is_a_crisis_that_ends():
    market = ms.Market(TWIN, seed=5)
    order = market.add(ms.Agent()).market_order("buy", 10**6)
    assert order.remaining > 0 and market.fair_price > market.unaffected_price
    crisis = market.run(100).crises.iloc[0]
    assert (crisis.start, crisis.side) == (0, "sell") and 0 < crisis.end < 100


def test_takers_do_not_pay_any_price_to_an_agent_who_empties_the_book():
    market = ms.Market(TWIN, seed=5)
    agent = market.add(ms.Agent())
    agent.market_order("buy", 10**6)
    greedy = agent.limit_order("sell", 1000, 60)
    market.run(600)
    assert not greedy.filled


def test_a_quote_that_the_price_has_overtaken_is_picked_off():
    market = ms.Market(TWIN.replace(volatility=0, taker_demand=0, pick_off_share=0), seed=6)
    order = market.add(ms.Agent()).limit_order("sell", 10, market.ask)
    assert order.ahead > 0
    market.add(ms.News()).jump(0.3)
    market.run(30)
    assert order.status == "filled" and order.fills[0].time > 0


def test_the_snapshot_and_mean_book_hold_the_revealed_volume():
    market = ms.Market(TWIN, seed=8)
    run = market.run(300)
    snapshot, last = market.snapshot(), run.prices.iloc[-1]
    assert snapshot.revealed_ask.sum() == last.ask_volume
    assert snapshot.price[snapshot.revealed_bid > 0].max() == market.bid
    assert run.mean_book.revealed_bid.sum() == pytest.approx(run.prices.bid_volume.mean(), rel=0.05)
    assert not run.mean_book.revealed_bid[run.mean_book.distance > 0].any()


def test_the_light_simulation_is_the_markets():
    from marketsim.engines.flow.simulation import simulate

    book, fills, events = simulate(TWIN, 500, 2.0, 3, seed=9)
    run = ms.Market(TWIN, seed=9).run(998, sample_every=2, levels=3)
    np.testing.assert_allclose(book.transpose(0, 2, 1).reshape(500, -1), run.book.iloc[:, 1:])
    assert fills[:, 2].tolist() == run.trades.quantity.tolist() and events == run.events


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda m: ms.Market(TWIN, wrong_side="in_place"), "is for a Model"),
        (lambda m: ms.Market(TWIN, levels=10), "pass levels to `run`"),
        (lambda m: ms.Market(TWIN, compiled=False), "no numpy path"),
        (lambda m: ms.Market(TWIN, engine="orders"), "runs on 'flow'"),
        (lambda m: ms.Market(TWIN, warm_up=1e15), "limit"),
        (lambda m: m.run(1e15), "limit"),
        (lambda m: m.latent, "is a density"),
        (lambda m: m.add(ms.Agent()).latent_order("buy", 1, 49), "hidden order"),
        (lambda m: m.add(ms.Agent()).limit_order("buy", 1, -1), "above 0"),
        (lambda m: m.change(tick=0.05), "cannot change"),
        (lambda m: m.change(volatilty=1), "volatility"),
        (lambda m: m.change(population=1, volatility=1), "whole twin"),
        (lambda m: m.change(population=7, rate=1), "population"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt(ms.Market(TWIN, seed=1))
