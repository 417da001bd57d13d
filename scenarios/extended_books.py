"""The mean book beside its theory, for each change to the paper's model."""

import matplotlib.pyplot as plt

import marketsim as ms

plain = ms.Model.from_lengths(
    liquidity=20, depth=10, latent_length=2, revealed_length=1, reveal_rate=0.06
)
makers = plain.replace(liquidity=150, depth=1.5, revealed_diffusivity=0.24, reveal_rate=1)
investors = plain.replace(liquidity=3, depth=30, revealed_diffusivity=0.24, reveal_rate=0.01)
models = {
    "the paper's": plain,
    "power-law incentive": plain.replace(gamma=ms.PowerLaw(3)),
    "unequal rates": plain.replace(unreveal_rate=0.2),
    "finite memory": plain.replace(cancellation_rate=0.002),
    "shifted withdrawal": plain.replace(withdrawal_shift=1),
    "two populations": ms.Model.from_populations([makers, investors]),
}

figure, panels = plt.subplots(2, 3, figsize=(13, 7), layout="constrained")
for (name, model), ax in zip(models.items(), panels.flat, strict=True):
    run = ms.Market(model, seed=1, wrong_side="in_place").run(30_000, trades=False)
    print(f"{name}: {ms.analysis.distance_from_theory(run):.1%} from theory")
    ms.plots.mean_book(run, ax).set_title(name)
print("Saved", ms.plots.save(figure, "extended_books.png"))
