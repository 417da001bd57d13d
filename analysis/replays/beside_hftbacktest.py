"""A small maker's fills here and in hftbacktest: beside_hftbacktest.py FOLDER

It needs `pip install hftbacktest`. FOLDER holds a capture of Binance's NEXOUSDT, which this script
parses for hftbacktest by itself. Every 30 s the maker cancels its orders and joins both best
quotes. Both backtests have no impact and no fees, and take cancels from the back of the queue.
"""

import gzip
import json
import sys
import warnings
from pathlib import Path

import hftbacktest as hbt
import numpy as np
import pandas as pd

import marketsim as ms

TICK, LOT, SIZES, EVERY, LATENCY = 0.001, 0.01, (0.01, 10.0), 30, 0.005
SECOND = 10**9


def events_of(folder):
    rows = []
    for path in sorted(folder.iterdir()):
        for line in gzip.decompress(path.read_bytes()).splitlines():
            stamp, text = line.split(maxsplit=1)
            time, message = 1000 * int(stamp), json.loads(text)
            message = message.get("data", message)
            if message.get("e") == "trade":
                kind = hbt.TRADE_EVENT | (hbt.SELL_EVENT if message["m"] else hbt.BUY_EVENT)
                rows.append((kind, time, float(message["p"]), float(message["q"])))
            elif "B" not in message:  # the stream of best quotes repeats the depth's
                for side, keys in ((hbt.BUY_EVENT, ("b", "bids")), (hbt.SELL_EVENT, ("a", "asks"))):
                    for price, size in message.get(keys[0]) or message.get(keys[1], []):
                        rows.append((hbt.DEPTH_EVENT | side, time, float(price), float(size)))
    events = np.zeros(len(rows), hbt.event_dtype)
    events["ev"], events["exch_ts"], events["px"], events["qty"] = zip(*rows, strict=True)
    events["ev"] |= hbt.EXCH_EVENT | hbt.LOCAL_EVENT
    events["local_ts"] = events["exch_ts"] = np.maximum.accumulate(events["exch_ts"])
    return events


def in_hftbacktest(events, size):
    """Its orders: when each was sent, its side and price, and how much filled, and when."""
    latency, rows = round(LATENCY * SECOND), []
    asset = hbt.BacktestAsset().data([events]).linear_asset(1.0).tick_size(TICK).lot_size(LOT)
    asset = asset.constant_order_latency(latency, 0).risk_adverse_queue_model()
    asset = asset.no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
    backtest = hbt.HashMapMarketDepthBacktest([asset])
    while backtest.elapse(EVERY * SECOND) == 0:
        for number in range(max(len(rows) - 2, 0), len(rows)):
            if backtest.orders(0).get(number).cancellable:
                backtest.cancel(0, number, False)
        depth, now = backtest.depth(0), backtest.current_timestamp
        for side, submit, price in (
            ("buy", backtest.submit_buy_order, depth.best_bid),
            ("sell", backtest.submit_sell_order, depth.best_ask),
        ):
            submit(0, len(rows), price, size, hbt.GTX, hbt.LIMIT, False)
            rows.append({"sent": now, "side": side, "price": round(price, 3)})
    for number, row in enumerate(rows):
        order = backtest.orders(0).get(number)
        is_filled = order.status == hbt.FILLED
        row |= {"filled": size * is_filled, "time": order.exch_timestamp * is_filled}
    backtest.close()
    return pd.DataFrame(rows)


class Maker(ms.Agent):
    """Sends the same orders at the same times."""

    latency = LATENCY

    def __init__(self, plan, size):
        self.plan, self.size, self.sent = plan, size, []

    def act(self):
        for time, orders in self.plan.groupby("sent"):
            yield self.wait_until((time - self.market.start_time.value) / SECOND)
            self.cancel_all()
            for side, price in zip(orders.side, orders.price, strict=True):
                self.sent.append(self.limit_order(side, self.size, price, post_only=True))


def in_marketsim(replay, plan, size):
    market = ms.Market(replay, seed=1)
    maker = market.add(Maker(plan, size))
    market.run(replay.duration, trades=False)
    start = replay.start_time.value
    times = [start + round(o.fills[-1].time * SECOND) if o.fills else 0 for o in maker.sent]
    return plan.assign(filled=[order.filled for order in maker.sent], time=times), market.mid


def cause(ours, theirs, events):
    """Of a difference between the two fates of one order."""
    if np.isclose(ours.filled, theirs.filled) and abs(ours.time - theirs.time) < 1000:
        return "the same fill" if ours.filled else "no fill in either"
    if ours.filled and (not theirs.filled or ours.time < theirs.time - 1000):
        is_there = (events["exch_ts"] <= ours.sent) & np.isclose(events["px"], ours.price)
        is_stale = events["ev"][is_there][-1] & 0xFF == hbt.TRADE_EVENT
        return "sooner here" + ", behind size that had already traded" * int(is_stale)
    then = events[np.abs(events["exch_ts"] - theirs.time) < 1000]
    by = "trade" if (then["ev"] & 0xFF == hbt.TRADE_EVENT).any() else "crossing quote"
    return f"a {by} fills all of it there, and here " + ("a part" if ours.filled else "none")


def profit(orders, mid):
    return (np.where(orders.side == "buy", 1, -1) * orders.filled * (mid - orders.price)).sum()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MarketWarning)
    events = events_of(Path(sys.argv[1]))
    replay = ms.Replay(sys.argv[1], impact=False, queue="cautious")
    for size in SIZES:
        theirs = in_hftbacktest(events, size)
        ours, mid = in_marketsim(replay, theirs, size)
        print(f"\n{len(ours):,} orders of {size:g}")
        for name, orders in (("marketsim", ours), ("hftbacktest", theirs)):
            fills = (
                f"{np.count_nonzero(orders.filled):,} with a fill, {orders.filled.sum():g} in all"
            )
            print(f"{name:12} {fills}, profit {profit(orders, mid):.5g}")
        # Alone, a side's queues cannot have lost size to the maker's fills on the other side.
        alone = [in_marketsim(replay, plan, size)[0] for _, plan in theirs.groupby("side")]
        counts = {"both sides": ours, "each side alone": pd.concat(alone).sort_index()}
        for name, orders in counts.items():
            pairs = zip(orders.itertuples(), theirs.itertuples(), strict=True)
            counts[name] = pd.Series([cause(*pair, events) for pair in pairs]).value_counts()
        print(pd.DataFrame(counts).fillna(0).astype(int).to_string())
