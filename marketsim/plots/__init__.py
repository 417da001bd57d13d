"""Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from marketsim.plots.book import book_shape, mean_book
from marketsim.plots.calibration import fits_on_map, fitted_book, latent_book, stability_monitor
from marketsim.plots.depth import depth_map
from marketsim.plots.facts import stylised_fact
from marketsim.plots.maps import stability_map
from marketsim.plots.paths import impact
from marketsim.plots.prices import crises, fair_gap, imbalance, volatility
from marketsim.plots.strategies import cost_against_risk, strategy_paths
from marketsim.plots.style import save

__all__ = [
    "book_shape",
    "cost_against_risk",
    "crises",
    "depth_map",
    "fair_gap",
    "fits_on_map",
    "fitted_book",
    "imbalance",
    "impact",
    "latent_book",
    "mean_book",
    "save",
    "stability_map",
    "stability_monitor",
    "strategy_paths",
    "stylised_fact",
    "volatility",
]
