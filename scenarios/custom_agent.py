"""Buy in slices: wait in the queue for a while, then cross the spread. Does patience pay?"""

from collections.abc import Generator

import marketsim as ms


class Patient(ms.Agent):
    def __init__(self, patience: float) -> None:
        self.patience = patience

    def act(self) -> Generator:
        for minute in range(1, 31):
            order = self.limit_order("buy", quantity=500, price=self.market.bid)
            yield order.done | self.wait(self.patience)
            self.cancel(order)
            if order.remaining:
                self.market_order("buy", quantity=order.remaining)
            yield self.wait_until(60 * minute)


for patience in (0, 10, 30, 60):
    market = ms.Market(ms.Model.from_asset("BAC"), seed=1)
    arrival = market.mid
    agent = market.add(Patient(patience))
    market.run(1800)
    fills = agent.fills
    passive = fills.quantity[~fills.aggressor].sum() / agent.position
    cost = (-agent.cash / agent.position / arrival - 1) * 1e4
    print(f"patience {patience:2} s: {passive:4.0%} filled passively, cost {cost:5.2f} bp")
