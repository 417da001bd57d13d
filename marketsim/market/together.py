"""What ties the listings of a basket to each other, besides their clock."""

import numpy as np

from marketsim.base import checks
from marketsim.base.streams import COMMON, Streams
from marketsim.market.simulation import Listing
from marketsim.model import Basket
from marketsim.model.basket import matrix_of

WORTH_A_WARNING = 0.04  # of a miss in a correlation


class CommonLuck:
    """Has each twin share in the common events. It must be made before the listings start."""

    def __init__(self, basket: Basket, listings: list[Listing], streams: Streams) -> None:
        from marketsim.engines.flow.sharing import sharing_of  # replays never load the flow

        sharing = sharing_of(basket)
        _warn_if_short(basket, sharing.reached)
        pairs = zip(listings, sharing.shares, strict=True)
        self._engines = [listing.engine for listing, share in pairs if share]
        for engine, share in zip(self._engines, filter(None, sharing.shares), strict=True):
            engine.join_basket(share, _key(streams))

    def reseed(self, streams: Streams) -> None:
        for engine in self._engines:
            engine.reseed_basket(_key(streams))


def _key(streams: Streams) -> int:
    return int(streams.generator(COMMON).integers(2**62))


def _warn_if_short(basket: Basket, reached: np.ndarray) -> None:
    wanted = matrix_of(basket)
    misses = np.triu(np.abs(wanted - reached))
    if count := np.count_nonzero(misses > WORTH_A_WARNING):
        worst = np.unravel_index(misses.argmax(), misses.shape)
        first, second = (basket.names[index] for index in worst)
        more = f", and {count - 1} more pairs miss theirs" if count > 1 else ""
        checks.warn_user(
            f"{first} and {second} will have a correlation of about {reached[worst]:.2f} in place "
            f"of {wanted[worst]:.2f}{more}. Each twin keeps its own jumps, and only twins whose "
            "news and takers come at like rates can move very closely together"
        )
