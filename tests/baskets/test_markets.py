"""Several markets on one clock: their order in time, one agent on all, copies, the log, replays."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from marketsim.market.scheduler import Scheduler
from tests.markets import small_twin

TWIN = small_twin()
BASKET = ms.Basket({"A": TWIN, "B": TWIN, "C": TWIN.replace(tick=0.02, lot=50)}, 0.6)


class Hedger(ms.Agent):
    """Rests in A and B, and hedges each fill in C at once."""

    resumable = True

    def __init__(self, hedges=True, **settings):
        super().__init__(**settings)
        self.hedges, self.seen = hedges, []

    def act(self):
        while True:
            yield self.wait_until(7 * (self.market.now // 7 + 1))
            self.cancel_all()
            self.on("A").limit_order("buy", 300, self.market["A"].bid)
            self.on("B").limit_order("sell", 300, self.on("B").market.ask)

    def on_fill(self, fill):
        other = self.market["C"]
        self.seen.append((fill.asset, fill.time, other.now, other.bid, other.ask, other.volume))
        if self.hedges and fill.asset != "C":
            self.on("C").market_order("sell" if fill.side == "buy" else "buy", 10 * fill.quantity)


def samples(markets, cuts=1, duration=100):
    runs = [markets.run(duration / cuts, sample_every=0.25, levels=2) for _ in range(cuts)]
    return np.hstack(
        [np.vstack([np.c_[run[a].prices, run[a].book] for run in runs]) for a in markets]
    )


def hedged(seed=3, **options):
    markets = ms.Markets(BASKET, seed=seed, **options)
    return markets, markets.add(Hedger())


def test_a_fill_in_one_asset_finds_the_others_as_they_are_at_that_time():
    """They are held to a copy that is stopped at those times, with no agents."""
    basket = BASKET.replace(cross_impact=0)
    markets, alone = ms.Markets(basket, seed=3), ms.Markets(basket, seed=3)
    hedger = markets.add(Hedger(hedges=False))
    markets.run(600)
    assert len(hedger.seen) > 20 and {asset for asset, *_ in hedger.seen} == {"A", "B"}
    for _, time, *seen in hedger.seen:
        alone.run(max(time + 1e-9 - alone.now, 0))
        assert seen == [time, alone["C"].bid, alone["C"].ask, alone["C"].volume]


def test_a_run_is_the_same_however_it_is_cut_logged_or_scheduled(monkeypatch, tmp_path):
    markets, hedger = hedged()
    whole = samples(markets)
    assert len(hedger.on("C").fills) > 5
    # With a run for each sample, none can be taken late.
    np.testing.assert_array_equal(samples(hedged()[0], cuts=400), whole)
    np.testing.assert_array_equal(samples(hedged(log=tmp_path)[0]), whole)
    monkeypatch.setattr(Scheduler, "_is_live", lambda self, listing: True)
    np.testing.assert_array_equal(samples(hedged()[0]), whole)
    monkeypatch.setattr(Scheduler, "_is_live", lambda self, listing: False)  # a planted fault
    assert not np.array_equal(samples(hedged()[0]), whole, equal_nan=True)


def test_agents_leave_the_unaffected_prices_as_they_were():
    alone, traded = ms.Markets(BASKET, seed=3).run(300), hedged()[0].run(300)
    for asset in BASKET:
        np.testing.assert_array_equal(*(r[asset].prices.unaffected for r in (alone, traded)))
        assert (traded[asset].prices.fair != alone[asset].prices.fair).any()


def test_a_basket_of_one_asset_is_its_twin():
    markets, market = ms.Markets(ms.Basket({"A": TWIN}, 0.6), seed=5), ms.Market(TWIN, seed=5)
    for each in (markets, market):
        each.add(ms.Metaorder("buy", 5000, 100))
        each.add(ms.Agent()).market_order("sell", 300)
    assert_frame_equal(markets.run(200)["A"].prices, market.run(200).prices)
    assert [a.profit for a in markets.agents] == [a.profit for a in market.agents]
    assert markets.agents[1].position == markets.agents[1].on("A").position == -300


def test_an_agent_has_an_account_for_each_asset_and_their_total():
    markets, hedger = hedged(fees={"C": ms.Fees(taker=0.001)})
    markets.run(300)
    fills = hedger.fills
    bought = fills.quantity.where(fills.side == "buy", -fills.quantity)
    assert fills.time.is_monotonic_increasing and set(fills.asset) == set("ABC")
    assert hedger.position.to_dict() == bought.groupby(fills.asset).sum().to_dict()
    assert hedger.fees == pytest.approx(0.001 * (fills.price * fills.quantity)[fills.fee > 0].sum())
    assert hedger.fees == hedger.on("C").fees > 0
    marked = bought @ (markets.mids[fills.asset].to_numpy() - fills.price) - hedger.fees
    assert hedger.profit == pytest.approx(marked)
    assert hedger.profit == pytest.approx(sum(hedger.on(asset).profit for asset in markets))
    order = hedger.on("C").limit_order("buy", 50, 10)
    hedger.modify(order, quantity=100)
    assert order in hedger.live_orders and order.quantity == 100
    with pytest.raises(ValueError, match="does not belong"):
        markets.add(ms.Agent()).cancel(order)
    hedger.cancel_all()
    assert not hedger.live_orders and set(hedger.orders.asset) == set("ABC")


def test_slips_are_explained():
    markets = ms.Markets(BASKET, seed=1)
    agent, local = markets.add(ms.Agent()), markets["A"].add(ms.Agent())
    for slip, reason in [
        (lambda: agent.market_order("buy", 100), r"self\.on\('A'\)"),
        (lambda: agent.on("D"), "no asset 'D' among 'A', 'B', 'C'"),
        (lambda: local.on("B"), "is in one market"),
        (lambda: markets.mid, r"markets\['A'\]\.mid"),
        (lambda: markets.add(ms.MarketMaker(100, 1)), "is for one asset"),
        (lambda: markets.add(ms.News(volatility=1)), "is for one asset"),
        (lambda: ms.Markets(TWIN), "must be a Basket"),
        (lambda: ms.Markets(BASKET, fees={"D": ms.Fees()}), "no asset 'D'"),
        (lambda: markets.run(1e7, sample_every=1, trades=False), "each of 3 assets"),
    ]:
        with pytest.raises((TypeError, ValueError), match=reason):
            slip()


def test_a_released_agent_keeps_its_own_on():
    class Switched(ms.Agent):
        on = False

        def act(self):
            self.on = True
            self.market_order("buy", 100)

    for market in (ms.Market(TWIN, seed=1), ms.Markets(BASKET, seed=1)["B"]):
        agent = market.add(Switched())
        market.run(1)
        assert agent.on is True and agent.position == 100


def test_listeners_are_told_the_asset_and_a_late_agent_sees_every_asset_late():
    class Listener(ms.Agent):
        def __init__(self):
            self.trades, self.quotes = [], {}

        def on_trade(self, trade):
            self.trades.append((trade.asset, *trade))

        def on_quote(self, asset):
            self.quotes[asset] = self.market[asset].bid

    class Late(ms.Agent):
        feed_latency = 2

        def act(self):
            self.seen = []
            while True:
                yield self.wait(5)
                self.seen.append(self.market.mids.tolist())

    markets, seen_late = ms.Markets(BASKET, seed=1), ms.Markets(BASKET, seed=1)
    listener, late = markets.add(Listener()), seen_late.add(Late())
    runs = markets.run(100, sample_every=1)
    seen_late.run(100)
    for asset, run in runs.items():
        heard = [rest for name, *rest in listener.trades if name == asset]
        assert (
            heard == run.trades.to_numpy().tolist() and listener.quotes[asset] == markets[asset].bid
        )
    assert late.seen == runs.mids.iloc[3::5].to_numpy().tolist()


def test_each_asset_has_its_own_latency_hours_and_halts():
    halts, hours = {"B": ms.Halts(move=0.01, pause=50)}, {"C": ms.Hours("10:00-10:01")}
    markets = ms.Markets(BASKET, seed=1, halts=halts, hours=hours)
    agent = markets.add(ms.Agent(latency=1))
    agent.on("A").latency = 3
    orders = [agent.on(asset).market_order("buy", 100) for asset in "AB"]
    markets.run(70)
    assert [order.fills[0].time for order in orders] == [3, 1]
    markets["B"]._engine.move_fair_price(200)
    markets.run(30)
    assert [markets[asset].phase for asset in markets] == ["open", "call", "closed"]


def test_a_copy_has_the_same_future_and_a_new_seed_keeps_the_correlation(tmp_path):
    markets, _ = hedged()
    markets.run(100.5)
    markets.save(tmp_path / "noon.market")
    copies = [markets.fork(), ms.Markets.load(tmp_path / "noon.market"), markets.fork(seed=2)]
    future = samples(markets)
    assert [np.array_equal(samples(c), future, equal_nan=True) for c in copies] == [1, 1, 0]
    forks = [ms.Markets(BASKET, seed=1).fork(seed) for seed in (1, 2)]
    prices = [
        run.prices.unaffected for fork in forks for run in fork.run(20_000, trades=False).values()
    ]
    found = np.corrcoef(np.diff(np.log(prices)))
    assert found[0, 1] == pytest.approx(0.6, abs=0.12) and abs(found[0, 3]) < 0.12


def test_one_log_names_the_asset_and_rebuilds_each_book(tmp_path, monkeypatch):
    for module in ("events.writer", "market.scheduler"):
        monkeypatch.setattr(f"marketsim.{module}.FLUSH_ROWS", 1000)
    monkeypatch.setattr("marketsim.exchange.outlets.EVENT_ROWS", 512)
    markets, hedger = hedged(log=(folder := tmp_path / "log"))
    runs, unlogged = markets.run(1500), hedged()[0].run(1500)
    log = ms.read_log(folder)
    assert log.time.is_monotonic_increasing and len(list(folder.glob("*.parquet"))) > 4
    assert ms.log_settings(folder)["model"] == BASKET
    for asset, run in runs.items():
        assert_frame_equal(run.trades, unlogged[asset].trades)
        own = ms.read_log(folder, asset=asset, agent=hedger.name, event="trade")
        assert own.price.tolist() == hedger.on(asset).fills.price.tolist()
        book = ms.rebuild_book(folder, asset=asset)
        best = book[book.side == "buy"].groupby("price").quantity.sum().iloc[-1:]
        assert [*best.index, *best] == markets[asset].depth(1).iloc[0, :2].tolist()
    assert ms.export_lobster(folder, tmp_path, asset="C", levels=1)[0].name.startswith("C_")
    with pytest.raises(ValueError, match="name one asset"):
        ms.rebuild_book(folder)


def test_runs_print_save_and_load(tmp_path):
    runs = ms.Markets(BASKET, seed=1).run(600, sample_every=2)
    runs.save(tmp_path)
    assert_frame_equal(ms.Runs.load(tmp_path).correlations(10), runs.correlations(10))
    assert "3 assets" in str(runs)
    with pytest.raises(ValueError, match="multiple of the 2 s"):
        runs.correlations(5)


@pytest.fixture(scope="module")
def recorded():
    """Books and trades with dates. B's recording starts 30 s after A's."""
    runs, found = ms.Markets(BASKET, seed=1).run(1500, sample_every=0.5, levels=5), {}
    for asset, first in (("A", 0), ("B", 30)):
        tables = runs[asset].book, runs[asset].trades
        found[asset] = [
            table[table.time >= first].assign(
                time=lambda rows: pd.Timestamp("2024-05-06 10:00") + pd.to_timedelta(rows.time, "s")
            )
            for table in tables
        ]
    return runs, {asset: ms.Replay(*tables) for asset, tables in found.items()}


def test_replays_run_together_from_the_first_moment_that_they_share(recorded, tmp_path):
    runs, replays = recorded
    markets = ms.Markets(replays, seed=1, log=tmp_path)
    assert markets["A"].start_time == pd.Timestamp("2024-05-06 10:00:30")
    played = markets.run(1400, sample_every=0.5).mids
    np.testing.assert_allclose(played, runs.mids.loc[30:1430, ["A", "B"]])
    assert set(ms.read_log(tmp_path).asset) == {"A", "B"}
    with pytest.raises(ValueError, match="recording ends"):
        markets.run(100)
    with pytest.raises(TypeError, match="only twins, or only replays"):
        ms.Basket(replays | {"C": TWIN})


def test_a_trade_in_one_replay_moves_another_only_with_a_correlation(recorded):
    def moved(correlation):
        markets = ms.Markets(ms.Basket(recorded[1], correlation), seed=1)
        markets["A"].add(ms.Metaorder("buy", 200_000, 300))
        prices = markets.fork().run(300)["B"].prices
        return (prices.mid - prices.unaffected).iloc[-20:].mean()

    assert moved(0) == 0 and moved(0.8) > 0.02 and moved(-0.8) < -0.02
