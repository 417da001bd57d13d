"""Impact decays to nothing in a book with a long memory, and to a permanent part without.

Usage: python scenarios/impact_decay.py [RUNS]
"""

import sys

import matplotlib.pyplot as plt

import marketsim as ms

RUNS = int(sys.argv[1]) if sys.argv[1:2] and sys.argv[1].isdigit() else 20

_, ax = plt.subplots(layout="constrained")
for rate in (0, 4e-5):
    model = ms.Model.from_lengths(
        liquidity=5, depth=8, latent_length=1, revealed_length=1, reveal_rate=0.25
    ).replace(cancellation_rate=rate)
    paths = []
    for seed in range(RUNS):
        market = ms.Market(model, seed=seed, wrong_side="in_place")
        order = market.add(ms.Metaorder("buy", quantity=1200, duration=3000))
        paths.append(ms.analysis.impact_path(market.run(20_000, sample_every=250), order))
    ms.plots.impact(paths, ax, label=f"ν = {rate:g}")
    law = ms.theory.slow_impact(model, rate=0.4, duration=3000, time=paths[0].time)
    ax.plot(paths[0].time, law, "k--", linewidth=1)
    left = sum(path.mid.iloc[-10:].mean() for path in paths) / len(paths)
    print(f"cancellation rate {rate:g}: {left:.2f} ticks are left; theory says {law[-5]:.2f}")
print("Saved", ms.plots.save(ax.figure, "impact_decay.png"))
