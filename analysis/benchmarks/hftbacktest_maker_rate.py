"""Prints the decisions that a compiled maker makes in hftbacktest per CPU second, for benchmark.py.

The updates and the maker are those of strategy_speed.py: ten updates between decisions, each of
which cancels the quotes and places two new ones, a millisecond from the exchange.
"""

import statistics
import time

import hftbacktest as hbt
import numpy as np
from numba import njit

UPDATES, TICK = 3_000_000, 0.01


@njit
def maker(backtest):
    decisions = 0
    backtest.elapse(10**10)
    while backtest.elapse(10**8) == 0:
        backtest.clear_inactive_orders(0)
        orders = backtest.orders(0).values()
        while orders.has_next():
            order = orders.get()
            if order.cancellable:
                backtest.cancel(0, order.order_id, False)
        depth, number = backtest.depth(0), 2 * decisions
        backtest.submit_buy_order(0, number, depth.best_bid, 1.0, hbt.GTX, hbt.LIMIT, False)
        backtest.submit_sell_order(0, number + 1, depth.best_ask, 1.0, hbt.GTX, hbt.LIMIT, False)
        decisions += 1
    return decisions


rng, updates = np.random.default_rng(1), np.zeros(UPDATES, hbt.event_dtype)
is_bid = rng.random(UPDATES) < 0.5
side = np.where(is_bid, hbt.BUY_EVENT, hbt.SELL_EVENT).astype(np.uint64)
updates["ev"] = side | hbt.DEPTH_EVENT | hbt.EXCH_EVENT | hbt.LOCAL_EVENT
updates["exch_ts"] = 10**9 + 10**7 * np.arange(UPDATES)
updates["local_ts"] = updates["exch_ts"] + 1000
updates["px"] = TICK * (10_000 + np.where(is_bid, -1, 1) * rng.geometric(0.15, UPDATES))
updates["qty"] = rng.integers(0, 8, UPDATES)

rates = []
for _ in range(4):  # the first compiles
    asset = hbt.BacktestAsset().data([updates]).linear_asset(1.0).tick_size(TICK).lot_size(1.0)
    asset = asset.constant_order_latency(10**6, 10**6).risk_adverse_queue_model()
    asset = asset.no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
    backtest = hbt.ROIVectorMarketDepthBacktest([asset.roi_lb(90.0).roi_ub(110.0)])
    began = time.process_time()
    decisions = maker(backtest)
    rates.append(decisions / (time.process_time() - began))
    backtest.close()
print(statistics.median(rates[1:]))
