"""A twin whose unaffected price follows a recording."""

import copy

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.base.checks import MarketWarning
from marketsim.engines.flow.path import path_of
from marketsim.market.following import followed

TWIN = ms.Twin()


@pytest.fixture(scope="module")
def day():
    return ms.Market(TWIN, seed=1).run(40_000, sample_every=1, levels=1)


@pytest.fixture(scope="module")
def recording(day):
    return followed([day.book, day.trades])


def test_the_price_is_the_recordings_and_the_book_keeps_up(day, recording):
    prices = ms.Market(TWIN, seed=2, follow=recording).run(40_000, sample_every=1).prices
    np.testing.assert_allclose(prices.unaffected, day.prices.mid)
    assert np.corrcoef(np.diff(prices.mid[::300]), np.diff(day.prices.mid[::300]))[0, 1] > 0.9


def test_activity_follows_the_recorded_trades(day, recording):
    def correlation(source):
        trades = ms.Market(TWIN, seed=3, follow=source).run(40_000).trades
        counts = [np.histogram(t.time, 400, (0, 40_000))[0] for t in (trades, day.trades)]
        return np.corrcoef(counts)[0, 1]

    assert correlation(recording) > 0.7 > 0.4 > correlation(day.book)


def test_takers_lean_the_way_the_price_will_go_as_they_do_in_the_twin(recording):
    def foresight(seed, **options):
        twin = TWIN.replace(pick_off_share=0, echo_share=0)
        run = ms.Market(twin, seed=seed, **options).run(40_000, sample_every=1)
        orders = run.trades[run.trades.time < 39_900].drop_duplicates("time")
        price, row = run.prices.unaffected.to_numpy(), orders.time.to_numpy(int)
        return np.mean(np.where(orders.side == "buy", 1, -1) * (price[row + 60] - price[row]))

    free = [foresight(seed) for seed in range(8)]
    following = [foresight(seed, follow=recording) for seed in range(8)]
    assert np.mean(free) > 5 * np.std(free) / np.sqrt(8)
    assert np.mean(following) == pytest.approx(np.mean(free), rel=0.35)


def test_impact_comes_on_top_as_on_a_free_day(day):
    def impacts(source):
        for seed in range(40):
            market = ms.Market(TWIN, seed=seed, follow=source(seed))
            market.add(ms.Metaorder("buy", 14_000, 600))
            market.run(600)
            yield market.mid - market.unaffected_price

    free = list(impacts(lambda seed: None))
    following = list(impacts(lambda seed: day.prices.mid[900 * seed :][:601]))
    error = np.sqrt((np.var(free) + np.var(following)) / 40)
    assert error < 0.1 * np.mean(free) and abs(np.mean(free) - np.mean(following)) < 3 * error


def test_sparse_prices_are_joined_by_a_path_as_volatile_as_they_are(tmp_path):
    times = pd.date_range("2024-01-02 09:30", periods=301, freq="min")
    closes = 50 + np.random.default_rng(1).normal(0, 0.1, 301).cumsum()
    pd.DataFrame({"Date": times, "Close": closes, "Volume": 7}).to_csv(tmp_path / "bars.csv")
    market = ms.Market(TWIN, seed=4, follow=tmp_path / "bars.csv")
    price = market.run(18_000, sample_every=1).prices.unaffected
    np.testing.assert_allclose(price[::60], closes)
    assert np.diff(price).std() == pytest.approx(np.diff(closes).std() / np.sqrt(60), rel=0.05)
    assert market.start_time == times[0]


@pytest.mark.parametrize("wildness", [1 / 3, 3, "swinging", "heavy tails"])
def test_the_first_half_of_a_gap_says_nothing_of_the_second(wildness):
    rng, count = np.random.default_rng(2), 4000
    moves = rng.standard_t(5, count) if wildness == "heavy tails" else rng.normal(size=count)
    scale = {"swinging": np.exp(np.sin(np.arange(count) / 40)), "heavy tails": 3}
    moves *= scale.get(wildness, wildness) * TWIN.volatility / TWIN.price * np.sqrt(60)
    walk = pd.Series(50 * np.exp(moves.cumsum()), 60.0 * np.arange(count))
    halves = np.diff(np.log(path_of(followed(walk), TWIN, rng)["price"][::30]))
    gains = np.sign(halves[::2]) * halves[1::2]
    assert abs(gains.mean()) < 3 * gains.std() / np.sqrt(count)


def volume_of(source, duration, seed=1):
    market = ms.Market(TWIN, seed=seed, follow=source)
    market.run(duration, trades=False)
    return market.volume


def part_of(day, start, end, later=0.0):
    tables = day.book, day.trades
    return [t[t.time.between(start, end)].assign(time=lambda t: t.time + later) for t in tables]


def joined(*parts):
    with pytest.warns(MarketWarning) as notes:
        found = followed([pd.concat(t, ignore_index=True) for t in zip(*parts, strict=True)])
    assert any("1 break" in str(note.message) for note in notes)
    return found


def test_a_session_does_not_depend_on_what_follows_it(day):
    alone = part_of(day, 0, 5000)
    twice = joined(alone, part_of(day, 5000, 9000, later=80_000))
    assert volume_of(twice, 5000) == volume_of(alone, 5000) > 0


@pytest.mark.parametrize("factor", [0.2, 4])
def test_the_volume_is_the_recordings_and_not_the_twins(day, factor):
    book, trades = part_of(day, 0, 10_000)
    trades = trades.assign(quantity=trades.quantity * factor)
    source = followed([book, trades])
    found = np.mean([volume_of(source, 10_000, seed) for seed in range(4)])
    assert found == pytest.approx(trades.quantity.sum(), rel=0.15)


@pytest.mark.parametrize("tables", [1, 2], ids=["books", "books and trades"])
@pytest.mark.parametrize("pause", [20, 299, 60_000])
def test_nothing_happens_in_a_break_and_trading_then_goes_on(day, pause, tables):
    source = joined(part_of(day, 0, 600)[:tables], part_of(day, 600, 1200, later=pause)[:tables])
    market = ms.Market(TWIN, seed=6, follow=source)
    market.add(ms.MarketMaker(100, join=True, interval=pause / 10))
    market.run(605)  # echoes and stale quotes die away
    closed = market.run(pause - 5.001)
    assert closed.trades.empty and closed.prices.unaffected.nunique() == 1
    after = market.run(600, sample_every=1)
    assert len(after.trades) > 20
    assert after.prices.unaffected.iloc[-1] == pytest.approx(day.prices.mid[1199])


def test_windows_meet_no_break(day):
    source = joined(part_of(day, 0, 600), part_of(day, 600, 1000, later=5000))
    starts = [source.start_of_window(share, 300) for share in (0, 0.5, 0.875, 1)]
    assert starts == pytest.approx([0, 200, 5650, 5700])
    assert source.start_of_window(0.9, 800) == 0


def test_trades_that_do_not_match_their_books_are_named(day):
    book, trades = part_of(day, 0, 7200)
    with pytest.warns(MarketWarning, match="trades cover only"):
        followed([book, trades[trades.time < 3600]])
    with pytest.warns(MarketWarning, match="one unit"):
        ms.Market(TWIN, follow=[book, trades.assign(quantity=trades.quantity * 1e6)]).run(10)


def test_no_agent_can_run_ahead_or_past_the_end():
    class Peeker(ms.Agent):
        def act(self):
            yield self.wait(1)
            copy.deepcopy(self.market)

    market = ms.Market(TWIN, seed=5, follow=[50.0, 50.01, 50.03, 50.02])
    assert market.fork().run(3).prices.unaffected.iloc[-1] == pytest.approx(50.02)
    with pytest.raises(ValueError, match="ends at 3 s"):
        market.run(3.5)
    market.add(Peeker())
    with pytest.raises(RuntimeError, match="future"):
        market.run(2)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ([50.0], "at least two"),
        ([50.0, -1.0], "above 0"),
        ([50.0, 0.01], "two ticks"),
        (np.ones((2, 2)), "one dimension"),
        (pd.Series([50.0, 51.0], [5, 1]), "backwards"),
        (pd.Series([50.0, 51.0], [0, 1e9]), "limit"),
        (pd.DataFrame({"price": [50.0, 51.0]}), "no column of times"),
    ],
)
def test_a_bad_series_is_refused_with_the_cause(source, reason):
    with pytest.raises(ValueError, match=reason):
        ms.Market(TWIN, follow=source)


@pytest.mark.parametrize(
    ("source", "doubt"),
    [
        ([500.0, 501.0], "may not suit"),
        ([50.0, np.nan, 50.1], "no price"),
        (pd.Series(50.0, [0, 1, 2, 3, 4000]), "1 break"),
    ],
)
def test_a_doubtful_series_is_named(source, doubt):
    with pytest.warns(MarketWarning, match=doubt):
        ms.Market(TWIN, follow=source)


def test_a_model_cannot_follow():
    with pytest.raises(ValueError, match="needs a Twin"):
        ms.Market(ms.Model.from_asset("BAC"), follow=[1.0, 2.0])
