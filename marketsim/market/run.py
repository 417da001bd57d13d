"""What one call to `Market.run` returns, and the times at which it samples."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from marketsim.base.clock import ROUNDING
from marketsim.base.result import Result
from marketsim.base.types import Floats, Records
from marketsim.base.unit import Unit
from marketsim.engines.crises import Crisis, crisis_table
from marketsim.engines.engine import Lacking
from marketsim.engines.recorder import Recorder
from marketsim.events.schema import SIDES
from marketsim.market.day_tables import Labels
from marketsim.model.units import Units

MAX_SAMPLES = 20_000_000
USUAL_SAMPLES = 1000


def sample_times(
    start: float, end: float, every: float | None, dt: float, with_start: bool
) -> Floats:
    """The multiples of `every` up to `end`. By default about a thousand, and the end itself."""
    if every is None:
        steps = max(1, math.ceil((end - start) / dt / USUAL_SAMPLES))
        interval = dt if steps == 1 else float(f"{dt * steps:.14g}")
        times = sample_times(start, end, interval, dt, with_start)
        if (len(times) and times.item(-1) == end) or (end == start and not with_start):
            return times
        return np.concatenate((times, (end,)))
    if (end - start) / every > MAX_SAMPLES:
        raise ValueError(
            f"sample_every = {every:g} makes over {MAX_SAMPLES:,} samples; "
            f"use {1.1 * (end - start) / MAX_SAMPLES:.2g} or more"
        )
    first = 0 if with_start else math.floor(start / every * (1 + ROUNDING)) + 1
    last = math.floor(end / every * (1 + ROUNDING))
    times = Unit(every).times(np.arange(first, last + 1, dtype=np.float64))
    if len(times) and times.item(-1) >= end * (1 - ROUNDING):
        times[-1] = end
    return times


def trade_table(raw: Records, units: Units) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "time": raw["time"],
            "price": units.price(raw["ticks"]),
            "quantity": units.volume(raw["lots"]),
            "side": pd.Index(SIDES).take(raw["side"]),
        }
    )


class Run(Result):
    """A stretch of a market's life. Each table is built when it is first asked for.

    With hours or halts, `prices`, `book` and `trades` also have the `phase` of each row, which is
    "call" for an auction's trades. With hours they have its `timestamp` too.

    Attributes:
        model: The `Model` or `Twin` as it was at the end.
        start: The time at which the stretch began, in seconds.
        end: The time at which it ended.
        events: On a twin, how many background orders were revealed or withdrawn, plus the fills.
    """

    _labels: Labels | None = None
    _kind = "run"

    def __init__(
        self,
        model: Any,
        start: float,
        end: float,
        recorder: Recorder,
        crises: list[Crisis],
        trades: Callable[[], pd.DataFrame] | None,
        model_changed: bool,
        events: int | None,
        labels: Labels | None = None,
    ) -> None:
        self._model_changed, self.events, self._labels = model_changed, events, labels
        self.model, self.start, self.end = model, start, end
        self._recorder, self._crises, self._trades = recorder, crises, trades

    @cached_property
    def prices(self) -> pd.DataFrame:
        """time, bid, ask, mid, last, fair, bid_volume, ask_volume: one row for each sample.

        The volumes are of each side's whole revealed book. A twin adds the `unaffected` price.
        """
        return self._labelled(self._recorder.prices())

    @cached_property
    def book(self) -> pd.DataFrame:
        """The best levels at each sample, if the run was given `levels`.

        The columns are time, then ask_price_1, ask_size_1, bid_price_1, bid_size_1 and so on.
        Levels that the book did not have are NaN.
        """
        if not self._recorder or not self._recorder.samples.levels.shape[2]:
            raise Lacking("this run recorded no book; pass levels, as in run(60, levels=10)")
        return self._labelled(self._recorder.book())

    def _labelled(self, samples: pd.DataFrame) -> pd.DataFrame:
        return self._labels.on_samples(samples) if self._labels else samples

    @cached_property
    def mean_book(self) -> pd.DataFrame:
        """The volume per level by signed distance from the mid, averaged over the open samples."""
        return self._recorder.mean_book()

    @cached_property
    def trades(self) -> pd.DataFrame:
        """time, price, quantity, and the aggressor's side."""
        if self._trades is None:
            raise Lacking("this run was made with trades=False, so it kept no trades")
        return self._labels.on_trades(self._trades()) if self._labels else self._trades()

    @cached_property
    def crises(self) -> pd.DataFrame:
        """start, end, side: each spell in which a side was empty. NaN if it has not ended."""
        return crisis_table(self._crises)

    def __repr__(self) -> str:
        samples = self._recorder.taken if self._recorder else len(self.prices)
        counts = f"{samples:,} samples, {len(self.crises):,} crises"
        return f"<Run from {self.start:g} to {self.end:g}: {counts}>"

    def _stored(self) -> dict[str, Any]:
        about = {name: getattr(self, name) for name in ("model", "start", "end", "events")}
        return about | {"model_changed": self._model_changed, "tables": tables_of(self)}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        tables = stored.pop("tables")
        stored.update(recorder=None, crises=None, trades=None)
        run = cls(**stored)
        vars(run).update(tables)  # as if each had been asked for
        return run


def tables_of(run: Run) -> dict[str, pd.DataFrame]:
    """Those that it has, by their names."""
    tables = {}
    for name, member in vars(Run).items():
        if isinstance(member, cached_property):
            with suppress(Lacking):
                tables[name] = getattr(run, name)
    return tables


def check_run(run: Any) -> Run:
    if not isinstance(run, Run):
        raise TypeError(f"run must be the Run that market.run returned, got {type(run).__name__}")
    return run


def model_changed(run: Run) -> bool:
    """Whether `Market.change` took effect during the run."""
    return run._model_changed
