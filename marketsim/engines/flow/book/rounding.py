"""Round sizes. With the chance round_share, an order takes the nearest multiple of round_size.

An order of under half that size stays as it is.
"""

import numpy as np

from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.fields import Fields
from marketsim.model import Twin


class Rounding(Fields):
    round_share: float

    round_lots: float


def configure(block: Bundle[Rounding], twin: Twin) -> None:
    block.fields.round_lots = max(round(twin.round_size / twin.lot), 1)


@inlined
def rounded(flow: Rounding, lots: float, draw: float) -> float:
    """`draw` is uniform from 0 to 1."""
    nearest = flow.round_lots * np.floor((lots + 0.25) * (1 / flow.round_lots) + 0.5)  # ties go up
    return nearest if (draw < flow.round_share) & (nearest > 0) else lots
