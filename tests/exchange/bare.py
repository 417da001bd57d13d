"""A market with no background, whose prices are ticks near 100 and whose quantities are lots."""

import math
from unittest import mock

import marketsim as ms
from marketsim.engines import choice
from marketsim.engines.engine import Engine
from marketsim.engines.recorder import REVEALED, Recorder
from marketsim.exchange.venue import LAST
from marketsim.model.hours import timetable_of
from marketsim.model.units import Units

PRICE = 100


class Bare(Engine):
    """It notes what it is told of the phases."""

    name, due = "flow", math.inf

    def __init__(self, model, name, clock, streams, options):
        super().__init__(Units(model), 1.0, clock, streams)
        self.model, self.told = model, []
        self.timetable = timetable_of(model, options.hours, options.start)

    def reference(self):
        last = self.exchange.floats[LAST]
        return PRICE if math.isnan(last) else last

    def recorder(self, times, levels):
        return Recorder(self.units, times[:0], levels, REVEALED, 1)

    def settings(self):
        return {}

    def call_begins(self, kind, ends):
        self.told.append((self.clock.time, "call_begins", kind, ends))

    def call_ends(self, kind):
        self.told.append((self.clock.time, "call_ends", kind))

    def opens(self, occasion):
        self.told.append((self.clock.time, "opens", occasion))

    def closes(self, occasion, until):
        self.told.append((self.clock.time, "closes", occasion, until))

    def do_nothing(self, *_):
        pass

    fair = reference
    start = run = take_samples = settle = move_fair_price = changed = adopt = do_nothing


def bare_market(**options):
    with mock.patch.object(choice, "create", Bare):
        return ms.Market(ms.Twin(price=PRICE, tick=1, lot=1), seed=1, **options)
