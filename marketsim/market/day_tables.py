"""What users see of trading days: auctions, times of day, and the phase of a table's rows."""

from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.clock import ROUNDING
from marketsim.events.reader import timestamps
from marketsim.exchange.clearing import Uncross
from marketsim.market.trading_days import TradingDays
from marketsim.model.hours import DAY, seconds_of
from marketsim.model.units import Units

AUCTION_TYPES = {"time": float, "kind": str, "price": float, "volume": float, "surplus": float}


def in_units(result: Uncross, units: Units) -> Uncross:
    price, volume, surplus = result
    return Uncross(units.price(price), units.volume(volume), units.volume(surplus))


def auction_table(days: TradingDays | None, units: Units) -> pd.DataFrame:
    auctions = days.auctions if days else []
    rows = [(each.time, each.kind, *in_units(each.result, units)) for each in auctions]
    return pd.DataFrame(rows, columns=list(AUCTION_TYPES)).astype(AUCTION_TYPES)


def time_of(time_of_day: Any, start_time: pd.Timestamp | None, now: float) -> float:
    seconds = seconds_of("time_of_day", time_of_day)
    if start_time is None:
        raise ValueError(
            "this market has no time of day; give a twin hours, such as ms.Hours('09:30-16:00')"
        )
    first = seconds - (start_time - start_time.normalize()).total_seconds()
    return first + DAY * float(np.ceil((now * (1 - ROUNDING) - first) / DAY))


class Labels:
    """Adds `phase`, and `timestamp` if the market has a time of day, to the tables of one run."""

    def __init__(self, days: TradingDays, first_trade: int) -> None:
        self._history, self._auctions = days.history, days.auctions  # these only grow
        self._changes, self._start_time = len(days.history), days.start_time
        self._first_trade = first_trade

    def on_samples(self, table: pd.DataFrame) -> pd.DataFrame:
        """A sample follows all else at its time."""
        times, phases, _ = zip(*self._history[: self._changes], strict=True)
        places = np.searchsorted(times, table["time"] * (1 + ROUNDING), "right") - 1
        return self._with(table, np.array(phases, object)[places])

    def on_trades(self, table: pd.DataFrame) -> pd.DataFrame:
        """The trades of an auction are the last thing in its call."""
        phases, first = np.full(len(table), "open", object), self._first_trade
        for auction in self._auctions:
            start, stop = auction.trades
            phases[max(start - first, 0) : max(stop - first, 0)] = "call"
        return self._with(table, phases)

    def _with(self, table: pd.DataFrame, phases: Any) -> pd.DataFrame:
        table = table.assign(phase=phases).astype({"phase": str})
        if self._start_time is not None:
            table["timestamp"] = timestamps(self._start_time, table["time"])
        return table
