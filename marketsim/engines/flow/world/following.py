"""A followed recording sets the unaffected price, and activity too if it has trades.

Takers' sides then lean the way that the price is about to go, so they still carry information.
"""

import math

import numpy as np

from marketsim.base.jit.compiling import inlined
from marketsim.base.types import Records
from marketsim.engines.flow.world.price import Price

# Each row holds from its time on. An activity of 0 leaves the twin its own.
PATH = np.dtype(
    [(name, "f8") for name in ("time", "price", "lean", "activity", "quoting", "score")]
)
NO_PATH = np.zeros(0, PATH)


class Following(Price):
    next_row: int
    row_due: float
    lean: float  # what a unit of information adds to a taker's expected sign
    shifted: float  # by users' news


@inlined
def follow(flow: Following, path: Records) -> None:
    row = path[flow.next_row]
    flow.unaffected, flow.lean = row.price + flow.shifted, row.lean
    flow.is_price_recorded, flow.is_activity_recorded = True, row.activity > 0
    if flow.is_activity_recorded:
        flow.activity, flow.quoting, flow.busyness = row.activity, row.quoting, row.score
    flow.next_row += 1
    flow.row_due = path[flow.next_row].time if flow.next_row < len(path) else math.inf
