"""Buy 1 % of a day's volume of BAC in half an hour, and watch the price."""

import matplotlib.pyplot as plt
import pandas as pd

import marketsim as ms

model = ms.Model.from_asset("BAC")
quantity, duration = 156_200, 1800
paths = []
for seed in range(10):
    market = ms.Market(model, seed=seed)
    arrival = market.mid
    buyer = market.add(ms.Metaorder("buy", quantity, duration))
    prices = market.run(2 * duration, sample_every=60).prices
    paths.append(pd.DataFrame({"time": prices.time, "bp": (prices.mid / arrival - 1) * 1e4}))
    print(f"seed {seed}: paid {(buyer.average_price / arrival - 1) * 1e4:.1f} bp over the mid")

mean = ms.analysis.means(pd.concat(paths), by="time")
during = mean.time[mean.time <= duration]
law = ms.theory.llob_impact(model, quantity / duration, during) / model.price * 1e4

figure, panel = plt.subplots(layout="constrained")
panel.errorbar(mean.time / 60, mean.bp, mean.bp_error, label="mid, mean of 10 runs")
panel.plot(during / 60, law, "k--", label="locally linear law")
panel.set(xlabel="time (min)", ylabel="impact (bp)")
panel.legend()
print("Saved", ms.plots.save(figure, "results/metaorder.png"))
