"""Each mechanism of a twin's world, against the law that its module states."""

import attrs
import numpy as np
import pytest

import marketsim as ms
from tests.flow.plain import STILL, assert_mean, orders, products, quoted

# Activity


@pytest.mark.parametrize(
    ("kind", "law"),
    [
        ("burst", lambda kept: 1 + np.expm1(0.8**2) * kept),
        ("mood", lambda kept: np.exp(0.8**2 * kept)),
    ],
)
def test_activity_clusters_for_as_long_as_is_stated(kind, law):
    twin = STILL.replace(**{f"{kind}_strength": 0.8, f"{kind}_time": 10})
    counts = np.bincount(orders(twin, 100_000).index.astype(int))
    for lag in (2, 10):
        pairs = products(counts / counts.mean(), lag)
        assert_mean(1 + pairs, law(np.exp(-lag / 10)), 0.05)


def test_limit_orders_follow_a_power_of_activity(tmp_path):
    twin = STILL.replace(burst_strength=0.6, burst_time=20, quote_coupling=0.5)
    ms.Market(twin, seed=1, log=tmp_path / "log").run(40_000)
    times = ms.read_log(tmp_path / "log", event="add").query("time > 0").time
    counts = np.bincount(times.astype(int))
    assert_mean(counts, 3, 0.05)
    assert_mean(products(counts / 3, 1), np.expm1(0.3**2) * np.exp(-1 / 20), 0.01)


def test_a_daily_profile_shapes_the_trading():
    twin = ms.Twin(daily_profile=(3, 1), trading_day=2000, mood_strength=0, burst_strength=0)
    times = ms.Market(twin, seed=6).run(40_000).trades.time.unique()
    assert np.mean(times % 2000 < 1000) == pytest.approx(0.75, abs=0.03)


def test_days_vary_as_the_stated_ones_do():
    stated = {
        "day_volumes": (1, 2, 1.2),
        "day_volatilities": (1, 1.5, 0.8),
        "day_spreads": (2, 1, 1),
    }
    twin = LIVELY.replace(
        trading_day=500, populations=quoted(rate=2, depth=5, size=1e7).populations, **stated
    )
    run = ms.Market(twin, seed=1).run(150_000, sample_every=1)
    prices = run.prices[1:].assign(move=np.diff(run.prices.unaffected))
    days = prices.groupby((prices.time - 1) // 500)
    found = np.log(
        [
            np.bincount((run.trades.time.unique() // 500).astype(int)),
            days.move.std(),
            days.ask.mean() - days.bid.mean(),
        ]
    )
    law = np.cov(np.log(list(stated.values())))
    for first, second in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2)]:
        assert_mean(products(found[first], 0, found[second]), law[first, second], 0.025)


# Swings


def test_the_spread_and_each_sides_depth_swing_slowly():
    twin = quoted(rate=16, depth=200, size=1e4).replace(
        swing_time=80, spread_swing=0.4, depth_swing=0.3
    )
    book = ms.Market(twin, seed=1).run(60_000, sample_every=20, levels=40).book
    distances = np.log((book.filter(like="ask_price") - twin.price).mean(axis=1))
    bids, asks = (np.log(book.filter(like=f"{side}_size").min(axis=1)) for side in ("bid", "ask"))
    for lag in (1, 4):  # at a lag, the noise of single orders drops out
        assert_mean(products(distances, lag), 0.4**2 * np.exp(-lag / 4), 0.012)
        assert_mean(products(asks, lag), 0.3**2 * np.exp(-lag / 4), 0.008)
    assert_mean(products(asks, 1, bids), 0, 0.008)


def log_jumps(twin, seconds):
    """Of the unaffected price, in samples so close that few of them hold two."""
    prices = ms.Market(twin, seed=1).run(seconds, sample_every=0.05, trades=False).prices
    moves = np.abs(np.diff(np.log(prices.unaffected)))
    return np.log(moves[moves > 1e-12])  # two that cancel leave less


LIVELY = STILL.replace(price=5000, volatility=0.001, informed_share=1, taker_sizes=(5000,))


def test_the_prices_jumps_swing_too():
    jumps = log_jumps(LIVELY.replace(volatility_swing=0.5, swing_time=15), 20_000)
    assert_mean(products(jumps, 1), 0.5**2 * np.exp(-1 / 15), 0.02)


# Takers and their echoes


def test_takers_who_are_never_put_off_trade_the_volume_asked_for():
    twin = ms.Twin(
        taker_sizes=(10, 200), taker_tolerance=1e6, taker_reach=1e3, taker_appetite=1, stale_rate=0
    ).replace(mood_strength=0, volatility=0)
    trades = ms.Market(twin, seed=5).run(50_000).trades
    blocks = np.bincount((trades.time // 1000).astype(int), trades.quantity) / 1000
    assert abs(blocks.mean() - twin.volume_rate) < 3.5 * blocks.std() / np.sqrt(50)


def test_takers_herd_as_strongly_as_is_stated():
    signs = orders(STILL.replace(herding=0.8), 60_000).side.map({"buy": 1.0, "sell": -1.0})
    memory = sum(
        weight * signs.ewm(alpha=1 / span, adjust=False).mean().shift()
        for span, weight in {4: 0.3, 16: 0.35, 64: 0.25, 256: 0.1}.items()
    ).iloc[1000:]
    assert_mean(signs.iloc[1000:] * memory / np.mean(memory**2), 0.8, 0.06)


def test_takers_sizes_grow_with_activity():
    twin = STILL.replace(burst_strength=0.5, burst_time=30, size_coupling=0.6)
    taken = orders(twin, 60_000)
    same_burst = np.mean(np.exp(-np.diff(taken.index) / 30))
    assert_mean(products(np.log(taken["size"]), 1), 0.6**2 * same_burst, 0.03)


def test_an_echo_comes_after_its_delay():
    taken = orders(STILL.replace(volume_rate=20, echo_share=0.4, echo_delay=0.02), 400_000)
    waits = np.diff(taken.index)
    assert_mean(waits < 0.3, 0.4, 0.02)
    assert_mean(waits[waits < 0.3], 0.02, 0.002)


def test_instant_echoes_repeat_the_side_and_resemble_the_size():
    twin = STILL.replace(volume_rate=500, echo_share=0.5, instant_share=0.6, echo_likeness=0.7)
    taken = orders(twin, 40_000)
    waits, sizes = np.diff(taken.index), np.log(taken["size"].to_numpy())
    instant = np.flatnonzero(waits < 0.002)
    assert len(instant) / len(waits) == pytest.approx(0.3, abs=3 * 0.46 / len(waits) ** 0.5)
    error = 3 / len(instant) ** 0.5
    assert waits[instant].mean() == pytest.approx(2e-4, rel=error)
    assert np.mean(taken.side.to_numpy()[instant] == taken.side.to_numpy()[instant + 1]) > 0.99
    assert np.corrcoef(sizes[instant], sizes[instant + 1])[0, 1] == pytest.approx(
        0.7, abs=error / 2
    )
    assert sizes.std() == pytest.approx(1, abs=error)


# The price


def test_the_unaffected_price_is_a_martingale_with_the_volatility_asked_for():
    twin = ms.Twin(price=5000, size_coupling=0.6, jump_coupling=0.2, mood_time=60, swing_time=60)
    twin = twin.replace(taker_sizes=(10, 500), burst_strength=0.6)
    twin = twin.replace(populations=[attrs.evolve(twin.populations[-1], rate=0.001)])  # quicker
    runs = (ms.Market(twin, seed=s).run(150_000, sample_every=30, trades=False) for s in range(50))
    moves = np.diff([run.prices.unaffected for run in runs]) / np.sqrt(30)
    for terms, expected in ((moves**2, twin.volatility**2), (moves[:, 1:] * moves[:, :-1], 0)):
        blocks = terms.mean(axis=1)
        error = np.std(blocks) / np.sqrt(50)
        assert error < 0.015 * twin.volatility**2
        assert abs(np.mean(blocks) - expected) < 3.5 * error


def test_news_comes_at_its_rate():
    jumps = log_jumps(LIVELY.replace(informed_share=0, news_rate=0.2), 10_000)
    assert len(jumps) == pytest.approx(2000, abs=3.5 * 2000**0.5)


def test_takers_bring_their_share_of_the_variance_by_a_power_of_their_size():
    twin = LIVELY.replace(informed_share=0.7, informed_power=0.4, taker_sizes=STILL.taker_sizes)
    run = ms.Market(twin, seed=1).run(20_000, sample_every=0.05)
    moves, taken = np.diff(run.prices.unaffected), run.trades.groupby("time")
    signs = taken.side.first().map({"buy": 1, "sell": -1})
    weights = taken.quantity.sum() ** 0.4
    law = np.sqrt(0.7 * 20_000 / np.sum(weights**2)) * twin.volatility * weights
    found = signs * moves[(signs.index / 0.05).astype(int)] / law
    for half in (weights < weights.median(), weights >= weights.median()):
        assert_mean(found[half], 1, 0.02)


def test_the_prices_jumps_grow_as_a_power_of_activity():
    twin = LIVELY.replace(volume_rate=1000, burst_strength=0.6, burst_time=100, jump_coupling=0.5)
    assert_mean(products(log_jumps(twin, 80_000)), (0.5 * 0.6) ** 2, 0.015)


def test_the_market_starts_in_its_stationary_state():
    def looks(market):
        row = market.run(0).prices.iloc[0] if not market.now else market.run(1).prices.iloc[-1]
        return np.log([row.ask - row.bid, row.bid_volume, market.best_levels().ask_volume.sum()])

    changes = []
    for seed in range(300):
        market = ms.Market(ms.Twin(), seed=seed)
        assert market.unaffected_price == 50 and market.volume == 0 and np.isnan(market.last)
        first = looks(market)
        market.run(4000, sample_every=4000, trades=False)
        changes.append(looks(market) - first)
    assert (np.abs(np.mean(changes, axis=0)) < 3.5 * np.std(changes, axis=0) / np.sqrt(300)).all()
