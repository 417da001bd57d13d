"""The mean book beside theory, under both rules for orders revealed on the wrong side."""

import matplotlib.pyplot as plt

import marketsim as ms

model = ms.Model.from_lengths(
    liquidity=20, depth=20, latent_length=7, revealed_length=2.24, reveal_rate=0.005
)
figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

for rule, panel in zip(["in_place", "best_quote"], panels, strict=True):
    run = ms.Market(model, seed=1, wrong_side=rule).run(50_000)
    distance = ms.analysis.distance_from_theory(run)
    volume = run.trades.quantity.sum() / run.end / model.volume_rate
    print(f"{rule}: {distance:.1%} from theory; traded volume {volume:.3f} J")
    ms.plots.mean_book(run, panel).set_title(rule)

print("Saved", ms.plots.save(figure, "results/stationary_book.png"))
