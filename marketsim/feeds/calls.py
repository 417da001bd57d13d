"""The calls in a stream of orders: where its book stands crossed until an auction.

Times are in nanoseconds. What an auction does to the book is put `LAG` after it, so that a market
can hold that auction itself in between.
"""

from bisect import bisect_left
from dataclasses import dataclass

from marketsim.feeds.timetable import NEVER

LAG = 1000


@dataclass
class Call:
    """An auction among the trades. Its call was recorded if the book `crosses` before it."""

    time: int
    price: float
    size: float
    fills: int
    last_trade: int | None  # before it
    crosses: int | None = None
    shown: float = 0.0  # the size that the book's orders could trade at that price
    resumes: int = NEVER  # the first event after it


class Calls:
    """Is told of a stream's events in order."""

    def __init__(self, calls: list[Call]) -> None:
        self._calls, self._times = calls, [call.time for call in calls]
        self._latest: Call | None = None  # whose auction has been held

    @property
    def recorded(self) -> list[Call]:
        return [call for call in self._calls if call.crosses is not None]

    def around(self, time: int) -> Call | None:
        """The one in which the book may stand crossed at `time`."""
        place = bisect_left(self._times, time)
        if place < len(self._calls) and (self._calls[place].last_trade or 0) <= time:
            return self._calls[place]
        return None

    def ending(self, stamp: int) -> Call | None:
        """The one whose auction begins with a trade at `stamp`, if that is its first."""
        call = self.around(stamp)
        return call if call and call.time == stamp and call is not self._latest else None

    def hold(self, call: Call) -> None:
        self._latest = call

    def put_off(self, stamp: int) -> int:
        """When an event takes effect."""
        if (call := self._latest) is None:
            return stamp
        if stamp > call.time + LAG:
            call.resumes = min(call.resumes, stamp)
        return max(stamp, call.time + LAG)
