"""Stress: makers step back from a surprise, takers pile in, and that can feed on itself.

Every few seconds the makers look at two things. The *surprise* is the last minute's volatility over
the one that they have got used to. The *load* is the net volume that agents and panicking takers
have lately left with them. With each as a share of what they bear,

    alarm = fragility · √(surprise² + load²),    panic = 1 − 1 / alarm, or 0 below an alarm of 1.

In proportion to a side's panic, its makers quote further off, smaller and faster, and more takers
come at it. Panic rises at once and heals over minutes. Short of it, `caution` only stretches the
quotes' distances with the volatility.

Two rules keep this from being free money. Stress moves quotes away from the fair price and never
moves that price, so an overshoot is only ever offered to those who rest orders. And agents who do
rest orders in a panic calm it, so that there is less to earn from one than it costs to start.
"""

import math
from typing import Annotated

from marketsim.base.jit.bundle import Bundle
from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.types import Floats
from marketsim.engines.flow.book import quoting, stale, taking
from marketsim.engines.flow.book.sway import Sway
from marketsim.engines.flow.world.price import Price
from marketsim.engines.flow.world.takers import taker_rate
from marketsim.exchange.layout import ASKS, BIDS, Book
from marketsim.model import Twin

# In seconds.
LOOK = 5.0
MINUTE = 60.0  # the memory of the volatility and of the trend
LOAD_TIME = 600.0
HABIT_TIME = 7200.0
HEALING_TIME = 240.0

BEARABLE_SURPRISE = 8.0
BEARABLE_LOAD = 600.0  # in seconds of the usual volume
CALMING_VOLUME = 30.0  # the same; resting orders that fill so much in full panic cut it by e
OTHER_SIDE = 0.25  # the share of a panic that reaches the side that is not hit
LEAST_PANIC = 1e-3

# At a panic of 1.
RETREAT = 18.0  # in usual moves of a minute
THINNING = 0.7  # sizes fall by e to this power
HASTE = 10.0  # added to the activity of limit orders, so that even a lull brings bargain hunters
PILING_IN = 2.0  # takers added, over the usual rate of both sides
FOLLOWERS_LOAD = 1.0  # what they add to the load, over the usual volume

QUIETEST, WILDEST = 0.25, 16.0  # the variances, over the usual one, between which caution acts


class Stress(Sway, Price):
    fragility: float
    caution: float

    lot_rate: float  # the usual volume, in lots a second
    all_takers_rate: float
    calming_lots: float
    other_side: float

    fair: float
    stress_due: float
    seen_price: float
    variance: float  # of the last minute, over the twin's own
    habit: float  # the slow mean of its logarithm, where that is above 0
    usual_stretch: float
    trend: float  # in ticks
    load: float  # in lots, and above 0 if the makers have sold
    rested: float  # the lots of agents' resting orders that have filled since the last look
    panic: Annotated[Floats, 2]


def configure(block: Bundle[Stress], twin: Twin) -> None:
    flow = block.fields
    flow.lot_rate = twin.volume_rate / twin.lot
    flow.all_takers_rate = taker_rate(twin)
    flow.calming_lots, flow.other_side = CALMING_VOLUME * flow.lot_rate, OTHER_SIDE


@compiled
def switch(flow: Stress, now: float) -> None:
    """Start or stop, if the parameters have changed so. It must be stopped at first."""
    is_on = flow.fragility > 0 and flow.volatility > 0 and flow.lot_rate > 0
    if is_on != (flow.stress_due < math.inf):
        flow.stress_due = now + LOOK if is_on else math.inf
        flow.variance = flow.usual_stretch = 1.0
        flow.habit = flow.trend = flow.load = flow.rested = flow.stretch = 0.0
        flow.panic[BIDS] = flow.panic[ASKS] = 0.0
        _set_behaviour(flow)
        overlook_move(flow)


@inlined
def overlook_move(flow: Stress) -> None:
    """The move since the last look will surprise nobody, as that of a night does not."""
    flow.seen_price = _price(flow)


@inlined
def note_fills(flow: Stress, book: Book) -> None:
    """Before the impact takes them in."""
    flow.load += book.agents_took + book.agents_made
    flow.rested += abs(book.agents_made)


@compiled
def look(flow: Stress, book: Book, now: float) -> None:
    flow.stress_due = now + LOOK
    before = max(flow.panic[BIDS], flow.panic[ASKS])
    _remember(flow)
    _calm(flow, before)
    if flow.caution:
        _stretch(flow)
    surprise = math.sqrt(flow.variance * math.exp(-flow.habit)) / BEARABLE_SURPRISE
    load = flow.load / (BEARABLE_LOAD * flow.lot_rate)
    alarm = flow.fragility * math.sqrt(surprise * surprise + load * load)
    if alarm > 1 or before:
        push = load + math.copysign(surprise, flow.trend)
        _spread_panic(flow, ASKS if push > 0 else BIDS, 1 - 1 / max(alarm, 1.0))
        _set_behaviour(flow)
        for side in range(2):
            stale.choose_leavers(
                flow, book, side, (1 - 2 * side) * flow.centre - flow.retreat[side]
            )
        quoting.schedule(flow, book, now)
        taking.schedule_added(flow, book, now)


@inlined
def _price(flow: Stress) -> float:
    """Midway between the makers. The book's own mid could be steered with orders of one lot."""
    return flow.fair + (flow.retreat[ASKS] - flow.retreat[BIDS]) / 2


@inlined
def _remember(flow: Stress) -> None:
    move = _price(flow) - flow.seen_price
    flow.seen_price += move
    flow.trend += move - flow.trend * LOOK / MINUTE
    variance = (move / flow.volatility) ** 2 / LOOK
    flow.variance += (variance - flow.variance) * LOOK / MINUTE
    flow.habit += (math.log(max(flow.variance, 1.0)) - flow.habit) * LOOK / HABIT_TIME
    following = FOLLOWERS_LOAD * flow.lot_rate * (flow.panic[ASKS] - flow.panic[BIDS])
    flow.load += (following - flow.load / LOAD_TIME) * LOOK


@inlined
def _calm(flow: Stress, panic: float) -> None:
    if panic and flow.rested:
        kept = math.exp(-panic * flow.rested / flow.calming_lots)
        flow.load *= kept
        flow.variance *= kept * kept
        for side in range(2):
            flow.panic[side] *= kept
    flow.rested = 0.0


@inlined
def _stretch(flow: Stress) -> None:
    """Against its own slow mean, so that the mean spread stays as it was fitted."""
    factor = min(QUIETEST + flow.variance, WILDEST) ** (flow.caution / 2)
    flow.usual_stretch += (factor - flow.usual_stretch) * LOOK / HABIT_TIME
    flow.stretch = factor / flow.usual_stretch - 1


@inlined
def _spread_panic(flow: Stress, hit: int, panic: float) -> None:
    for side in range(2):
        healed = flow.panic[side] * (1 - LOOK / HEALING_TIME)
        flow.panic[side] = max(healed, panic if side == hit else flow.other_side * panic)
    if max(flow.panic[BIDS], flow.panic[ASKS]) < LEAST_PANIC:
        flow.panic[BIDS] = flow.panic[ASKS] = 0.0


@inlined
def _set_behaviour(flow: Stress) -> None:
    flow.haste = HASTE * max(flow.panic[BIDS], flow.panic[ASKS])
    for side in range(2):
        flow.retreat[side] = RETREAT * flow.volatility * math.sqrt(MINUTE) * flow.panic[side]
        flow.log_thinning[side] = THINNING * flow.panic[side]
        flow.panic_rate[1 - side] = PILING_IN * flow.panic[side] * flow.all_takers_rate
