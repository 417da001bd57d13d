"""Fit the US and the Moscow baskets, and judge them on seeds and days that the fit did not see.

Usage: python analysis/twins/fit_baskets.py DAYS TWINS [--ship]

DAYS holds a folder for each asset and day, such as SPY_2013-10-07. TWINS is a folder that keeps
each asset's twin, so that none is fitted twice. --ship rewrites the example `US`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.analysis.observed import observe
from marketsim.calibration.basket.fit_basket import score_of

BASKETS = {
    "US": ["SPY", "AIG", "BAC", "IBM"],
    "Moscow": ["SBER", "GAZP", "LKOH", "ROSN", "HYDR", "MTSS", "TATN", "TRNFP"],
}
SHIPPED = Path(ms.__file__).parent / "model" / "data" / "baskets" / "US.toml"
SOURCE = "Best quotes on the US exchanges, from QuantConnect's Lean: 7 to 9 October 2013"
HORIZONS, SEEDS = (1, 10, 60), range(101, 113)


def twin_of(name, sources, folder):
    if name in ms.Twin.examples():
        return ms.Twin.example(name)
    if not (path := folder / f"{name}.toml").exists():
        ms.fit_twin(*sources, seed=1, name=name).twin.save(path)
    return ms.Twin.load(path)


def correlations(mids):
    """[horizon, pair], in plain pandas."""
    pairs = np.triu_indices(mids.shape[1], 1)
    return np.array([np.log(mids).diff(h).corr().to_numpy()[pairs] for h in HORIZONS])


def recorded_day(folders):
    books = {name: pd.read_parquet(path / "book.parquet") for name, path in folders.items()}
    mids = {n: b.set_index("time").eval("bid_price_1 + ask_price_1") for n, b in books.items()}
    return correlations(pd.DataFrame(mids).asfreq("1s"))


def fresh_days(basket, levels=None):
    day = basket[basket.names[0]].trading_day
    for seed in SEEDS:
        yield ms.Markets(basket, seed=seed, hours=False).run(day, sample_every=1, levels=levels)


def gaps(simulated, recorded):
    return np.abs(np.mean(simulated, axis=0) - recorded).mean(axis=1).round(3)


def judge(label, sources, twins):
    fit = ms.fit_basket(sources, twins=twins, seed=1, name=label, jobs=1)
    print(fit)
    observed = {name: observe(paths, {}) for name, paths in sources.items()}
    found, scores = [], {"basket": [], "alone": []}
    for kind, basket in (("basket", fit.basket), ("alone", fit.basket.replace(correlation=0))):
        for runs in fresh_days(basket, observed[basket.names[0]].levels):
            scores[kind].append({name: score_of(runs[name], observed[name], 1) for name in runs})
            found += [correlations(runs.mids)] if kind == "basket" else []
    days = [dict(zip(sources, each, strict=True)) for each in zip(*sources.values(), strict=True)]
    recorded = [recorded_day(day) for day in days]
    print(f"mean gaps at {HORIZONS} s, over {len(SEEDS)} fresh days:")
    for day, own in zip(days, recorded, strict=True):
        print(" ", next(iter(day.values())).name[-10:], gaps(found, own))
    within, alone = (pd.DataFrame(rows) for rows in scores.values())
    table = {"basket": within.mean(), "alone": alone.mean()}
    print(pd.DataFrame(table | {"error": np.hypot(within.sem(), alone.sem())}).round(3))
    if len(days) > 1:
        first = ms.fit_basket(days[0], twins=twins, seed=1, jobs=1).basket
        found = [correlations(runs.mids) for runs in fresh_days(first)]
        print("with correlations from the first day:", *(gaps(found, own) for own in recorded))
    return fit.basket


def main(days, folder, *options):
    for label, names in BASKETS.items():
        sources = {name: sorted(Path(days).glob(f"{name}_*")) for name in names}
        twins = {name: twin_of(name, sources[name], Path(folder)) for name in names}
        basket = judge(label, sources, twins)
        if label == "US" and "--ship" in options:
            basket.replace(source=SOURCE).save(SHIPPED, overwrite=True)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
