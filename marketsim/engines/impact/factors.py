"""Cross-impact: a latent book for each common factor of a basket, beside each asset's own.

A fill trades in each factor's book with the same weight with which that book moves the asset's
price. So cross-impact is symmetric in money, and no book gives back more than was put in (Schneider
and Lillo, 2019). An asset's own book makes way for the factors' share of its impact, and a fill's
limit, from `fills`, is split in the same shares.

A factor's book is sized on its *leader*, the asset whose impact it is the largest share of. That is
the most liquid, unless that one hardly loads on the factor. A factor's price is in each asset's
standard deviations, and its lots are money at risk.
"""

import math
from typing import Annotated, Any

import numpy as np

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Floats
from marketsim.engines.impact import fills, latent
from marketsim.engines.impact.latent import Impact

MAX_FACTORS = 4
LEAST_EXPLAINED = 0.03  # a further factor must add this much to the correlation of some pair
MOST_LENT = 0.9  # of an asset's impact
ROUNDS = 50


class Exposure(Fields):
    """Of an asset to each factor."""

    worth: float  # of one tick on one lot, in money
    weights: Annotated[Floats, MAX_FACTORS]  # its ticks for each unit of the factor's price
    shares: Annotated[Floats, MAX_FACTORS]  # of its impact


@compiled
def absorb(factor: Impact, index: int, exposure: Exposure, own: Impact, now: float) -> None:
    """The fills that an asset's own book has passed on."""
    weight = exposure.weights[index]
    if not weight:
        return
    latent.catch_up(factor, now)
    for kind in range(2):
        lots = own.passed[kind, 0]
        if lots:
            room = exposure.shares[index] * own.passed[kind, 1] / weight
            fills.trade(factor, lots * exposure.worth * weight, factor.shift + room)


@inlined
def forget_passed(own: Impact) -> None:
    own.has_passed = False
    for kind in range(2):
        own.passed[kind, 0] = own.passed[kind, 1] = 0.0


def loadings_in(correlation: Floats) -> Floats:
    """[asset, factor]: the fewest factors that give the correlations, by principal axes."""
    others = correlation - np.eye(len(correlation))
    loadings = np.zeros((len(others), 0))
    for count in range(1, min(MAX_FACTORS, len(others) - 1) + 1):
        left = others - loadings @ loadings.T
        if np.abs(left - np.diag(np.diag(left))).max() <= (LEAST_EXPLAINED if count > 1 else 0):
            break
        explained = np.abs(others).max(axis=1)
        for _ in range(ROUNDS if len(others) <= 100 else ROUNDS // 10):
            variances, mixes = np.linalg.eigh(others + np.diag(explained))
            loadings = mixes[:, -count:] * np.sqrt(np.maximum(variances[-count:], 0))
            explained = np.minimum((loadings**2).sum(axis=1), 1)
    loadings[np.abs(loadings) < 1e-6] = 0
    return loadings[:, loadings.any(axis=0)]


def size(
    owns: list[Any], volatilities: Floats, worths: Floats, loadings: Floats, strength: float
) -> tuple[dict[str, Floats], Floats, Floats]:
    """From the assets' own books, and their volatilities in ticks.

    Returns the fields of the factors' books, and each asset's weights and shares.
    """
    area_per_lot, makers, diffusivity = (
        np.array([getattr(own, name) for own in owns])
        for name in ("area_per_lot", "makers", "diffusivity")
    )
    # In a factor's units: the price goes as the root of twice `soft` lots, or as `linear` lots.
    soft = area_per_lot / (worths * volatilities**3)
    linear = area_per_lot / (makers * worths * volatilities**2)
    pulls = np.abs(loadings) ** 1.5 / np.sqrt(soft)[:, None]
    leaders, factors = pulls.argmax(axis=0), np.arange(loadings.shape[1])
    leading = np.abs(loadings[leaders, factors])
    shares = pulls / pulls[leaders, factors] * strength * leading**2
    shares *= min(1, MOST_LENT / shares.sum(axis=1).max())
    gain = shares[leaders, factors] / leading  # of a factor's price over its leader's
    factor_soft = gain**2 * soft[leaders] / leading
    # Small trades in a thick book must not move the factor further than the leader's do.
    thickest = (loadings**2 / linear[:, None]).max(axis=0)
    factor_linear = shares[leaders, factors] / thickest
    books = {
        "area_per_lot": factor_soft,
        "makers": factor_soft / factor_linear,
        "diffusivity": gain**2 * diffusivity[leaders] / volatilities[leaders] ** 2,
        "due": np.full(len(factors), math.inf),
    }
    return books, loadings * volatilities[:, None], shares
