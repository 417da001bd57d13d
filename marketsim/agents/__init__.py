"""The classes that users' traders extend, and the stock traders."""

from marketsim.agents.by_volume import VWAP, IntoClose
from marketsim.agents.execution import Execution
from marketsim.agents.market_maker import MarketMaker
from marketsim.agents.metaorder import Metaorder
from marketsim.agents.noise_trader import NoiseTrader
from marketsim.agents.passive import PassiveExecutor
from marketsim.agents.share_of_volume import ShareOfVolume
from marketsim.market.agent import Agent

__all__ = [
    "VWAP",
    "Agent",
    "Execution",
    "IntoClose",
    "MarketMaker",
    "Metaorder",
    "NoiseTrader",
    "PassiveExecutor",
    "ShareOfVolume",
]
