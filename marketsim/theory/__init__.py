"""What the model's equations predict, as pure functions of a `Model`."""

from marketsim.theory.impact import frozen_book_impact, frozen_book_volume, llob_impact
from marketsim.theory.stability import critical_zeta
from marketsim.theory.stationary import stationary_book

__all__ = [
    "critical_zeta",
    "frozen_book_impact",
    "frozen_book_volume",
    "llob_impact",
    "stationary_book",
]
