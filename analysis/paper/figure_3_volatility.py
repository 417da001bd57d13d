"""The volatility of the trade price and of the fair price, as the reveal rate falls."""

import reproduction
from reproduction import with_error

import marketsim as ms

NAME = "3-volatility"
ZETAS = [0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.4, 1.55, 1.7]
ESTIMATORS = {"parkinson": ("Parkinson", "o-"), "rogers_satchell": ("Rogers-Satchell", "s--")}
WINDOW = 400  # steps


def variances(seed, zeta, ratio, windows, wrong_side):
    """σ²/D_l, so that it is ω that changes with ζ. The trade price is the mid, as in the paper."""
    market = reproduction.market(zeta, ratio, 10, density=2, seed=seed, wrong_side=wrong_side)
    window = WINDOW * market.dt
    market.run(20 * window, trades=False)
    run = market.run(windows * window, sample_every=market.dt, trades=False)
    found = {price: ms.analysis.volatility(run, window, price) for price in ("mid", "fair")}
    return {
        f"{price}_{name}": found[price][name] ** 2 / market.model.latent_diffusivity
        for price in found
        for name in ESTIMATORS
    } | {
        "ratio_to_fair": (found["mid"]["parkinson"] / found["fair"]["parkinson"]) ** 2,
        "spread": (run.prices.ask - run.prices.bid).mean() / market.model.tick,
        "crisis_share": ms.analysis.crisis_statistics(run)["share"],
    }


def make(study):
    grid = {"zeta": ZETAS, "ratio": [1, 0], "wrong_side": ["in_place"]}
    rows = study.sweep(
        "all", variances, grid | {"windows": [study.size(200, 10)]}, study.size(8, 2)
    )
    table = study.keep("variances", ms.analysis.means(rows, ["ratio", "zeta"]))
    equal, still = (table[table.ratio == ratio].set_index("zeta") for ratio in (1, 0))
    for ax, found, title in zip(study.panels(1, 2), (equal, still), ("l_l", "0"), strict=True):
        for price, label, colour in zip(
            ("mid", "fair"), ("trade", "fair"), reproduction.COLOURS, strict=False
        ):
            for name, (estimator, line) in ESTIMATORS.items():
                mean, error = found[f"{price}_{name}"], found[f"{price}_{name}_error"]
                text = f"{label} price, {estimator}"
                ax.errorbar(found.index, mean, error, fmt=line, color=colour, ms=4, label=text)
        ax.set(yscale="log", ylim=(1e-4, 30), xlabel="ζ", ylabel="σ² ($D_l$)")
        ax.set_title(f"$l_r = {title}$")
        ax.legend(fontsize="small", loc="upper left")

    def at(found, zeta, name):
        return with_error(found[name][zeta], found[f"{name}_error"][zeta])

    study.claim(
        "At small ζ the trade price is as volatile as the fair price",
        f"ratio of variances {at(equal, 0.2, 'ratio_to_fair')} at ζ = 0.2",
        abs(equal.ratio_to_fair[0.2] - 1) < 0.5,
    )
    study.claim(
        "The trade price's volatility diverges at the critical line",
        f"the ratio is {at(equal, 1.7, 'ratio_to_fair')} at ζ = 1.7; the rise is steep but smooth",
        equal.ratio_to_fair[1.7] > 30,
    )
    study.claim(
        "The fair price's volatility falls slightly near the line",
        f"σ²/D_l is {at(equal, 0.2, 'fair_parkinson')} at ζ = 0.2 "
        f"and {at(equal, 1.7, 'fair_parkinson')} at 1.7",
        0.5 < equal.fair_parkinson[1.7] / equal.fair_parkinson[0.2] < 1,
        partly=equal.fair_parkinson[1.7] < equal.fair_parkinson[0.2],
    )
    study.claim(
        "With l_r = 0 the trade price is calmer",
        f"σ²/D_l at ζ = 1.4 is {at(still, 1.4, 'mid_parkinson')}, "
        f"against {at(equal, 1.4, 'mid_parkinson')}",
        (still.mid_parkinson < equal.mid_parkinson).all(),
    )


if __name__ == "__main__":
    reproduction.main({NAME: make})
