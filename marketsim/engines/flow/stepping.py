"""`FlowEngine.run` and `settle`, for a compiled loop to which the engine is lent."""

from marketsim.base.clock import ROUNDING
from marketsim.base.jit.addresses import array_in, by_address
from marketsim.base.jit.bundle import Memory
from marketsim.base.jit.compiling import entry_point
from marketsim.base.types import Records
from marketsim.engines.flow import entry
from marketsim.engines.flow.state import flow_in
from marketsim.engines.flow.world.following import PATH
from marketsim.engines.link import ADVANCE, Parts, link_at, memory_in, samples_in
from marketsim.exchange.layout import book_in

_advance, _settle, _path_in = by_address(entry.advance), by_address(entry.settle), array_in(PATH)


def parts(memory: Memory, path: Records) -> Parts:
    return Parts(step, memory, path, entry.advance, entry.settle)


@entry_point
def step(address: int, action: int, time: float) -> bool:
    link = link_at(address)
    memory, exchange = memory_in(link.state), memory_in(link.exchange)
    flow, book = flow_in(memory), book_in(exchange)
    if action == ADVANCE:
        path, before = _path_in(link.rows), time * (1 - ROUNDING)
        link.taken = _advance(
            link.advance, memory, exchange, path, time, samples_in(link), link.taken, before
        )
    else:
        _settle(link.settle, memory, exchange, time)
    link.now, link.due, link.events = book.now, flow.due + flow.lag, flow.events
    return not (book.is_tight or flow.is_full)
