"""Without news the price mean-reverts. With news it diffuses, at the volatility asked for.

Usage: python scenarios/news.py [DAYS]
"""

import sys

import marketsim as ms

DAYS = int(sys.argv[1]) if sys.argv[1:2] and sys.argv[1].isdigit() else 10

model = ms.Model.from_asset("BAC")
asked = 0.015 * model.price / 23_400**0.5  # 1.5 % a day, in dollars per √second

for volatility, days in ((0, 1), (asked, DAYS)):
    market = ms.Market(model, seed=1)
    market.add(ms.News(volatility))
    mid = market.run(days * 23_400, sample_every=60, trades=False).prices.mid
    measured = {lag: mid.diff(lag).std() / (60 * lag) ** 0.5 for lag in (1, 10, 60)}
    shares = ", ".join(f"{sigma / asked:.2f} over {lag} min" for lag, sigma in measured.items())
    print(f"news of {volatility / asked:.0f} × 1.5 % a day gives {shares}")
