"""The table of trades: one row a fill, in order of time, each with its aggressor's side."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketsim.base.types import Floats, Ints
from marketsim.feeds import times
from marketsim.feeds.batches import Context, Fault, Mark, NothingUsable, Trades
from marketsim.feeds.cleaning import aggressors
from marketsim.feeds.ledger import OTHER_TIMES, Account
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import JITTER, Instants
from marketsim.feeds.symbols import key
from marketsim.feeds.times import DAY, NO_TIME, spoken

BLOCK = 500_000  # trades


def trade_table(reader: Reader, context: Context | None = None) -> pd.DataFrame | None:
    """None if the source holds no trades."""
    context = context or reader.fresh_context()
    tables = list(trade_tables(reader, context, math.inf))
    if not tables:
        return None
    (table,) = tables
    table.attrs = {
        "format": reader.trade_feeds[0].format,
        "symbol": next(iter(context.symbols), None),
        "inferred": float(table["inferred"].mean()),
        "skipped": context.skipped.total(),
        "warnings": context.warnings(),
    }
    return table


def trade_tables(reader: Reader, context: Context, rows: float = BLOCK) -> Iterator[pd.DataFrame]:
    """The same table in pieces of about so many `rows`, each judged alone for sides and auctions.

    `context` has all the warnings after the last.
    """
    judge = _Judge(reader, context)
    parts: list[Trades] = []
    accounts: list[Account] = []
    count, latest, given = 0, NO_TIME, NO_TIME
    for part in filter(lambda part: len(part.time), reader.trades(context)):
        if (first := part.time.min()) < given:
            raise ValueError(
                f"{reader.name}: its trades run backwards, from {spoken(given)} to "
                f"{spoken(first)}, and are too many to sort; sort them by time"
            )
        if count >= rows and first > latest:
            yield from judge.tables(parts, accounts)
            parts, accounts, count, given = [], [], 0, latest
        parts.append(part)
        accounts.append(context.accounts[-1])
        count, latest = count + len(part.time), max(latest, int(part.time.max()))
    if reader.trade_feeds:
        reader.check_symbol(context, reader.trade_feeds)
    if parts:
        yield from judge.tables(parts, accounts)
        judge.finish()
    elif context.skipped and not reader.feeds:
        raise NothingUsable(f"{reader.name}: no trade can be read; {'; '.join(context.warnings())}")


class _Judge:
    """Puts trades in order, and works out what their files leave unsaid."""

    def __init__(self, reader: Reader, context: Context) -> None:
        self._reader, self._context = reader, context
        self._span: tuple[int, int] | None = None  # of the trades so far
        self._first_book: int | None = None
        self._no_quotes = ""
        self._kept, self._inferred = 0, Counter[str]()

    def tables(self, parts: list[Trades], accounts: list[Account]) -> Iterator[pd.DataFrame]:
        """One, unless no trade lies within the chosen times. It empties `parts`."""
        period, context = self._reader.period, self._context
        if self._span is None:
            self._find_books()
        if self._first_book is not None:
            _put_on_day(parts, self._first_book, context)
        first = self._span[0] if self._span else int(min(part.time.min() for part in parts))
        bounds = period.bounds(first if self._first_book is None else self._first_book)
        for account, part in zip(accounts, parts, strict=True):
            kept = int(np.count_nonzero(period.holds(part.time, *bounds)))
            account.kept += kept
            account.left_out += Counter({OTHER_TIMES: len(part.time) - kept})
        trades = _in_order(parts, context)
        self._span, size = (first, int(trades.time[-1])), trades.size
        if len(size) > 20 and size[-1] > size[0] and (size[1:] >= size[:-1]).all():
            context.warn(
                "the sizes never fall, so they may be a running total and not each trade's"
            )
        if (inside := period.holds(trades.time, *bounds)).any():
            yield self._table(trades, slice(None) if inside.all() else inside)

    def finish(self) -> None:
        assert self._span
        if not self._kept:
            raise NothingUsable(
                f"{self._reader.name}: no trade lies within the chosen times; the trades run from "
                f"{spoken(self._span[0])} to {spoken(self._span[1])}"
            )
        if total := self._inferred.total():
            ways = ", ".join(f"{count:,} {way}" for way, count in self._inferred.items() if count)
            share = 100 * total / self._kept
            self._context.warn(f"inferred the side of {share:.3g} % of the trades: {ways}")

    def _find_books(self) -> None:
        try:
            if self._reader.feeds and len(first_times := self._reader.first_times()):
                self._first_book = int(first_times[0])
        except ValueError as error:  # such as changes with no snapshot, which spoil no trade
            self._no_quotes = f"the books could not be read: {error}"

    def _quotes(self, time: Ints, wanted: np.ndarray) -> Any:
        if wanted.any() and self._first_book is not None:
            quotes = _quotes_before(time, wanted, self._reader)
            check_same_symbol(self._reader.context.symbols, self._context.symbols)
            return quotes
        if wanted.any() and self._no_quotes:
            self._context.warn(self._no_quotes)
        return np.broadcast_to(np.nan, (2, len(time)))

    def _table(self, trades: Trades, keep: Any) -> pd.DataFrame:
        trades = trades._replace(sign=aggressors.checked(trades, self._context))
        is_unknown, is_deduced = trades.sign == 0, trades.mark == Mark.DEDUCED
        bid, ask = self._quotes(trades.time, is_unknown)
        is_auction = aggressors.auctions(trades, bid >= ask)
        is_hidden = trades.mark == Mark.HIDDEN
        if not is_unknown.all():
            is_hidden |= (trades.mark == Mark.UNSIDED) & ~is_auction
        by_quotes = _infer(trades, is_unknown, bid, ask)
        for way, applies in (
            ("from which order came later", is_deduced),
            ("from the quotes", is_unknown & by_quotes),
            ("from the last price change", is_unknown & ~by_quotes),
        ):
            self._inferred[way] += int(np.count_nonzero(applies[keep]))
        is_buy = (trades.sign[keep] > 0).view(np.int8)
        self._kept += len(is_buy)
        return pd.DataFrame(
            {
                "time": times.as_column(trades.time[keep], times.is_dated(int(trades.time[0]))),
                "price": trades.price[keep],
                "size": trades.size[keep],
                "side": pa.array(["sell", "buy"], pa.large_string()).take(is_buy).to_pandas(),
                "hidden": is_hidden[keep],
                "auction": is_auction[keep],
                "inferred": (is_unknown | is_deduced)[keep],
            },
            copy=False,
        )


def _put_on_day(parts: list[Trades], of_books: int, context: Context) -> None:
    if times.is_dated(of_books) and all(part.time.max() < 2 * DAY for part in parts):
        context.warn("the trades have no date, and were put on the first day of the books")
        parts[:] = [part._replace(time=part.time + of_books // DAY * DAY) for part in parts]


def _infer(trades: Trades, is_unknown: np.ndarray, bid: Floats, ask: Floats) -> np.ndarray:
    """Fills in the unknown signs. Returns where the quotes told, and not the last price change."""
    if not is_unknown.any():
        return is_unknown
    lean = aggressors.lean(trades.price, bid, ask)
    if trades.lean is not None:
        lean = np.where(trades.lean != 0, trades.lean, lean)
    guess = np.where(lean != 0, lean, aggressors.by_price_change(trades.price))
    trades.sign[is_unknown] = guess[is_unknown]
    return lean != 0


def check_same_symbol(of_books: list[str], of_trades: list[str]) -> None:
    if of_books and of_trades and key(of_books[0]) != key(of_trades[0]):
        raise ValueError(f"the books are of {of_books[0]!r}, and the trades of {of_trades[0]!r}")


def _in_order(parts: list[Trades], context: Context) -> Trades:
    """Empties `parts` a column at a time, so that the trades are never held twice."""
    parts[:] = (p._replace(lean=0 * p.sign) if p.lean is None else p for p in parts)
    columns = [list(column) for column in zip(*parts, strict=True)][:-2]
    parts.clear()
    joined = [np.concatenate(columns.pop(0)) for _ in range(len(columns))]
    if falls := np.count_nonzero(joined[0][1:] < joined[0][:-1]):
        rises = np.count_nonzero(joined[0][1:] > joined[0][:-1])
        # A file with the newest first is so within an instant too.
        order = np.arange(len(joined[0]))[:: -1 if falls > 9 * rises else 1]
        steps = np.diff(joined[0][order])
        if steps.min() < -JITTER:
            context.warn(
                f"the trades were sorted, since their times run backwards {np.sum(steps < 0):,} "
                f"times, first from {spoken(joined[0][order[(steps < 0).argmax()]])}"
                + context.beyond_times
            )
        order = order[np.argsort(joined[0][order], kind="stable")]
        for place, column in enumerate(joined):
            joined[place] = column[order]
    return Trades(*joined)


def _quotes_before(time: Ints, wanted: np.ndarray, reader: Reader) -> tuple[Floats, Floats]:
    instants = np.unique(time[wanted]) - 1
    quotes = np.full((2, len(instants) + 1), np.nan)
    for books in reader.books(Instants(instants), 1):
        places = instants.searchsorted(books.time)
        quotes[:, places] = np.where(books.fault == Fault.NONE, books.best_quotes(), np.nan)
    bid, ask = quotes[:, np.where(wanted, instants.searchsorted(time - 1), -1)]
    return bid, ask
