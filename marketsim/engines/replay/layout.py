"""The state of one run through a tape.

An *entry* is a recorded order or level. It stands in the exchange as background orders that bear
its number as their tag: one for an order, and for a level one *piece* between each two agents'
orders. Its recorded size is always the sum of three parts:

    what agents have taken  +  what has been reported as traded  +  what is still there to take

The first part is not stored. It is why size that an agent took does not come back until the
recorded size grows.
"""

from typing import Annotated

from marketsim.base.jit.bundle import Bundle, Layout, Table
from marketsim.base.jit.fields import Fields, Int8, Int32
from marketsim.base.types import Words
from marketsim.engines.impact.latent import Impact
from marketsim.engines.replay.rounding import Rounding

NO_ENTRY = -1


class Entry(Fields):
    price: int  # as recorded, before any shift
    recorded: float
    traded: float  # since the recording last gave its size
    traded_at: float
    id: int  # of one of its orders in the exchange, which is in `slot` if it is still there
    slot: Int32
    next_traded: Int32
    side: Int8
    is_listed: bool  # in the chain from `first_traded`
    is_out_of_view: bool


class Place(Fields):
    """The recorded lots that were last seen ahead of an agent's order."""

    id: int
    price: int
    ahead: float


class Player(Fields):
    now: float
    due: float
    cursor: int  # the next row, within the window of the tape
    is_unsettled: int  # an instant has ended, and `settle` has not finished with it
    events: int
    mid: float  # as recorded
    reference: float
    empty_sides: int
    has_orders: int
    is_proportional: int
    patience: float  # for how long the book may go on showing size that has traded
    has_new_book: int
    first_traded: int  # a chain of the entries that have traded
    unmet: float  # lots of the present trade that have met no order yet
    unprinted: float  # and that no agent has had; 0 between trades
    shift: int  # of every recorded price, by news and impact
    news: int
    rounding: Rounding
    rng: Annotated[Words, 4]
    impact: Impact

    entries = Table(Entry)
    places = Table(Place)


LAYOUT = Layout(Player)
player_in, entry_at, place_at = LAYOUT.header(), Player.entries.row(), Player.places.row()


class State(Bundle[Player]):
    LAYOUT = LAYOUT
