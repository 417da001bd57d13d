"""A crash like that of 6 May 2010, and whether a halt or another tick would have helped.

That afternoon, in a market that was already nervous, one fund sold 75,000 E-mini contracts in 20
minutes. The sale is as reported. The market's figures are rough, and its nerves are assumed.
"""

import sys
import warnings

import attrs
import matplotlib.pyplot as plt

import marketsim as ms

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 10
warnings.simplefilter("ignore", ms.MarketWarning)

twin = ms.Twin.from_statistics(
    price=1130, tick=0.25, spread=0.28, daily_volume=2e6, daily_volatility=0.05, trade_size=100
)
fewer = [attrs.evolve(each, rate=each.rate / 10, size=10 * each.size) for each in twin.populations]
twin = twin.replace(fragility=3, populations=fewer)  # fewer and larger orders are quicker to run
cases = {
    "as it was": (twin, None),
    "a pause of 5 s": (twin, ms.Halts(move=0.02, pause=5)),
    "a halt of 5 min": (twin, ms.Halts(move=0.02, pause=300)),
    "a tick of 1.00": (twin.replace(tick=1), None),
    "a fragility of 1": (twin.replace(fragility=1), None),
}
_, ax = plt.subplots(figsize=(8, 4.2), layout="constrained")
for label, (market, halts) in cases.items():
    found = ms.stress(market, "sell", 75_000, 1200, halts=halts, runs=RUNS, seed=1)
    critical, halted = found.paths[["critical_share", "halted_share"]].sum()
    print(
        f"{label:>22}: down {found.trough_bp / 100:.1f}%, {found.rebound:.0%} regained, "
        f"depth to {found.depth_ratio:.0%}, {critical:.0f} critical minutes and {halted:.0f} halted"
    )
    ax.plot(found.paths.minute + 0.5, found.paths.move_bp / 100, label=label)
ax.set(xlabel="minutes from the start of the sale", ylabel="move of the mid (%)")
ax.legend()
print("Saved", ms.plots.save(ax.figure, "may_2010.png"))
