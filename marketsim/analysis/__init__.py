"""Measurements of runs, set beside theory."""

from marketsim.analysis.book import book_beside_theory, distance_from_theory
from marketsim.analysis.statistics import fit_power_law, means

__all__ = ["book_beside_theory", "distance_from_theory", "fit_power_law", "means"]
