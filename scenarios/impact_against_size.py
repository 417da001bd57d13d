"""Impact against size over two decades: at a fixed rate, and at a fixed duration.

Usage: python scenarios/impact_against_size.py [RUNS [TICKER ...]]
"""

import sys

import marketsim as ms

RUNS = int(sys.argv[1]) if sys.argv[1:2] and sys.argv[1].isdigit() else 2
TICKERS = [word for word in sys.argv[2:] if word.isupper()] or ["BAC", "INTC", "QCOM"]


def impact(seed, ticker, fixed, share):
    model = ms.Model.from_asset(ticker)
    quantity = 100 * round(share * model.volume_rate * 23_400 / 100)
    duration = 1800 if fixed == "duration" else quantity / model.volume_rate
    market = ms.Market(model, seed=seed)
    market.add(ms.Metaorder("buy", quantity, duration))
    market.run(duration, sample_every=duration, trades=False)
    return {"impact_bp": 1e4 * (market.reference_price - model.price - 0.005) / model.price}


if __name__ == "__main__":
    grid = {"ticker": TICKERS, "fixed": ["rate", "duration"]}
    rows = ms.sweep(impact, grid | {"share": [0.002, 0.006, 0.02, 0.06, 0.2]}, runs=RUNS, seed=1)
    for (ticker, fixed), table in ms.analysis.means(rows, [*grid, "share"]).groupby(list(grid)):
        fit = ms.analysis.fit_power_law(table.share, table.impact_bp, table.impact_bp_error)
        print(f"{ticker}, fixed {fixed}: exponent {fit.exponent:.2f} ± {fit.exponent_error:.2f}")
