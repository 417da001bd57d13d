"""The stability and overlap maps, and how the revealed book vanishes at the critical line."""

import numpy as np
import pandas as pd
import reproduction

import marketsim as ms
from marketsim.model.assets import all_assets

NAME = "2-stability"
RATIOS = (0.1, 0.5, 1, 2)
EURO_STOXX = ms.Model.from_lengths(
    liquidity=4599,
    depth=1 / 2.12,
    latent_length=0.042,
    revealed_length=0.0084,
    reveal_rate=1,  # the paper gives no clock, and the maps need none
    name="Euro Stoxx",
)


def simulated_shape(seed, zeta, ticks):
    market = reproduction.market(zeta, 1, ticks, density=1000, seed=seed)
    market.run(10, trades=False)
    return ms.analysis.book_shape(market.run(20, trades=False))


def along(zetas, ratio):
    return pd.concat(ms.theory.stability_map(zeta, ratio * zeta) for zeta in zetas)


def make(study):
    points = study.size(100, 30)
    table = ms.theory.stability_map(np.geomspace(3e-3, 3, points), np.geomspace(4e-4, 8, points))
    slope_map, overlap_map, slope, critical, volume, steepness = study.panels(2, 3)
    stocks = [
        (a.latent_length / a.depth, a.revealed_length / a.depth) for a in all_assets().values()
    ]
    for ax, column in ((slope_map, "slope"), (overlap_map, "overlap")):
        ax.scatter(*zip(*stocks, strict=True), 12, "white", ec="k", zorder=2, label="108 stocks")
        ms.plots.stability_map(study.keep("map", table), ax, column, [EURO_STOXX])

    ratios = np.geomspace(1e-3, 100, 40)
    line = study.keep("line", pd.DataFrame({"ratio": ratios}))
    line["critical_zeta"] = ms.theory.critical_zeta(ratios)
    line["steepness"] = [
        along([zeta - 1e-3], ratio).slope.item() / 1e-3 for ratio, zeta in line.to_numpy()
    ]
    critical.semilogx(ratios, line.critical_zeta, color=reproduction.COLOURS[0])
    critical.set(xlabel="$l_r/l_l$", ylabel=r"$\zeta_c$")
    steepness.loglog(ratios, line.steepness, color=reproduction.COLOURS[0], label="theory")
    scale = np.interp(1, ratios, line.steepness)
    steepness.loglog(ratios, scale / ratios, "k--", label=r"$\propto l_l/l_r$")
    steepness.set(xlabel="$l_r/l_l$", ylabel=r"slope / $(\zeta_c - \zeta)$ at the line (L)")
    steepness.legend()

    gaps, exponents = np.geomspace(1e-3, 1.7, 40), []
    for ratio, colour in zip(RATIOS, reproduction.COLOURS, strict=False):
        shape = along(ms.theory.critical_zeta(ratio) - gaps, ratio)
        slope.loglog(gaps, shape.slope, color=colour, label=f"$l_r/l_l$ = {ratio}")
        volume.plot(gaps, shape.revealed_volume, color=colour, label=f"$l_r/l_l$ = {ratio}")
        exponents.append(ms.analysis.fit_power_law(gaps[:15], shape.slope[:15]).exponent)
    grid = {"zeta": [0.2, 0.5, 0.8, 1, 1.2], "ticks": [study.size(20, 8)]}
    rows = study.sweep("shape", simulated_shape, grid, study.size(8, 2))
    found = study.keep("simulated", ms.analysis.means(rows, "zeta"))
    for ax, name, unit in ((slope, "slope", "L"), (volume, "revealed_volume", "L/k²")):
        gap, error = ms.theory.critical_zeta(1) - found.zeta, found[f"{name}_error"]
        ax.errorbar(gap, found[name], error, fmt="ko", markersize=4, label="simulated, ratio 1")
        ax.set(xlabel=r"$\zeta_c - \zeta$", ylabel=f"{name.replace('_', ' ')} ({unit})")
        ax.legend(fontsize="small")
    claims(study, line, exponents)


def claims(study, line, exponents):
    still, equal = ms.theory.critical_zeta([1e-6, 1])
    study.claim(
        "ζ_c is 2 at l_r = 0 and 1.875 at l_r = l_l, and hardly depends on l_r",
        f"{still:.3f} and {equal:.5f}; {line.critical_zeta.min():.2f} at l_r = 100·l_l",
        abs(still - 2) < 1e-3 and abs(equal - 1.875) < 1e-3 and line.critical_zeta.min() > 1.7,
    )
    study.claim(
        "The slope at the mid vanishes as ζ_c − ζ",
        f"exponents {min(exponents):.3f} to {max(exponents):.3f}",
        np.allclose(exponents, 1, atol=0.02),
    )
    middle, small = (
        ms.analysis.fit_power_law(part.ratio, part.steepness).exponent
        for part in (line.query("0.1 <= ratio <= 2"), line.query("ratio < 0.01"))
    )
    study.claim(
        "That slope scales as l_l/l_r",
        f"exponent {-middle:.2f} for l_r/l_l from 0.1 to 2, but {-small:.2f} below 0.01",
        abs(middle + 1) < 0.15 and abs(small + 1) < 0.15,
        partly=abs(middle + 1) < 0.15,
    )
    calm, tense = along([0.02, equal], 1).overlap
    study.claim(
        "The latent books overlap little at small ζ, and by about 1/k at the line",
        f"density at the mid {calm:.1g} L/k at ζ = 0.02, and {tense:.2f} L/k at ζ_c",
        calm < 0.01 and 0.3 < tense < 3,
    )
    model = reproduction.market(0.35, 1, 5, engine="meanfield").model
    peak = ms.theory.stationary_book(model, np.linspace(0, 5, 501)).revealed_ask.max()
    factor = equal * (3 * equal**2 + 4 * equal - 3) / ((1 + equal) ** 2 * (8 + 3 * equal))
    formula = factor / np.e * (1 - 0.35 / equal)
    study.claim(
        "The peak density for l_r = l_l follows from the slope, linearised at the line",
        f"at ζ = 0.35 the peak is {peak:.3f} L/k, and that formula gives {formula:.3f}",
        0.5 < peak / formula < 2,
    )


if __name__ == "__main__":
    reproduction.main({NAME: make})
