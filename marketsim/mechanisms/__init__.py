"""The physics, one process a file. A step runs them in the order of `STOCK`."""

from marketsim.mechanisms.base import Mechanism
from marketsim.mechanisms.cancellation import Cancellation
from marketsim.mechanisms.deposition import Deposition
from marketsim.mechanisms.diffusion import Diffusion
from marketsim.mechanisms.matching import Matching
from marketsim.mechanisms.revealing import Revealing

STOCK: tuple[type[Mechanism], ...] = (Diffusion, Cancellation, Deposition, Revealing, Matching)

__all__ = ["Cancellation", "Deposition", "Diffusion", "Matching", "Mechanism", "Revealing"]
