"""How far a market stands from a crisis.

Each run finds by bisection the least order that brings one on in its own market. The median of
those sizes then brings one on in half of the runs.
"""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy.stats import binom

from marketsim.base.result import Summarised
from marketsim.experiments.stress.minutes import (
    MINUTE,
    SAMPLING,
    are_critical,
    by_minute,
    episodes,
    near,
)
from marketsim.experiments.stress.shock import AFTER, Shock, changed
from marketsim.model import Basket

PLAUSIBLE = (0.5, 2.0)  # fragilities
LEAST, MOST, HALVINGS = 0.0025, 0.64, 7  # shares of a day's volume, found to within 2 %
PART = 5  # minutes; a run stops with the part that completes a crisis, or that follows the order


@attrs.frozen(eq=False, repr=False)
class Tipping(Summarised):
    """How large an order must be to bring on a crisis in half of the runs.

    Attributes:
        summary: `tipping_share` is that order as a share of a day's volume, with its standard
            `tipping_share_error`. `tipping_share_low` and `tipping_share_high` are the same at a
            fragility of 2 and of 0.5. A share is infinite if 64 % is not enough.
        shares: The least `share` that did it, for each `fragility` and `replica`.
        warnings: What deserves care, in sentences.
    """

    _kind = "tipping"

    summary: dict[str, Any]
    shares: pd.DataFrame
    warnings: list[str]


def fragilities(shock: Shock) -> list[float]:
    return sorted({shock.twins[shock.asset].fragility, *PLAUSIBLE})


def least_shares(shock: Shock, seed: int) -> pd.DataFrame:
    calm, shares = shock.undisturbed(seed)[shock.asset], []
    for fragility in fragilities(shock):
        fragile = attrs.evolve(shock, model=changed(shock.model, fragility=fragility))
        low, high = LEAST, MOST
        for _ in range(HALVINGS):
            share = math.sqrt(low * high)
            low, high = (low, share) if _tips(fragile, share, seed, calm) else (share, high)
        shares.append(0.0 if low == LEAST else math.inf if high == MOST else math.sqrt(low * high))
    return pd.DataFrame({"fragility": fragilities(shock), "share": shares})


def _tips(shock: Shock, share: float, seed: int, calm: pd.DataFrame) -> bool:
    twin = shock.twins[shock.asset]
    quantity = twin.lot * max(round(share * twin.daily_volume / twin.lot), 1)
    markets, _ = attrs.evolve(shock, quantity=quantity).open(seed)
    are_bad = np.empty(0, bool)
    while len(are_bad) < len(shock.minutes) - AFTER + PART and not episodes(are_bad):
        ran = markets.run(MINUTE * PART, trades=False, **SAMPLING)
        run = ran[shock.asset] if isinstance(shock.model, Basket) else ran
        are_bad = np.r_[are_bad, are_critical(by_minute(run, near(twin)), calm)]
    return bool(episodes(are_bad))


def summarise(rows: pd.DataFrame, settings: dict[str, Any]) -> Tipping:
    shares = rows[["fragility", "replica", "share"]]
    medians = shares.groupby("fragility").share.median()
    own = np.sort(shares.share[shares.fragility == settings["fragility"]])
    summary = {
        "tipping_share": float(medians[settings["fragility"]]),
        "tipping_share_error": _error_of_median(own),
        "tipping_share_low": float(medians[max(PLAUSIBLE)]),
        "tipping_share_high": float(medians[min(PLAUSIBLE)]),
    }
    doubts = []
    if not settings["fragility"]:
        doubts.append("this twin has no fragility, so a crisis comes only as its book is used up")
    if not summary["tipping_share"]:
        doubts.append(
            f"most runs have a crisis even with an order of {LEAST:.2%} of a day's volume"
        )
    return Tipping(summary | settings, shares.reset_index(drop=True), doubts)


def _error_of_median(ordered: Any) -> float:
    """From the values that hold the true median with a chance of 95 %, and the bisection's step."""
    if len(ordered) < 2:
        return math.nan
    outside = max(int(binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
    if math.isinf(ordered[-1 - outside]):
        return math.inf
    step = np.median(ordered) * math.log(MOST / LEAST) / 2**HALVINGS
    return math.hypot((ordered[-1 - outside] - ordered[outside]) / 4, step / math.sqrt(12))
