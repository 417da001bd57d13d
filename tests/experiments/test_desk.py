"""A desk's questions: the time of day, benchmarks, the close, and cost against risk."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from marketsim.cli import main
from marketsim.experiments.plan import Plan

HOURS = ms.Hours("10:00-10:04,11:00-11:04", opening_call=60, closing_call=30)
TWIN = ms.Twin(daily_profile=(3, 1, 2, 2), closing_share=0.25, hours=HOURS)
QUICK = {"runs": 2, "seed": 1, "jobs": 1}


def worked(agent, seconds, seed=1, model=TWIN, **options):
    market = ms.Market(model, seed=seed, **options)
    market.add(agent)
    return market, market.run(seconds, sample_every=seconds)


def test_vwap_follows_the_profile_through_a_break_a_close_and_a_night():
    # From 10:02 for a day: the parts are 1, 2, and 2 less the call's quarter, the auction, and 3.
    market, _ = worked(order := ms.VWAP("buy", 950, 480), 86_400, start="10:02")
    ends = [market.time_of(x) - 86_400 * (x > "10:02") for x in ("10:04", "11:02", "11:04")]
    edges = [0, ends[0], ends[1], ends[2] - 1, ends[2], np.inf]
    sent = order.fills.groupby(pd.cut(order.fills.time, edges), observed=False).quantity.sum()
    assert sent.tolist() == pytest.approx([100, 200, 150, 200, 300], abs=7)


def test_without_hours_vwap_follows_the_day_from_time_0_and_a_replay_needs_a_twin():
    twin = ms.Twin(daily_profile=(3, 1), trading_day=200)
    _, run = worked(order := ms.VWAP("buy", 400, 200), 200, model=twin)
    assert order.fills.quantity[order.fills.time <= 100].sum() == 300
    run = ms.Market(twin, seed=1).run(300, sample_every=1, levels=3)
    replay = ms.Replay([run.book, run.trades])
    worked(order := ms.VWAP("buy", 40, 200, twin=twin), 200, model=replay)
    assert order.fills.quantity[order.fills.time <= 100].sum() == 30
    with pytest.raises(ValueError, match="twin="):
        ms.Market(replay).add(ms.VWAP("buy", 40, 200))


@pytest.mark.parametrize("duration", [60, 240])
def test_a_share_is_left_for_the_close_even_in_a_fork(duration):
    market, _ = worked(order := ms.IntoClose("sell", 200, duration, share=0.4), 30, start="11:00")
    fork = market.fork()
    market.run(300), fork.run(300)
    (auction,), fills = market.auctions.itertuples(), order.fills
    at_close = fills[fills.time == auction.time]
    assert at_close.quantity.sum() == pytest.approx(80, abs=1) and order.filled == 200
    assert set(at_close.price) == {auction.price}
    pd.testing.assert_frame_equal(fork.agents[0].fills, fills)
    with pytest.raises(ValueError, match="no closing auction"):
        ms.Market(ms.Twin()).add(ms.IntoClose("buy", 1, 1))


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_slippage_is_what_the_markets_own_tables_give(side):
    strategies = {"twap": ms.Metaorder, "close": partial(ms.IntoClose, share=1)}
    found = ms.compare(TWIN, strategies, side, 300, 120, start="10:03", **QUICK)
    row, sign = found.runs.iloc[0], ms.Side(side).sign
    market, run = worked(order := ms.Metaorder(side, 300, 120), 3700, row.seed, start="10:03")
    trades = run.trades[run.trades.time <= market.time_of("11:01") - 86_400]
    vwap, close = np.average(trades.price, weights=trades.quantity), market.auctions.price.item()
    for name, price in (("vwap", vwap), ("close", close)):
        expected = 1e4 * sign * (order.average_price - price) / order.arrival_price
        assert row[f"{name}_slippage_bp"] == pytest.approx(expected)
    at_close = found.table.iloc[1]
    assert at_close.fill_rate == 1 and at_close.close_risk_bp == pytest.approx(0, abs=1e-9)
    assert "against the close" in str(found)


def test_impact_gives_the_same_benchmarks():
    found = ms.impact(TWIN, "buy", 300, 120, start="10:03", **QUICK | {"runs": 1})
    seed = Plan([{"quantity": 300, "duration": 120}], 1).seeds(1).item()
    market = ms.Market(TWIN, seed=seed, start="10:03")
    first, order = market.unaffected_price, market.add(ms.Metaorder("buy", 300, 120))
    trades = market.run(3480).trades
    slippage = order.average_price - np.average(trades.price, weights=trades.quantity)
    assert found.vwap_slippage_bp == pytest.approx(1e4 * slippage / first)
    market.run(180)
    lift = 1e4 * (market.auctions.price.item() - market.unaffected_price) / first
    assert found.close_slippage_bp == pytest.approx(found.cost_bp - lift)
    assert found.filled == 300 and found.paths.execution_bp.count() == 60


def test_an_order_waits_for_the_open_and_the_close_is_measured_only_if_it_is_near_or_asked():
    found = ms.compare(TWIN, {"twap": ms.Metaorder}, "buy", 60, 60, **QUICK)
    market = ms.Market(TWIN, seed=found.runs.seed[0])
    market.run(60)
    order = market.add(ms.Metaorder("buy", 60, 60))
    market.run(60)
    assert found.runs.shortfall_bp[0] == ms.analysis.execution_cost(order)["shortfall_bp"]
    assert "close_slippage_bp" not in found.table
    assert "close_slippage_bp" in ms.impact(TWIN, "buy", 60, 400, **QUICK).summary


def test_what_waits_in_a_call_at_the_deadline_is_counted_when_it_fills():
    found = ms.compare(TWIN, {"twap": ms.Metaorder}, "buy", 40, 40, start="11:03", **QUICK)
    assert (
        found.table.fill_rate[0]
        == 1
        == ms.impact(TWIN, "buy", 5, 5, start="11:03:31", **QUICK).fill_rate
    )


def test_halts_are_counted():
    halts = ms.Halts(move=0.002, window=60, pause=20)
    shares = [ms.impact(TWIN, "buy", x, 30, halts=halts, **QUICK).halted_share for x in (1, 20_000)]
    assert shares[0] < shares[1] == 1


@pytest.mark.filterwarnings("ignore:the recording has no trades")
def test_a_replay_is_joined_at_the_time_of_day():
    times = pd.Timestamp("2024-01-02 10:00:00.5") + pd.to_timedelta(np.arange(300), "s")
    book = pd.DataFrame({"time": times, "bid_price_1": 99.0, "bid_size_1": 50, "ask_size_1": 50})
    book["ask_price_1"] = np.where(np.arange(300) < 100, 100.0, 103.0)
    replay = ms.Replay(book, impact=False)
    for start, half_spread in (("10:00", 0.5 / 99.5), ("10:03", 2 / 101)):
        found = ms.compare(replay, {"twap": ms.Metaorder}, "buy", 10, 60, start=start, **QUICK)
        assert found.table.shortfall_bp[0] == pytest.approx(1e4 * half_spread)
        assert "and else its last trade" in str(found)
    early = TWIN.replace(hours=ms.Hours("09:00-16:00"), price=100)
    with pytest.warns(ms.MarketWarning, match="starts at 10:00 and the twin at its open"):
        ms.compare(replay, {"twap": ms.Metaorder}, "buy", 10, 60, twin=early, **QUICK)
    for start, words in (("10:04:30", "at most 29.5"), ("14:00", "runs from 10:00:00")):
        with pytest.raises(ValueError, match=words):
            ms.compare(replay, {"twap": ms.Metaorder}, "buy", 10, 60, start=start, **QUICK)


def test_a_frontier_trades_cost_for_risk_and_holds_the_single_comparisons():
    twin, options = ms.Twin(), QUICK | {"runs": 16}
    found = ms.compare(twin, {"twap": ms.Metaorder}, "buy", 5000, [10, 300], **options)
    alone = ms.compare(twin, {"twap": ms.Metaorder}, "buy", 5000, 10, **options)
    pd.testing.assert_frame_equal(found.table.head(1), alone.table)
    (pair,), (fast, slow) = found.differences.itertuples(), found.frontier.itertuples()
    assert (fast.duration, pair.dearer, pair.within_noise) == (10, "twap in 10 s", False)
    assert pair.difference_bp == pytest.approx(fast.shortfall_bp - slow.shortfall_bp)
    assert fast.efficient and slow.efficient


def test_only_what_nothing_beats_in_both_is_efficient():
    costs, risks = [1, 2, 3, 2, 2], [3, 2, 2, 2, 4]
    assert ms.analysis.statistics.efficient(costs, risks).tolist() == [1, 1, 0, 1, 0]


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("marketsim.cli.compiling._Announcer.announced", True)  # whatever ran before
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "draw", lambda *_: None)
    TWIN.save("day.toml"), ms.Twin().save("plain.toml")

    def call(line):
        status = main(f"{line} --size 100 --runs 2 --seed 1 --jobs 1".split())
        return status, *capsys.readouterr()

    return call


def test_the_commands_take_the_day(call):
    day = "--model plain.toml --hours 10:00-10:08 --closing-call 30s --start 10:06 --halt 5%:5min"
    found = json.loads(call(f"impact {day} --duration 1min,2min --json")[1])
    hours = ms.Hours("10:00-10:08", closing_call=30)
    own = ms.impact(ms.Twin(), "buy", 100, [60, 120], hours=hours, start="10:06", **QUICK)
    assert found["frontier"] == own.frontier.to_dict("records")
    assert found["results"][0]["halted_share"] == 0
    found = json.loads(call(f"compare {day} --duration 2min --strategy vwap,close:50% --json")[1])
    assert [row["fill_rate"] for row in found["strategies"]] == [1, 1]


def test_an_example_takes_its_usual_hours_for_a_start(call):
    line = "impact --example SBER --start 18:28 --duration 20s --json"
    (_, plain, note), (_, told, _) = call(line), call(f"{line} --hours 10:30-18:30")
    assert "given the hours 10:30-18:30" in note
    assert json.loads(plain)["close_slippage_bp"] == json.loads(told)["close_slippage_bp"]


def test_many_strategies_stay_readable(call):
    names = ",".join(f"almgren-chriss:{urgency}" for urgency in range(20))
    status, out, _ = call(f"compare --model plain.toml --duration 10s --strategy {names} --out x")
    lines = out.splitlines()
    assert status == 0 and len(lines) < 80 and max(map(len, lines)) <= 120
    figure = ms.Comparison.load("x").plot()
    assert all(len(ax.get_legend_handles_labels()[1]) <= 8 for ax in figure.axes)
    assert len(figure.axes[-1].get_yticklabels()) == 20


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("impact --model plain.toml --start 14:00", "add --hours 09:30-16:00"),
        ("impact --model plain.toml --closing-call 5min", "need --hours"),
        ("impact --model day.toml --start 2pm", "time of day"),
        ("impact --replay day --start 14:00 --timezone Asia/Tokyo", "--start is in UTC"),
        ("impact --asset BAC --start 14:00", "leave out --start"),
        ("impact --asset BAC --halt 5%:5min", "halts"),
        ("compare --model day.toml --closing-call 0 --strategy close", "no closing auction"),
        ("compare --model day.toml --strategy close:120%", "between 0 and 1"),
        ("compare --model day.toml --orders list.csv", "either --quantity"),
    ],
)
def test_bad_input_gets_one_line(call, line, words):
    status, _, error = call(f"{line} --duration 10s")
    assert (status, error.count("\n")) == (2, 1) and words in error
