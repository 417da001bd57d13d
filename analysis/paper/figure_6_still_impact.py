"""Impact for l_r = 0: linear when fast; when slow, linear and then concave."""

import impact_runs
import numpy as np
import pandas as pd
import reproduction
from reproduction import with_error

import marketsim as ms

NAME = "6-still-impact"
CASE = "l_r = 0"
ZETAS = np.array([0.1, 0.35, 0.7, 1])
SLOW = 0.2  # Lω/k²


def points(zetas, ticks, rates, size):
    shared = {"ratio": 0, "ticks": ticks, "size": size}
    return [{"zeta": zeta, "rate": rate} | shared for zeta in zetas.tolist() for rate in rates]


def crossovers(pde):
    """When the exponent over a doubling of the time first falls to ¾."""
    rows = []
    for (zeta, rate), line in pde.groupby(["zeta", "rate"]):
        times = np.geomspace(line.time.iloc[0], line.time.iloc[-1] / 2, 200)
        early, late = (np.interp(factor * times, line.time, line.price) for factor in (1, 2))
        concave = times[np.log2(late / early) < 0.75] * np.sqrt(2)
        held = ms.theory.book_shape(impact_runs.model_of(line))["revealed_volume"]
        time = concave[0] if len(concave) else np.nan
        rows.append({"zeta": zeta, "rate": rate, "crossover": time, "emptying": held / rate})
    return pd.DataFrame(rows)


def make(study):
    runs, ticks = study.size(4, 2), study.size(20, 5)
    fast = impact_runs.measure(study, "fast", points(ZETAS, study.size(200, 40), [100], 0.1), runs)
    slow = impact_runs.measure(study, "slow", points(ZETAS, ticks, [SLOW], 5), runs)
    extreme = impact_runs.measure(study, "extreme", points(ZETAS[:3], 20, [1e3], 1.55), runs)
    rates = impact_runs.measure(study, "rates", points(ZETAS[:1], ticks, [0.05, 0.1, 0.4], 5), 2)
    panels = study.panels(4, 2)
    frozen, label = ("frozen book", impact_runs.frozen_book), "impact (1/k)"
    impact_runs.draw(panels[0], fast, "price", label, "fast: m = 100 Lω/k²", frozen)
    root = "√(2Q/L)", lambda line: np.sqrt(2 * line.volume)
    impact_runs.draw(panels[1], slow, "price", label, f"slow: m = {SLOW} Lω/k²", root)
    impact_runs.draw(panels[3], extreme, "price", label, "very fast and large", frozen)
    for ax in panels[:2]:
        ax.set(xscale="log", yscale="log")
    impact_runs.draw_lag_and_imbalance(panels[4:], fast, slow)

    found = study.keep("crossovers", crossovers(pd.concat([slow[0], rates[0]])))
    by_zeta, by_rate = found[found.rate == SLOW], found[found.zeta == ZETAS[0]]
    panels[2].plot(
        by_zeta.zeta, by_zeta.crossover, "o-", color=reproduction.COLOURS[0], label="PDE"
    )
    panels[2].plot(by_zeta.zeta, by_zeta.emptying, "k--", label="revealed volume / m")
    panels[2].set(xlabel="ζ", ylabel="time (1/ω)", title="crossover to concave", ylim=(0, None))
    panels[2].legend()

    early = fast[0].groupby("zeta").nth(impact_runs.SAMPLES // 4)
    ratio = early.price * (1 - early.zeta / 2) / early.volume
    linear = impact_runs.exponents(fast[0])
    study.claim(
        f"{CASE}: a fast order's impact is linear, kQ/(L·(1 − ζ/2))",
        f"exponent {impact_runs.span(linear)}; ratio to the formula {impact_runs.span(ratio)}",
        np.allclose([linear, ratio], 1, atol=0.05),
    )
    late = impact_runs.exponents(slow[0], since=0.5)
    study.claim(
        f"{CASE}: a slow order's impact turns from linear to concave, sooner at larger ζ",
        f"late exponent {impact_runs.span(late)}; crossover at {by_zeta.crossover.iloc[0]:.2g}/ω "
        f"for ζ = 0.1 and {by_zeta.crossover.iloc[-1]:.2g}/ω for ζ = 1",
        (late < 0.75).all() and by_zeta.crossover.is_monotonic_decreasing,
        partly=(late < 0.75).all(),
    )
    fit = ms.analysis.fit_power_law(by_rate.rate, by_rate.crossover)
    shares = by_zeta.crossover / by_zeta.emptying
    study.claim(
        f"{CASE}: the crossover comes at about the revealed volume over the rate",
        f"it goes as the rate to the {with_error(fit.exponent, fit.exponent_error)} at "
        f"ζ = 0.1, and is {shares.iloc[0]:.2f} of that time there, {shares.iloc[-1]:.2f} at ζ = 1",
        abs(fit.exponent + 1) < 0.25 and shares.between(1 / 3, 3).all(),
        partly=shares.between(1 / 10, 10).all(),
    )
    impact_runs.claim_divergence(study, extreme[0], CASE)
    impact_runs.claim_lag_and_imbalance(study, fast[0], slow[0], CASE)


if __name__ == "__main__":
    reproduction.main({NAME: make})
