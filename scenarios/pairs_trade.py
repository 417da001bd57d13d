"""A pairs trade: sell the stock that has run ahead of its partner, and buy the partner.

Correlated prices need not come back together, and those of a basket do not. So on a plain basket
the trade only pays the spread. It has something to gain where common moves reach one stock before
the other.

Usage: python pairs_trade.py [RUNS]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import marketsim as ms

stock = ms.Twin.from_statistics(
    price=50, tick=0.01, spread=0.012, daily_volume=4e6, daily_volatility=0.015
)
SHARES, ENTRY_BP, MEMORY = 200, 9, 120
RUNS = int(sys.argv[1]) if sys.argv[1:] else 20


class Pairs(ms.Agent):
    def act(self):
        usual, held, self.gaps = 0.0, 0, []
        while True:
            yield self.wait(5)
            gap = 1e4 * np.log(self.market["A"].reference_price / self.market["B"].reference_price)
            usual += (gap - usual) * 5 / MEMORY
            ahead = gap - usual
            self.gaps.append((self.market.now / 60, ahead, held))
            wanted = -np.sign(ahead) if abs(ahead) > ENTRY_BP else held * (held * ahead < 0)
            if change := wanted - held:
                first, second = ("buy", "sell") if change > 0 else ("sell", "buy")
                self.on("A").market_order(first, abs(change) * SHARES)
                self.on("B").market_order(second, abs(change) * SHARES)
                held = wanted


def traded(lagged_share, seed):
    basket = ms.Basket({"A": stock, "B": stock}, correlation=0.9, lagged_share=lagged_share)
    markets = ms.Markets(basket, seed=seed)
    pairs = markets.add(Pairs())
    markets.run(3600, trades=False)
    return pairs


_, axes = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
for ax, (label, lagged_share) in zip(axes, {"no lags": 0, "with lags": 0.8}.items(), strict=True):
    hours = [traded(lagged_share, seed) for seed in range(RUNS)]
    profits = np.array([pairs.profit for pairs in hours])
    error = profits.std(ddof=1) / RUNS**0.5
    print(f"{label}: a profit of {profits.mean():.0f} ± {error:.0f} in an hour")
    minutes, ahead, held = np.transpose(hours[0].gaps)
    ax.plot(minutes, ahead)
    ax.fill_between(minutes, 0, ahead, where=held != 0, alpha=0.3, label="holding the pair")
    ax.set(title=label, ylabel="A ahead of B, bp")
axes[0].legend()
axes[1].set_xlabel("minutes")
print("Saved", ms.plots.save(ax.figure, "pairs_trade.png"))
