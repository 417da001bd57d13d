"""Merges a draft's books, trades and closures into a tape, in ticks, lots and seconds.

Within an instant, trades come before the changes that they cause, and the market opens last.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.replay import tape
from marketsim.engines.replay.spool import Spool
from marketsim.engines.replay.tape import ROW, Tape
from marketsim.feeds.changes import AFTER_TRADES
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import SILENCE
from marketsim.feeds.times import SECOND, spoken
from marketsim.feeds.timetable import NEVER
from marketsim.replay.draft import ASK, BID, DRAFT, Draft, is_out_of_view, is_whole

BLOCK = 65_536  # rows
FEED_LAG = 1.0  # seconds within which a stream of levels shows what a trade took
MOST_TICKS, MOST_LOTS = 2.0**52, 2.0**53


class Taped(NamedTuple):
    """`start` is in the recording's nanoseconds, and `sessions` in seconds from then."""

    tape: Tape
    tick: float
    lot: float
    start: int
    sessions: Floats  # [session, (open, close)]
    duration: float
    warnings: list[str]


def taped(
    reader: Reader, tick: float | None, lot: float | None, remake: Callable[[], Tape] | None
) -> Taped:
    draft = Draft(reader)
    start, end = _span(draft, reader)
    sessions = _sessions(draft, start, end)
    writer = _Writer(draft, Tape(remake), start, tick or draft.tick, lot or draft.lot)
    if reader.is_stream and not draft.books.has_orders:
        writer.tape.patience = FEED_LAG
    for rows in _merged(draft, _switches(sessions), start, end):
        writer.write(rows)
    writer.finish()
    warnings = draft.warnings + writer.warnings()
    seconds = (sessions - start) / SECOND
    return Taped(
        writer.tape, writer.tick, writer.lot, start, seconds, (end - start) / SECOND, warnings
    )


def _span(draft: Draft, reader: Reader) -> tuple[int, int]:
    """From the first two-sided book of an open market, to the last book or the trades after it."""
    busy = _lasting(draft.busy)
    busy = busy[busy[:, 1] >= _time_of_row(draft.changes, 0)]
    earliest = max(busy[0, 0] if len(busy) else NEVER, draft.books.opens)
    for rows in draft.changes.blocks(BLOCK):
        is_quoted = np.isfinite(rows["edges"][:, BID] + rows["edges"][:, ASK])
        if len(times := rows["time"][is_quoted & (rows["time"] >= earliest)]):
            start = int(times[0])
            break
    else:
        raise ValueError(f"{reader.name}: no book of an open market has both bids and asks")
    end = max(_time_of_row(draft.changes, -1), draft.books.timetable.last_wanted())
    if not draft.trades.count:
        return start, end
    first_trade, last_trade = _time_of_row(draft.trades, 0), _time_of_row(draft.trades, -1)
    if first_trade > end + SILENCE or last_trade < start:
        raise ValueError(
            f"the books run from {spoken(start)} to {spoken(end)}, and the trades from "
            f"{spoken(first_trade)} to {spoken(last_trade)}; they must be of one day, on one clock "
            "and in one time zone"
        )
    return start, max(end, last_trade) if last_trade <= end + SILENCE else end


def _time_of_row(spool: Spool, row: int) -> int:
    return int(spool.read(row % spool.count, 1)["time"][0])


def _lasting(sessions: Ints) -> Ints:
    """A lone book is what an auction has left."""
    is_lasting = sessions[:, 1] > sessions[:, 0]
    return sessions[is_lasting] if is_lasting.any() else sessions[[0, -1], [0, 1]].reshape(1, 2)


def _sessions(draft: Draft, start: int, end: int) -> Ints:
    """The first and the last nanosecond of each spell in which the market is open."""
    busy = _lasting(draft.busy)
    pauses = list(zip((busy[:-1, 1] + 1).tolist(), busy[1:, 0].tolist(), strict=True))
    if busy[-1, 1] < draft.busy[-1, 1]:
        pauses.append((int(busy[-1, 1]) + 1, NEVER))
    closures = pauses + draft.books.closures + draft.books.timetable.closures(start, end)
    sessions, opens = [], start
    for closes, reopens in [*sorted(closures), (end + 1, NEVER)]:
        if opens < min(closes, end + 1):
            sessions.append((opens, min(closes - 1, end)))
        opens = max(opens, reopens)
    return np.array(sessions or [(start, start)], np.int64)


def _switches(sessions: Ints) -> Records:
    rows = np.zeros(sessions.size, DRAFT)
    rows["time"] = (sessions + np.array([0, 1])).ravel()
    rows["kind"] = np.tile([tape.OPEN, tape.CLOSE], len(sessions))
    rows["trades_before"] = AFTER_TRADES
    return rows[1:]


class _Queue:
    """Hands out the rows of some blocks up to one time after another."""

    def __init__(self, blocks: Iterator[Records]) -> None:
        self._blocks, self._waiting = blocks, np.empty(0, DRAFT)

    def horizon(self) -> int:
        """A time before which some rows are waiting, and no more are to come."""
        while not len(times := self._waiting["time"]) or times[0] == times[-1]:
            if (block := next(self._blocks, None)) is None:
                return NEVER
            self._waiting = np.concatenate([self._waiting, block])
        return int(times[-1])

    def before(self, time: int) -> Records:
        count = self._waiting["time"].searchsorted(time)
        rows, self._waiting = self._waiting[:count], self._waiting[count:]
        return rows


def _merged(draft: Draft, switches: Records, start: int, end: int) -> Iterator[Records]:
    """Blocks of whole instants. The opening book is put one nanosecond before `start`."""
    sources = draft.changes.blocks(BLOCK), draft.trades.blocks(BLOCK), iter([switches])
    queues, horizon = [_Queue(source) for source in sources], start
    while horizon <= end:
        horizon = min(*(queue.horizon() for queue in queues), end + 1)
        changes, trades, switches = (queue.before(horizon) for queue in queues)
        is_opening = changes["time"] <= start
        changes["time"][is_opening], changes["trades_before"][is_opening] = start - 1, AFTER_TRADES
        trades = trades[trades["time"] >= start]
        trades["kind"][trades["time"] == start] = tape.PRINT
        trades["trades_before"] = np.arange(len(trades)) - trades["time"].searchsorted(
            trades["time"]
        )
        rows = np.concatenate([changes, trades, switches])
        if len(rows) > len(changes):
            rows = rows.take(np.lexsort([rows["trades_before"], rows["time"]]))
        if len(rows):
            yield rows


class _Writer:
    """Takes the blocks of `_merged` in order."""

    def __init__(self, draft: Draft, made: Tape, start: int, tick: float, lot: float) -> None:
        self.tape, self.tick, self.lot = made, tick, lot
        self._draft, self._start = draft, start
        self._edges, self._mid = np.full(4, np.nan), np.nan
        self._spreads: list[float] = []
        self._odd_prices = self._odd_sizes = 0
        made.has_orders = draft.books.has_orders

    def write(self, rows: Records) -> None:
        kind, side, time = rows["kind"], rows["side"], rows["time"]
        is_trade = tape.is_trade(kind)
        is_book = (kind <= tape.HIDE) | (kind == tape.SAME_BOOK)
        edges = _carried(rows["edges"], is_book, self._edges)
        out = np.zeros(len(rows), ROW)
        out["time"] = np.where(time < self._start, tape.OPENING, (time - self._start) / SECOND)
        out["entry"], out["kind"], out["side"] = rows["entry"], kind, side
        if not self.tape.has_orders:
            is_unseen = (kind == tape.TRADE) & is_out_of_view(1 - side, rows["price"], edges)
            out["kind"][is_unseen] = tape.TRADE_OUT_OF_VIEW
        out["price"], out["lots"] = self._ticks(rows, is_trade), self._lots(rows["size"])
        out["ends_instant"] = np.diff(time, append=NEVER) != 0
        bid, ask = _outwards(edges[:, BID] / self.tick, 0), _outwards(edges[:, ASK] / self.tick, 1)
        is_quoted = out["ends_instant"] & np.isfinite(bid + ask)
        out["mid"] = _carried((bid + ask) / 2, is_quoted, self._mid)
        self._edges, self._mid = edges[-1], out["mid"][-1]
        if is_quoted.any():
            self._spreads.append(float(np.median((ask - bid)[is_quoted])))
        self.tape.append(out)

    def _ticks(self, rows: Records, is_trade: Ints) -> Floats:
        """An order between two ticks moves away from the other side. A trade stays."""
        exact = rows["price"] / self.tick
        is_odd = ~is_whole(exact)
        self._odd_prices += int(np.count_nonzero(is_odd & ~is_trade & (rows["size"] > 0)))
        ticks = np.where(is_odd & is_trade, exact, _outwards(exact, rows["side"]))
        return np.minimum(ticks, MOST_TICKS)

    def _lots(self, sizes: Floats) -> Floats:
        exact = sizes / self.lot
        if exact.max() > MOST_LOTS:
            raise ValueError(
                f"a size of {sizes.max():g} is over {MOST_LOTS:.0e} lots of {self.lot:g}, the "
                "limit; pass a larger lot"
            )
        self._odd_sizes += int(np.count_nonzero(~is_whole(exact)))
        return np.maximum(np.rint(exact), exact > 0)

    def finish(self) -> None:
        self.tape.finish()
        self.tape.usual_spread = float(np.median(self._spreads))

    def warnings(self) -> list[str]:
        left_out = self._draft.trades.count - self.tape.trades
        notes = {
            f"moved {self._odd_prices:,} prices in the book outwards to a multiple of the tick, "
            f"{self.tick:g}; pass a finer tick to keep them": self._odd_prices,
            f"rounded {self._odd_sizes:,} sizes to a multiple of the lot, {self.lot:g}": (
                self._odd_sizes
            ),
            f"left out {left_out:,} trades from before or after the books": left_out,
            "the recording has no trades, so a resting order fills only when the other side "
            "reaches its price": not self.tape.trades,
        }
        return [note for note, applies in notes.items() if applies]


def _outwards(ticks: Floats, side: Ints | int) -> Floats:
    return np.where(
        is_whole(ticks), np.rint(ticks), np.where(side, np.ceil(ticks), np.floor(ticks))
    )


def _carried(values: Floats, is_known: Ints, first: Floats | float) -> Floats:
    """Each row's value, or else the last known one."""
    latest = np.maximum.accumulate(np.arange(1, len(values) + 1) * is_known)
    return np.concatenate([[first], values]).take(latest, axis=0)
