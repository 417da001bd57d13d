"""Each mechanism of a twin's book, against the law that its module states."""

import numpy as np
import pytest

import marketsim as ms
from tests.flow.plain import STILL, assert_mean, quoted

# Quoting


@pytest.mark.parametrize(("steady", "omega"), [(0, 1), (0.5, 1), (1, 0)])
def test_the_mean_book_is_the_papers(steady, omega):
    market = ms.Market(quoted(cancel_rate=steady, unreveal_rate=omega), seed=1)
    last = market.run(1500, sample_every=1, levels=120).book
    levels = np.arange(1, 121)
    prices = last[[f"ask_price_{n}" for n in levels]].to_numpy()
    sizes = last[[f"ask_size_{n}" for n in levels]].to_numpy()
    # Prices are rounded away from the fair price, so a level gathers the tick before it.
    edges = np.arange(10, 71, 10) + 0.5
    found = np.histogram(prices - 10_000.5, edges + 0.1, weights=sizes)[0] / len(last)
    x = np.linspace(edges[:-1], edges[1:], 200)
    gamma = np.exp(-x / 20)
    formula = 10 * np.mean(200 * x * gamma / 20**2 / (steady + omega * (1 - gamma)), axis=0)
    assert found == pytest.approx(formula, rel=0.05)


def logged(twin, seconds, folder):
    ms.Market(twin, seed=1, log=folder / "log").run(seconds)
    return ms.read_log(folder / "log")


def test_orders_are_shifted_and_grow_with_their_distance(tmp_path):
    twin = quoted(size=1e4).replace(reveal_shift=-3, size_slope=0.6)
    asks = logged(twin, 50, tmp_path).query("event == 'add' and side == 'sell'")
    distances = asks.price - twin.price - 3.5  # prices are rounded up, by half a tick on average
    assert_mean(distances, 2 * 20, 0.5)
    far = distances > 10
    assert np.polyfit(np.log(distances[far]), np.log(asks.quantity[far]), 1)[0] == pytest.approx(
        0.6, abs=0.01
    )
    assert_mean(asks.quantity, 1e4, 100)


def test_orders_join_or_improve_on_the_best_quote(tmp_path):
    # The best ask is so far out that an order which may join it always keeps half its distance.
    twin = quoted(rate=1, depth=1e3, cancel_rate=0.01, join_share=0.4).replace(price=1e7)
    log = logged(twin.replace(improve_share=0.25), 20_000, tmp_path).query("side == 'sell'")
    resting, steps, chances = {}, [], []
    for row in log.itertuples():
        if row.event == "cancel":
            del resting[row.order_id]
            continue
        if row.time > 0:
            steps.append((best := min(resting.values())) - row.price)
            reach = 2 * (best - 1e7) / 1e3  # it joins only if it was drawn no further than this
            chances.append(1 - (1 + reach) * np.exp(-reach))
        resting[row.order_id] = row.price
    for step, share in ((0, 0.4 * 0.75), (1, 0.4 * 0.25)):
        assert_mean(np.equal(steps, step) / np.mean(chances), share, 0.04)


def test_skew_moves_scatter_from_large_limit_orders_to_small_ones():
    sparse = {"rate": 10, "depth": 100, "cancel_rate": 1, "size": 1e5, "size_scatter": 1}
    twin = STILL.replace(price=1e4, populations=[sparse], size_skew=-0.5, volume_rate=0)
    sizes = ms.Market(twin, seed=1).run(2000, sample_every=5, levels=3).book.filter(like="_size")
    found = np.nanquantile(np.log(sizes / 1e5), [0.1587, 0.5, 0.8413])  # scores of −1, 0 and 1
    assert found == pytest.approx([-1.5, 0, 0.5], abs=3 * 2.3 / sizes.size**0.5)


# Taking


@pytest.mark.parametrize("power", [0, 0.4])
def test_takers_scale_their_orders_by_a_power_of_the_offer(power):
    twin = STILL.replace(taker_matching=power, volume_rate=3000)
    run = ms.Market(twin, seed=1).run(4000, sample_every=0.05, levels=1)
    buys = run.trades[run.trades.side == "buy"].groupby("time").quantity.sum()
    offered = run.book.ask_size_1.to_numpy()[(buys.index / 0.05).astype(int)]
    (slope, _), covariance = np.polyfit(np.log(offered), np.log(buys), 1, cov=True)
    assert slope == pytest.approx(power, abs=3 * covariance[0, 0] ** 0.5)


def facing(offers, **parameters):
    """What buyers of 100 lots take from an agent's `offers`, which are renewed after each."""

    class Seller(ms.Agent):
        def act(self):
            while True:
                placed = [self.limit_order("sell", lots, price) for price, lots in offers.items()]
                yield self.wait(1)
                if any(order.filled for order in placed):
                    taken.append(sum(order.filled for order in placed))
                self.cancel_all()

    twin, taken = quoted(rate=0.1, cancel_rate=0.01).replace(reveal_shift=-100), []
    twin = twin.replace(taker_sizes=(100,), volume_rate=4, impact_prefactor=0, **parameters)
    market = ms.Market(twin, seed=1)
    market.add(Seller())
    market.run(20_000, trades=False)
    return np.array(taken)  # 400 buyers come on average


def test_takers_are_put_off_by_a_far_quote_and_their_limit_reaches_so_far():
    taken = facing({10_010: 50, 10_014: 1000}, taker_tolerance=19, taker_reach=5)
    expected = 400 * np.exp(-9.5 / 19)
    assert len(taken) == pytest.approx(expected, abs=3.5 * expected**0.5)
    assert_mean(taken > 50, np.exp(-3.5 / 5), 0.04)


@pytest.mark.parametrize(("offer", "usual"), [(240, 240), (260, 100)])
def test_a_taker_takes_a_whole_offer_within_its_appetite(offer, usual):
    assert np.median(facing({10_001: offer}, taker_appetite=2.5)) == usual


# Stale quotes


def test_stale_quotes_are_withdrawn_or_picked_off_and_the_price_is_chased():
    twin = quoted(rate=0.02, cancel_rate=0.0001).replace(price=1e6, taker_sizes=(1,))
    twin = twin.replace(stale_rate=4, pick_off_share=0.3, chase_share=0.6)
    waits, trades, withdrawn, chases = [], [], [], []
    for seed in range(240):
        market = ms.Market(twin, seed=seed, warm_up=0)
        market.add(ms.News()).jump(1000)  # past every ask
        before = market.run(0).prices.iloc[0]
        prices = market.run(3, sample_every=0.002).prices
        after = prices[prices.ask_volume != before.ask_volume].iloc[0]
        waits.append(after.time)
        trades.append(after["last"] > 0)
        chases.append(after.bid_volume > before.bid_volume)
        if not trades[-1]:
            withdrawn.append(1 - after.ask_volume / before.ask_volume)
    assert_mean(waits, 1 / 4, 0.025)
    assert_mean(trades, 0.3, 0.04)
    assert_mean(chases, 0.6, 0.04)
    assert_mean(withdrawn, 0.5, 0.01)


# Sway


SWAYED = quoted(rate=40).replace(
    taker_sizes=(20,),
    volume_rate=0.1,
    taker_reach=1e3,
    sway_share=0.8,
    sway_time=40,
    sway_limit=1e3,
)


def test_an_emptied_level_sways_the_book_for_a_while():
    run = ms.Market(SWAYED.replace(news_rate=2), seed=1).run(12_000, sample_every=1)
    mids, law = run.prices.mid - SWAYED.price, np.zeros(12_001)
    for time, fills in run.trades.groupby("time"):
        row, sign = int(time) + 1, 1 if fills.side.iloc[0] == "buy" else -1
        push = 0.8 * (fills.price.iloc[-1] - SWAYED.price - law[row])
        law[row:] += sign * max(sign * push, 0) * np.exp(-np.arange(12_001 - row) / 40)
    later = slice(1, None)  # the book takes about a second to follow
    assert np.polyfit(law[:-1], mids[later], 1)[0] == pytest.approx(1, abs=0.05)
    assert run.prices.fair.equals(run.prices.unaffected)


def test_the_sway_stays_within_its_limit():
    twin = SWAYED.replace(sway_limit=10, sway_time=1e6, volume_rate=0.4)
    mids = ms.Market(twin, seed=1).run(3000, sample_every=1).prices.mid - twin.price
    assert mids[200:].abs().median() == pytest.approx(10, abs=0.6)


def test_an_agent_cannot_bait_the_sway():
    class Bait(ms.Agent):
        def act(self):
            while True:
                yield self.limit_order("sell", 1, self.market.ask - 1).done

    twin = SWAYED.replace(populations=quoted(size=10**6).populations, volume_rate=20, sway_time=1e6)
    market = ms.Market(twin.replace(impact_prefactor=0, reveal_shift=-5), seed=1)
    bait = market.add(Bait())
    prices = market.run(200, sample_every=1).prices
    assert len(bait.fills) > 20 and abs(prices.bid.mean() - (twin.price - 7)) < 1


# Requoting


def test_orders_are_placed_anew_after_a_move():
    twin = quoted(rate=0.2, cancel_rate=1e-4).replace(requoting=0.25, news_rate=100)
    market = ms.Market(twin, seed=1)
    before = {order.id for order in market.revealed.orders()}
    market.add(ms.News()).jump(60)
    market.run(1)
    after = {order.id for order in market.revealed.orders()}
    assert len(after) == pytest.approx(len(before), abs=5)
    assert len(before & after) / len(before) == pytest.approx(np.exp(-0.25 * 60 / 20), abs=0.03)


# Rounding


def test_a_share_of_the_sizes_are_round(tmp_path):
    twin = STILL.replace(round_size=700, round_share=0.6)
    log = logged(twin, 3000, tmp_path)
    taken = log.query("event == 'trade' and aggressor").quantity
    for sizes in (log.query("event == 'add'").quantity, taken[taken >= 350]):
        assert_mean(sizes % 700 == 0, 0.6, 0.015)
    assert_mean(taken < 350, 0.0207, 0.004)  # the log-normal law's own share
