"""What the twins of a basket share: jumps of the price, bursts, and the luck of slow swings.

Each twin works out the same *common events* from one key, so none waits for another. A common jump
has a rank, uniform up to common_jumps, and one of a table of patterns, which gives each twin a
sign. A twin lines up its own news and fresh takers of that sign by the size of their jumps, largest
first, each taking as much room as its rate. With the chance `joining` it makes the one that stands
at the rank. So large jumps come together, be they news for one twin and a taker for another.

A twin's own events run at what is left of each rate. So its law is as it is alone, and its price is
a martingale whatever is known of the others.

Unlike twins cannot move very closely in this way. A twin may then move `creep_share` of its
variance from its jumps to a *creep*: a tiny step at every common jump, with another pattern's sign.

Common events keep the market's time, so twins whose hours differ share them while both are open.
That time is cut into *spells* of three times `lag`. In `lagged_share` of them, each twin starts at
a place of its own and goes round, so twins meet the same event `lag` apart on average. Correlations
then grow with the horizon, and one twin does foretell another.
"""

import math
from statistics import NormalDist
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.addresses import by_address
from marketsim.base.jit.bundle import Bundle, Table
from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Words
from marketsim.engines.flow.world import price, takers
from marketsim.engines.flow.world.price import Price
from marketsim.model import Twin
from marketsim.model.sizes import sizes_at

NEWS, TAKER, BURST = range(3)
OWN_RATE, FIRST_BEFORE, NEXT_EVENT, CREEP, DRIFT, BEGIN, WEIGHT_OF_DAY = range(7)  # what `ask` asks
PATTERN_BITS = 12  # of a random word, one of which picks between a pattern and its opposite
PATTERNS = 2 ** (PATTERN_BITS - 1)
TOP_LUCK, LUCK_STEP, BANDS = 4.5, 0.125, 74


class Share(NamedTuple):
    """A twin's part in its basket."""

    joining: float  # the chance that it takes part in a common jump
    sympathy: float  # the same for a burst, and its weight on the common luck of slow swings
    creep_share: float
    signs: NDArray[np.int8]  # in each pattern
    common_jumps: float  # a second
    common_bursts: float
    luck_step: float  # the seconds for which one common score of a slow swing stands
    spell: float = 0.0
    lagged_share: float = 0.0
    place_in_basket: int = 0


class Band(Fields):
    """Of jumps of about one size. These are the shares that are in it, or larger."""

    news: float
    takers: float  # whose luck in size is above TOP_LUCK less a LUCK_STEP for each band


class Session(Fields):
    """One of a day's, in the seconds of the flow's own clock since the day began."""

    end: float
    lag: float  # of that clock behind the market's, on the day of time 0


class Common(Price, takers.Takers):
    joining: float  # 0 for a twin that is alone, which then makes no draw here
    sympathy: float
    common_jumps: float
    common_bursts: float
    luck_step: float
    creep_step: float  # as a share of the price
    spell: float  # seconds
    lagged_share: float
    place_in_basket: int
    common_key: int
    common_code: int  # an address
    signs = Table(np.int8)
    bands = Table(Band)
    sessions = Table(Session)  # none if it always trades

    common_rng: Annotated[Words, 4]
    luck_rng: Annotated[Words, 4]
    common_stretch: int
    common_offset: float  # of the common events' time from its own
    offset_ends: float
    joined_due: float  # of the common event that it will join, if that is its next
    crept: float  # the steps since its last event
    common_due: float  # the next common event, in their own time
    common_rank: float  # beyond common_jumps it is a burst
    common_patterns: int
    common_burst: float
    event_kind: int  # these three are the answer to NEXT_EVENT
    event_sign: float
    event_luck: float  # a normal score; or for news its size, whose mean is 1


def _answer(address: int, question: int, first: float, second: float) -> float:
    """How the answers are asked for."""
    raise NotImplementedError


_call = by_address(_answer)


def join(
    block: Bundle[Common], twin: Twin, share: Share, key: int, sessions: list[tuple[float, float]]
) -> None:
    block.resize(signs=PATTERNS, bands=BANDS, sessions=len(sessions))
    block.tables["signs"][:], block.tables["sessions"][:] = share.signs, sessions
    for name in set(Share._fields) - {"signs"}:
        block.header[name] = getattr(share, name)
    block.fields.common_key = key
    price.configure(block, twin)
    configure(block, twin)


def configure(block: Bundle[Common], twin: Twin) -> None:
    """After the price's."""
    flow, bands = block.fields, block.tables["bands"]
    if not len(bands):
        return
    lucks = TOP_LUCK - LUCK_STEP * np.arange(BANDS)
    scores = (lucks + LUCK_STEP / 2) * math.sqrt(1 - twin.size_coupling**2)
    jumps = (
        flow.information * (sizes_at(scores, twin.taker_sizes) / twin.lot) ** twin.informed_power
    )
    bands["news"] = np.maximum.accumulate(np.exp(-jumps / (flow.news_size or 1e-300)))
    bands["takers"] = [NormalDist().cdf(-luck) for luck in lucks]
    bands["takers"][0], bands[-1] = 0, (1, 1)
    flow.creep_step = twin.volatility / twin.price * math.sqrt(flow.creep_share / flow.common_jumps)
    flow.offset_ends, flow.crept = -math.inf, 0.0


@inlined
def ask(flow: Common, question: int, first: float, second: float) -> float:
    """Of `flow/common_events.py`, by its address, so that a twin alone never compiles it."""
    header = flow.anchor.ctypes.data  # type: ignore[attr-defined]
    return _call(flow.common_code, header, question, first, second)
