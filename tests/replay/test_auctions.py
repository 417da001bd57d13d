"""A replay's auctions: from recorded orders, and from a list of their prints."""

import warnings

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.book_data import BOOKS

DAY = 86_400
HOURS = ms.Hours("10:00-10:10,10:20-10:30", opening_call=120, closing_call=60)
TWIN = ms.Twin(hours=HOURS, volatility=0.02, opening_share=0.3, closing_share=0.3, volume_rate=200)
CLOSE, END = 1920, DAY + 1920
ORDERS = BOOKS.with_name("orders") / "601825_2023-07-11.parquet"
RESULT = ["kind", "price", "volume"]


def replay_of(*sources, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        return ms.Replay(*sources, **options)


def played(replay, **options):
    market = ms.Market(replay, seed=1)
    return market, market.run(replay.duration, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    log = tmp_path_factory.mktemp("log")
    market = ms.Market(TWIN, seed=1, log=log, halts=ms.Halts(move=0.03, pause=90))
    market.add(ms.News()).jump(3, at=300.5)
    run = market.run(END, sample_every=1, levels=3)
    assert "halt" in set(market.auctions.kind)
    return market, run, log


@pytest.fixture(scope="module")
def of_orders(original):
    return replay_of(original[2])


@pytest.fixture(scope="module")
def of_prints(original):
    market, run, _ = original
    listed = market.auctions.query("kind != 'halt'")
    times = market.start_time + pd.to_timedelta(listed.time, "s")
    return replay_of(run.book, run.trades, auctions=listed.assign(time=times, call=120))


@pytest.fixture(params=["of_orders", "of_prints"])
def replay(request):
    return request.getfixturevalue(request.param)


def test_recorded_orders_give_every_auction_trade_and_book_again(original, of_orders):
    market, run, _ = original
    again, rerun = played(of_orders, sample_every=1, levels=3)
    assert again.start_time == market.start_time
    pd.testing.assert_frame_equal(again.auctions, market.auctions, atol=1e-6)
    columns = ["price", "quantity", "phase"]
    assert rerun.trades[columns].equals(run.trades[columns])
    # At the very moment of an auction, the replay has only what that has left.
    is_later = ~run.book.time.isin(market.auctions.time)
    pd.testing.assert_frame_equal(rerun.book[is_later], run.book[is_later])


def test_a_list_gives_the_recorded_prices_and_volumes_and_leaves_the_books_alone(
    original, of_prints
):
    market, run, _ = original
    again, rerun = played(of_prints, sample_every=1, levels=3)
    listed = market.auctions.query("kind != 'halt'")
    assert again.auctions[RESULT].to_numpy().tolist() == listed[RESULT].to_numpy().tolist()
    assert again.volume == market.volume
    is_open = (run.book.phase == "open") & (rerun.book.phase == "open")
    assert is_open.sum() > 0.99 * (run.book.phase == "open").sum()
    pd.testing.assert_frame_equal(rerun.book[is_open], run.book[is_open])


def test_an_agents_order_fills_at_the_auctions_price_moves_it_and_leaves_impact(replay):
    alone, _ = played(replay)
    market = ms.Market(replay, seed=1)
    agent = market.add(ms.Agent())
    assert market.phase == "call"
    agent.market_order("buy", alone.auctions.volume[0], time_in_force="open")
    market.run(130)
    price = market.auctions.price[0]
    assert set(agent.fills.price) == {price}
    assert agent.position == alone.auctions.volume[0]
    assert 0 < market.fair_price - market.unaffected_price <= price - alone.auctions.price[0] + 1e-9
    assert market.bid < market.ask


def test_a_small_order_gets_the_recorded_close(replay):
    alone, _ = played(replay)
    market = ms.Market(replay, seed=1)
    agent = market.add(ms.Agent())
    agent.market_order("sell", 1, time_in_force="close")
    market.run(CLOSE + 1)
    assert agent.cash == alone.auctions.query("kind == 'close'").price.iloc[0]
    assert market.phase == "closed"


def test_impact_cannot_be_cashed_in_at_the_close(replay):
    def close(sells_back):
        market = ms.Market(replay, seed=1)
        agent = market.add(ms.Agent())
        market.run(CLOSE - 400)
        for _ in range(30):
            agent.market_order("buy", 500)
            market.run(10)
        if sells_back:
            agent.market_order("sell", agent.position, time_in_force="close")
        market.run(101)
        return market.auctions.price.iloc[-1]

    recorded = played(replay)[0].auctions.query("kind == 'close'").price.iloc[0]
    assert close(sells_back=False) > recorded + 0.03
    assert close(sells_back=True) <= recorded


def test_cutting_and_forking_in_calls_and_at_night_change_nothing(replay):
    def market():
        made = ms.Market(replay, seed=2)
        made.add(ms.agents.NoiseTrader(300, 0.02))
        return made

    whole, cut = market(), market()
    whole.run(replay.duration)
    for time in (50, 120, 330, CLOSE - 20, CLOSE, 40_000, DAY + 10, replay.duration):
        cut.run(time - cut.now)
        cut = cut.fork()
    assert whole.auctions.equals(cut.auctions)
    assert whole.agents[0].cash == cut.agents[0].cash


def test_each_day_has_its_own_auctions(replay):
    found = pd.concat(played(day)[0].auctions for day in replay.days())
    assert (
        found[RESULT].to_numpy().tolist() == played(replay)[0].auctions[RESULT].to_numpy().tolist()
    )


def test_auctions_can_be_left_out(original):
    market, _ = played(replay_of(original[2], auctions=False))
    assert market.auctions.empty
    assert market.start_time == pd.Timestamp("2000-01-03 10:00")


def test_auctions_that_show_only_as_trades_are_held_if_asked_for(original):
    _, run, _ = original
    assert played(replay_of(run.book, run.trades))[0].auctions.empty
    kinds = played(replay_of(run.book, run.trades, auctions=True))[0].auctions.kind
    assert kinds.tolist() == 2 * ["open", "close"]


def test_an_auction_with_orders_that_were_not_shown_draws_a_warning(tmp_path):
    market = ms.Market(TWIN, seed=1, log=tmp_path)
    market.add(ms.Agent()).market_order("buy", 50_000)
    market.run(400)
    with pytest.warns(ms.MarketWarning, match="recorded orders make up only"):
        ms.Replay(tmp_path)


@pytest.mark.skipif(not ORDERS.exists(), reason="the real orders are absent")
def test_shanghais_auctions_are_reproduced_fill_by_fill():
    market, run = played(replay_of(ORDERS))
    official = [["open", 5.48, 2800], ["close", 5.48, 25_000]]
    assert market.auctions[RESULT].to_numpy().tolist() == official
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        recorded = ms.read_trades(ORDERS)
    assert np.array_equal(run.trades[["price", "quantity"]], recorded[["price", "size"]])
