"""Cuts a tape into trading days, each with a tape of its own."""

from collections.abc import Iterator

import numpy as np

from marketsim.base.types import Floats, Records
from marketsim.engines.replay import tape
from marketsim.engines.replay.engine import Recorded, ReplayEngine
from marketsim.engines.replay.tape import ROW
from marketsim.exchange.layout import CALL, CLOSED, OPEN
from marketsim.feeds.calls import LAG
from marketsim.feeds.times import SECOND
from marketsim.replay.auctions import NIGHT, by_day
from marketsim.replay.survey import alone, play
from marketsim.replay.taping import Taped

KINDS = {CALL: tape.CALL, CLOSED: tape.CLOSE}


def cut(replay: Recorded, whole: Taped, parts: list[Floats] | None = None) -> Iterator[Taped]:
    """Into days, or other `parts` of its sessions. Each opens with the book as it then stood."""
    engine = alone(replay)
    for sessions in parts or by_day(whole.sessions):
        start, end = sessions[0, 0], sessions[-1, 1]
        held = [x for x in whole.auctions if start - NIGHT / 2 < x.time < end + NIGHT / 2]
        held = [each for each in held if not parts or each.start > start]
        start = max(min([start, *(each.start for each in held)]), 0.0)
        end = max([end, *(round(each.time + LAG / SECOND, 9) for each in held)])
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
            auctions=[
                each._replace(start=_since(each.start, start), time=_since(each.time, start))
                for each in held
            ],
        )


def _since(time: float, start: float) -> float:
    return float(np.round(time - start, 9))


def _opening(engine: ReplayEngine) -> Records:
    numbers, entries = engine.standing()
    rows = np.zeros(len(numbers), ROW)
    rows["time"], rows["entry"], rows["mid"] = tape.OPENING, numbers, engine.unaffected()
    rows["price"], rows["lots"], rows["side"] = (
        entries["price"],
        entries["recorded"],
        entries["side"],
    )
    if (phase := engine.exchange.header["phase"]) != OPEN:
        rows = np.concatenate([rows, np.zeros(1, ROW)]).astype(ROW)
        rows[-1] = tape.OPENING, 0, 0, engine.unaffected(), 0, KINDS[phase], 0, True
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
