"""Makers who step back when the price falls fast, and what that adds to the cost of a sale."""

import math

import numpy as np

import marketsim as ms


class NervousMakers(ms.Mechanism):
    """While the mid is `alarm` below its recent mean, bids flee, and few new ones come."""

    def __init__(self, alarm: float, memory: float = 60) -> None:
        self.alarm, self.memory, self.mean = alarm, memory, None

    def step(self, market: ms.Market, dt: float) -> None:
        mid = market.reference_price
        self.mean = mid if self.mean is None else self.mean
        self.mean -= (mid - self.mean) * math.expm1(-dt / self.memory)
        if mid < self.mean - self.alarm:
            market.background.scale("buy", reveal=0.3, withdraw=3)
            market.background.scale("sell", take=2)
        else:
            market.background.scale()


twin = ms.Twin.example("AAPL")
for makers in ("usual", "nervous"):
    costs = []
    for seed in range(8):
        market = ms.Market(twin, seed=seed)
        if makers == "nervous":
            market.add(NervousMakers(alarm=0.1))
        seller = market.add(ms.Metaorder("sell", 20_000, 600))
        prices = market.run(601, sample_every=1, trades=False).prices
        fills = seller.fills
        unaffected = np.interp(fills.time, prices.time, prices.unaffected)
        costs.append(1e4 * np.average(1 - fills.price / unaffected, weights=fills.quantity))
    print(f"With {makers} makers it costs {np.mean(costs):.1f} ± {np.std(costs) / 7**0.5:.1f} bp")
