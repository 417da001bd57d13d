"""Where the exchange's events and trades go: to the log, to a run's tape, and to a listener."""

import math
from typing import Any, Protocol

import numpy as np

from marketsim.base.clock import Clock
from marketsim.base.jit.bundle import Bundle
from marketsim.base.side import Side
from marketsim.base.types import Ints, Records
from marketsim.exchange import layout
from marketsim.exchange.layout import LAYOUT, NOBODY, SPARE
from marketsim.exchange.order import WITHOUT_PRICE, Ticket
from marketsim.exchange.rows import Event

EVENT_ROWS, TRADE_ROWS, MORE_TRADE_ROWS = 32_768, 2048, 16_384
KEEPS_TRADES, _PHASE = map(LAYOUT.word, ("keeps_trades", "phase"))
USED = {table: LAYOUT.word(f"{table}_used") for table in ("events", "trades")}


class Sink(Protocol):
    """Takes rows of events or of trades. They are only lent."""

    def append_block(self, block: Records) -> None: ...


class Outlets(Bundle[layout.Book]):
    """The part of `Exchange` that hands its rows over, in blocks."""

    LAYOUT = LAYOUT
    clock: Clock
    log: Sink | None = None
    _tape: Sink | None = None
    _listener: Sink | None = None

    def log_to(self, sink: Sink | None) -> None:
        self.resize(events=EVENT_ROWS if sink else 0)
        self.log, self.header["keeps_events"] = sink, sink is not None

    def tape_to(self, sink: Sink | None) -> None:
        self.flush_trades()
        self._tape = sink
        self._keep_trades_if_wanted()

    def hold_more_trades(self) -> None:
        """For a busy market, since each stop to hand them over costs hundreds of events."""
        if 0 < len(self.tables["trades"]) < MORE_TRADE_ROWS:
            self.resize(trades=MORE_TRADE_ROWS)

    def listen(self, sink: Sink) -> None:
        """From now on an engine stops after each trade, and `sink` gets it. A copy keeps it."""
        self.flush_trades()
        self._listener, self.header["wakes_on_trade"] = sink, True
        self._keep_trades_if_wanted()

    def _keep_trades_if_wanted(self) -> None:
        is_wanted = self.ints[KEEPS_TRADES] = self._tape is not None or self._listener is not None
        if is_wanted and not len(self.tables["trades"]):
            self.resize(trades=TRADE_ROWS)

    def note(self, event: Event, ticket: Ticket, lots: float | None = None) -> None:
        """Log what happens to an agent's order outside the matching."""
        if self.log:
            ticks = math.nan if ticket.kind in WITHOUT_PRICE else ticket.ticks
            party = ticket.id, ticks, lots or ticket.left, NOBODY, ticket.number
            self._append("events", (self.clock.time, *party, event, ticket.side.row, False))

    def note_status(self, event: Event, ticks: float = math.nan, lots: float = math.nan) -> None:
        """Log a change of phase, or an auction's price and volume."""
        if self.log:
            row = self.clock.time, NOBODY, ticks, lots, NOBODY, NOBODY, event, NOBODY, False
            self._append("events", row)

    def note_many(self, event: Event, side: Side, ticks: Ints, ids: Ints) -> None:
        """Log what happens to background orders of one lot outside the matching."""
        if self.log and len(ids):
            block = np.empty(len(ids), layout.EVENT)
            block[:] = (self.clock.time, 0, 0, 1, NOBODY, NOBODY, event, side.row, False, 0)
            block["order_id"], block["ticks"] = ids, ticks
            self.flush_events()
            self.log.append_block(block)

    def _append(self, table: str, row: tuple[Any, ...]) -> None:
        rows, used = self.tables[table], self.ints[USED[table]]
        rows[used] = (*row, self.ints[_PHASE]) if table == "events" else row
        self.ints[USED[table]] = used + 1
        if used + 2 * SPARE > len(rows):
            self._hand_over(table)

    def flush_events(self) -> None:
        self._hand_over("events")

    def flush_trades(self) -> None:
        self._hand_over("trades")

    def _hand_over(self, table: str) -> None:
        if used := self.ints[USED[table]]:
            for sink in (self.log,) if table == "events" else (self._tape, self._listener):
                if sink is not None:
                    sink.append_block(self.tables[table][:used])
            self.ints[USED[table]] = 0
