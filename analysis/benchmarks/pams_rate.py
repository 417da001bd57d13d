"""Prints the orders that PAMS handles per CPU second, for benchmark.py.

PAMS pins an old numpy, so run this in an environment of its own, after `pip install pams`.
A hundred near-free agents each place one limit order a step, which lives for two.
"""

import random
import time
from typing import Any

from pams.agents import Agent
from pams.order import LIMIT_ORDER, Order
from pams.runners import SequentialRunner

AGENTS, STEPS = 100, 200


class Quoter(Agent):
    placed = 0

    def submit_orders(self, markets: list[Any]) -> list[Order]:
        Quoter.placed += 1
        buy = self.prng.random() < 0.5
        price = 300.0 + self.prng.randint(-2, 10) * (-1 if buy else 1)
        ids = {"agent_id": self.agent_id, "market_id": markets[0].market_id}
        return [Order(**ids, is_buy=buy, kind=LIMIT_ORDER, volume=1, price=price, ttl=2)]


SESSION = {
    "sessionName": 0,
    "iterationSteps": STEPS,
    "withOrderPlacement": True,
    "withOrderExecution": True,
    "withPrint": False,
    "maxNormalOrders": AGENTS,
}
SETTINGS = {
    "simulation": {"markets": ["M"], "agents": ["A"], "sessions": [SESSION]},
    "M": {"class": "Market", "tickSize": 1.0, "marketPrice": 300.0},
    "A": {
        "class": "Quoter",
        "numAgents": AGENTS,
        "markets": ["M"],
        "assetVolume": 50,
        "cashAmount": 10_000,
    },
}

if __name__ == "__main__":
    runner = SequentialRunner(SETTINGS, random.Random(1))
    runner.class_register(Quoter)
    runner._setup()
    began = time.process_time()
    runner._run()
    print(Quoter.placed / (time.process_time() - began))
