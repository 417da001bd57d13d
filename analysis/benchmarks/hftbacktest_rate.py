"""Prints the level updates that hftbacktest replays per CPU second, for benchmark.py.

The updates are made beforehand and it has no orders of its own, so this is its fastest path.
"""

import time

import hftbacktest as hbt
import numpy as np
from numba import njit

UPDATES, TICK = 3_000_000, 0.01


@njit
def replay(backtest):
    while backtest.elapse(10**9) == 0:
        pass


rng, updates = np.random.default_rng(1), np.zeros(UPDATES, hbt.event_dtype)
sign = rng.choice([-1, 1], UPDATES)
side = np.where(sign < 0, hbt.BUY_EVENT, hbt.SELL_EVENT).astype(np.uint64)
updates["ev"] = side | hbt.DEPTH_EVENT | hbt.EXCH_EVENT | hbt.LOCAL_EVENT
updates["exch_ts"] = 10**9 + 10**7 * np.arange(UPDATES)
updates["local_ts"] = updates["exch_ts"] + 1000
updates["px"] = TICK * (10_000 + sign * rng.geometric(0.15, UPDATES))
updates["qty"] = rng.integers(0, 8, UPDATES)

seconds = []
for _ in range(3):  # the first compiles
    asset = hbt.BacktestAsset().data([updates]).linear_asset(1.0).tick_size(TICK).lot_size(1.0)
    asset = asset.constant_order_latency(1000, 1000).risk_adverse_queue_model()
    asset = asset.no_partial_fill_exchange().trading_value_fee_model(0.0, 0.0)
    backtest = hbt.ROIVectorMarketDepthBacktest([asset.roi_lb(90.0).roi_ub(110.0)])
    began = time.process_time()
    replay(backtest)
    seconds.append(time.process_time() - began)
    backtest.close()
print(UPDATES / min(seconds))
