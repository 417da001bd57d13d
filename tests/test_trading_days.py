"""Hours, halts and limits as users meet them: in a market, its agents, tables and copies."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from tests.exchange.bare import bare_market
from tests.markets import lattice, small_twin
from tests.test_fork import assert_same

DAY = 86_400
# From time 0: a call, open at 60, a break from 360 to 480, a call at 720, and the close at 780.
HOURS = ms.Hours("09:30-09:35,09:37-09:42", opening_call=60, closing_call=60)
HALTS = ms.Halts(move=0.01, window=60, pause=45, limit=0.1)


def told(market):
    return market._engine.told


def trade_at(market, price):
    """Between two new agents. Returns the taker's order."""
    market.add(ms.Agent()).limit_order("sell", 1, price, expires_after=0.5)
    return market.add(ms.Agent()).limit_order("buy", 1, price, time_in_force="ioc")


def test_an_engine_is_told_of_each_change_on_every_day():
    market = bare_market(hours=HOURS)
    market.run(DAY + 60)
    assert told(market) == [
        (0, "call_begins", "open", 60),
        (60, "call_ends", "open"),
        (60, "opens", "open"),
        (360, "closes", "break", 480),
        (480, "opens", "break"),
        (720, "call_begins", "close", 780),
        (780, "call_ends", "close"),
        (780, "closes", "close", DAY),
        (DAY, "call_begins", "open", DAY + 60),
        (DAY + 60, "call_ends", "open"),
        (DAY + 60, "opens", "open"),
    ]


@pytest.mark.parametrize(
    ("hours", "start", "phase", "lasts"),
    [
        (HOURS, "09:29:30", "call", 30),
        (HOURS, "09:30", "open", 300),
        (HOURS, datetime.time(9, 36), "closed", 60),
        (HOURS, "09:41:59", "call", 1),
        (HOURS, "08:29", "closed", 3600),
        (HOURS, "10:29", "closed", 23 * 3600),
        (ms.Hours("18:00-17:00"), "01:00", "open", 16 * 3600),
        (ms.Hours("21:00-02:30,09:00-15:00"), "03:00", "closed", 6 * 3600),
        (ms.Hours("00:05-12:00", opening_call=600), None, "call", 600),
        (ms.Hours("00:00-24:00", closing_call=60), None, "open", DAY - 60),
    ],
)
def test_start_picks_the_time_of_day(hours, start, phase, lasts):
    market = bare_market(hours=hours, start=start)
    market.run(lasts - 0.5)
    assert market.phase == phase
    market.run(0.5)
    assert market.phase != phase
    assert start is None or (market.time_of(start), str(start) in str(market.start_time)) == (
        DAY,
        1,
    )


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ms.Hours("9 to 5"), ValueError, "such as '09:30-16:00'"),
        (lambda: ms.Hours(930), TypeError, "sessions must be text"),
        (lambda: ms.Hours("09:30-25:00"), ValueError, "must be a time of day"),
        (lambda: ms.Hours("09:30-09:30"), ValueError, "is empty"),
        (lambda: ms.Hours("09:30-12:00,11:00-15:00"), ValueError, "must not overlap"),
        (lambda: ms.Hours("00:00-24:00", opening_call=1), ValueError, "fit in the night"),
        (lambda: ms.Hours("09:30-09:31", closing_call=60), ValueError, "under the last session"),
        (lambda: ms.Hours("09:30-16:00", opening_call=-1), ValueError, "0 or more"),
        (lambda: ms.Halts(), ValueError, "a move, a limit or both"),
        (lambda: ms.Halts(move=5), ValueError, "0.05 for 5 %"),
        (lambda: ms.Halts(move=0.05, pause=0), ValueError, "pause must be above 0"),
        (lambda: ms.Market(small_twin(), hours="09:30-16:00"), TypeError, "ms.Hours"),
        (lambda: ms.Market(small_twin(), halts=0.05), TypeError, "ms.Halts"),
        (lambda: ms.Market(small_twin(), start="14:00"), ValueError, "needs a market with hours"),
        (lambda: ms.Market(small_twin(), hours=HOURS, start=14), TypeError, "time of day"),
        (lambda: ms.Market(lattice(), hours=HOURS), ValueError, "hours is for a Twin: a Model"),
        (lambda: ms.Market(lattice(), halts=HALTS), ValueError, "halts is for a Twin: a Model"),
        (lambda: bare_market().time_of("14:00"), ValueError, "no time of day"),
        (
            lambda: bare_market().add(ms.Agent()).market_order("buy", 1, time_in_force="close"),
            ValueError,
            "no auction at the close",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_an_order_says_why_a_phase_ended_it():
    market = bare_market(hours=HOURS, halts=ms.Halts(limit=0.1))
    agent = market.add(ms.Agent())
    agent.limit_order("buy", 1, 100, time_in_force="ioc")
    agent.limit_order("buy", 1, 111)
    agent.market_order("buy", 1)
    agent.limit_order("buy", 1, 95, time_in_force="day")
    agent.limit_order("buy", 1, 90)
    market.run(100)
    trade_at(market, 105)
    market.run(700)
    agent.market_order("buy", 1)
    assert (agent.orders.status + ": " + agent.orders.reason).tolist() == [
        "cancelled: it must trade at once, and the market is in a call",
        "rejected: its price is beyond the day's limits",
        "expired: the auction is over",
        "expired: the day is over",
        "cancelled: its price is beyond the new day's limits",
        "rejected: the market is closed",
    ]


@pytest.mark.parametrize(("gap", "halts"), [(29, True), (31, False)])
def test_the_band_forgets_a_trade_that_has_left_its_window(gap, halts):
    market = bare_market(halts=ms.Halts(move=0.05, window=60, pause=10))
    for price in (103, 105):  # the first is the last price at 100 for `gap` seconds
        market.run(gap)
        assert trade_at(market, price).filled
    market.run(gap + 5 * (not halts))
    assert trade_at(market, 108).filled == (not halts)
    assert market.phase == ("call" if halts else "open")
    market.run(10)
    assert (market.phase, market.auctions.kind.tolist()) == ("open", ["halt"] * halts)


@pytest.mark.parametrize(
    ("time", "auctions"),
    [(100, [(145, "halt"), (780, "close")]), (340, [(360, "halt"), (780, "close")]), (700, [])],
)
def test_a_halt_ends_with_its_pause_at_a_break_or_in_the_closing_auction(time, auctions):
    market = bare_market(hours=HOURS, halts=HALTS)
    market.run(time)
    market.add(ms.Agent()).limit_order("sell", 5, 103)
    order = market.add(ms.Agent()).market_order("buy", 2)
    assert (market.phase, market.indicative) == ("call", (103, 2, -3))
    market.run(800 - time)
    found = list(market.auctions[["time", "kind"]].itertuples(index=False))
    assert found[1:] == (auctions or [(780, "close")])
    assert [(fill.time, fill.price) for fill in order.fills] == [(found[1][0], 103)]


def test_a_late_agent_sees_the_call_and_its_auction_late():
    market = bare_market(hours=HOURS)
    late, prompt = market.add(ms.Agent(feed_latency=2)), market.add(ms.Agent())
    for side in ("buy", "sell"):
        prompt.limit_order(side, 3, 101)
    market.run(61)
    seen = late.market
    assert (seen.phase, seen.indicative, len(seen.auctions)) == ("call", (101, 3, 0), 0)
    market.run(1)
    assert (seen.phase, seen.indicative.volume, len(seen.auctions)) == ("open", 0, 1)


class Shocker(ms.Agent):
    """A trader of the auctions, who also sweeps the book once a day."""

    resumable, day = True, 0

    def act(self):
        while True:
            yield self.wait_until(self.day * DAY + 100)
            side, self.day = ms.Side("buy" if self.day % 2 else "sell"), self.day + 1
            self.market_order(side.opposite, 700, time_in_force="close")
            self.market_order(side, 500, time_in_force="open")
            far = round(self.market.reference_price * (1 + 0.015 * side.sign), 2)
            self.market.agents[0].limit_order(side.opposite, 900_000, far, expires_after=80)
            self.limit_order(side, 600_000, far, expires_after=80)


def busy_days(**options):
    fees = ms.Fees(taker=1e-4)
    market = ms.Market(small_twin(), seed=1, hours=HOURS, halts=HALTS, fees=fees, **options)
    for agent in (
        ms.Agent(),
        Shocker(),
        ms.Metaorder("buy", 9_000, 900, latency=0.7),
        ms.PassiveExecutor("sell", 6_000, 900, slices=4, latency=0.6),
        ms.ShareOfVolume("buy", 70_000, 900, share=0.05, latency=0.2),
        ms.MarketMaker(200, 13, latency=0.9),
        ms.NoiseTrader(300, 0.05),
    ):
        market.add(agent)
    return market


def test_cash_and_shares_are_conserved_through_twenty_days_with_halts(tmp_path):
    market = busy_days(log=tmp_path / "log")
    market.run(20 * DAY - 1)
    trades, auctions = ms.read_log(tmp_path / "log", event="trade"), market.auctions
    bought = trades.quantity * np.where(trades.side == "buy", 1, -1)
    flows = pd.DataFrame({"shares": bought, "cash": -bought * trades.price})
    assert (flows.groupby(trades.trade_id).sum() == 0).all(axis=None)
    by_agent = flows.groupby(trades.agent).sum()
    for agent in market.agents:
        expected = by_agent.loc[agent.name].tolist()
        assert [agent.position, agent.cash + agent.fees] == pytest.approx(expected, abs=1e-3)

    counts = auctions.kind.value_counts()
    assert (counts["open"], counts["close"]) == (20, 20) and counts["halt"] >= 15
    in_auctions = trades[trades.aggressor & (trades.phase != "open")].groupby(["time", "price"])
    held = auctions[auctions.volume > 0].set_index(["time", "price"]).volume
    assert in_auctions.quantity.sum().to_dict() == held.to_dict()
    assert trades.timestamp.dt.strftime("%H:%M:%S").between("09:30:00", "09:42:00").all()


def ending(market):
    run = market.run(DAY + 500 - market.now, sample_every=50, levels=3)
    accounts = [table for agent in market.agents for table in (agent.fills, agent.orders)]
    return [run.prices, run.trades, run.book, market.auctions, market.crises, *accounts]


def test_cutting_forking_or_saving_in_a_call_or_at_night_changes_nothing(tmp_path):
    whole, cut, copied = busy_days(), busy_days(), busy_days()
    phases = []
    for number, time in enumerate([30, 110, 400, 750, 5000, DAY + 30]):
        for market in (cut, copied):
            market.run(time - market.now)
        phases.append(cut.phase)
        copied.fork().save(tmp_path / f"{number}.market")
        copied = ms.Market.load(tmp_path / f"{number}.market")
    assert phases == ["call", "call", "closed", "call", "closed", "call"]
    whole.run(DAY + 30)
    expected = ending(whole)
    assert_same(ending(cut), expected)
    assert_same(ending(copied), expected)


@pytest.mark.parametrize("is_logged", [False, True])
def test_tables_carry_the_phase_and_the_time_of_day(tmp_path, is_logged):
    market = busy_days(log=tmp_path / "log" if is_logged else None)
    market.run(30)
    run = market.run(DAY, sample_every=30, levels=1)
    phases = run.prices.set_index("time").phase
    assert phases[[60, 120, 150, 360, 480, 720, 780, DAY]].tolist() == [
        *("open", "call", "open", "closed", "open", "call", "closed", "call")
    ]
    assert run.book.phase.equals(run.prices.phase)
    assert str(run.prices.timestamp.iloc[-1]) == "2000-01-04 09:29:30"
    in_calls = run.trades[run.trades.phase == "call"]
    assert in_calls.quantity.sum() == market.auctions.volume.sum() > 0
    assert set(in_calls.time) <= set(market.auctions.time)
    assert not (run.prices.bid >= run.prices.ask).any()
    assert "phase" not in ms.Market(small_twin(), seed=1).run(5).prices


@pytest.mark.parametrize("closing_call", [0, 60])
@pytest.mark.parametrize("kind", [ms.Metaorder, ms.PassiveExecutor])
def test_an_execution_counts_only_the_sessions_and_is_done_by_its_deadline(kind, closing_call):
    hours = ms.Hours(HOURS.sessions, opening_call=60, closing_call=closing_call)
    market = ms.Market(small_twin(), seed=1, hours=hours)
    agent = market.add(kind("buy", 12_000, 2 * hours.length, latency=0.5))
    market.run(1000)
    assert agent.deadline == DAY + 780
    assert 6000 <= agent.filled <= (6000 if kind is ms.Metaorder else 9000)
    market.run(agent.deadline - market.now)
    assert agent.filled == 12_000 and "rejected" not in set(agent.orders.status)


def test_other_stock_agents_sit_out_the_night():
    market = ms.Market(small_twin(), seed=1, hours=HOURS)
    maker, noise = market.add(ms.MarketMaker(100, 2)), market.add(ms.NoiseTrader(100, 0.5))
    follower = market.add(ms.ShareOfVolume("buy", 1e7, 1200))
    market.run(DAY - 1)
    assert not maker.live_orders
    market.run(781)
    for agent in (maker, noise, follower):
        within_day = agent.orders.time % DAY
        assert (within_day.between(60, 360) | within_day.between(480, 780)).all()
        assert agent.orders.time.max() > DAY + 480
    assert abs(len(noise.orders) - 600) < 4 * math.sqrt(600)
    continuous = market.volume - market.auctions.volume.sum()
    assert follower.filled / continuous == pytest.approx(0.1, abs=0.005)


def test_the_price_is_locked_at_the_days_limit_which_follows_the_close():
    market = ms.Market(small_twin(), seed=1, hours=HOURS, halts=ms.Halts(limit=0.02))
    close, buyer = market.model.price, market.add(ms.Agent())
    market.add(ms.News()).jump(round(0.06 * close, 2), at=100)
    for day in range(2):
        run = market.run(day * DAY + 600 - market.now)
        limit = math.floor(102 * close) / 100
        assert market.bid == pytest.approx(limit, abs=0.011)
        assert not (run.trades.price > market.bid).any()
        assert math.isnan(market.ask) and not buyer.market_order("buy", 100).filled
        close = market.bid


def test_a_runs_statistics_leave_out_calls_and_nights(tmp_path):
    market = ms.Market(small_twin(), seed=1, hours=HOURS, log=tmp_path / "log")
    market.add(ms.News()).jump(5.0, at=5000)
    run = market.run(2 * DAY - 1, sample_every=2)
    open_prices = run.prices[run.prices.phase == "open"]
    # The jump leaves some bids further away than the mean book reaches.
    assert run.mean_book.revealed_ask.sum() == pytest.approx(open_prices.ask_volume.mean(), 0.02)
    variance = (open_prices.mid.diff()[open_prices.time.diff() == 2] ** 2).mean() / 2
    facts, logged = ms.analysis.stylised_facts(run), ms.analysis.stylised_facts(tmp_path / "log", 2)
    assert facts.signature.variance[0] == pytest.approx(variance, 0.01)
    assert logged.signature.variance[0] == pytest.approx(variance, 0.05)
    assert logged.response.move[0] == pytest.approx(facts.response.move[0], 0.05)
    assert 0.5 < ms.analysis.volatility(run, 40)["parkinson"] / math.sqrt(variance) < 1.5
