"""Merges a draft's books, trades and closures into a tape, in ticks, lots and seconds.

Within an instant, trades come before the changes that they cause, and the market opens last.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marketsim.base.types import Floats, Ints, Records
from marketsim.engines.replay import tape
from marketsim.engines.replay.auctions import Auction
from marketsim.engines.replay.spool import Spool
from marketsim.engines.replay.tape import ROW, Tape
from marketsim.feeds import auctions as feed_auctions
from marketsim.feeds.calls import LAG
from marketsim.feeds.changes import AFTER_TRADES
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import SILENCE
from marketsim.feeds.times import SECOND, spoken
from marketsim.feeds.timetable import NEVER
from marketsim.replay import auctions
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
    auctions: list[Auction]


def taped(
    reader: Reader,
    tick: float | None,
    lot: float | None,
    remake: Callable[[], Tape] | None,
    has_auctions: bool | None,
) -> Taped:
    """With None, it has the auctions whose calls were recorded, and those that a list gives."""
    draft = Draft(reader, has_calls=has_auctions is not False)
    calls = draft.books.calls.recorded
    held: dict[Any, Auction] = {each.time: each for each in auctions.recorded(calls, draft.busy)}
    first_book, end = _span(draft, reader, [*held.values()])
    sessions = _sessions(draft, first_book, end, auctions.closures(calls, [*held.values()]))
    if has_auctions or (has_auctions is None and reader.auction_feeds):
        prints = _prints(draft, reader, (first_book, end))
        held |= auctions.printed(prints, sessions, [*held.values()], reader)
    start = min([first_book, *(each.start for each in held.values() if not each.has_orders)])
    last = max([end, *(each.time + LAG for each in held.values())])
    plan = _Plan(int(start), first_book, int(last), held)

    writer = _Writer(draft, Tape(remake), plan, tick or draft.tick, lot or draft.lot)
    if reader.is_stream and not draft.books.has_orders:
        writer.tape.patience = FEED_LAG
    for rows in _merged(draft, _switches(sessions, plan), plan):
        writer.write(rows)
    writer.finish()
    return Taped(
        tape=writer.tape,
        tick=writer.tick,
        lot=writer.lot,
        start=plan.start,
        sessions=(sessions - plan.start) / SECOND,
        duration=(plan.end - plan.start) / SECOND,
        warnings=draft.warnings + writer.warnings() + auctions.doubts(calls),
        auctions=[writer.in_units(each) for each in sorted(held.values())],
    )


class _Plan(NamedTuple):
    """In the recording's nanoseconds. The `held` auctions go by the times of their prints."""

    start: int
    first_book: int
    end: int
    held: dict[Any, Auction]

    def put_off(self, rows: Records) -> None:
        """What the tape may not play before an auction is played just after it."""
        for each in self._during(rows["time"]):
            first = each.time if each.has_orders else each.start + 1
            is_early = (rows["time"] >= first) & (rows["time"] < each.time + LAG)
            is_early &= tape.is_trade(rows["kind"]) | (not each.has_orders)
            rows["time"][is_early] = each.time + LAG

    def is_calling(self, times: Ints) -> Any:
        found = np.zeros(len(times), np.bool_)
        for each in self._during(times):
            found |= each.has_orders & (each.start <= times) & (times <= each.time)
        return found

    def _during(self, times: Ints) -> list[Auction]:
        """The times are in order."""
        held = self.held.values() if len(times) else ()
        return [each for each in held if each.start <= times[-1] and times[0] <= each.time + LAG]


def _prints(draft: Draft, reader: Reader, span: tuple[int, int]) -> pd.DataFrame:
    context = reader.fresh_context()
    found = feed_auctions.listed(reader, context, span, draft.price_range)
    draft.warnings += [note for note in context.warnings() if note not in draft.warnings]
    if found is not None:
        return found
    own = [(call.time, call.price, call.size, np.nan) for call in draft.prints]
    return pd.DataFrame(own, columns=["time", "price", "size", "call"])


def _span(draft: Draft, reader: Reader, held: list[Auction]) -> tuple[int, int]:
    """From the first two-sided book of a call or a session, to the last book or later trades."""
    busy = _lasting(draft.busy)
    busy = busy[busy[:, 1] >= _time_of_row(draft.changes, 0)]
    earliest = max(busy[0, 0] if len(busy) else NEVER, draft.books.opens)
    earliest = min([earliest, *(int(each.start) + 1 for each in held)])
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


def _sessions(draft: Draft, start: int, end: int, calls: list[tuple[int, int]]) -> Ints:
    """The first and the last nanosecond of each spell in which the market is open."""
    busy = _lasting(draft.busy)
    pauses = list(zip((busy[:-1, 1] + 1).tolist(), busy[1:, 0].tolist(), strict=True))
    if busy[-1, 1] < draft.busy[-1, 1]:
        pauses.append((int(busy[-1, 1]) + 1, NEVER))
    if busy[0, 0] > start:
        pauses.append((start, int(busy[0, 0])))
    closures = pauses + calls + draft.books.closures + draft.books.timetable.closures(start, end)
    sessions, opens = [], start
    for closes, reopens in [*sorted(closures), (end + 1, NEVER)]:
        if opens < min(closes, end + 1):
            sessions.append((opens, min(closes - 1, end)))
        opens = max(opens, reopens)
    return np.array(sessions or [(start, start)], np.int64)


def _switches(sessions: Ints, plan: _Plan) -> Records:
    """The tape sets the phase itself, so that it can be played with no timetable."""
    calls = [each for each in plan.held.values() if each.has_orders]
    kinds = {plan.start - 1: tape.CLOSE} | dict.fromkeys(sessions[:, 1] + 1, tape.CLOSE)
    kinds |= {each.time + LAG: tape.CLOSE for each in calls}
    kinds |= {max(each.start, plan.start - 1): tape.CALL for each in calls}
    kinds |= dict.fromkeys(sessions[:, 0], tape.OPEN)
    if sessions[0, 0] == plan.start:  # as an exchange is at first
        del kinds[plan.start - 1], kinds[plan.start]
    rows = np.zeros(len(kinds), DRAFT)
    rows["time"], rows["kind"] = np.array(sorted(kinds.items()), np.int64).T
    rows["trades_before"] = AFTER_TRADES
    return rows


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


def _merged(draft: Draft, switches: Records, plan: _Plan) -> Iterator[Records]:
    """Blocks of whole instants. The opening book is put one nanosecond before the start."""
    start, first_book, end, held = plan
    sources = draft.changes.blocks(BLOCK), draft.trades.blocks(BLOCK), iter([switches])
    queues, horizon = [_Queue(source) for source in sources], start
    while horizon <= end:
        horizon = min(*(queue.horizon() for queue in queues), end + 1)
        changes, trades, switches = (queue.before(horizon) for queue in queues)
        is_opening = changes["time"] <= first_book
        changes["time"][is_opening], changes["trades_before"][is_opening] = start - 1, AFTER_TRADES
        is_held = (trades["kind"] == tape.PRINT) & np.isin(trades["time"], list(held))
        trades = trades[(trades["time"] >= first_book) & ~is_held]
        trades["kind"][trades["time"] == first_book] = tape.PRINT
        plan.put_off(changes)
        plan.put_off(trades)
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

    def __init__(self, draft: Draft, made: Tape, plan: _Plan, tick: float, lot: float) -> None:
        self.tape, self.tick, self.lot = made, tick, lot
        self._draft, self._plan, self._start = draft, plan, plan.start
        # Until a first call is over, its auction's price stands for the mid.
        first_price = min(plan.held.values()).price / tick if plan.held else np.nan
        self._edges, self._mid = np.full(4, np.nan), first_price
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
        is_quoted = out["ends_instant"] & np.isfinite(bid + ask) & ~self._plan.is_calling(time)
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

    def in_units(self, auction: Auction) -> Auction:
        return auction._replace(
            start=(auction.start - self._start) / SECOND,
            time=(auction.time - self._start) / SECOND,
            price=round(auction.price / self.tick),
            volume=max(round(auction.volume / self.lot), 1),
        )

    def finish(self) -> None:
        self.tape.finish()
        self.tape.usual_spread = float(np.median(self._spreads))

    def warnings(self) -> list[str]:
        held = sum(each.fills for each in self._draft.prints if each.time in self._plan.held)
        left_out = self._draft.trades.count - self.tape.trades - held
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
