"""A market maker's profit in a market that reacts, beside what a naive replay credits it with.

The maker quotes 100 lots at the best bid and ask, and looks again every second. The replay takes
a recording of the market without the maker, and fills a quote in full whenever a trade touches its
price. So the maker is first in every queue, and the market takes no notice of it.

In the twin it waits its turn. This stock's queues are long, so the maker gets far fewer fills, and
gets them mostly as its level is emptied and the price moves against it. `ms.Replay` has queues too.

Both are judged a minute after each fill, which leaves out the luck of holding an inventory.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import marketsim as ms

SIZE, DURATION, RUNS = 100, 1800, 12
LAGS = [1, 2, 5, 10, 30, 60]  # seconds after a fill
twin = ms.Twin.example("SBER")


def replay(seed: int) -> pd.Series:
    """What the fills have gained at the mid, by the lag, and their `volume`."""
    run = ms.Market(twin, seed=seed).run(DURATION, sample_every=1)
    book, trades = run.prices, run.trades
    trades = trades.assign(look=np.ceil(trades.time).astype(int) - 1)  # the maker's last
    found = pd.Series(0.0, [*LAGS, "volume"])
    for sign, quotes, takers in ((1, book.bid, "sell"), (-1, book.ask, "buy")):
        hits = trades[trades.side == takers]
        touches = sign * (hits.price - quotes[hits.look].to_numpy()) <= 0
        filled = hits.look[touches].unique()
        found["volume"] += SIZE * len(filled)
        for lag in LAGS:
            later = book.mid[np.minimum(filled + lag, DURATION)]
            found[lag] += SIZE * sign * (later.sum() - quotes[filled].sum())
    return found


maker = ms.MarketMaker(SIZE, interval=1, join=True, max_position=1e9)
real = ms.backtest(twin, maker, DURATION, horizon=60, runs=RUNS, seed=1, jobs=1)
naive = pd.DataFrame(map(replay, real.runs.seed))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for label, colour, kept, volume in (
    ("twin", "C0", real.runs.spread + real.runs.adverse_selection, real.runs.volume),
    ("naive replay", "C1", naive[60], naive.volume),
):
    print(f"{label}: {kept.mean():,.0f} ± {kept.sem():,.0f} on {volume.mean():,.0f} lots")
    left.bar(label, kept.mean(), yerr=kept.sem(), color=colour)
left.axhline(0, color="black", linewidth=1)
left.set(ylabel="money in half an hour", title="Profit, a minute after each fill")

ms.plots.mark_outs(real, right).lines[0].set_label("twin")
in_bp = 1e4 * naive[LAGS].sum() / (naive.volume.sum() * twin.price)
right.plot(LAGS, in_bp, "o-", color="C1", label="naive replay")
right.set(xlim=(-0.1, 70), xlabel="time after the fill (s)", title="Mark-outs")
right.legend()
print("Saved", ms.plots.save(figure, "naive_replay.png"))
