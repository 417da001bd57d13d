"""An engine lent to another compiled loop, which drives it without a return to Python.

That loop calls the engine's `step` by its address, and `step` calls the engine's usual entry points
by theirs. So no engine is compiled twice. Times are the market's.
"""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np

from marketsim.base.jit import addresses
from marketsim.base.jit.addresses import Span, array_at, span_of
from marketsim.base.jit.bundle import Bundle, Layout, Memory
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Ints, Records
from marketsim.engines.recorder import Recorder, Samples

ADVANCE, SETTLE = range(2)  # as `Engine.run` and `Engine.settle`


class Link(Fields):
    step: int
    advance: int
    settle: int
    state: Span
    exchange: Span
    rows: Span
    samples: Annotated[Ints, 4]  # where each array of `Samples` starts
    shape: Annotated[Ints, 5]  # how many samples, columns, levels, books and bins
    taken: int
    now: float  # of its latest event
    due: float
    events: int  # any count that grows with its work


class Parts(NamedTuple):
    """`advance` takes the two blocks, the rows and then as `engines/flow/entry.py`'s does."""

    step: Callable[[int, int, float], bool]
    state: Memory
    rows: Records
    advance: Any
    settle: Any = None  # takes the two blocks and the time


def step(link: int, action: int, time: float) -> bool:
    """How each engine's is called. False if it stopped for room, which Python must then make."""
    raise NotImplementedError


LAYOUT = Layout(Link)
link_at, call_step = addresses.header_at(LAYOUT), addresses.by_address(step)
memory_in = addresses.array_in(np.uint8)
_line_at, _grid_at, _cube_at = (array_at(float, dimensions) for dimensions in (1, 2, 3))
_machine_code: dict[Any, int] = {}


@inlined
def samples_in(link: Link) -> Samples:
    starts, shape = link.samples, link.shape
    return Samples(
        _line_at(starts[0], (shape[0],)),
        _grid_at(starts[1], (shape[0], shape[1])),
        _cube_at(starts[2], (shape[0], 4, shape[2])),
        _grid_at(starts[3], (shape[3], shape[4])),
    )


def _address(function: Any, *arrays: Any) -> int:
    if function not in _machine_code:
        _machine_code[function] = addresses.address_of(function, *arrays) if function else 0
    return _machine_code[function]


class Linked(Bundle[Link]):
    """It holds addresses, so it is never copied. Call `point` whenever a block may have moved."""

    LAYOUT = LAYOUT

    def __init__(self) -> None:
        super().__init__()
        self.address = self.memory.ctypes.data
        self._held: tuple[Any, ...] = (None,) * 4

    def point(self, parts: Parts, exchange: Memory, recorder: Recorder) -> None:
        held = parts.state, exchange, parts.rows, recorder.samples
        if all(new is old for new, old in zip(held, self._held, strict=True)):
            return
        self._held, header, samples = held, self.header, recorder.samples
        header["step"], header["advance"] = _address(parts.step), _address(parts.advance, *held)
        header["settle"] = _address(parts.settle, parts.state, exchange)
        header["state"], header["exchange"], header["rows"] = map(span_of, held[:3])
        header["samples"] = [array.ctypes.data for array in samples]
        header["shape"] = *samples.values.shape, samples.levels.shape[2], *samples.book_sum.shape
