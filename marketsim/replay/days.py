"""Cuts a tape into trading days, each with a tape of its own."""

from collections.abc import Iterator

import numpy as np

from marketsim.base.types import Floats, Records
from marketsim.engines.replay import tape
from marketsim.engines.replay.engine import Recorded, ReplayEngine
from marketsim.engines.replay.tape import ROW
from marketsim.feeds.times import SECOND
from marketsim.replay.survey import alone, play
from marketsim.replay.taping import Taped

NIGHT = 4 * 3600  # seconds; a closure of that length parts two days


def sessions_by_day(sessions: Floats) -> list[Floats]:
    return np.split(sessions, 1 + np.flatnonzero(sessions[1:, 0] - sessions[:-1, 1] >= NIGHT))


def cut(replay: Recorded, whole: Taped, parts: list[Floats] | None = None) -> Iterator[Taped]:
    """Into days, or other `parts` of its sessions. Each opens with the book as it then stood."""
    engine = alone(replay)
    for sessions in parts or sessions_by_day(whole.sessions):
        start, end = sessions[0, 0], sessions[-1, 1]
        play(engine, start)
        day = whole.tape.sibling()
        day.append(_opening(engine))
        for rows in whole.tape.between(np.nextafter(start, -1), end):
            if len(rows := _from(rows, start)):
                day.append(rows)
        day.finish()
        yield whole._replace(
            tape=day,
            start=whole.start + round(start * SECOND),
            sessions=np.round(sessions - start, 9),
            duration=round(end - start, 9),
        )


def _opening(engine: ReplayEngine) -> Records:
    numbers, entries = engine.standing()
    rows = np.zeros(len(numbers), ROW)
    rows["time"], rows["entry"], rows["mid"] = tape.OPENING, numbers, engine.unaffected()
    rows["price"], rows["lots"], rows["side"] = (
        entries["price"],
        entries["recorded"],
        entries["side"],
    )
    rows["ends_instant"][-1] = True
    return rows


def _from(rows: Records, start: float) -> Records:
    """Of the first instant only the trades are left, since its book is the opening one."""
    is_first, is_trade = rows["time"] == start, tape.is_trade(rows["kind"])
    kept, later = ~is_first | is_trade, np.zeros(np.count_nonzero(~is_first | is_trade), ROW)
    for name in ROW.names or ():
        later[name] = rows[name][kept]
    later["time"] = np.round(later["time"] - start, 9)
    later["kind"][is_first[kept]] = tape.PRINT
    return later
