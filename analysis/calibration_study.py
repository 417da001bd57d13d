"""How well `calibrate` recovers known models. docs/calibration.md holds the figures.

Usage: python analysis/calibration_study.py curve|simulated [TRIALS]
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


def tense_model(rng: np.random.Generator) -> ms.Model:
    """ζ from 0.1 to 1.5, l_r/l_l from 0 to 1, and 1 to 5 orders per tick²."""
    zeta, liquidity = np.exp(rng.uniform(np.log([0.1, 1]), np.log([1.5, 5])))
    rate = 0.25 / (zeta * DEPTH) ** 2
    ratio = max(rng.uniform(-0.15, 1), 0)
    return known_model(rng).replace(
        liquidity=liquidity, reveal_rate=rate, revealed_diffusivity=0.25 * ratio**2
    )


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
    model = known_model(np.random.default_rng(seed))
    books = snapshots(ms.Market(model, seed=seed, wrong_side="in_place"), 500, every=100)
    fits = {f"{count} books": ms.calibrate(books, end=100 * count) for count in (50, 500)}
    return pd.DataFrame({"case": case} | scores(fit, model) for case, fit in fits.items())


def simulated(seed: int) -> pd.DataFrame:
    """Both methods on `best_quote` markets whose mean spread is above 1.3 ticks."""
    rng, spread = np.random.default_rng(seed), 0.0
    while spread <= 1.3:
        model = tense_model(rng)
        market = ms.Market(model, seed=seed)
        spread = market.run(5000).prices.eval("ask - bid").mean()
    books = snapshots(market, 500, every=200)
    fits = {
        m: ms.calibrate(books, method=m, lot=1, jobs=1, progress=False)
        for m in ("curve", "simulated")
    }
    truth = {
        "zeta": model.zeta,
        "ratio": model.revealed_length / model.latent_length,
        "spread": spread,
    }
    return pd.DataFrame({"case": case} | truth | scores(fit, model) for case, fit in fits.items())


if __name__ == "__main__":
    study, usual = {"curve": (curve, 100), "simulated": (simulated, 10)}[sys.argv[1]]
    rows = ms.sweep(study, runs=int(sys.argv[2]) if sys.argv[2:] else usual, seed=1)
    groups = rows.drop(columns=["replica", "seed"]).groupby("case", sort=False)
    print(
        "Shares of the trials:", groups.mean().filter(regex="covered|within").T.round(2), sep="\n"
    )
    print(
        "Medians, over the truth:",
        groups.median().filter(regex="_ratio|width").T.round(3),
        sep="\n",
    )
    if study is simulated:
        columns = [
            "zeta",
            "ratio",
            "spread",
            "zeta_ratio",
            "depth_ratio",
            "zeta_width",
            "zeta_covered",
        ]
        print(
            rows[rows.case == "simulated"][columns]
            .sort_values("zeta")
            .round(2)
            .to_string(index=False)
        )
