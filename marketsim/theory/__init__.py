"""What the model's equations predict, as pure functions of a `Model`."""

from marketsim.theory.impact import frozen_book_impact, frozen_book_volume, llob_impact, slow_impact
from marketsim.theory.stability import book_shape, critical_zeta, stability_map
from marketsim.theory.stationary import stationary_book

__all__ = [
    "book_shape",
    "critical_zeta",
    "frozen_book_impact",
    "frozen_book_volume",
    "llob_impact",
    "slow_impact",
    "stability_map",
    "stationary_book",
]
