"""An exponential function for inner loops. A call to the C library's would cost twice as much."""

import numpy as np

from marketsim.base.jit.compiling import inlined

REACH, STEPS = 40, 16
_AT_STEPS = np.exp(np.arange(-REACH * STEPS, REACH * STEPS + 1) / STEPS)


@inlined
def exp(x: float) -> float:
    """Right to 14 digits. Beyond ±REACH it stays as it is there, and NaN counts as −REACH."""
    x = min(x, float(REACH)) if x > -REACH else float(-REACH)
    steps = np.rint(x * STEPS)
    r = x - steps * (1 / STEPS)
    square = r * r
    tail = (1 / 24 + r * (1 / 120)) + square * (1 / 720)
    series = (1 + r) + square * ((1 / 2 + r * (1 / 6)) + square * tail)
    return _AT_STEPS[np.uint32(steps + REACH * STEPS)] * series
