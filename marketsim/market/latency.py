"""An agent's `latency` when it is more than one number: a distribution, a function or a series.

Draws come from streams of their own, so they leave the agent's `rng` as it was.
"""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.streams import LATENCY, Streams
from marketsim.base.types import Floats

BLOCK = 256  # draws from a distribution at a time, since each call of SciPy's is slow
SECOND = pd.Timedelta(1, "s")


def checked(latency: Any) -> Any:
    """A number as a float, and anything else as it was given."""
    if isinstance(latency, Real):
        return checks.non_negative("latency", latency)
    if not (hasattr(latency, "rvs") or callable(latency)):
        _recorded(latency, None)
    return latency


class Delays:
    """The seconds that each of one agent's messages takes."""

    def __init__(self, streams: Streams, number: int, start_time: pd.Timestamp | None) -> None:
        self._number, self._start_time, self._sent = number, start_time, 0
        self.reseed(streams)

    def reseed(self, streams: Streams) -> None:
        self._streams, self._rng = streams, streams.generator(LATENCY, self._number)
        self._source: Any = None  # the latency from which `_times` and `_values` came

    def next(self, latency: Any, now: float) -> float:
        count, self._sent = self._sent, self._sent + 1
        if hasattr(latency, "rvs"):
            if latency is not self._source or not count % BLOCK:
                rng = self._streams.generator(LATENCY, self._number, count // BLOCK)
                self._source, self._values = latency, latency.rvs(size=BLOCK, random_state=rng)
            return checks.non_negative("a draw of latency", self._values.item(count % BLOCK))
        if callable(latency):
            return checks.non_negative("a draw of latency", latency(self._rng))
        if latency is not self._source:
            self._times, self._values = _recorded(latency, self._start_time)
            self._source = latency
        if self._times is None:
            return self._values.item(count % len(self._values))
        return self._values.item(max(self._times.searchsorted(now, "right") - 1, 0))


def _recorded(series: Any, start_time: pd.Timestamp | None) -> tuple[Floats | None, Floats]:
    """The market's times at which its values begin, if it has times, and those values."""
    is_series = isinstance(series, pd.Series | pd.Index | np.ndarray | list | tuple)
    if not (is_series and np.ndim(series) == 1):
        raise TypeError(
            "latency must be a number of seconds, a distribution of SciPy's, a function of a "
            f"random generator, or a series of seconds, got {series!r:.60}"
        )
    if not len(series):
        raise ValueError("a series of latencies needs at least one value")
    values = _seconds(pd.Index(series), "the values of a series of latencies")
    if (is_bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise ValueError(
            f"a latency must be finite and 0 or more, but the series has {values[is_bad][0]:g} "
            f"at position {is_bad.argmax()}"
        )
    if not isinstance(series, pd.Series) or isinstance(series.index, pd.RangeIndex):
        return None, values
    index = series.index
    if not index.is_monotonic_increasing:
        raise ValueError("a series of latencies must be in order of time; call sort_index on it")
    if isinstance(index, pd.DatetimeIndex):
        index = index - _origin(index, start_time)
    return _seconds(index, "the times of a series of latencies"), values


def _origin(index: pd.DatetimeIndex, start_time: pd.Timestamp | None) -> pd.Timestamp:
    if start_time is None:
        return index[0]
    if (index.tz is None) != (start_time.tz is None):
        raise ValueError(
            f"the series of latencies starts at {index[0]} and the market at {start_time}; "
            "give both a time zone, or neither"
        )
    if index[-1] < start_time:
        checks.warn_user(
            f"the series of latencies ends at {index[-1]}, before the market starts at "
            f"{start_time}, so only its last value is used; pass its `.values` to use them in turn"
        )
    return start_time


def _seconds(index: pd.Index, what: str) -> Floats:
    if index.dtype.kind not in "fium":
        raise TypeError(f"{what} must be seconds or timedeltas, got {index[0]!r}")
    return (index / SECOND if index.dtype.kind == "m" else index).to_numpy(float, na_value=np.nan)
