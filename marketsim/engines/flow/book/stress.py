"""Stress: makers step back from a surprise, takers pile in, and that can feed on itself.

Every few seconds the makers look at two things. The *surprise* is the last minute's volatility over
the one that they have got used to. The *load* is the net volume that agents and panicking takers
have lately left with them. With each as a share of what they bear,

    alarm = fragility · √(surprise² + load²),    panic = 1 − 1 / alarm, or 0 below an alarm of 1.

In proportion to a side's panic, its makers quote further off, smaller and faster, and more takers
come at it. Panic rises at once and heals over minutes. Short of it, `caution` stretches the
quotes' distances with the volatility, and agents' trading wakes makers up as any other activity
does. Without that, a modest order would drain the book in every lull.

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
WAKING = 6.0  # the haste that agents cause, over their share of the usual volume
MOST_WAKING = 4.0
NEGLIGIBLE = 1e-3  # a panic or a haste

# At a panic of 1.
RETREAT = 18.0  # in usual moves of a minute
THINNING = 0.7  # sizes fall by e to this power
HASTE = 10.0  # the least activity of limit orders, so that even a lull brings bargain hunters
PILING_IN = 2.0  # takers added, over the usual rate of both sides
FOLLOWERS_LOAD = 1.0  # what they add to the load, over the usual volume

QUIETEST, WILDEST = 0.25, 16.0  # the variances, over the usual one, between which caution acts


class Stress(Sway, Price):
    fragility: float
    caution: float

    lot_rate: float  # the usual volume, in lots a second
    all_takers_rate: float
    calming_lots: float

    fair: float
    stress_due: float
    seen_price: float
    variance: float  # of the last minute, over the twin's own
    habit: float  # the slow mean of its logarithm, where that is above 0
    usual_stretch: float
    trend: float  # in ticks
    load: float  # in lots, and above 0 if the makers have sold
    taken: float  # by agents in about the last minute, in lots
    rested: float  # the lots of agents' resting orders that have filled since the last look
    panic: Annotated[Floats, 2]


def configure(block: Bundle[Stress], twin: Twin) -> None:
    flow = block.fields
    flow.lot_rate = twin.volume_rate / twin.lot
    flow.all_takers_rate = taker_rate(twin)
    flow.calming_lots = CALMING_VOLUME * flow.lot_rate


@compiled
def switch(flow: Stress, now: float) -> None:
    """Start or stop, if the parameters have changed so. It must be stopped at first."""
    is_on = flow.fragility > 0 and flow.volatility > 0 and flow.lot_rate > 0
    if is_on != (flow.stress_due < math.inf):
        flow.stress_due = now + LOOK if is_on else math.inf
        flow.variance = flow.usual_stretch = 1.0
        flow.habit = flow.trend = flow.load = flow.taken = flow.rested = flow.stretch = 0.0
        flow.panic[BIDS] = flow.panic[ASKS] = 0.0
        _set_behaviour(flow)
        flow.seen_price = _price(flow)
    elif flow.stress_due < now:
        resume(flow, now)


@compiled
def resume(flow: Stress, now: float) -> None:
    """After a pause, in which the makers saw no move and nobody piled in."""
    while flow.stress_due < now:
        flow.stress_due += LOOK
        _think(flow, 0.0)
    flow.seen_price = _price(flow)


@inlined
def note_fills(flow: Stress, book: Book) -> None:
    """Before the impact takes them in."""
    flow.load += book.agents_took + book.agents_made
    flow.taken += abs(book.agents_took)
    flow.rested += abs(book.agents_made)


@compiled
def look(flow: Stress, book: Book, now: float) -> None:
    move, haste = _price(flow) - flow.seen_price, flow.haste
    flow.stress_due, flow.seen_price = now + LOOK, _price(flow)
    flow.load += FOLLOWERS_LOAD * flow.lot_rate * (flow.panic[ASKS] - flow.panic[BIDS]) * LOOK
    _think(flow, move)
    if haste or flow.haste:
        _withdraw(flow, book)
        quoting.schedule(flow, book, now)
        taking.schedule_added(flow, book, now)


@compiled
def _think(flow: Stress, move: float) -> None:
    _remember(flow, move)
    _calm(flow)
    flow.stretch = _stretch(flow) if flow.caution else 0.0
    surprise = math.sqrt(flow.variance * math.exp(-flow.habit)) / BEARABLE_SURPRISE
    load = flow.load / (BEARABLE_LOAD * flow.lot_rate)
    alarm = flow.fragility * math.sqrt(surprise * surprise + load * load)
    if alarm > 1 or flow.haste or flow.taken:
        push = load + math.copysign(surprise, flow.trend)
        _spread_panic(flow, ASKS if push > 0 else BIDS, 1 - 1 / max(alarm, 1.0))
        _set_behaviour(flow)


@inlined
def _price(flow: Stress) -> float:
    """Midway between the makers. The book's own mid could be steered with orders of one lot."""
    return flow.fair + (flow.retreat[ASKS] - flow.retreat[BIDS]) / 2


@inlined
def _remember(flow: Stress, move: float) -> None:
    flow.trend += move - flow.trend * LOOK / MINUTE
    variance = (move / flow.volatility) ** 2 / LOOK
    flow.variance += (variance - flow.variance) * LOOK / MINUTE
    flow.habit += (math.log(max(flow.variance, 1.0)) - flow.habit) * LOOK / HABIT_TIME
    flow.load *= 1 - LOOK / LOAD_TIME
    flow.taken *= 1 - LOOK / MINUTE
    if flow.taken < NEGLIGIBLE * MINUTE * flow.lot_rate / WAKING:
        flow.taken = 0.0


@inlined
def _calm(flow: Stress) -> None:
    panic = max(flow.panic[BIDS], flow.panic[ASKS])
    if panic and flow.rested:
        kept = math.exp(-panic * flow.rested / flow.calming_lots)
        flow.load *= kept
        flow.variance *= kept * kept
        for side in range(2):
            flow.panic[side] *= kept
    flow.rested = 0.0


@inlined
def _stretch(flow: Stress) -> float:
    """Against its own slow mean, so that the mean spread stays as it was fitted."""
    factor = min(QUIETEST + flow.variance, WILDEST) ** (flow.caution / 2)
    flow.usual_stretch += (factor - flow.usual_stretch) * LOOK / HABIT_TIME
    return factor / flow.usual_stretch - 1


@inlined
def _spread_panic(flow: Stress, hit: int, panic: float) -> None:
    for side in range(2):
        healed = flow.panic[side] * (1 - LOOK / HEALING_TIME)
        flow.panic[side] = max(healed, panic if side == hit else OTHER_SIDE * panic)
    if max(flow.panic[BIDS], flow.panic[ASKS]) < NEGLIGIBLE:
        flow.panic[BIDS] = flow.panic[ASKS] = 0.0


@inlined
def _set_behaviour(flow: Stress) -> None:
    woken = WAKING * flow.taken / (MINUTE * flow.lot_rate) if flow.taken else 0.0
    flow.haste = min(woken, MOST_WAKING) + HASTE * max(flow.panic[BIDS], flow.panic[ASKS])
    for side in range(2):
        flow.retreat[side] = RETREAT * flow.volatility * math.sqrt(MINUTE) * flow.panic[side]
        flow.log_thinning[side] = THINNING * flow.panic[side]
        flow.panic_rate[1 - side] = PILING_IN * flow.panic[side] * flow.all_takers_rate


@inlined
def _withdraw(flow: Stress, book: Book) -> None:
    """Half of the orders that are nearer than makers now dare to be."""
    for side in range(2):
        if flow.retreat[side]:
            dared = (1 - 2 * side) * flow.centre - flow.retreat[side]
            stale.choose_leavers(flow, book, side, dared)
