"""The fitted parameters of the paper's 108 stocks."""

import numpy as np
import pandas as pd
import reproduction
from reproduction import with_error
from scipy import stats

from marketsim.model.assets import TICK, all_assets

NAME = "4-stocks"
LABELS = {"zeta": r"$k\,l_l$", "revealed_zeta": r"$k\,l_r$", "ratio": "$l_r/l_l$"}


def make(study):
    stocks = pd.DataFrame(
        {
            "ticker": asset.ticker,
            "zeta": asset.latent_length / asset.depth,
            "revealed_zeta": asset.revealed_length / asset.depth,
            "ratio": asset.revealed_length / asset.latent_length,
            "liquidity_by_k": asset.liquidity * asset.depth * TICK,
            "daily_volume": asset.daily_volume,
        }
        for asset in all_assets().values()
    )
    *histograms, volume = study.panels(2, 2)
    for ax, (name, label) in zip(histograms, LABELS.items(), strict=True):
        values = study.keep("parameters", stocks)[name]
        bins = np.geomspace(values.min() / 1.01, values.max() * 1.01, 22)
        ax.hist(values, bins, color=reproduction.COLOURS[0], edgecolor="white")
        ax.axvline(values.median(), color="k", ls="--", label=f"median {values.median():.2g}")
        ax.set(xscale="log", xlabel=label, ylabel="stocks")
        ax.legend()
    volume.loglog(
        stocks.liquidity_by_k, stocks.daily_volume, "o", color=reproduction.COLOURS[0], ms=4
    )
    volume.set(xlabel="L/k (shares per level)", ylabel="daily volume (shares)")

    study.claim(
        "Stocks lie an order of magnitude below the critical line",
        f"median ζ {stocks.zeta.median():.2f}, largest {stocks.zeta.max():.2f}",
        0.06 < stocks.zeta.median() < 0.6,
    )
    study.claim(
        "l_r/l_l is typically 3 to 10",
        f"its median is {stocks.ratio.median():.2f}; "
        f"it is l_l/l_r that is {1 / stocks.ratio.median():.1f}",
        3 < stocks.ratio.median() < 10,
    )
    rank = stats.spearmanr(stocks.liquidity_by_k, stocks.daily_volume).statistic
    error = (1 - rank**2) / np.sqrt(len(stocks) - 3)
    study.claim(
        "Daily volume rises with L/k",
        f"rank correlation {with_error(rank, error)}",
        rank > 3 * error,
    )


if __name__ == "__main__":
    reproduction.main({NAME: make})
