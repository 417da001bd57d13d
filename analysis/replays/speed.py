"""Events replayed in a CPU second, beside hftbacktest, and how time and memory grow: speed.py

It needs `pip install hftbacktest`, and an idle machine. Both replay the same random updates of
levels, with no orders of their own, once each has the events in its own form.
"""

import multiprocessing
import resource
import statistics
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import marketsim as ms

EVENTS, TICK, ROUNDS, PART = 3_000_000, 0.01, 7, 100_000
START, STEP = 1_700_000_000 * 10**9, 10**7  # nanoseconds


def updates(count, first=0, seed=1):
    rng = np.random.default_rng(seed)
    is_bid = rng.random(count) < 0.5
    price = (10_000 + np.where(is_bid, -1, 1) * rng.geometric(0.15, count)) * TICK
    times = pd.to_datetime(START + (first + np.arange(count)) * STEP)
    side = np.where(is_bid, "bid", "ask")
    return pd.DataFrame(
        {"time": times, "side": side, "price": price, "size": rng.integers(0, 8, count)}
    )


def timed(function, *arguments, **options):
    began = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - began, result


def play(replay):
    """The seconds that it takes, and the last bid."""
    market = ms.Market(replay, seed=1)
    return timed(market.run, replay.duration, trades=False)[0], market.bid


def peer_of(table):
    import hftbacktest as hbt
    from numba import njit

    events = np.zeros(len(table), hbt.event_dtype)
    side = np.where(table.side == "bid", hbt.BUY_EVENT, hbt.SELL_EVENT).astype(np.uint64)
    events["ev"] = hbt.DEPTH_EVENT | hbt.EXCH_EVENT | hbt.LOCAL_EVENT | side
    events["exch_ts"] = table.time.to_numpy("M8[ns]").view(np.int64)
    events["local_ts"] = events["exch_ts"] + 1000
    events["px"], events["qty"] = table.price, table["size"]

    @njit
    def run(backtest):
        while backtest.elapse(10**9) == 0:
            pass
        return backtest.depth(0).best_bid

    def play_peer():
        asset = hbt.BacktestAsset().data([events]).linear_asset(1.0).tick_size(TICK).lot_size(1.0)
        asset = asset.constant_order_latency(1000, 1000).risk_adverse_queue_model()
        asset = asset.no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
        backtest = hbt.ROIVectorMarketDepthBacktest([asset.roi_lb(90.0).roi_ub(110.0)])
        result = timed(run, backtest)
        backtest.close()
        return result

    return play_peer


def side_by_side():
    table = updates(EVENTS)
    reading, replay = timed(ms.Replay, table, impact=False, format="updates")
    play_peer = peer_of(table)
    rounds = [(play(replay), play_peer()) for _ in range(1 + ROUNDS)][1:]
    assert all(np.isclose(ours[1], theirs[1]) for ours, theirs in rounds), "the books differ"
    ours, theirs = (statistics.median(each[n][0] for each in rounds) for n in range(2))
    print(f"read once:   {EVENTS / reading / 1e6:5.2f} million events a second")
    print(f"marketsim:   {EVENTS / ours / 1e6:5.1f} million events a second")
    print(f"hftbacktest: {EVENTS / theirs / 1e6:5.1f} million; the ratio is {theirs / ours:.2f}")


def read_and_play(path):
    """In a process of its own, so that the peak of memory is this recording's."""
    warnings.simplefilter("ignore", ms.MarketWarning)
    tempfile.tempdir = str(path.parent)  # this process is killed, so it cannot delete its tape
    play(ms.Replay(updates(1000), impact=False, format="updates"))
    reading, replay = timed(ms.Replay, path, impact=False, format="updates")
    playing = statistics.median(play(replay)[0] for _ in range(ROUNDS))
    return reading, playing, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def growth():
    for count in (EVENTS // 3, 10 * EVENTS // 3):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "updates.parquet"
            with pq.ParquetWriter(path, pa.Table.from_pandas(updates(1)).schema) as writer:
                for first in range(0, count, PART):
                    writer.write_table(pa.Table.from_pandas(updates(PART, first, seed=first)))
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                reading, playing, peak = pool.apply(read_and_play, (path,))
        print(
            f"{count:10,} events: read in {reading:.1f} s, played in {playing:.3f} s, {peak:.0f} MB"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MarketWarning)
    growth()  # first, since a child process inherits its parent's peak
    side_by_side()
