"""What the stock mechanisms use."""

from typing import Protocol

from marketsim.engines.lattice.books.latent import LatentBook
from marketsim.engines.lattice.books.revealed import RevealedBook
from marketsim.engines.mechanism import Mechanism as Mechanism
from marketsim.model import Model


class Books(Protocol):
    """What the stock mechanisms use of a `Market`."""

    @property
    def model(self) -> Model: ...

    @property
    def latent(self) -> LatentBook: ...

    @property
    def revealed(self) -> RevealedBook: ...
