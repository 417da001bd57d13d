"""Writes a release's saved markets, which `tests/test_saving.py` opens in every later one.

    python -m tests.formats.saved_market tests/formats/3

They must hold only the package's own classes and those here, so keep these importable.
"""

import json
import sys
from pathlib import Path

import numpy as np

import marketsim as ms
from tests.agents.markets import market_on, recorded_day
from tests.markets import small_twin
from tests.test_fork import busy_market


class Sensing(ms.Agent):
    feed_latency, latency = 1.5, (0.2, 0.7, 0.1)

    def on_trade(self, trade):
        if self.forecast(10, 0.5) > 0:
            self.market_order(trade.side, 100)

    def on_quote(self):
        self.cancel_all()
        if self.market.bid > 0:
            self.limit_order("buy", 100, self.market.bid)


@ms.strategy(every=2, on_fill=True, latency=0.3, sizes=np.array([100.0, 200.0]), turns=0)
def taker(desk, my):
    if desk.woken_by == "timer":
        my.turns += 1
        desk.market_order("buy", my.sizes[my.turns % 2])


def in_a_call():
    hours = ms.Hours("09:30-16:00", opening_call=25, closing_call=60)
    market = ms.Market(small_twin(), seed=1, hours=hours, halts=ms.Halts(move=0.05, limit=0.1))
    market.add(taker())
    return market


def in_a_basket():
    basket = ms.Basket({"A": small_twin(), "B": small_twin().replace(fragility=1)}, correlation=0.3)
    market = ms.Markets(basket, seed=1)["B"]
    market.add(ms.Metaorder("sell", 3000, 50))
    return market


def listening(market):
    market.add(Sensing())
    market.add(ms.Metaorder("sell", 3000, 50))
    return market


def write(folder):
    short = ms.Replay([table[table.time <= 120] for table in recorded_day()])
    markets = {name: busy_market(name) for name in ("compiled", "orders", "meanfield", "flow")}
    markets["listening"] = listening(market_on("flow"))
    markets["replay"] = listening(ms.Market(short, seed=1))
    markets |= {"call": in_a_call(), "basket": in_a_basket()}
    for name, market in markets.items():
        market.run(20.5)
        market.save(path := folder / f"{name}.market")
        stated = {
            "market": [market.now, market.bid, market.ask, market.volume],
            "agents": [[a.name, a.position, a.cash, len(a.live_orders)] for a in market.agents],
        }
        path.with_suffix(".json").write_text(json.dumps(stated) + "\n")


if __name__ == "__main__":
    # Run as `__main__`, `Sensing` would be stored as code for one version of Python.
    from tests.formats import saved_market

    saved_market.write(Path(sys.argv[1]))
