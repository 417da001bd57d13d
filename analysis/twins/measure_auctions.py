"""A twin's auctions beside recorded ones.

python analysis/twins/measure_auctions.py DATA [--effort 1]

DATA holds days/, with three days each of BAC, AIG and IBM and us_auctions.csv, and orders/, with
the Shanghai days and the orders that stood at their auctions. It prints three tables:

1. The mean volumes of the recorded auctions, and of 40 days of a twin that was given them.
2. On those twins, what a buy of a share of the closing auction pays above the unaffected price, in
   that auction and as 20 market orders in the ten minutes before its call; means of 40 seeds.
3. For Shanghai: how far beyond the price the limits of the orders that traded lay, in units of the
   square-root law's impact for the auction's volume. Limits count as five such units at most.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms

DAY, DAYS, SEEDS = 86_400, 40, range(40)


def volumes(fit: ms.TwinFit) -> pd.DataFrame:
    market = ms.Market(fit.twin, seed=1)
    market.run(DAYS * DAY - 1, sample_every=DAY, trades=False)
    tables = {"recorded": fit.auctions, "twin": market.auctions}
    means = pd.DataFrame(
        {name: each.groupby("kind").volume.mean() for name, each in tables.items()}
    )
    return means.assign(ratio=means.twin / means.recorded)


def paid_in_bp(twin: ms.Twin, share: float, is_auction: bool) -> float:
    """Against the unaffected price at each fill."""
    costs, slices = [], 1 if is_auction else 20
    lots = round(share * twin.closing_share * twin.daily_volume / twin.lot / slices)
    for seed in SEEDS:
        market = ms.Market(twin, seed=seed, start="15:59" if is_auction else "15:49")
        agent, worth = market.add(ms.Agent()), 0.0
        for _ in range(slices):
            order = agent.market_order("buy", lots * twin.lot)
            market.run(60 if is_auction else 0, trades=False)
            worth += order.filled * market.unaffected_price
            market.run(30, trades=False)
        costs.append(-agent.cash / worth - 1)
    return 1e4 * float(np.mean(costs))


def reaches(folder: Path) -> pd.Series:
    found = {}
    for name, orders in pd.read_parquet(folder / "auctions.parquet").groupby("auction"):
        replay = ms.Replay(folder / f"{name.rpartition('_')[0]}.parquet")
        price, volume = orders.official_price.iloc[0], orders.official_volume.iloc[0]
        law = replay.impact_prefactor * replay.volatility * (volume / replay.volume_rate) ** 0.5
        beyond = (orders.price - price) * np.where(orders.side == "buy", 1, -1) / law
        sides = orders.assign(beyond=beyond.clip(upper=5))[beyond >= 0].groupby("side")
        found[name] = np.mean([np.average(x.beyond, weights=x.quantity) for _, x in sides])
    return pd.Series(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--effort", type=float, default=1.0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MarketWarning)
    days, fits = options.data / "days", {}
    for name in ("BAC", "AIG", "IBM"):
        sources = *sorted(days.glob(f"{name}_*")), days / "us_auctions.csv"
        fits[name] = ms.fit_twin(*sources, effort=options.effort, jobs=1, progress=False)
    print(pd.concat({name: volumes(fit) for name, fit in fits.items()}).round(2), end="\n\n")
    costs = {
        (name, share): [paid_in_bp(fit.twin, share, each) for each in (True, False)]
        for name, fit in fits.items()
        for share in (0.1, 0.5)
    }
    print(pd.DataFrame(costs, index=["auction", "market"]).T.round(1), end="\n\n")
    print(reaches(options.data / "orders").round(1).to_string())


if __name__ == "__main__":
    main()
