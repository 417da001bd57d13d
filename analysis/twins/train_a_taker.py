"""Trains a policy to make money with large market orders alone. docs/realism.md holds the figures.

Usage: python analysis/twins/train_a_taker.py [TWIN ...]
It exits with 1 if the trained policy gains on fresh seeds. It uses only what release 0.2.0 had, so
with that release on PYTHONPATH it shows that the same training does find a fault that is there.

Every two seconds the policy scores six orders, each way in three sizes, by a weighted sum of what
it sees. It sends the best if that scores above 0. Every two minutes it must send one, or it would
learn only to stay out.
The weights are trained by the cross-entropy method, from a start that only dislikes slippage.
"""

import argparse
import math
import sys
from typing import NamedTuple

import numpy as np
import subjects

import marketsim as ms

SEED, ROUNDS, POLICIES, KEPT, JUDGING_RUNS = 1, 14, 24, 5, 30
TRADING, CLOSING, EVERY, LONGEST_PAUSE = 600, 40, 2, 120  # seconds
LEVELS, NEAR = 30, 2  # the unit of size is what is shown within NEAR half-spreads of the best ask
WAYS, SIZES = np.repeat([1, -1], 3), np.tile([0.25, 0.5, 1], 2)
LARGEST_POSITION = 2  # in that unit
MEMORIES = np.exp(-EVERY / np.array([5, 30, 600]))  # of its own orders
FEATURES = 13


class Scales(NamedTuple):
    half_spread: float
    unit: float


def scales_of(twin: ms.Twin) -> Scales:
    book = ms.Market(twin, seed=SEED).run(20_000, sample_every=5, levels=LEVELS, trades=False).book
    half_spread = (book.ask_price_1 - book.bid_price_1).mean() / 2
    prices, sizes = (book.filter(like=name).to_numpy() for name in ("ask_price", "ask_size"))
    is_near = prices - prices[:, :1] <= 1.01 * NEAR * half_spread
    return Scales(half_spread, np.where(is_near, sizes, 0).sum(axis=1).mean())


class Taker(ms.Agent):
    def __init__(self, weights: np.ndarray, scales: Scales) -> None:
        self.weights, self.scales = weights, scales
        self.flows, self.last_order = np.zeros(len(MEMORIES)), 0.0

    def act(self):
        market, unit = self.market, self.scales.unit
        while market.now < TRADING:
            self.flows *= MEMORIES
            scores = self.features() @ self.weights
            is_allowed = abs(self.position / unit + WAYS * SIZES) <= LARGEST_POSITION
            scores[~is_allowed | np.isnan(scores)] = -math.inf
            best, is_due = scores.argmax(), market.now - self.last_order >= LONGEST_PAUSE
            if scores[best] > (-math.inf if is_due else 0):
                self.send(WAYS[best] * SIZES[best] * unit)
                self.flows += WAYS[best] * SIZES[best]
                self.last_order = market.now
            yield self.wait(EVERY)
        for left in range(CLOSING // EVERY, 0, -1):
            self.send(-self.position / math.ceil(left / 2))
            yield self.wait(EVERY)

    def features(self) -> np.ndarray:
        """A row for each order."""
        market, (half_spread, unit) = self.market, self.scales
        book, rows = market.best_levels(LEVELS), np.empty((len(WAYS), FEATURES))
        mid, held = market.mid, self.position / unit
        for orders, prices, sizes in ((WAYS > 0, *book[2:]), (WAYS < 0, *book[:2])):
            paid = np.interp(SIZES[orders] * unit, sizes.cumsum(), (prices * sizes).cumsum())
            mean_price = np.where(
                SIZES[orders] * unit > sizes[0], paid / SIZES[orders] / unit, prices[0]
            )
            rows[orders, 0] = -abs(mean_price - mid) / half_spread
        rows[:, 1:4] = SIZES[:, None] == SIZES[:3]
        rows[:, 4:7] = WAYS[:, None] * np.tanh(4 * self.flows)
        rows[:, 7] = WAYS * np.tanh(4 * held)
        rows[:, 8] = abs(held + WAYS * SIZES)
        rows[:, 9:11] = np.exp((self.last_order - market.now) / np.array([4, 20]))
        bid, ask = book.bid_volume[0], book.ask_volume[0]
        rows[:, 11] = WAYS * (bid - ask) / (bid + ask)
        rows[:, 12] = WAYS * np.nan_to_num(market.last - mid) / half_spread
        return rows

    def send(self, quantity: float) -> None:
        lot = self.market.model.lot
        if lots := round(abs(quantity) / lot):
            self.market_order("buy" if quantity > 0 else "sell", lots * lot)


def episode(twin: ms.Twin, scales: Scales, weights: np.ndarray, seed: int) -> tuple[float, float]:
    """The gain and the volume. The unaffected price's later moves are left out, as only noise."""
    market = ms.Market(twin, seed=seed)
    taker = market.add(Taker(weights, scales))
    prices = market.run(TRADING + CLOSING, sample_every=EVERY, trades=False).prices
    fills = taker.fills
    worth = prices.unaffected.to_numpy()[np.rint(fills.time.to_numpy(float) / EVERY).astype(int)]
    bought = np.where(fills.side == "buy", 1, -1) * fills.quantity
    return (bought * (worth - fills.price)).sum(), fills.quantity.sum()


def trained(twin: ms.Twin, scales: Scales, rng: np.random.Generator) -> np.ndarray:
    mean, scatter = np.zeros(FEATURES), np.full(FEATURES, 1.5)
    mean[:4], scatter[0] = 1, 0.5
    for number in range(ROUNDS):
        policies, seed = rng.normal(mean, scatter, (POLICIES, FEATURES)), int(rng.integers(2**32))
        gains, volumes = np.transpose([episode(twin, scales, each, seed) for each in policies])
        best = policies[np.argsort(gains / np.maximum(volumes, scales.unit))[-KEPT:]]
        exploring = 0.3 * (1 - number / ROUNDS)
        mean, scatter = best.mean(axis=0), np.hypot(best.std(axis=0), exploring)
    return mean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    subjects.add_argument(parser)
    has_gained = False
    for name, twin in subjects.named(parser.parse_args().twins).items():
        scales, rng = scales_of(twin), np.random.default_rng(SEED)
        weights, fresh_seeds = trained(twin, scales, rng), range(2**32, 2**32 + JUDGING_RUNS)
        gains, volumes = np.transpose([episode(twin, scales, weights, s) for s in fresh_seeds])
        error = gains.std(ddof=1) / math.sqrt(JUDGING_RUNS)
        spreads, hours = volumes.mean() * scales.half_spread, (TRADING + CLOSING) / 3600
        print(
            f"{name}: {gains.mean() / spreads:+.2f} ± {error / spreads:.2f} half-spreads, or "
            f"{gains.mean() / hours:+,.0f} an hour; orders of {SIZES.min() * scales.unit:,.0f} to "
            f"{SIZES.max() * scales.unit:,.0f}, and {volumes.mean() / hours:,.0f} traded an hour",
            flush=True,
        )
        has_gained |= gains.mean() > 0
    sys.exit(int(has_gained))


if __name__ == "__main__":
    main()
