"""Agents' trading shifts the recorded book, and a shifted run is still one that can be trusted."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.replay.recordings import (
    BUY,
    SELL,
    Scripted,
    book,
    fills,
    limit,
    played,
    quietly,
    random_levels,
    random_orders,
    replay_of,
    shown,
    take,
    trade,
)

SECONDS, VOLUME_RATE = 6000, 50


@cache
def walk(step, spread, size):
    """A price that moves by `step` ticks each second, in a book of five levels."""
    rng, time = np.random.default_rng(1), np.arange(SECONDS + 1.0)
    bid = 10_000 + np.rint(rng.normal(0, step, len(time)).cumsum())
    books = {"time": time}
    for n in range(5):
        books |= {f"ask_price_{n + 1}": bid + spread + n, f"ask_size_{n + 1}": size}
        books |= {f"bid_price_{n + 1}": bid - n, f"bid_size_{n + 1}": size}
    is_buy = rng.random(SECONDS) < 0.5
    trades = {"time": time[:-1] + 0.5, "price": bid[:-1] + spread * is_buy, "size": VOLUME_RATE}
    trades |= {"aggressor": np.where(is_buy, BUY, SELL)}
    return quietly(pd.DataFrame(books), pd.DataFrame(trades), impact=True)


def test_a_large_order_moves_the_book_by_the_square_root_law_and_that_decays():
    replay, quantity, duration = walk(3, 4, 200), 6000, 300
    market = ms.Market(replay, seed=1)
    market.add(Scripted(*(take(time, BUY, quantity / duration) for time in range(duration))))
    prices = market.run(SECONDS, sample_every=1).prices.set_index("time")
    impact = prices.fair - prices.unaffected
    # Q = Λ·y + L·y²/2. The book shows five levels of 200 within 6.5 ticks of the mid.
    makers, latent = 2 * 1000 / 6.5, 2 * VOLUME_RATE / (0.7 * replay.volatility) ** 2
    assert impact[duration] == pytest.approx(
        np.roots([latent / 2, makers, -quantity]).max(), rel=0.1
    )
    assert 0 < impact[SECONDS] < impact[2 * duration] < impact[duration]
    plain = ms.Market(replay).run(SECONDS, sample_every=1).prices.set_index("time")
    assert (abs(prices.bid - plain.bid - impact) < 1).all()
    np.testing.assert_array_equal(prices.unaffected, plain.mid)


def test_without_impact_the_recorded_prices_stay():
    market = ms.Market(walk(3, 4, 200).replace(impact=False), seed=1)
    market.add(Scripted(*(take(time, BUY, 20) for time in range(300))))
    prices = market.run(400, sample_every=1).prices
    np.testing.assert_array_equal(prices.bid, prices.unaffected - 2)


def test_an_impact_of_under_a_tick_is_right_on_average_over_seeds():
    replay, shifts = walk(0.3, 1, 1000), []
    for seed in range(100):
        market = ms.Market(replay, seed=seed)
        market.add(Scripted(take(0, BUY, 500)))
        market.run(0)
        shifts.append(market.bid + 0.5 - market.unaffected_price)
    impact = market.fair_price - market.unaffected_price
    assert 0.1 < impact < 0.4
    assert np.mean(shifts) == pytest.approx(impact, abs=3 * (impact * (1 - impact) / 100) ** 0.5)


class Tipper(ms.Agent):
    """Nudges the book just over the edge of a tick, and then tips it to and fro."""

    def act(self):
        while self.market.mid == self.market.unaffected_price:
            self.market_order(BUY, 20)
            yield self.wait(1)
        self.nudges, self.shifts = len(self.fills), set()
        for side in [SELL, BUY] * 4:
            self.market_order(side, 100)
            yield self.wait(0.01)
            self.shifts.add(self.market.mid - self.market.unaffected_price)


@pytest.mark.parametrize("seed", range(3))
def test_a_taker_gains_nothing_from_the_rounding_to_ticks(seed):
    market = ms.Market(walk(0.3, 1, 1000), seed=seed)
    agent = market.add(Tipper())
    market.run(300)
    flips = agent.fills[agent.nudges :]
    assert (len(agent.shifts), flips.quantity.sum()) == (2, 800)
    assert (np.where(flips.side == SELL, 1, -1) * flips.quantity * flips.price).sum() <= 0


def test_a_resting_order_cannot_trade_back_at_the_price_that_its_fill_tipped_the_book_to():
    wiggles = [book(10 + n, {100 + n % 2: 20}, {101 + n % 2: 20}) for n in range(1, 8)]
    sales = trade(2, SELL, 100, 40), trade(4, BUY, 101, 40), trade(6, BUY, 102, 40)
    opening = [book(time, {100: 20}, {101: 20}) for time in (0, 3, 5)]
    replay = replay_of(sorted([*opening, *sales, *wiggles]), impact=True, impact_prefactor=10)
    outcomes = set()
    for seed in range(20):
        join_ask = 3.5, lambda agent: agent.limit_order(SELL, 20, agent.market.ask)
        outcomes.add(tuple(fills(played(replay, limit(1, BUY, 20, 100), join_ask, seed=seed))))
    # Where the book was tipped, the sale waits for a trade that was recorded at its price.
    assert outcomes == {((2, 100, 20), (4, 101, 20)), ((2, 100, 20), (6, 102, 20))}


def test_an_order_keeps_its_price_and_its_place_when_the_book_shifts():
    levels = {100: 50, 99: 70, 98: 90}, {102: 30, 103: 40}
    market = ms.Market(replay_of([book(0, *levels), trade(4, SELL, 99, 55), book(9, *levels)]))
    steps = limit(1, BUY, 10, 100), limit(1, BUY, 10, 97), limit(1, BUY, 10, 101)
    agent = market.add(Scripted(*steps))
    market.add(ms.News()).jump(1, at=2)
    market.run(3)
    assert shown(market) == {BUY: {101: 60, 100: 80, 99: 90, 97: 10}, SELL: {103: 30, 104: 40}}
    assert [order.ahead for order in agent.sent] == [50, 0, 0]
    assert market.run(6).trades.price.tolist() == [101, 100]
    assert fills(agent) == [(4, 101, 10)]


class Busy(ms.Agent):
    """Keeps its progress in its generator of random numbers, so a copy goes on alike."""

    def act(self):
        while True:
            yield self.wait_until(self.market.now // 1 + 1)
            side, size = self.rng.choice([BUY, SELL]).item(), int(self.rng.integers(1, 12))
            price, pick = (
                round(self.market.reference_price) + self.rng.integers(-3, 4),
                self.rng.random(),
            )
            if pick < 0.2:
                self.market_order(side, size)
            elif pick < 0.3:
                self.stop_order(side, size, price)
            elif pick < 0.35:
                self.cancel_all()
            else:
                self.limit_order(side, size, price, display=[None, 0, 1][self.rng.integers(3)])


@cache
def lively(resolution):
    options = {"impact": True, "impact_prefactor": 5}
    if resolution == "orders":
        return quietly(random_orders(1)[0], **options)
    return replay_of(random_levels(1, count=600), queue="proportional", **options)


def busy_market(resolution, **options):
    market = ms.Market(lively(resolution), seed=1, **options)
    for _ in range(3):
        market.add(Busy())
    return market


def outcome(market):
    return [agent.fills.to_numpy().tolist() for agent in market.agents], shown(market)


@pytest.mark.parametrize("resolution", ["levels", "orders"])
def test_a_run_is_the_same_however_it_is_cut_logged_copied_or_saved(resolution, tmp_path):
    whole = busy_market(resolution)
    prices = whole.run(140, sample_every=0.1).prices
    assert (prices.fair - prices.unaffected).round().nunique() > 3
    logged = busy_market(resolution, log=tmp_path / "log")
    for _ in range(14):
        logged.run(10)
        orders = ms.rebuild_book(tmp_path / "log")
        for side, sizes in shown(logged).items():
            assert orders[orders.side == side].groupby("price").quantity.sum().to_dict() == sizes
    half = busy_market(resolution)
    half.run(70.5)
    with pytest.warns(ms.MarketWarning, match="act"):
        half.save(tmp_path / "half.market")
        copies = [half.fork(), ms.Market.load(tmp_path / "half.market")]
    for market in copies:
        market.run(69.5, trades=False)
    assert [outcome(market) for market in (logged, *copies)] == [outcome(whole)] * 3
    assert ms.log_settings(tmp_path / "log")["model"].tick == 1
    assert ms.read_log(tmp_path / "log").event.eq("trade").sum() > 400


def test_a_fork_with_a_seed_has_its_own_queues():
    sizes = [book(time, {100: size}, {102: 30}) for time, size in ((0, 50), (2, 100), (3, 70))]
    market = ms.Market(replay_of(sizes, queue="proportional"), seed=1)
    market.add(Scripted(limit(1, BUY, 1, 100)))
    market.run(2)
    forks = [market.fork(seed) for seed in range(10)]
    for fork in forks:
        fork.run(1)
    assert len({fork.agents[0].sent[0].ahead for fork in forks}) > 1
