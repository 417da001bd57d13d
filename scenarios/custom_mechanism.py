"""A scare: for half a minute, revealed orders flee to the latent book. It runs on any engine."""

import math

import marketsim as ms


class Scare(ms.Mechanism):
    """Between `start` and `end`, each revealed order also withdraws at `rate`."""

    def __init__(self, rate: float, start: float, end: float) -> None:
        self.rate, self.start, self.end = rate, start, end

    def step(self, market: ms.Market, dt: float) -> None:
        if self.start < market.now <= self.end:
            for side in ms.Side:
                fleeing = market.revealed.take(side, -math.expm1(-self.rate * dt))
                market.latent.put(fleeing)


for engine in ("counts", "orders"):
    market = ms.Market(ms.Model.from_asset("BAC"), seed=1, engine=engine)
    market.add(Scare(rate=2.0, start=30, end=60))
    prices = market.run(90, sample_every=15).prices
    print(market)
    print(prices[["time", "bid", "ask", "bid_volume", "ask_volume"]].to_string(index=False))
