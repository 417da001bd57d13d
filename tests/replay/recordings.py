"""Small recordings, written by hand or drawn at random, and agents that follow a script."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import marketsim as ms

BUY, SELL = "buy", "sell"


class Instant(NamedTuple):
    """Trades are (side, price, size). A book is {side: {price: size}}, or None if none is given."""

    time: float
    trades: list
    book: dict | None


def book(time, bids, asks, *trades):
    return Instant(time, list(trades), {BUY: bids, SELL: asks})


def trade(time, side, price, size):
    return Instant(time, [(side, price, size)], None)


def snapshots(instants):
    rows = []
    for time, _, levels in filter(lambda instant: instant.book, instants):
        rows.append({"time": float(time)})
        for side, word in ((SELL, "ask"), (BUY, "bid")):
            for n, price in enumerate(sorted(levels[side], reverse=side == BUY), 1):
                rows[-1] |= {f"{word}_price_{n}": price, f"{word}_size_{n}": levels[side][price]}
    table = pd.DataFrame(rows)
    depth = max(int(name.rsplit("_")[-1]) for name in table.columns[1:])
    fields = ("ask_price", "ask_size", "bid_price", "bid_size")
    return table.reindex(columns=["time", *(f"{f}_{n + 1}" for n in range(depth) for f in fields)])


def updates(instants):
    rows, before = [], None
    for time, _, levels in filter(lambda instant: instant.book, instants):
        for side, sizes in levels.items():
            old = before[side] if before else {}
            changed = [price for price in old | sizes if old.get(price) != sizes.get(price)]
            rows += [(float(time), not before, side, p, sizes.get(p, 0)) for p in changed]
        before = levels
    return pd.DataFrame(rows, columns=["time", "is_snapshot", "side", "price", "size"])


def trades_of(instants):
    rows = [(float(each.time), *row) for each in instants for row in each.trades]
    return pd.DataFrame(rows, columns=["time", "side", "price", "size"]).assign(
        trade_id=range(len(rows))
    )


def quietly(*sources, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        return ms.Replay(*sources, **{"impact": False} | options)


def replay_of(instants, form=snapshots, **options):
    trades = trades_of(instants)
    return quietly(form(instants), *[trades][: len(trades)], **{"tick": 1} | options)


def random_levels(seed, count=150, depth=3):
    """A book that wanders, seen `depth` levels deep. Some trades go unconfirmed or beyond view."""
    rng, bid, sizes, instants = np.random.default_rng(seed), 100, {}, []
    for time in np.arange(count) / 4:
        if instants and rng.random() < 0.4:
            side = rng.choice([BUY, SELL]).item()
            beyond = int(rng.choice([-1, 0, 0, 0, 0, 1, 1, depth]))
            price = bid + 2 + beyond if side == BUY else bid - beyond
            instants.append(trade(time, side, price, int(rng.integers(1, 9))))
            continue
        bid += int(rng.choice([-1, 0, 0, 0, 1]))
        for price in range(bid - 2 * depth, bid + 2 * depth + 3):
            if price not in sizes or rng.random() < 0.25:
                sizes[price] = int(rng.integers(0, 9))
        sizes[bid - 2 * depth] = sizes[bid + 2 * depth + 2] = 5
        bids = [price for price in range(bid, bid - 2 * depth - 1, -1) if sizes[price]]
        asks = [price for price in range(bid + 2, bid + 2 * depth + 3) if sizes[price]]
        shown = book(time, *({p: sizes[p] for p in side[:depth]} for side in (bids, asks)))
        if shown.book != next((each.book for each in instants[::-1] if each.book), None):
            instants.append(shown)
    return instants


def random_orders(seed, count=600):
    """The events of a plain exchange with price and time priority, and each order's fills."""
    rng, resting, rows, fills = np.random.default_rng(seed), {}, [], {}

    def add(time, side, price, size):
        resting[key := len(rows) + 1] = [side, price, size]
        rows.append((time, "add", side, price, size, key))

    def cut(time, key, size):
        resting[key][2] -= size
        rows.append((time, "modify", *resting[key], key))
        if not resting[key][2]:
            del resting[key]

    add(0.0, BUY, 90, 10_000)
    add(0.0, SELL, 111, 10_000)
    for time in np.arange(1, count) / 4:
        side, size, pick = rng.choice([BUY, SELL]).item(), int(rng.integers(1, 9)), rng.random()
        sign = 1 if side == BUY else -1
        if pick < 0.55:
            add(time, side, 100 + (side == SELL) - sign * int(rng.integers(3)), size)
        elif pick < 0.75 and len(resting) > 2:
            key = list(resting)[rng.integers(2, len(resting))]
            cut(time, key, min(size, resting[key][2]))
        else:
            facing = [key for key, order in resting.items() if order[0] != side]
            for key in sorted(facing, key=lambda key: (sign * resting[key][1], key)):
                if lots := min(size, resting[key][2]):
                    rows.append((time, "t", side, resting[key][1], lots, 0))
                    fills.setdefault(key, []).append((time, resting[key][1], lots))
                    cut(time, key, lots)
                    size -= lots
    return pd.DataFrame(rows, columns=["time", "action", "side", "price", "size", "id"]), fills


class Scripted(ms.Agent):
    """Each step is a time, and a function of the agent. `sent` keeps what those return."""

    def __init__(self, *steps):
        self.steps, self.sent = steps, []

    def act(self):
        for time, step in self.steps:
            yield self.wait_until(time)
            self.sent.append(step(self))


def limit(time, side, size, price, **options):
    return time, lambda agent: agent.limit_order(side, size, price, **options)


def take(time, side, size):
    return time, lambda agent: agent.market_order(side, size)


def played(replay, *steps, seed=1, **options):
    """The agent, after the whole recording."""
    market = ms.Market(replay, seed=seed, **options)
    agent = market.add(Scripted(*steps))
    market.run(replay.duration)
    return agent


def fills(agent):
    return list(agent.fills[["time", "price", "quantity"]].itertuples(index=False, name=None))


def shown(market):
    levels = market.best_levels(50)
    sides = (BUY, levels.bid, levels.bid_volume), (SELL, levels.ask, levels.ask_volume)
    return {
        side: dict(zip(p[v > 0].tolist(), v[v > 0].tolist(), strict=True)) for side, p, v in sides
    }
