"""Whether a signal that any trader sees pays for the spread. docs/realism.md holds the figures.

Usage: python analysis/twins/signal_followers.py [TWIN ...]
A follower takes one lot with or against momentum, imbalance or the last trade, and later takes it
back. Its gain is all that it would make, whatever moved the price. It exits with 1 if one gains.
"""

import argparse
import itertools
import sys

import numpy as np
import pandas as pd
import subjects

import marketsim as ms

SEED, SECONDS, EVERY = 0, 72_000, 0.25
STRONGEST = (1, 0.1)  # the share of a signal's readings that are acted on
HOLDS = (1, 10, 60)  # seconds
BLOCKS = 20  # of time, whose means give the error


def signals_in(run: ms.Run) -> dict[str, pd.Series]:
    book, trades = run.book.ffill(), run.trades
    mid = (book.ask_price_1 + book.bid_price_1) / 2
    signals = {f"momentum {span} s": mid.diff(round(span / EVERY)) for span in (1, 10, 60)}
    signals["imbalance"] = (book.bid_size_1 - book.ask_size_1) / (book.bid_size_1 + book.ask_size_1)
    rows = np.ceil(trades.time / EVERY).astype(int)
    signed = np.where(trades.side == "buy", 1, -1) * trades.quantity
    signals["last trade"] = pd.Series(np.bincount(rows, signed, len(mid)))
    return signals | {f"fading {name}": -signal for name, signal in signals.items()}


def followers(market: ms.Market, seconds: float) -> pd.DataFrame:
    """Each follower's mean gain on a round trip, in ticks."""
    run, rows = market.run(seconds, sample_every=EVERY, levels=1), []
    ask, bid = (run.book[f"{side}_price_1"].ffill().to_numpy() for side in ("ask", "bid"))
    for (name, signal), share, hold in itertools.product(signals_in(run).items(), STRONGEST, HOLDS):
        strength, lag = signal.abs().fillna(0), round(hold / EVERY)
        at = np.flatnonzero(strength[:-lag] >= strength[strength > 0].quantile(1 - share))
        is_long = signal.to_numpy()[at] > 0
        gains = np.where(is_long, bid[at + lag] - ask[at], bid[at] - ask[at + lag])
        means = pd.Series(part.mean() / market.model.tick for part in np.array_split(gains, BLOCKS))
        rows.append((name, share, hold, means.mean(), means.sem()))
    return pd.DataFrame(rows, columns=["signal", "strongest", "hold", "gain", "error"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    subjects.add_argument(parser)
    has_gained = False
    for name, twin in subjects.named(parser.parse_args().twins).items():
        table = followers(ms.Market(twin, seed=SEED), SECONDS)
        best = table.loc[table.gain.idxmax()]
        print(f"{name}: {best.gain:+.2f} ± {best.error:.2f} ticks, on {best.signal}")
        has_gained |= best.gain > 0
    sys.exit(int(has_gained))


if __name__ == "__main__":
    main()
