"""Where the books report: numbers orders and trades, and feeds the trade tape and the log."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.events.rows import Rows
from marketsim.events.schema import NOBODY, Event
from marketsim.events.writer import LogWriter

# An order's id and its agent's number. Either may be NOBODY.
Party = tuple[int, int]


class Journal:
    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.log: LogWriter | None = None
        self.logs_latent = False
        self.tape: Rows | None = None
        self.order_count = 0
        self.trade_count = 0
        self.traded_lots = 0.0
        self.last_ticks = math.nan

    def new_ids(self, count: int) -> NDArray[np.int64]:
        self.order_count += count
        return np.arange(self.order_count - count, self.order_count, dtype=np.int64) + 1

    def order_event(self, event: Event, party: Party, side: int, ticks: float, lots: float) -> None:
        if self.log:
            self.log.rows.append((self.now(), event, *party, side, ticks, lots, NOBODY, False))

    def background_events(
        self, event: Event, side: int, ticks: NDArray[np.int64], ids: NDArray[np.int64] | None
    ) -> None:
        if self.log and ids is not None and (self.logs_latent or event < Event.LATENT_ADD):
            self.log.rows.extend(
                len(ids),
                time=self.now(),
                event=event,
                order_id=ids,
                agent=NOBODY,
                side=side,
                ticks=ticks,
                lots=1,
                trade_id=NOBODY,
                aggressor=False,
            )

    def trade(self, side: int, ticks: float, lots: float, taker: Party, maker: Party) -> int:
        """Record one trade, whose aggressor is on `side`, and return its id."""
        self.trade_count += 1
        self.traded_lots += lots
        self.last_ticks = ticks
        now, number = self.now(), self.trade_count
        if self.tape:
            self.tape.append((now, ticks, lots, side))
        if self.log:
            self.log.rows.append((now, Event.TRADE, *taker, side, ticks, lots, number, True))
            self.log.rows.append((now, Event.TRADE, *maker, 1 - side, ticks, lots, number, False))
        return number

    def background_trades(self, trades: NDArray[Any]) -> None:
        """Record a block of trades between orders that have no ids."""
        count = len(trades)
        if self.tape:
            self.tape.append_block(trades)
        if self.log:
            both = np.repeat(trades, 2)
            is_maker = np.arange(2 * count) % 2
            self.log.rows.extend(
                2 * count,
                time=both["time"],
                event=Event.TRADE,
                order_id=NOBODY,
                agent=NOBODY,
                side=both["side"] ^ is_maker,
                ticks=both["ticks"],
                lots=both["lots"],
                trade_id=self.trade_count + 1 + np.arange(2 * count) // 2,
                aggressor=is_maker == 0,
            )
        self.trade_count += count
        self.traded_lots += float(trades["lots"].sum())
        self.last_ticks = float(trades["ticks"][-1])
