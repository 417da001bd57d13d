"""Fresh takers: they come at taker_rate · activity, with a size and a side.

A size is the quantile of taker_sizes at a normal score, which has the correlation size_coupling
with activity. A side's expected sign is herding times a mean of earlier takers' signs.
"""

import math
from typing import Annotated

import numpy as np

from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Floats
from marketsim.engines.flow.world.activity import Activity
from marketsim.model import Twin
from marketsim.model.sizes import SIZE_SCORE, mean_size

# With these weights on means over these numbers of takers, the memory fades about as a power law.
MEMORY_SPANS = (4.0, 16.0, 64.0, 256.0)
MEMORY_WEIGHTS = (0.3, 0.35, 0.25, 0.1)


class Takers(Activity):
    size_coupling: float
    herding: float

    log_sizes = Table(float)
    taker_rate: float  # echoes left out

    mean_signs: Annotated[Floats, len(MEMORY_SPANS)]


log_sizes_of = Takers.log_sizes.array()


def taker_rate(twin: Twin) -> float:
    """Echoes included."""
    return twin.taker_demand * twin.volume_rate / mean_size(twin.taker_sizes, twin.lot)


def fresh_rate(twin: Twin) -> float:
    return taker_rate(twin) * (1 - twin.echo_share)


def configure(block: Bundle[Takers], twin: Twin) -> None:
    block.resize(log_sizes=len(twin.taker_sizes))
    block.tables["log_sizes"][:] = np.log(np.array(twin.taker_sizes) / twin.lot)
    block.fields.taker_rate = fresh_rate(twin)


@inlined
def begin(flow: Takers) -> None:
    for index in range(len(MEMORY_SPANS)):
        flow.mean_signs[index] = 0.0


@compiled
def log_size(flow: Takers, luck: float) -> float:
    """In lots. `luck` is a normal score."""
    table, coupling = log_sizes_of(flow), flow.size_coupling
    score = coupling * flow.busyness + math.sqrt(1 - coupling * coupling) * luck
    place = min(max(0.5 + score * (0.5 / SIZE_SCORE), 0.0), 1.0) * (len(table) - 1)
    below = int(place)
    above = min(below + 1, len(table) - 1)
    return table[below] + (place - below) * (table[above] - table[below])


@inlined
def whole_lots(lots: float) -> float:
    return max(np.floor(lots + 0.5), 1.0)


@inlined
def expected_sign(flow: Takers) -> float:
    expected = 0.0
    for index in range(len(MEMORY_SPANS)):
        expected += flow.herding * MEMORY_WEIGHTS[index] * flow.mean_signs[index]
    return expected


@inlined
def remember(flow: Takers, sign: float) -> None:
    for index in range(len(MEMORY_SPANS)):
        flow.mean_signs[index] += (sign - flow.mean_signs[index]) / MEMORY_SPANS[index]
