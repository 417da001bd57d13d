"""The class that users' traders extend, and the stock traders."""

from marketsim.agents.base import Agent
from marketsim.agents.metaorder import Metaorder

__all__ = ["Agent", "Metaorder"]
