"""A test that the paper does not make: each stock's simulated spread against its real one."""

import numpy as np
import reproduction
from reproduction import with_error
from scipy import stats

import marketsim as ms
from marketsim.model.assets import all_assets

NAME = "8-spreads"


def spread(seed, ticker, steps):
    market = ms.Market(ms.Model.from_asset(ticker), seed=seed)
    prices = market.run(steps * market.dt, trades=False).prices
    return {"simulated": (prices.ask - prices.bid).mean() / market.model.tick}


def make(study):
    assets = all_assets()
    by_depth = sorted(assets, key=lambda ticker: assets[ticker].depth)
    grid = {
        "ticker": study.size(by_depth[::-1], by_depth[:100:4]),
        "steps": [study.size(50_000, 5000)],
    }
    table = ms.analysis.means(study.sweep("all", spread, grid, study.size(3, 1)), "ticker")
    table["real"] = [assets[ticker].spread_ticks for ticker in table.ticker]
    (ax,) = study.panels(1, 1)
    study.keep("spreads", table)
    colour = reproduction.COLOURS[0]
    ax.errorbar(table.real, table.simulated, table.simulated_error, fmt="o", ms=4, color=colour)
    ends = np.array([0.9, 1.2 * table[["real", "simulated"]].max(axis=None)])
    ax.plot(ends, ends, "k--", linewidth=1, label="equal")
    ax.fill_between(ends, ends / 2, ends * 2, color="0.9", label="within a factor of two")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    ax.set(xlabel="real spread (ticks)", ylabel="simulated spread (ticks)")
    ax.set_title("", loc="left")
    ax.legend()

    rank, ratio = (
        stats.spearmanr(table.real, table.simulated).statistic,
        table.simulated / table.real,
    )
    error = (1 - rank**2) / np.sqrt(len(table) - 3)
    study.claim(
        "Not in the paper: the fitted models give the stocks' real spreads",
        f"rank correlation {with_error(rank, error)}; median ratio {ratio.median():.2f}; "
        f"{ratio.between(0.5, 2).mean():.0%} within a factor of two",
        ratio.between(0.5, 2).mean() > 0.9,
        partly=rank > 0.5,
    )


if __name__ == "__main__":
    reproduction.main({NAME: make})
