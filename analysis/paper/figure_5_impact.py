"""Impact for l_r = l_l: the square root, its prefactor, and what the books do meanwhile."""

import impact_runs
import numpy as np
import reproduction

import marketsim as ms

NAME = "5-impact"
CASE = "l_r = l_l"
ZETAS = np.array([0.1, 0.35, 0.7, 1, 1.4])


def points(zetas, ticks, participation, size):
    """The rate is `participation` times J, which is ζ² in these units."""
    shared = {"ratio": 1, "ticks": ticks, "size": size}
    return [{"zeta": zeta, "rate": participation * zeta**2} | shared for zeta in zetas.tolist()]


def locally_linear(line):
    return ms.theory.llob_impact(impact_runs.model_of(line), line.rate, line.time)


def make(study):
    runs = study.size(4, 2)
    fast = impact_runs.measure(study, "fast", points(ZETAS, study.size(200, 40), 1000, 0.005), runs)
    ticks, size = study.size((16, 6), (4, 2))
    slow = impact_runs.measure(study, "slow", points(ZETAS, ticks, 0.3, size), runs)
    extreme = impact_runs.measure(study, "extreme", points(ZETAS[:3], 20, 1e5, 0.95), runs)
    panels = study.panels(4, 2)
    frozen, label = ("frozen book", impact_runs.frozen_book), "impact (1/k)"
    impact_runs.draw(panels[0], fast, "price", label, "fast: m = 1000·J", frozen)
    impact_runs.draw(panels[1], slow, "price", label, "slow: m = 0.3·J", ("LLOB", locally_linear))
    impact_runs.draw(panels[3], extreme, "price", label, "very fast and large", frozen)
    for ax in panels[:2]:
        ax.set(xscale="log", yscale="log")
    impact_runs.draw_lag_and_imbalance(panels[4:], fast, slow)

    ends = [pde.groupby("zeta").tail(1) for pde, _ in (fast, slow)]
    prefactor = (ends[0].price / np.sqrt(2 * ends[0].volume)).to_numpy()
    slow_factor = [
        row.price.item() / locally_linear(row).item() for _, row in ends[1].groupby("zeta")
    ]
    zeta = np.linspace(0.01, 1.5, 100)
    slope = (8 + 3 * zeta - 2 * zeta**2 - zeta**3) / ((1 + zeta) ** 2 * (8 + 3 * zeta))
    printed = (1 - zeta / ms.theory.critical_zeta(1)) ** -0.5
    panels[2].plot(ZETAS, prefactor, "o", color=reproduction.COLOURS[0], label="PDE, fast")
    panels[2].plot(ZETAS, slow_factor, "s", color=reproduction.COLOURS[1], label="PDE, slow")
    panels[2].plot(zeta, slope**-0.5, "k--", label="from the slope at the mid")
    panels[2].plot(zeta, printed, "k:", label=r"the paper's $(1 - \zeta/\zeta_c)^{-1/2}$")
    panels[2].set(xlabel="ζ", ylabel="impact / locally linear impact", title="prefactor")
    panels[2].legend(fontsize="small")

    quick, calm = impact_runs.exponents(fast[0]), impact_runs.exponents(slow[0])
    study.claim(
        f"{CASE}: impact grows as √Q at any ζ",
        f"exponent {impact_runs.span(quick)} when fast; when slow, {calm[0]:.2f} at ζ = 0.1 "
        f"but {calm[-1]:.2f} at 1.4",
        np.allclose([quick, calm], 0.5, atol=0.05),
        partly=np.allclose(quick, 0.5, atol=0.05),
    )
    study.claim(
        f"{CASE}: impact is the locally linear law's at small ζ, and rises with ζ",
        f"ratio {prefactor[0]:.2f} (fast) and {slow_factor[0]:.2f} (slow) at ζ = 0.1; "
        f"{prefactor[-1]:.2f} and {slow_factor[-1]:.2f} at 1.4",
        all(c[0] < 1.15 and (np.diff(c) > 0).all() for c in (prefactor, slow_factor)),
    )
    expected = np.interp(ZETAS, zeta, printed), np.interp(ZETAS, zeta, slope**-0.5)
    study.claim(
        f"{CASE}: the fast prefactor is (1 − ζ/ζ_c)^−½",
        f"{prefactor[3]:.2f} at ζ = 1, where that gives {expected[0][3]:.2f} "
        f"and the true slope at the mid {expected[1][3]:.2f}",
        np.allclose(prefactor, expected[0], rtol=0.1),
    )
    impact_runs.claim_divergence(study, extreme[0], CASE)
    impact_runs.claim_lag_and_imbalance(study, fast[0], slow[0], CASE)


if __name__ == "__main__":
    reproduction.main({NAME: make})
