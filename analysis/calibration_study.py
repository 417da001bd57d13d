"""How well `calibrate` recovers known models. docs/calibration.md holds the figures.

Usage: python analysis/calibration_study.py [TRIALS]
"""

import sys

import numpy as np
import pandas as pd

import marketsim as ms

PARAMETERS = ["liquidity", "depth", "latent_length", "revealed_length", "zeta"]
DEPTH = 20


def known_model(rng: np.random.Generator) -> ms.Model:
    """ζ from 0.1 to 0.8, l_r/l_l from 0.1 to 1, and 2 to 20 orders per tick²."""
    zeta, ratio, liquidity = np.exp(rng.uniform(np.log([0.1, 0.1, 2]), np.log([0.8, 1, 20])))
    return ms.Model.from_lengths(
        liquidity=liquidity,
        depth=DEPTH,
        latent_length=zeta * DEPTH,
        revealed_length=ratio * zeta * DEPTH,
        reveal_rate=0.25 / (zeta * DEPTH) ** 2,
    )


def snapshots(market: ms.Market, count: int, every: float) -> pd.DataFrame:
    rows = []
    for _ in range(count):
        market.run(every, trades=False)
        for side, sign in (("buy", 1), ("sell", -1)):
            size = market.revealed.volume(side)
            levels = np.broadcast_arrays(market.now, sign, market.revealed.prices, size)
            rows.append(np.array(levels)[:, size > 0])
    return pd.DataFrame(np.hstack(rows).T, columns=["time", "side", "price", "size"])


def trial(seed: int, wrong_side: str, count: int) -> dict[str, float]:
    model = known_model(np.random.default_rng(seed))
    market = ms.Market(model, seed=seed, wrong_side=wrong_side)
    fit = ms.calibrate(snapshots(market, count, every=100))
    found = {"depth_within_10%": abs(fit.depth / model.depth - 1) < 0.1}
    for name in PARAMETERS:
        truth, (low, high) = getattr(model, name), fit.intervals[name]
        ranges = fit.zeta_range if name == "zeta" else [(low, high)]
        found[f"{name}_covered"] = any(low <= truth <= high for low, high in ranges)
        found[f"{name}_ratio"] = getattr(fit, name) / truth
        found[f"{name}_width"] = (high - low) / truth
    return found


if __name__ == "__main__":
    points = [("in_place", 100), ("in_place", 1000), ("best_quote", 1000)]
    grid = [{"wrong_side": rule, "count": count} for rule, count in points]
    rows = ms.sweep(trial, grid, runs=int(sys.argv[1]) if sys.argv[1:] else 100, seed=1)
    groups = rows.drop(columns=["replica", "seed"]).groupby(["wrong_side", "count"], sort=False)
    print(
        "Shares of the trials:", groups.mean().filter(regex="covered|within").T.round(2), sep="\n"
    )
    print(
        "Medians, over the truth:", groups.median().filter(regex="ratio|width").T.round(3), sep="\n"
    )
