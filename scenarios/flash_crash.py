"""Traders stop showing their orders, the book drains, one seller crashes it, and it recovers."""

import matplotlib.pyplot as plt
import pandas as pd

import marketsim as ms

model = ms.Model.from_lengths(
    liquidity=3, depth=12, latent_length=2, revealed_length=1, reveal_rate=0.06, price=1000
)
market = ms.Market(model, seed=2)
market.change(at=1500, reveal_rate=model.reveal_rate / 50, unreveal_rate=model.reveal_rate / 8)
market.change(at=4500, reveal_rate=model.reveal_rate, unreveal_rate=model.reveal_rate)
market.add(ms.Metaorder("sell", quantity=190, duration=180, start=3400))

snapshots, parts = {}, []
while market.now < 6000:
    parts.append(market.run(15, sample_every=5).prices)
    snapshots[market.now] = market.snapshot()
prices = pd.concat(parts)

for start in range(0, 6000, 1500):
    stretch = prices[prices.time.between(start, start + 1500)]
    gap = (stretch.mid - stretch.fair).abs().max()
    print(f"from {start}: {stretch.bid_volume.mean():.0f} bid, mid up to {gap:.0f} from fair")

_, ax = plt.subplots(figsize=(10, 4.2), layout="constrained")
ms.plots.depth_map(snapshots, prices, ax)
for time, label in ((1500, "orders hide"), (3400, "a seller"), (4500, "orders return")):
    ax.axvline(time, color="0.3", linestyle=":")
    ax.annotate(f" {label}", (time, 0.03), xycoords=("data", "axes fraction"))
print("Saved", ms.plots.save(ax.figure, "flash_crash.png"))
