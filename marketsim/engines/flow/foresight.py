"""The coming moves of a twin's unaffected price.

The world does not depend on the book, so a copy of it can be run ahead alone. This is compiled only
for a market whose agents ask for forecasts.
"""

from bisect import bisect_right

import numpy as np

from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Floats, Records
from marketsim.engines.flow.state import flow_in
from marketsim.engines.flow.world import events

EVENTS_PER_CALL = 16_384


def of_world(memory: Memory, path: Records, end: float) -> tuple[Floats, Floats]:
    """The times from now up to `end` at which it moves, and how far."""
    memory, blocks = memory.copy(), []
    while True:
        block = np.empty((2, EVENTS_PER_CALL))
        count = _run_ahead(memory, path, end, block[0], block[1])
        blocks.append(block[:, np.flatnonzero(block[1, :count])])
        if count < EVENTS_PER_CALL:
            times, moves = np.hstack(blocks).copy()
            return times, moves


def of_path(path: Records, start: float, end: float) -> tuple[Floats, Floats]:
    """The same for any span of a followed recording."""
    first, last = (bisect_right(path["time"], time) for time in (start, end))
    rows = path[max(first - 1, 0) : last]
    moves = np.diff(rows["price"])
    return rows["time"][1:][moves != 0], moves[moves != 0]


@entry_point
def _run_ahead(memory: Memory, path: Records, end: float, times: Floats, moves: Floats) -> int:
    """A row for each of the world's events, until there is no room. Returns how many."""
    flow, count = flow_in(memory), 0
    while flow.world_due <= end and count < len(times):
        times[count], before = flow.world_due, flow.unaffected
        events.step(flow, path)
        moves[count] = flow.unaffected - before
        count += 1
    return count
