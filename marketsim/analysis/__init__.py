"""Measurements of runs, set beside theory. Each gives a dict or a table, ready for `sweep`."""

from marketsim.analysis.book import book_beside_theory, book_shape, distance_from_theory
from marketsim.analysis.costs import execution_cost
from marketsim.analysis.crises import crisis_statistics
from marketsim.analysis.facts import stylised_facts
from marketsim.analysis.impact import impact_exponent, impact_path
from marketsim.analysis.ranges import volatility
from marketsim.analysis.samples import fair_gap, imbalance
from marketsim.analysis.statistics import fit_power_law, means

__all__ = [
    "book_beside_theory",
    "book_shape",
    "crisis_statistics",
    "distance_from_theory",
    "execution_cost",
    "fair_gap",
    "fit_power_law",
    "imbalance",
    "impact_exponent",
    "impact_path",
    "means",
    "stylised_facts",
    "volatility",
]
