"""A pairs trade: sell the stock that has run ahead of its partner, and buy the partner.

Correlated prices need not come back together, and those of a basket do not. So the trade first runs
on the plain basket, where it only pays the spread. Then a large buyer pushes one stock away for a
while, and the trade gains as that impact decays.
"""

import matplotlib.pyplot as plt
import numpy as np

import marketsim as ms

stock = ms.Twin.from_statistics(
    price=50, tick=0.01, spread=0.012, daily_volume=4e6, daily_volatility=0.015
)
basket = ms.Basket({"A": stock, "B": stock}, correlation=0.9, cross_impact=0.3)
SHARES, ENTRY_BP, MEMORY, HOURS = 500, 15, 1800, 3


class Pairs(ms.Agent):
    def act(self):
        usual, held, self.gaps = 0.0, 0, []
        while True:
            yield self.wait(10)
            gap = 1e4 * np.log(self.market["A"].reference_price / self.market["B"].reference_price)
            usual += (gap - usual) * 10 / MEMORY
            ahead = gap - usual
            self.gaps.append((self.market.now / 60, ahead, held))
            wanted = -np.sign(ahead) if abs(ahead) > ENTRY_BP else held * (held * ahead < 0)
            if change := wanted - held:
                first, second = ("buy", "sell") if change > 0 else ("sell", "buy")
                self.on("A").market_order(first, abs(change) * SHARES)
                self.on("B").market_order(second, abs(change) * SHARES)
                held = wanted


def day(seed, has_buyer):
    markets = ms.Markets(basket, seed=seed)
    if has_buyer:
        markets["A"].add(ms.Metaorder("buy", 80_000, duration=600, start=1800))
    pairs = markets.add(Pairs())
    markets.run(HOURS * 3600, trades=False)
    return pairs


_, axes = plt.subplots(2, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
for ax, has_buyer, label in zip(axes, (False, True), ("plain", "with a buyer of A"), strict=True):
    days = [day(seed, has_buyer) for seed in range(16)]
    profits = np.array([pairs.profit for pairs in days])
    error = profits.std(ddof=1) / len(days) ** 0.5
    print(f"{label}: a profit of {profits.mean():.0f} ± {error:.0f} in {HOURS} hours")
    minutes, ahead, held = np.transpose(days[0].gaps)
    ax.plot(minutes, ahead)
    ax.fill_between(minutes, 0, ahead, where=held != 0, alpha=0.3, label="holding the pair")
    ax.set(title=label, ylabel="A ahead of B, bp")
axes[0].legend()
axes[1].set_xlabel("minutes")
print("Saved", ms.plots.save(ax.figure, "pairs_trade.png"))
