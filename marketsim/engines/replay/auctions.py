"""A replay's auctions, which the exchange holds with the agents' orders in them.

Where a call's orders were recorded, the tape plays them and they make the auction. Otherwise the
recorded book is set aside, and latent orders stand in that cross at the recorded price and volume.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from marketsim.base.clock import Call
from marketsim.base.jit.compiling import Typed
from marketsim.base.side import SIDES
from marketsim.base.streams import WORLD, Streams
from marketsim.engines.calls import orders
from marketsim.engines.calls.calling import Calling
from marketsim.engines.calls.curves import Liquidity
from marketsim.engines.engine import Engine
from marketsim.engines.impact import fills, latent
from marketsim.engines.replay import calls_entry
from marketsim.engines.replay.layout import State
from marketsim.exchange.layout import HIDDEN, NOBODY, SHOWN

CALLS = 3  # the key of the calls' streams, within the world's
JUST_BEFORE = 5e-7  # seconds
_calls = Typed(calls_entry)


class Auction(NamedTuple):
    """As recorded. An engine is handed them in seconds, ticks and lots."""

    start: float  # of its call
    time: float
    kind: str
    price: float
    volume: float
    has_orders: bool


class Auctions:
    """Its engine hands on the exchange's changes of phase."""

    def __init__(
        self, engine: Engine, state: State, recorded: list[Auction], streams: Streams
    ) -> None:
        self._engine, self._state, self._recorded = engine, state, recorded
        self.streams = streams
        self._number = -1  # of the auction whose call began last
        self._calling: Calling | None = None
        self._has_ended = False  # and nothing has been done about it yet

    def call_begins(self, ends: float) -> None:
        self._number += 1
        auction, exchange = self._recorded[self._number], self._engine.exchange
        if auction.has_orders:
            return
        slots = np.concatenate([exchange.slots(side) for side in SIDES])
        slots = slots[exchange.tables["orders"]["owner"][slots] == NOBODY]
        _calls.mark_traded(self._state.memory, exchange.memory, slots[::-1].copy())
        orders.withdraw_all(exchange)
        rng = self.streams.generator(WORLD, CALLS, self._number)
        self._calling = Calling(exchange, ends, auction.volume, self._liquidity, rng)

    def call_ends(self) -> None:
        if self._calling:
            self._calling.finish()
        else:
            self._take_back_impact()
        price = self._recorded[self._number].price + self._state.fields.shift
        self._engine.exchange.header["auction_reference"] = round(price)
        self._calling, self._has_ended = None, True

    def phase_changes(self, next_row: float) -> None:
        """After an auction, the recording takes over again with its next row."""
        if not self._has_ended:
            return
        engine, player, auction = self._engine, self._state.fields, self._recorded[self._number]
        if auction.has_orders:
            self._note_fills(auction.price)
        elif next_row < math.inf:
            time = max(next_row - JUST_BEFORE, engine.clock.time)
            engine.clock.call_at(time, Call(orders.withdraw_all, (engine.exchange,)))
        # What agents paid is measured from the recorded price, and not from the last mid.
        self._has_ended, mid, player.mid = False, player.mid, auction.price
        engine.settle()
        self._state.fields.mid = mid

    def _note_fills(self, price: float) -> None:
        """The recording will take the same fills from its orders, which must not count twice."""
        entries = self._state.tables["entries"]
        left = self._engine.exchange.tables["orders"][entries["slot"]]
        left = np.where(left["id"] == entries["id"], left["left"], 0.0)
        has_crossed = (entries["price"] - price) * (1 - 2 * entries["side"]) >= 0
        entries["traded"][has_crossed] = (entries["recorded"] - left)[has_crossed]

    def _take_back_impact(self) -> None:
        """Orders against the agents' impact undo it first, as they would in the open market.

        Otherwise an agent could push the thin market, and trade back in a deep auction at a gain.
        """
        exchange, player = self._engine.exchange, self._state.fields
        if not (ticks := player.shift - player.news):
            return
        way, table = -1 if ticks > 0 else 1, exchange.tables["orders"]
        mine = table[[ticket.slot for ticket in exchange.tickets.values()]]
        price = self._recorded[self._number].price + player.shift
        is_against = (1 - 2 * mine["side"] == way) & (way * (mine["price"] - price) >= 0)
        mine = mine[is_against & np.isin(mine["place"], (SHOWN, HIDDEN))]
        if lots := float(np.sum(mine["left"] + mine["reserve"])):
            impact = copy.deepcopy(self._state).fields.impact
            latent.trade(impact, way * lots, 0.0)
            player.rounding.ticks = math.floor(fills.moved(impact) + player.rounding.offset)
            self._engine.make_room()
            _calls.shift(self._state.memory, exchange.memory, self._engine.clock.time)

    def _liquidity(self, volume: float) -> Liquidity:
        """An auction's price answers an order even in a replay that has no impact."""
        replay, player = self._engine.model, self._state.fields
        impact = player.impact if player.impact.area_per_lot else State().fields.impact
        unaffected = self._recorded[self._number].price + player.news
        return Liquidity(
            fair=unaffected + fills.moved(player.impact),
            unaffected=unaffected,
            volume=volume,
            daily_volume=replay.daily_volume / replay.lot,
            makers=replay.size_impact(impact).density,
            impact=impact,
        )
