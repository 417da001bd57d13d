"""Stationary books at ζ = 0.35, and the locally linear limit."""

import numpy as np
import reproduction
from reproduction import with_error

import marketsim as ms

NAME = "1-books"
CASES = [(0.35, 0), (0.35, 0.32), (0.35, 1), (0.05, 1)]
SERIES = {"revealed": "revealed", "latent": "latent, own side", "latent_opposite": "latent, other"}


def mean_book(seed, zeta, ratio, ticks, engine, steps):
    market = reproduction.market(zeta, ratio, ticks, seed=seed, engine=engine, levels=20 * ticks)
    market.run(steps * market.dt / 4, trades=False)  # time to drift from the theory's book
    run = market.run(steps * market.dt, trades=False)
    book = ms.analysis.book_beside_theory(run).query("distance < 4")
    return book.assign(misfit=ms.analysis.distance_from_theory(run))


def make(study):
    ticks = study.size(100, 20)
    found = {}
    for engine, steps, runs in (
        ("counts", 15 * ticks**2, study.size(4, 2)),
        ("meanfield", ticks**2, 1),
    ):
        shared = {"ticks": ticks, "engine": engine, "steps": steps}
        grid = [{"zeta": zeta, "ratio": ratio} | shared for zeta, ratio in CASES]
        rows = study.sweep(engine, mean_book, grid, runs)
        found[engine] = study.keep(engine, ms.analysis.means(rows, ["zeta", "ratio", "distance"]))

    for ax, (zeta, ratio) in zip(study.panels(2, 2), CASES, strict=True):
        book, pde = (t[(t.zeta == zeta) & (t.ratio == ratio)] for t in found.values())
        dots = pde.iloc[:: ticks // 10]
        for (name, label), colour in zip(SERIES.items(), reproduction.COLOURS, strict=False):
            error = book[f"{name}_error"]
            reproduction.band(
                ax, book.distance, book[name], error, colour, linewidth=4, label=label
            )
            (formula,) = ax.plot(book.distance, book[f"{name}_theory"], "k--", linewidth=1)
            (marks,) = ax.plot(dots.distance, dots[name], "o", mfc="white", mec="k", markersize=3)
        formula.set_label("formula")
        marks.set_label("PDE")
        ax.set(xlim=(0, 4), ylim=(0, 1.3), title=f"ζ = {zeta}, $l_r/l_l$ = {ratio}")
        ax.set(xlabel="distance from the mid (1/k)", ylabel="density (L/k)")
        if zeta == 0.35:
            misfit, error = 100 * book.misfit.iloc[0], 100 * book.misfit_error.iloc[0]
            study.claim(
                f"The simulated book matches theory at l_r/l_l = {ratio}",
                f"distance {with_error(misfit, error)} %; PDE {pde.misfit.iloc[0]:.4%}",
                misfit < 5,
            )
        else:
            total = book.latent + book.revealed
            ax.plot(book.distance, total, color=reproduction.COLOURS[3], label="latent + revealed")
            misfit = np.linalg.norm(total - book.distance) / np.linalg.norm(book.distance)
            study.claim(
                "For ζ ≪ 1 the two books add up to the linear L·ξ",
                f"distance {misfit:.2%} at ζ = {zeta}",
                misfit < 0.02,
            )
        ax.legend(loc="upper right", fontsize="small")


if __name__ == "__main__":
    reproduction.main({NAME: make})
