"""From an event log: order lifetimes, fill probability by distance, and the response to a trade."""

import tempfile

import numpy as np
import pandas as pd

import marketsim as ms

model = ms.Model.from_lengths(
    liquidity=0.5, depth=10, latent_length=3, revealed_length=1, reveal_rate=0.025
)
with tempfile.TemporaryDirectory() as folder:
    market = ms.Market(model, seed=1, engine="orders", log=folder)
    mids = market.run(5000, sample_every=market.dt).prices.set_index("time").mid
    log = ms.read_log(folder)


def mid_at(times: pd.Series) -> np.ndarray:
    return mids.reindex(times, method="ffill").to_numpy()


# An order can withdraw and reveal again, so follow each stay in the revealed book.
log["sign"] = np.where(log.side == "buy", 1, -1)
log["stay"] = (log.event == "add").groupby(log.order_id).cumsum()
adds = log.query("event == 'add' and 0 < time < 4000")
exits = log.query("event in ['cancel', 'trade']").drop_duplicates(["order_id", "stay"])
stays = adds.merge(exits, on=["order_id", "stay"], suffixes=("", "_exit"))
stays["ticks"] = stays.sign * (mid_at(stays.time - market.dt) - stays.price)
stays["lifetime"] = stays.time_exit - stays.time
stays["filled"] = stays.event_exit == "trade"
bins = pd.cut(stays.ticks, [-np.inf, 1, 2, 4, 8, 16, 32])
print(stays.groupby(bins, observed=True)[["lifetime", "filled"]].mean().round(3))

trades = log.query("aggressor and time < 4000")
for lag in (0, 10, 100):
    response = trades.sign * (mid_at(trades.time + lag) - mid_at(trades.time - market.dt))
    print(f"{lag:3} s after a trade, the mid has moved {response.mean():+.3f} ticks its way")
