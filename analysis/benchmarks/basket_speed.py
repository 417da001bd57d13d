"""The benchmark's section on baskets."""

from functools import partial

from timing import cpu_seconds, in_fresh_process, in_turns, peak_megabytes

import marketsim as ms

ASSETS, SECONDS = 100, 1500  # one market runs as many times as long


class Taker(ms.Agent):
    """Buys or sells a little of every asset each ten seconds."""

    def act(self):
        while True:
            for asset in self.market:
                self.on(asset).market_order("sell" if self.on(asset).position > 0 else "buy", 10)
            yield self.wait(10)


class Maker(ms.Agent):
    """Quotes every asset on both sides, and hears of each fill."""

    def act(self):
        while True:
            for asset in self.market:
                leg = self.on(asset)
                leg.cancel_all()
                leg.limit_order("buy", 10, leg.market.bid)
                leg.limit_order("sell", 10, leg.market.ask)
            yield self.wait(10)

    def on_fill(self, fill):
        pass


def basket_of(assets: int) -> ms.Basket:
    return ms.Basket({f"S{number}": ms.Twin.example("SBER") for number in range(assets)}, 0.5)


def seconds_an_event(assets: int, agent: type | None) -> float:
    """A basket of one asset is run as a `Market` is."""
    markets, runs, duration = ms.Markets(basket_of(assets), seed=0), [], SECONDS * ASSETS / assets
    if agent:
        markets.add(agent())
    markets.run(1)
    seconds = cpu_seconds(lambda: runs.append(markets.run(duration, sample_every=100)))
    return seconds / runs[0].events


def peak_with(assets: int) -> float:
    markets = ms.Markets(basket_of(assets), seed=0)
    markets.add(Taker())
    markets.run(600)
    return peak_megabytes()


def baskets() -> None:
    """The cost of an event among 100 SBER twins with a correlation of 0.5, and their memory."""
    for agent in (None, Taker, Maker):
        seconds_an_event(2, agent)
        many, one, ratio = in_turns(*(partial(seconds_an_event, n, agent) for n in (ASSETS, 1)))
        who = f"a {agent.__name__.lower()} in every asset" if agent else "no agent"
        print(f"{who}: {1e9 * many:.0f} ns; one market {1e9 * one:.0f} ns; {ratio:.2f} times")
    peaks = {assets: in_fresh_process(peak_with, assets) for assets in (2, 100, 200, 400)}
    print("peak memory:", ", ".join(f"{mb:.0f} MB for {n} assets" for n, mb in peaks.items()))


SECTIONS = (baskets,)
