"""Stress: its law, its two rules against free money, and how it lives with the rest."""

import math

import numpy as np
import pytest

import marketsim as ms
from marketsim.market.market import listing_of
from tests.flow.plain import STILL

# A book so deep and quick that its quotes show where the makers stand, to about a tick.
MAKERS = {"rate": 20, "depth": 0.01, "cancel_rate": 1, "size": 1e5}
TWIN = STILL.replace(
    price=1000,
    populations=[MAKERS],
    volatility=0.02,
    news_rate=5,
    stale_rate=10,
    taker_sizes=(100,),
    volume_rate=100,
    impact_prefactor=0.1,
    fragility=1,
)
MINUTES_MOVE = 0.02 * math.sqrt(60)


def sold(twin, rate, seconds=3600, seed=1, **options):
    market = ms.Market(twin, seed=seed, **options)
    market.add(ms.Metaorder("sell", rate * seconds, seconds))
    return market


def spreads(run):
    return (run.prices.ask - run.prices.bid).set_axis(run.prices.time)


def test_a_steady_sale_settles_where_the_law_says():
    run = sold(TWIN, 150).run(3600, sample_every=1)
    late = run.prices[run.prices.time > 3000]
    # The load is 1.5 from the seller and 0.75·panic from followers, and panic = 1 − 1 / load.
    panic = max(np.roots([0.75, 0.75, -0.5]))
    below, above = (late.fair - late.bid).mean(), (late.ask - late.fair).mean()
    assert below == pytest.approx(18 * MINUTES_MOVE * panic, rel=0.04)
    assert above == pytest.approx(below / 4, rel=0.06)
    trades = run.trades[run.trades.time > 3000]
    sales = trades.quantity[trades.side == "sell"].sum() / 600 - 150
    assert sales == pytest.approx(100 * (0.5 + 2 * panic), rel=0.15)  # 3.5 errors, of 850 takers


@pytest.mark.parametrize(("rate", "fragility"), [(90, 1), (150, 0.5), (300, 0)])
def test_makers_bear_less_than_their_limit(rate, fragility):
    run = sold(TWIN.replace(fragility=fragility), rate).run(3600, sample_every=1)
    assert spreads(run).mean() < 0.03


def test_a_jump_starts_a_panic_that_heals_over_minutes():
    market = ms.Market(TWIN, seed=1)
    market.add(ms.News()).jump(5, at=100)
    run = market.run(2400, sample_every=1)
    spread, prices = spreads(run), run.prices.set_index("time")
    assert spread.loc[:99].mean() < 0.03 < 2 < spread.loc[130:160].mean()
    assert (prices.mid - prices.fair).loc[130:160].mean() > 0.5  # it overshoots
    assert spread.loc[640:660].mean() / spread.loc[400:420].mean() == pytest.approx(0.38, abs=0.05)
    assert spread.loc[2000:].mean() < 0.03


def test_makers_get_used_to_a_wild_day():
    def spread_at_the_end(*volatilities):
        market = ms.Market(TWIN.replace(populations=[MAKERS | {"rate": 2}]), seed=1)
        for volatility, at in volatilities:
            market.run(at - market.now, trades=False)
            market.add(ms.News(volatility))
        return spreads(market.run(600, sample_every=1)).mean()

    assert spread_at_the_end((0.25, 0)) > 3 * spread_at_the_end((0.12, 0), (0.22, 15_000))


def test_a_taker_is_never_offered_the_overshoot_and_the_world_is_untouched():
    prices = sold(TWIN, 400, 900).run(1800, sample_every=1).prices
    assert (prices.fair - prices.mid).max() > 0.5
    in_panic = prices[prices.ask - prices.bid > 1]
    assert (in_panic.ask > in_panic.fair).all() and (in_panic.bid < in_panic.fair).all()
    alone = ms.Market(TWIN.replace(fragility=0), seed=1).run(1800, sample_every=1).prices
    assert prices.unaffected.equals(alone.unaffected)


def test_resting_orders_calm_a_panic():
    def spread_later(has_maker):
        market = ms.Market(TWIN, seed=1)
        market.add(ms.News()).jump(-5)
        maker = ms.MarketMaker(1000, interval=1, join=True, max_position=1e9)
        market.run(20)
        if has_maker:
            market.add(maker)
        return spreads(market.run(300, sample_every=1)).loc[200:].mean()

    assert spread_later(True) < 0.7 * spread_later(False)


def test_a_panic_keeps_itself_going_only_above_the_critical_fragility():
    """1 − 1 / (0.75·fragility·panic) = panic has a root from a fragility of 16 / 3 on."""

    def spread_long_after(fragility):
        market = sold(TWIN.replace(fragility=fragility), 100, 600)
        market.run(9000, trades=False)
        return spreads(market.run(600, sample_every=1)).mean()

    assert spread_long_after(4) < 0.1 and spread_long_after(6) > 2


def test_crises_arise_unprovoked_in_a_fragile_twin():
    sturdy, fragile = (
        spreads(ms.Market(TWIN.replace(fragility=each), seed=1).run(3600, sample_every=5))
        for each in (1, 8)
    )
    assert sturdy.max() < 0.1 and fragile.loc[3000:].mean() > 1


def test_trading_wakes_makers_in_a_lull():
    lull = TWIN.replace(daily_profile=(1, 99), quote_coupling=1)  # an activity of 0.02
    runs = (sold(lull.replace(fragility=each), 10).run(3600) for each in (0, 1))
    asleep, woken = (run.events - len(run.trades) for run in runs)
    assert woken / asleep == pytest.approx(6 * 0.1 / 0.02, rel=0.25)


def test_a_panic_does_not_depend_on_cuts_or_copies(tmp_path):
    whole = sold(TWIN, 400, 600).run(900).trades
    market = sold(TWIN, 400, 600)
    market.run(302.5)
    market.save(tmp_path / "panic.market")
    for each in (market.fork(), ms.Market.load(tmp_path / "panic.market")):
        later = each.run(597.5).trades
        assert later.equals(whole[whole.time > 302.5].reset_index(drop=True))


def test_it_can_be_switched_in_a_running_market():
    market = sold(TWIN.replace(fragility=0), 400)
    market.change(at=600, fragility=1)
    market.change(at=1800, fragility=0)
    spread = spreads(market.run(2400, sample_every=1))
    assert max(spread.loc[:600].mean(), spread.loc[1830:].mean()) < 0.03
    assert spread.loc[1500:1800].mean() > 2


def test_a_panic_heals_in_a_halt():
    market = ms.Market(TWIN, seed=1, halts=ms.Halts(move=0.004, pause=1500))
    market.add(ms.News()).jump(-3, at=50)
    run = market.run(1900, sample_every=1)
    times = [change.time for change in listing_of(market).days.history]
    assert len(times) == 3 and times == sorted(times)
    assert spreads(run).loc[times[-1] + 5 :].mean() < 0.05


def test_a_nights_gap_surprises_nobody():
    twin = TWIN.replace(hours=ms.Hours("09:00-09:20", opening_call=60), overnight_gap=10)
    prices = ms.Market(twin, seed=1).run(4 * 86_400, sample_every=10).prices
    opened = prices[prices.phase == "open"]
    assert opened.unaffected.diff().abs().max() > 20 * MINUTES_MOVE
    assert (opened.ask - opened.bid).max() < 0.1
