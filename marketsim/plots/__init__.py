"""Each function draws on the matplotlib axes it is given, or on new ones, and returns them."""

from marketsim.plots.book import mean_book
from marketsim.plots.style import save

__all__ = ["mean_book", "save"]
