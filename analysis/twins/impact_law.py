"""A twin's impact against the square-root law, Y·σ·√(Q/V). docs/realism.md holds the figures.

Usage: python analysis/twins/impact_law.py [TWIN ...]
Impact is the mid less the unaffected price. It exits with 1 if a figure is outside its bounds.
"""

import argparse
import sys

import numpy as np
import pandas as pd
import subjects

import marketsim as ms

HOUR, RUNS = 3600.0, 40
SAMPLES, SMOOTHING = 600, 10  # in a duration; the last few are averaged, as the mid bounces
SHARES = (0.003, 0.01, 0.03)  # of a day's volume


class Resting(ms.Agent):
    """Keeps all that is due so far at the best quote, and never crosses the spread."""

    def __init__(self, side: str, quantity: float, duration: float) -> None:
        self.side, self.quantity, self.duration = side, quantity, duration

    def act(self):
        market, lot = self.market, self.market.model.lot
        while market.now < self.duration:
            due = self.quantity * min(market.now / self.duration + 1 / 60, 1)
            lots = round((due - abs(self.position)) / lot)
            self.cancel_all()
            if lots > 0 and (price := market.bid if self.side == "buy" else market.ask) > 0:
                self.limit_order(self.side, lots * lot, price)
            yield self.wait(10)
        self.cancel_all()


def over_law(twin: ms.Twin, share: float, duration: float, runs: int, agent=ms.Metaorder):
    """By run: the impact at the end and one duration later, over the law for what was filled."""
    quantity, rows = max(round(share * twin.daily_volume / twin.lot), 1) * twin.lot, []
    for run in range(runs):
        market = ms.Market(twin, seed=run)
        trader = market.add(agent("sell" if run % 2 else "buy", quantity, duration))
        prices = market.run(2 * duration, sample_every=duration / SAMPLES, trades=False).prices
        impact = (prices.mid - prices.unaffected).rolling(SMOOTHING, min_periods=1).mean()
        filled = abs(trader.position) / twin.daily_volume
        law = twin.impact_prefactor * twin.daily_volatility * twin.price * np.sqrt(filled)
        rows.append(np.sign(trader.position) * impact.to_numpy()[[SAMPLES, -1]] / law)
    return pd.DataFrame(rows, columns=["end", "later"])


def figures(twin: ms.Twin, runs: int = RUNS) -> pd.DataFrame:
    """Each figure with its standard error, and the bounds that it should keep."""
    small, usual, large = (over_law(twin, share, HOUR, runs) for share in SHARES)
    quick, passive = over_law(twin, 0.01, 600, runs), over_law(twin, 0.01, HOUR, runs, Resting)

    def ratio(above: pd.Series, below: pd.Series) -> np.ndarray:
        value = above.mean() / below.mean()
        return np.array([value, (above - value * below).sem() / abs(below.mean())])

    growth, error = ratio(large.end, small.end)
    width = np.log(SHARES[-1] / SHARES[0])
    rows = {
        "1 % in an hour, over the law": (usual.end.mean(), usual.end.sem(), 0.7, 1.3),
        "exponent, 0.3 to 3 %": (0.5 + np.log(growth) / width, error / growth / width, 0.4, 0.7),
        "a resting 1 %, over the law": (passive.end.mean(), passive.end.sem(), 0.6, 1.3),
        "ten minutes over an hour": (*ratio(quick.end, usual.end), 0, 1.5),
        "left an hour later": (*ratio(usual.later, usual.end), 0.35, 0.9),
    }
    table = pd.DataFrame(rows.values(), list(rows), ["value", "error", "lowest", "highest"])
    return table.assign(holds=table.value.between(table.lowest, table.highest))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    subjects.add_argument(parser)
    holds = True
    for name, twin in subjects.named(parser.parse_args().twins).items():
        table = figures(twin)
        print(name, table.round(2), sep="\n", flush=True)
        holds &= table.holds.all()
    sys.exit(int(not holds))


if __name__ == "__main__":
    main()
