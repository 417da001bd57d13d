"""Which of a recording's auctions a replay holds, and the timetable that they make.

A call whose orders were recorded is on the tape. Of any other only the price and the volume are
known, and it is put just outside its day's sessions.
"""

from typing import Any

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints
from marketsim.engines.replay.auctions import Auction
from marketsim.feeds import auctions
from marketsim.feeds.auctions import EARLIEST_OPEN, MINUTE
from marketsim.feeds.calls import LAG, Call
from marketsim.feeds.reading import Reader
from marketsim.feeds.times import SECOND, spoken
from marketsim.model.hours import Change, Timetable

NIGHT = 4 * 3600  # seconds; a closure of that length parts two days
ASSUMED_CALL = 60.0  # seconds, before an opening auction whose orders were not recorded
LONGEST_CALL = 3600.0
LATE_PRINT = 3 * MINUTE
SAME_MOMENT = 3 * LAG / SECOND


def by_day(sessions: Any, second: float = 1) -> list[Any]:
    """Rows of when each session opens and closes, in a unit of which `second` make one."""
    nights = sessions[1:, 0] - sessions[:-1, 1] >= NIGHT * second
    return np.split(sessions, 1 + np.flatnonzero(nights))


def recorded(calls: list[Call], busy: Ints) -> list[Auction]:
    """In the recording's own units. A call is taken to begin on the minute, if it can have."""
    found = []
    for call in calls:
        assert call.crosses is not None
        start = call.crosses // MINUTE * MINUTE
        if call.last_trade is None or call.time - call.last_trade >= NIGHT * SECOND:
            first_orders = busy[busy[:, 0] >= call.time - EARLIEST_OPEN, 0]
            kind, start = "open", int(first_orders.min(initial=start))
        else:
            kind = "close" if call.resumes - call.time >= NIGHT * SECOND else "halt"
            start = start if start > call.last_trade else call.crosses
        found.append(Auction(start - 1, call.time, kind, call.price, call.size, has_orders=True))
    return found


def closures(calls: list[Call], held: list[Auction]) -> list[tuple[int, int]]:
    """A market that is silent for a minute after an auction has not opened yet."""
    return [
        (int(auction.start), call.resumes if call.resumes > call.time + MINUTE else call.time + LAG)
        for call, auction in zip(calls, held, strict=True)
    ]


def doubts(calls: list[Call]) -> list[str]:
    return [
        f"the recorded orders make up only {call.shown:g} of the {call.size:g} that traded in the "
        f"auction at {spoken(call.time)}, so the replay's will differ; pass auctions=False"
        for call in [call for call in calls if call.shown < call.size * (1 - 1e-9)][:3]
    ]


def printed(
    prints: pd.DataFrame, sessions: Ints, held: list[Auction], reader: Reader
) -> dict[int, Auction]:
    """By the time of their prints: those at the edges of the days, other than the `held` ones."""
    first, last = reader.period.bounds(int(sessions[0, 0]))
    prints = prints[prints["time"].between(first or 0, (last or 2**62) + LATE_PRINT)]
    days = np.array([(day[0, 0], day[-1, 1]) for day in by_day(sessions, SECOND)])
    found = {}
    for row in auctions.at_edges(prints, days).to_dict("records"):
        if any(abs(each.time - row["time"]) < LATE_PRINT for each in held):
            continue
        opens, closes = days[row["day"]].tolist()
        if row["kind"] == "open":
            call = min(row["call"], LONGEST_CALL) if row["call"] > 0 else ASSUMED_CALL
            start = min(row["time"], opens) - round(call * SECOND)
            time = min(row["time"], opens - LAG)
        else:
            start, time = closes + 1, max(row["time"], closes + LAG)
        found[row["time"]] = Auction(start, time, row["kind"], row["price"], row["size"], False)
    return found


def timetable(sessions: Floats, held: list[Auction], origin: float) -> Timetable:
    """In seconds. A market that goes straight into a call, or out of one, does not close."""
    changes = []
    closing = [auction.start for auction in held if auction.kind == "close"]
    for day in by_day(sessions):
        has_closing_call = any(0 <= start - day[-1, 1] < NIGHT for start in closing)
        for number, (opens, closes) in enumerate(day.tolist()):
            ends_day = number == len(day) - 1 and not has_closing_call
            changes.append(Change(opens, "open", "break" if number else "open"))
            if not any(abs(auction.start - closes) < SAME_MOMENT for auction in held):
                changes.append(Change(closes + 1e-9, "closed", "close" if ends_day else "break"))
    for auction in held:
        changes.append(Change(auction.start, "call", auction.kind))
        after = Change(auction.time, "closed", "close" if auction.kind == "close" else "break")
        for change in changes if auction.has_orders else ():
            if change.phase == "open" and 0 <= change.time - auction.time < SAME_MOMENT:
                after = Change(auction.time, "open", auction.kind)
                changes.remove(change)
                break
        changes.append(after)
    return Timetable(sorted(changes), origin)
