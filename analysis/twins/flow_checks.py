"""Checks that a twin has square-root impact and offers no free money.

    python analysis/twins/flow_checks.py [EXAMPLE or FILE ...] [--runs 30]

With no argument it checks the shipped examples. It exits with 1 if a check fails.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd

import marketsim as ms

HOUR = 3600.0


def mean_and_error(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def lots_of(twin, share):
    return max(round(share * twin.daily_volume / twin.lot), 1)


class Legs(ms.Agent):
    """Market orders on a timetable. Its gain leaves out the unaffected price's own moves."""

    def __init__(self, timetable):
        self.timetable, self.gain, self.behind = timetable, 0.0, 0

    def act(self):
        lot = self.market.model.lot
        for time, lots in self.timetable:
            yield self.wait_until(time)
            if wanted := lots + self.behind:
                self.trade(wanted, lot)
        while self.behind:  # the book ran dry
            yield self.wait(1)
            self.trade(self.behind, lot)

    def trade(self, lots, lot):
        sign = 1 if lots > 0 else -1
        order = self.market_order("buy" if lots > 0 else "sell", abs(lots) * lot)
        self.behind = sign * round(order.remaining / lot)
        fair = self.market.unaffected_price
        self.gain += sum(sign * fill.quantity * (fair - fill.price) for fill in order.fills)


def leg(lots, start, duration, slices):
    """(time, lots) for even slices, the last of them at the end."""
    totals = np.rint(np.linspace(0, lots, slices + 1)).astype(int)
    times = start + duration * np.arange(1, slices + 1) / slices
    return list(zip(times.tolist(), np.diff(totals).tolist(), strict=True))


def impact(twin, share, duration, runs):
    """The mid less the unaffected price at the end and one duration later, over Y·σ·√(Q/V)."""
    law = twin.impact_prefactor * twin.daily_volatility * twin.price * np.sqrt(share)
    found = []
    for seed in range(runs):
        market, sign = ms.Market(twin, seed=seed // 2), 1 - 2 * (seed % 2)
        market.add(Legs(leg(sign * lots_of(twin, share), 0, duration, 120)))
        prices = market.run(2 * duration, sample_every=duration, trades=False).prices
        found.append(sign * (prices.mid - prices.unaffected).to_numpy()[1:] / law)
    return np.nanmean(found, axis=0)


def impact_checks(twin, runs):
    shares = (0.003, 0.01, 0.03)
    ends, later = np.transpose([impact(twin, share, HOUR, runs) for share in shares])
    return {
        "exponent": (np.polyfit(np.log(shares), np.log(ends), 1)[0] + 0.5, 0.4, 0.7),
        "1 % in an hour, over the law": (ends[1], 1 / 1.33, 1.33),
        "ten minutes over an hour": (impact(twin, 0.01, 600, runs)[0] / ends[1], 0, 1.5),
        "left one duration later": (later[1] / ends[1], 0.35, 0.75),
    }


def round_trips(twin, runs, shares=(0.0001, 0.001, 0.003, 0.01, 0.03)):
    """The mean gain a share, in ticks, of buying one way and selling back another."""
    paces = {"at once": (0, 1), "in 5 lumps": (60, 5), "in 10 min": (600, 60), "in 1 h": (HOUR, 60)}
    rows = []
    for share, way_in, way_out, pause in itertools.product(shares, paces, paces, (0, 60)):
        if pause and way_out != "at once":
            continue
        lots, (going, slices) = lots_of(twin, share), paces[way_in]
        timetable = leg(lots, 0, going, slices) + leg(-lots, going + pause, *paces[way_out])
        gains = []
        for seed in range(runs):
            market = ms.Market(twin, seed=seed)
            agent = market.add(Legs(timetable))
            market.run(timetable[-1][0], sample_every=HOUR, trades=False)
            while agent.behind:
                market.run(60, sample_every=HOUR, trades=False)
            gains.append(agent.gain / (lots * twin.lot * twin.tick))
        rows.append((share, way_in, way_out, pause, *mean_and_error(gains)))
    return pd.DataFrame(rows, columns=["share", "in", "out", "pause", "gain", "error"])


def signal_followers(twin, seconds, every=0.25):
    """The mean gain, in ticks, of taking one lot on a signal and selling it back later."""
    run = ms.Market(twin, seed=0).run(seconds, sample_every=every, levels=1)
    book, trades = run.book.ffill(), run.trades
    ask, bid = book.ask_price_1.to_numpy(), book.bid_price_1.to_numpy()
    mid, row = pd.Series((ask + bid) / 2), np.ceil(trades.time / every).astype(int)
    signed = np.where(trades.side == "buy", 1, -1) * trades.quantity
    signals = {f"momentum {span} s": mid.diff(round(span / every)) for span in (1, 10, 60)}
    signals["imbalance"] = (book.bid_size_1 - book.ask_size_1) / (book.bid_size_1 + book.ask_size_1)
    signals["last trade"] = pd.Series(np.bincount(row, signed, len(mid)))
    drift, rows = run.prices.unaffected.to_numpy(), []
    for (name, signal), strongest, hold in itertools.product(
        signals.items(), (1, 0.1), (1, 10, 60)
    ):
        strength, lag = signal.abs().fillna(0), round(hold / every)
        cut = strength[strength > 0].quantile(1 - strongest)
        at = np.flatnonzero(strength[:-lag] >= cut)
        way = np.sign(signal.to_numpy()[at])
        gains = np.where(way > 0, bid[at + lag] - ask[at], bid[at] - ask[at + lag])
        gains -= way * (drift[at + lag] - drift[at])  # a martingale's moves only add noise
        blocks = [block.mean() / twin.tick for block in np.array_split(gains, 20)]
        rows.append((name, strongest, hold, *mean_and_error(blocks)))
    return pd.DataFrame(rows, columns=["signal", "strongest", "hold", "gain", "error"])


def maker_share(twin, seconds, **options):
    """What a small maker at the best quotes keeps of the half-spread, marked a minute later."""
    market = ms.Market(twin, seed=0, **options)
    size = max(round(np.median(twin.taker_sizes) / twin.lot), 1) * twin.lot
    maker = market.add(ms.MarketMaker(size, join=True, interval=1))
    prices = market.run(seconds, sample_every=1, trades=False).prices
    fills = maker.fills[maker.fills.time < seconds - 61]
    later = prices.mid.ffill().to_numpy()[np.ceil(fills.time + 60).astype(int)]
    kept = np.where(fills.side == "buy", 1, -1) * (later - fills.price)
    return np.average(kept, weights=fills.quantity) / ((prices.ask - prices.bid).mean() / 2)


def check(twin, runs):
    trips, followers = round_trips(twin, max(runs // 3, 4)), signal_followers(twin, 20 * HOUR)
    found = impact_checks(twin, runs) | {
        "best round trip, ticks": (trips.gain.max(), -np.inf, 0),
        "best signal follower, ticks": (followers.gain.max(), -np.inf, 0),
        "maker's share of the half-spread": (maker_share(twin, 20 * HOUR), -np.inf, 0.5),
    }
    table = pd.DataFrame(found.values(), list(found), ["value", "lowest", "highest"])
    table["holds"] = table.value.between(table.lowest, table.highest)
    print(twin.name or "twin", table.round(2), sep="\n")
    for tried in (trips, followers):
        print(tried.nlargest(2, "gain").round(4).to_string(index=False))
    return table.holds.all()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("twins", nargs="*")
    parser.add_argument("--runs", type=int, default=30)
    options = parser.parse_args()
    twins = [
        ms.Twin.load(name) if name.endswith(".toml") else ms.Twin.example(name)
        for name in options.twins or ms.Twin.examples()
    ]
    sys.exit(not all([check(twin, options.runs) for twin in twins]))  # noqa: C419


if __name__ == "__main__":
    main()
