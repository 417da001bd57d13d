"""The stylised facts of the plain market, and of one with news and a trader who splits orders."""

import matplotlib.pyplot as plt

import marketsim as ms

model = ms.Model.from_asset("QCOM")
figure, panels = plt.subplots(1, 5, figsize=(18, 3.6), layout="constrained")
for name in ("plain", "news and long memory"):
    market = ms.Market(model, seed=1)
    if name != "plain":
        market.add(ms.News(0.008, jump_rate=0.002, jump_size=0.15))
        market.add(ms.NoiseTrader(100, rate=0.5 * model.volume_rate / 100, memory=0.5))
    facts = ms.analysis.stylised_facts(market.run(23_400, sample_every=1))
    for ax, fact in zip(
        panels, ("tails", "signature", "signs", "spreads", "response"), strict=True
    ):
        ms.plots.stylised_fact(facts, ax, fact, label=name)
    variance, signs = facts.signature.variance, facts.signs.set_index("lag").autocorrelation
    print(f"{name}: long-lag over short-lag variance {variance.iloc[-1] / variance.iloc[0]:.2g};")
    print(f"  sign autocorrelation {signs[1]:.2f} at lag 1, and {signs[100]:.3f} at lag 100")
print("Saved", ms.plots.save(figure, "stylised_facts.png"))
