"""The runs and the panels that the figures on impact share."""

import numpy as np
import reproduction

import marketsim as ms

SAMPLES = 200


def path(seed, engine, zeta, ratio, ticks, rate, size, wrong_side="in_place", density=2000):
    """`rate` is in units of Lω/k², and `size` of L/k². `price` is where the order trades."""
    duration = size / rate
    # The theory's book is already the stationary one of `in_place`.
    options = {"warm_up": 0} if wrong_side == "in_place" else {}
    options |= {"seed": seed, "engine": engine, "wrong_side": wrong_side, "density": density}
    market = reproduction.market(
        zeta, ratio, ticks, longest_dt=min(duration / SAMPLES, 0.1), **options
    )
    lot = market.model.lot
    order = market.add(ms.Metaorder("buy", round(size / lot) * lot, duration))
    run = market.run(duration, sample_every=duration / SAMPLES, trades=False)
    table = ms.analysis.impact_path(run, order).iloc[1:]
    # The PDE's price is the front, which lies within the level of the best ask.
    price = table.mid if engine == "meanfield" else table.quote
    return table.assign(volume=rate * table.time, price=price, lag=price - table.fair)


def measure(study, label, points, runs):
    """The PDE's paths and the simulation's, each with `*_error` columns."""
    found = []
    for engine, count in (("meanfield", 1), ("counts", runs)):
        points = [point | {"density": study.size(2000, 50)} for point in points]
        rows = study.sweep(
            f"{label}-{engine}", path, [p | {"engine": engine} for p in points], count
        )
        table = ms.analysis.means(rows, ["zeta", "rate", "time"])
        found.append(study.keep(f"{label}-{engine}", table))
    return found


def draw(ax, found, column, label, title, formula=None):
    """One colour for each ζ: the PDE as a line, and the simulation as points with their errors."""
    pde, simulated = found
    for (zeta, line), colour in zip(pde.groupby("zeta"), reproduction.COLOURS, strict=False):
        points = simulated[simulated.zeta == zeta]
        spaced = np.geomspace if column == "price" and not line.price.isna().any() else np.linspace
        points = points.iloc[np.unique(spaced(8, len(points) - 1, 9).astype(int))]
        ax.plot(line.volume, line[column], color=colour, label=f"ζ = {zeta:g}")
        error = points[f"{column}_error"]
        ax.errorbar(points.volume, points[column], error, fmt="o", color=colour, markersize=3)
        if formula:
            ax.plot(line.volume, formula[1](line), "k--", linewidth=0.8)
    ax.plot([], [], "-", color="grey", label="PDE")
    ax.plot([], [], "o", color="grey", markersize=3, label="simulation")
    if formula:
        ax.plot([], [], "k--", linewidth=0.8, label=formula[0])
    ax.set(xlabel="executed volume (L/k²)", ylabel=label, title=title)
    ax.legend(fontsize="x-small", ncols=2)


def model_of(line):
    return reproduction.market(line.zeta.iloc[0], line.ratio.iloc[0], 5, engine="meanfield").model


def frozen_book(line):
    return ms.theory.frozen_book_impact(model_of(line), line.volume)


def draw_lag_and_imbalance(panels, fast, slow):
    for number, (name, found) in enumerate((("fast", fast), ("slow", slow))):
        moved = [table[table.price > 0] for table in found]
        shares = [t.assign(lag=t.lag / t.price, lag_error=t.lag_error / t.price) for t in moved]
        draw(panels[number], shares, "lag", "(price − fair price) / impact", name)
        panels[number].set_ylim(-0.05, 1.3)
        draw(panels[number + 2], found, "imbalance", "(asks − bids) / (asks + bids)", name)
    panels[3].set_ylim(top=1.1)


def exponents(pde, since=0.1, until=1.0):
    """For each ζ, over a part of the order given as shares of its volume."""
    part = pde[(pde.volume / pde.groupby("zeta").volume.transform("max")).between(since, until)]
    fits = {zeta: ms.analysis.fit_power_law(t.volume, t.price) for zeta, t in part.groupby("zeta")}
    return np.array([fit.exponent for fit in fits.values()])


def span(values, digits=2):
    return f"{np.min(values):.{digits}f} to {np.max(values):.{digits}f}"


def claim_divergence(study, pde, case):
    line = pde[pde.zeta == pde.zeta.min()].dropna(subset="price")
    held = ms.theory.book_shape(model_of(line))["revealed_volume"]
    late = line[line.volume.between(0.85 * held, 0.95 * held)]
    exponent = ms.analysis.fit_power_law(late.volume, late.price).exponent
    study.claim(
        f"{case}: a very fast order's impact diverges as it empties the book",
        f"local exponent {exponent:.1f} at 90 % of the revealed volume",
        exponent > 1.5,
    )


def claim_lag_and_imbalance(study, fast, slow, case):
    quick, calm = (pde.groupby("zeta").last() for pde in (fast, slow))
    half = slow.groupby("zeta").nth(SAMPLES // 2).set_index("zeta")
    growth = calm.lag / half.lag / (calm.price / half.price)
    study.claim(
        f"{case}: the fair price stays behind a fast order, and follows a slow one",
        f"final gap over impact {span(quick.lag / quick.price)} when fast, "
        f"{span(calm.lag / calm.price)} when slow",
        (quick.lag / quick.price > 0.5).all() and (growth < 1).all(),
        partly=(growth < 1).all(),
    )
    study.claim(
        f"{case}: a fast order drains the asks, and a slow one leaves more asks than bids",
        f"final imbalance {span(quick.imbalance, 3)} when fast, "
        f"{span(calm.imbalance, 3)} when slow",
        (quick.imbalance < 0).all() and (calm.imbalance > 0).all(),
        partly=(quick.imbalance < 0).all(),
    )
