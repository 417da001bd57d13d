"""A twin's nights, breaks and calls."""

import numpy as np
import pandas as pd
import pytest

import marketsim as ms

DAY = 86_400
# Time 0 is 09:55. It opens at 300, breaks from 900 to 1500, calls at 2040 and closes at 2100.
HOURS = ms.Hours("10:00-10:10,10:20-10:30", opening_call=300, closing_call=60)
SESSIONS, CLOSE = 1200, 2100
TWIN = ms.Twin(hours=HOURS, price=100, volatility=0.03, closing_share=0.2, opening_share=0.2)
AUCTION = 0.2 * SESSIONS * TWIN.volume_rate


def quiet_run(market, seconds):
    return market.run(seconds, sample_every=DAY, trades=False)


def test_a_twin_keeps_its_hours_in_its_file_and_a_market_may_override_them(tmp_path):
    TWIN.save(tmp_path / "twin.toml")
    assert ms.Twin.load(tmp_path / "twin.toml") == TWIN
    assert ms.Market(TWIN, seed=1).phase == "call"
    assert ms.Market(TWIN, seed=1, hours=False).phase == "open"
    assert ms.Market(TWIN, seed=1, hours=ms.Hours("09:00-12:00"), start="13:00").phase == "closed"
    assert all(ms.Twin.example(name).hours is None for name in ms.Twin.examples())
    with pytest.raises(TypeError, match=r"hours must be such as ms\.Hours"):
        TWIN.replace(hours="09:30-16:00")
    with pytest.raises(ValueError, match="hours cannot change"):
        ms.Market(TWIN, seed=1).change(hours=None)


def test_the_world_stands_still_between_sessions():
    twin = TWIN.replace(overnight_gap=0, trading_day=SESSIONS)
    plain = ms.Market(twin, seed=3, hours=False).run(2 * SESSIONS, sample_every=100).prices
    prices = ms.Market(twin, seed=3).run(DAY + CLOSE, sample_every=100).prices.set_index("time")
    in_session = np.r_[400:901:100, 1600 : CLOSE + 1 : 100]
    seen = prices.unaffected[np.r_[0, in_session, DAY + in_session]]
    assert seen.tolist() == plain.unaffected.tolist()
    assert prices.unaffected.loc[CLOSE : DAY + 300].nunique() == 1


def test_a_night_has_no_events():
    market = ms.Market(TWIN, seed=1)
    market.run(CLOSE)
    night = market.run(DAY - CLOSE - 1)
    assert night.events == 0
    assert night.prices.mid.nunique() == 1


def test_the_gap_has_its_stated_size_and_no_drift():
    twin = TWIN.replace(hours=ms.Hours("10:00-10:01"), overnight_gap=3)
    market, gaps = ms.Market(twin, seed=1), []
    for _ in range(300):
        quiet_run(market, 60)
        before = market.unaffected_price
        quiet_run(market, DAY - 60)
        gaps.append(market.unaffected_price / before - 1)
        assert market.bid < market.fair_price + twin.tick
        assert market.ask > market.fair_price - twin.tick
    expected = 3 * twin.volatility * 60**0.5 / twin.price
    assert np.std(gaps) == pytest.approx(expected, rel=3 / 600**0.5)
    assert abs(np.mean(gaps)) < 3 * expected / 300**0.5


@pytest.mark.parametrize("start", [None, "10:05", "10:15", "10:22", "03:00"])
def test_the_profile_follows_the_time_of_day(start):
    steady = {"burst_strength": 0, "mood_strength": 0, "burst_time": 1}
    twin = TWIN.replace(hours=ms.Hours(HOURS.sessions), daily_profile=(1, 1, 1, 12), **steady)
    trades = ms.Market(twin, seed=1, start=start).run(2 * DAY).trades
    hour, minute = map(int, (start or "10:00").split(":"))
    minutes = (trades.time / 60 + 60 * (hour - 10) + minute) % 1440
    assert (minutes >= 25).mean() == pytest.approx(12 / 15, abs=0.1)


def test_with_no_agents_an_auction_is_at_the_fair_price_and_has_the_stated_volume():
    market = ms.Market(TWIN.replace(auction_scatter=0, opening_share=0.05), seed=2)
    for time in (300, CLOSE, DAY + 300, DAY + CLOSE):
        quiet_run(market, time - market.now)
        assert market.auctions.price.iloc[-1] == pytest.approx(market.fair_price, abs=0.00501)
    assert market.auctions.volume.tolist() == pytest.approx([AUCTION / 4, AUCTION] * 2, abs=1)


def test_a_thick_book_does_not_swell_a_small_auction():
    twin = TWIN.replace(tick=0.5, auction_scatter=0, opening_share=0.001)
    market = ms.Market(twin, seed=2)
    market.run(300)
    assert market.auctions.volume.item() == round(AUCTION / 200)


def test_the_indicative_price_closes_in_as_its_volume_grows():
    misses, volumes = [], []
    for seed in range(20):
        market = ms.Market(TWIN, seed=seed)
        for seconds in (0, 150, 149):
            quiet_run(market, seconds)
            misses.append(abs(market.indicative.price - market.fair_price))
            volumes.append(market.indicative.volume)
    assert (np.diff(np.reshape(misses, (-1, 3)).mean(axis=0)) < 0).all()
    assert (np.diff(np.reshape(volumes, (-1, 3))) > 0).all()


def test_the_book_is_rebuilt_as_it_usually_is():
    twin = ms.Twin.example("AAPL").replace(daily_profile=())
    market = ms.Market(twin, seed=1, hours=ms.Hours("10:00-10:03"))
    spreads, depths = np.empty((2, 100, 2))
    for day in range(100):
        for when, seconds in enumerate((DAY - 170, 170)):
            quiet_run(market, seconds if day or when else 0)
            book = market.best_levels(5)
            spreads[day, when] = market.spread
            depths[day, when] = np.sum(book.bid_volume + book.ask_volume)
    for seen in (spreads, depths):
        at_the_open, later = seen.mean(axis=0)
        assert at_the_open == pytest.approx(later, rel=0.2)


@pytest.mark.parametrize("share", [0.1, 1.0])
def test_an_order_moves_an_auction_by_less_than_the_market_and_that_lasts(share):
    def shifts(seed, when):
        market = ms.Market(TWIN, seed=seed)
        agent = market.add(ms.Agent())
        quiet_run(market, when)
        unaffected = market.unaffected_price
        agent.market_order("buy", round(share * AUCTION))
        quiet_run(market, max(300 - when, 0))
        paid, at_once = -agent.cash / agent.position, market.fair_price
        quiet_run(market, 120)
        return paid - unaffected, at_once - unaffected, market.fair_price - market.unaffected_price

    in_call, in_market = (np.mean([shifts(s, t) for s in range(12)], axis=0) for t in (100, 400))
    paid, at_once, later = in_call
    assert 0 < paid < in_market[0]
    assert 0.8 * paid < at_once < in_market[1]
    assert 0.3 * at_once < later < at_once


def test_the_close_carries_the_days_impact_but_does_not_pay_it_back():
    def close_less_unaffected(sells_back):
        market = ms.Market(TWIN, seed=4)
        agent = market.add(ms.Agent())
        quiet_run(market, 1700)
        for _ in range(30):
            agent.market_order("buy", 200)
            quiet_run(market, 10)
        if sells_back:
            agent.market_order("sell", agent.position, time_in_force="close")
        quiet_run(market, CLOSE - market.now - 1e-3)
        shift = market.fair_price - market.unaffected_price
        quiet_run(market, 1)
        return shift, market.auctions.price.iloc[-1] - market.unaffected_price

    shift, at_the_close = close_less_unaffected(sells_back=False)
    assert shift > 5 * TWIN.tick
    assert at_the_close == pytest.approx(shift, abs=TWIN.tick)
    assert close_less_unaffected(sells_back=True)[1] < TWIN.tick


class Pusher(ms.Agent):
    def act(self):
        while True:
            yield self.wait(97)
            self.market_order(self.rng.choice(["buy", "sell"]), 20_000)


def test_the_unaffected_price_ignores_agents_and_the_halts_that_they_cause():
    def run(has_agent):
        market = ms.Market(TWIN, seed=5, halts=ms.Halts(move=0.02, window=60, pause=45))
        if has_agent:
            market.add(Pusher())
        prices = market.run(DAY + CLOSE, sample_every=10).prices
        return prices.unaffected, (market.auctions.kind == "halt").sum()

    (alone, calm_halts), (pushed, halts) = run(False), run(True)
    assert halts > calm_halts
    assert alone.equals(pushed)


def test_cutting_forking_saving_and_logging_change_nothing(tmp_path):
    def market(**options):
        made = ms.Market(TWIN, seed=6, halts=ms.Halts(move=0.004, window=60, pause=45), **options)
        made.add(ms.agents.NoiseTrader(rate=0.01, quantity=500))
        return made

    whole, cut = market(log=tmp_path / "log"), market()
    whole.run(DAY + CLOSE)
    for number, time in enumerate((100, 300, 777.7, 1000, 2050, CLOSE, 50_000, DAY, DAY + 10)):
        cut.run(time - cut.now)
        if number % 2:
            cut = cut.fork()
        else:
            cut.save(tmp_path / "cut.market", overwrite=True)
            cut = ms.Market.load(tmp_path / "cut.market")
    cut.run(DAY + CLOSE - cut.now)
    assert (whole.auctions.kind == "halt").any()
    pd.testing.assert_frame_equal(whole.auctions, cut.auctions)
    pd.testing.assert_frame_equal(whole.snapshot(), cut.snapshot())
    assert (whole.volume, whole.fair_price) == (cut.volume, cut.fair_price)


def test_a_fork_with_a_seed_has_a_night_of_its_own():
    market = ms.Market(TWIN, seed=1)
    quiet_run(market, 5000)
    forks = [market.fork(seed) for seed in (None, None, 1, 2)]
    for each in forks:
        quiet_run(each, DAY - 5000)
    assert len({each.unaffected_price for each in forks}) == 3


@pytest.mark.parametrize(
    ("now", "horizon"), [(0, 400), (800, 900), (2000, 2 * DAY), (5000, DAY - 5000), (5000, 60)]
)
def test_a_perfect_forecast_sees_through_nights_and_breaks(now, horizon):
    market = ms.Market(TWIN, seed=7)
    agent = market.add(ms.Agent())
    quiet_run(market, now)
    before, expected = market.unaffected_price, agent.forecast(horizon, correlation=1)
    quiet_run(market, horizon)
    assert market.unaffected_price - before == pytest.approx(expected, abs=1e-9)


def test_a_price_beyond_the_days_limit_locks_the_market_there():
    market = ms.Market(TWIN, seed=1, halts=ms.Halts(limit=0.05))
    market.add(ms.News()).jump(20, at=400)
    prices = market.run(CLOSE, sample_every=10).prices
    assert prices.bid.max() == prices.bid.iloc[-1] == 105
    quiet_run(market, 4 * DAY)
    assert market.mid == pytest.approx(market.fair_price, abs=0.3)


@pytest.mark.parametrize(
    "changes", [{"impact_prefactor": 0}, {"volatility": 0}, {"volume_rate": 0}]
)
def test_a_twin_with_no_impact_has_auctions_too(changes):
    market = ms.Market(TWIN.replace(**changes), seed=1)
    agent = market.add(ms.Agent())
    agent.market_order("buy", 10)
    market.run(DAY + 400)
    assert agent.position == 10
    assert market.auctions.price[0] == pytest.approx(100, abs=0.05)
    assert market.mid == pytest.approx(market.fair_price, abs=0.3)
