"""How well `calibrate` recovers known models. docs/paper.md holds the figures.

Usage: python analysis/benchmarks/calibration_accuracy.py curve|simulated [RUNS]
"""

import sys

import numpy as np
import pandas as pd

import marketsim as ms

PARAMETERS = ["liquidity", "depth", "latent_length", "revealed_length", "zeta"]
DEPTH = 20


def lattice(liquidity: float, zeta: float, ratio: float) -> ms.Model:
    """A model whose step is 1."""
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


def tense_market(seed: int, zeta: float, ratio: float) -> ms.Market:
    """The densest market, of at most 4 orders per tick², whose mean spread is above 1.3 ticks."""
    liquidity = 4.0
    while True:
        market = ms.Market(lattice(liquidity, zeta, ratio), seed=seed)
        if market.run(5000).prices.eval("ask - bid").mean() > 1.3:
            return market
        liquidity /= 2


def scores(fit: ms.Fit, model: ms.Model) -> dict[str, float]:
    found = {
        "depth_within_10%": abs(fit.depth / model.depth - 1) < 0.1,
        "zeta_within_30%": abs(fit.zeta / model.zeta - 1) < 0.3,
    }
    for name in PARAMETERS:
        truth, (low, high) = getattr(model, name), fit.intervals[name]
        ranges = fit.zeta_range if name == "zeta" else [(low, high)]
        found[f"{name}_covered"] = any(low <= truth <= high for low, high in ranges)
        found[f"{name}_ratio"] = getattr(fit, name) / truth if truth else np.nan
        found[f"{name}_width"] = (high - low) / truth if truth else np.nan
    return found


def curve(seed: int) -> pd.DataFrame:
    """The curve fit on `in_place` markets, from 50 books and from 500."""
    # ζ from 0.1 to 0.8, l_r/l_l from 0.1 to 1, and 2 to 20 orders per tick².
    logs = np.random.default_rng(seed).uniform(np.log([0.1, 0.1, 2]), np.log([0.8, 1, 20]))
    zeta, ratio, liquidity = np.exp(logs)
    model = lattice(liquidity, zeta, ratio)
    books = snapshots(ms.Market(model, seed=seed, wrong_side="in_place"), 500, every=100)
    fits = {f"{count} books": ms.calibrate(books, end=100 * count) for count in (50, 500)}
    return pd.DataFrame({"case": case} | scores(fit, model) for case, fit in fits.items())


def simulated(seed: int, zeta: float, ratio: float) -> pd.DataFrame:
    """Both methods on a `best_quote` market, from 500 books that are at least 1/ω apart."""
    market = tense_market(seed, zeta, ratio)
    books = snapshots(market, 500, every=max(200, round(1 / market.model.reveal_rate)))
    fits = {
        method: ms.calibrate(books, method=method, lot=1, jobs=1, progress=False)
        for method in ("curve", "simulated")
    }
    return pd.DataFrame(
        {"case": case, "spread": fit.mean_spread} | scores(fit, market.model)
        for case, fit in fits.items()
    )


STUDIES = {
    "curve": (curve, {}, 100),
    "simulated": (simulated, {"zeta": [0.1, 0.3, 0.6, 1.0, 1.5], "ratio": [0, 0.3, 1]}, 1),
}

if __name__ == "__main__":
    study, grid, usual = STUDIES[sys.argv[1]]
    rows = ms.sweep(study, grid or None, runs=int(sys.argv[2]) if sys.argv[2:] else usual, seed=1)
    groups = rows.drop(columns=["replica", "seed"]).groupby("case", sort=False)
    print("Shares of the trials:")
    print(groups.mean().filter(regex="covered|within").T.round(2))
    print("Medians, over the truth:")
    print(groups.median().filter(regex="_ratio|width").T.round(3))
    if study is simulated:
        each = rows[rows.case == "simulated"]
        columns = "^(zeta|ratio|spread)$|^(zeta|depth)_(ratio|width|covered)"
        print(each.filter(regex=columns).round(2).to_string(index=False))
