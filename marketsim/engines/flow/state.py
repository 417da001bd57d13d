"""The flow engine's state, in ticks, lots and seconds: every mechanism's, in one block.

A mechanism's field that has the name of a twin's parameter is filled in here. Each source of events
has its next time drawn already, so where a run is cut cannot change it.
"""

import math
from importlib import import_module
from typing import Any

import attrs

from marketsim.base.jit.bundle import Bundle, Layout
from marketsim.base.jit.fields import dtype_of
from marketsim.engines.flow.book import quoting, rounding, stress
from marketsim.engines.flow.book.requoting import Requoting
from marketsim.engines.flow.own_clock import Clocked
from marketsim.engines.flow.world import activity, common, days, price, swings, takers
from marketsim.engines.flow.world.events import World
from marketsim.engines.impact import sizing
from marketsim.engines.impact.latent import Impact
from marketsim.model import Twin

# The mechanisms that work something out from the parameters.
CONFIGURED = (activity, swings, takers, price, common, days, quoting, rounding, stress)


class Flow(stress.Stress, Requoting, World, Clocked):
    first_price: float  # until it has begun, with a warm-up that starts at `now`
    due: float
    others_due: float  # the first event that is not a reveal or a withdrawal
    reference: float  # the mid, or the last one that was defined
    empty_sides: int
    impact: Impact


LAYOUT = Layout(Flow)
flow_in = LAYOUT.header()
_FIELDS = dtype_of(Flow).names or ()
_COPIED = [each for each in attrs.fields(Twin) if each.name in _FIELDS]


class FlowBlock(Bundle[Flow]):
    LAYOUT = LAYOUT

    def __init__(self, twin: Twin) -> None:
        super().__init__(populations=len(twin.populations))
        self.make_room(int(1.5 * max(quoting.resting_orders(twin))) + 64)
        self.configure(twin)
        self.fields.impact.due = math.inf

    def make_room(self, room: int) -> None:
        """For this many members of each population."""
        count = len(self.tables["populations"])
        old = self.tables["members"].reshape(count, -1)
        self.resize(members=count * room, leaving=count * room)
        self.tables["members"].reshape(count, room)[:, : old.shape[1]] = old
        self.fields.room, self.fields.is_full = room, False

    def grow_if_full(self) -> None:
        if self.header["is_full"]:
            self.make_room(2 * self.fields.room)

    def configure(self, twin: Twin) -> None:
        """Take a twin's rates. The times that were drawn with earlier ones must be drawn again."""
        for each in _COPIED:
            unit = twin.tick if each.metadata["in_price"] else 1
            self.header[each.name] = getattr(twin, each.name) / unit
        for mechanism in CONFIGURED:
            mechanism.configure(self, twin)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.fields.joining:
            import_module("marketsim.engines.flow.common_events").connect(self)

    def size_impact(self, twin: Twin, makers: sizing.Makers) -> None:
        """Until this is called, agents' trades move nothing."""
        sizing.size(
            self.fields.impact,
            makers,
            volatility=twin.volatility / twin.tick,
            volume_rate=twin.volume_rate / twin.lot,
            prefactor=twin.impact_prefactor,
            crossover=twin.impact_crossover,
        )


def event_rate(twin: Twin) -> float:
    """About how many events a second the engine goes through."""
    quotes = 4 * sum(each.rate for each in twin.populations)
    return quotes + takers.taker_rate(twin) + twin.news_rate + 1 / twin.burst_time
