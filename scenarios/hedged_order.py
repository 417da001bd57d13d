"""A desk takes a block of AIG from a client, sells it over half an hour, and hedges with SPY.

The hedge is short the block's beta in SPY, and is bought back as the block is sold. It takes away
the market's share of the risk, for little more than SPY's spread.

Usage: python hedged_order.py [RUNS]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import marketsim as ms

us = ms.Basket.example("US")
basket = us.replace(assets={name: us[name] for name in ("SPY", "AIG")})
correlation = basket.correlation.loc["SPY", "AIG"]
spy_per_share = correlation * basket["AIG"].volatility / basket["SPY"].volatility
BLOCK, DURATION, SLICES = 60_000, 1800, 60
RUNS = int(sys.argv[1]) if sys.argv[1:] else 100


class Desk(ms.Agent):
    def __init__(self, hedge):
        self.hedge = hedge

    def act(self):
        aig, spy = self.on("AIG"), self.on("SPY")
        for _ in range(SLICES):
            aig.market_order("sell", BLOCK / SLICES)
            short = round(self.hedge * (BLOCK + aig.position))
            if change := -short - spy.position:
                spy.market_order("buy" if change > 0 else "sell", abs(change))
            yield self.wait(DURATION / SLICES)


def cost_bp(hedge, seed):
    markets = ms.Markets(basket, seed=seed, hours=False)
    paid, desk = BLOCK * markets["AIG"].mid, markets.add(Desk(hedge))
    markets.run(DURATION, sample_every=DURATION, trades=False)
    return -1e4 * (desk.profit + BLOCK * markets["AIG"].reference_price - paid) / paid


_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
risks = []
for label, hedge in (("unhedged", 0), ("hedged with SPY", spy_per_share)):
    costs = np.array([cost_bp(hedge, seed) for seed in range(RUNS)])
    risks.append(costs.std())
    print(f"{label}: a cost of {costs.mean():.1f} bp, with a standard deviation of {risks[-1]:.1f}")
    ax.hist(costs, np.arange(-80, 101, 10), alpha=0.6, label=label)
print(
    f"The hedge leaves {risks[1] / risks[0]:.2f} of the risk. "
    f"A correlation of {correlation:.2f} implies {(1 - correlation**2) ** 0.5:.2f}."
)
ax.set(xlabel="cost of the block, bp", ylabel="runs")
ax.legend()
print("Saved", ms.plots.save(ax.figure, "hedged_order.png"))
