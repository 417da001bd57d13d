"""What `fit_basket` returns."""

import attrs
import pandas as pd

from marketsim.base.result import Result
from marketsim.model import Basket


@attrs.frozen(kw_only=True, repr=False, eq=False)
class BasketFit(Result):
    """What `fit_basket` found. The simulated figures come from seeds that the fit did not use.

    Attributes:
        basket: The fitted `Basket`.
        correlations: A row for each pair, `first` and `second`, and each `horizon` in seconds, with
            the `recorded` and the `simulated` correlation of their mids' returns.
        gaps: For each `horizon`, the mean `recorded` and `simulated` correlation, and the mean
            `gap` between them. For scale, `halves_gap` is that between the recording's own halves.
        scores: For each `asset`, its mean `score` against its recording over fresh days in the
            basket, the same for its twin `alone`, and the standard `error` of their difference.
            `creep` is the share of its variance that has gone from jumps to tiny common steps.
        seed: The seed, which repeats the fit.
        assumed: What was assumed and not measured, in sentences.
        warnings: What deserves care, in sentences.
    """

    _kind = "basket"

    basket: Basket
    correlations: pd.DataFrame
    gaps: pd.DataFrame
    scores: pd.DataFrame
    seed: int = 0
    assumed: list[str]
    warnings: list[str]

    @property
    def name(self) -> str:
        """The basket's name."""
        return self.basket.name

    @property
    def assets(self) -> list[str]:
        """The assets' names."""
        return list(self.basket)

    def __repr__(self) -> str:
        return f"<BasketFit of {len(self.basket)} assets: gaps up to {self.gaps.gap.max():.2f}>"
