"""What the readers make of a source, with a ledger of every row, before anything is fitted."""

from collections import Counter
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from marketsim.base.result import Result
from marketsim.base.types import Floats, Ints
from marketsim.feeds import symbols, times
from marketsim.feeds.batches import Feed, NothingUsable
from marketsim.feeds.book_table import book_table
from marketsim.feeds.cleaning.sessions import MISSED_BEATS, SHORTEST_BREAK, Pauses, are_open
from marketsim.feeds.ledger import Account
from marketsim.feeds.quotes import usable
from marketsim.feeds.reading import Reader
from marketsim.feeds.tick import infer_tick
from marketsim.feeds.trade_table import trade_table

LEVELS = 10
FAR_ABOVE = 1000  # times the median: such a number has too many digits to show a step
MOST_APART = 0.1  # of their joint span, that only the books or only the trades may cover
Span = tuple[int, int]  # in nanoseconds


@attrs.frozen(eq=False, repr=False)
class Inspection(Result):
    """`book` and `trades` are the tables of `read_book` and `read_trades`, where there are any.

    `sessions` and `ledger` give the `spans` and the `accounts` as plain values.
    """

    _kind = "inspection"

    name: str
    files: list[dict[str, Any]]
    instruments: list[str]
    book: pd.DataFrame | None
    trades: pd.DataFrame | None
    spans: list[Span]
    tick: float | None
    lot: float | None
    accounts: list[Account]
    warnings: list[str]

    @property
    def format(self) -> str:
        return self.files[0]["format"]

    @property
    def book_summary(self) -> dict[str, Any] | None:
        if (book := self.book) is None:
            return None
        return _ends(span(book)) | {
            "rows": len(book),
            "every": book.attrs["every"],
            "mean_spread": float((book["ask_price_1"] - book["bid_price_1"]).mean()),
        }

    @property
    def trade_summary(self) -> dict[str, Any] | None:
        if (trades := self.trades) is None:
            return None
        return _ends(span(trades)) | {
            "rows": len(trades),
            "volume": float(trades["size"].sum()),
            "in_auctions": int(trades["auction"].sum()),
            "inferred": trades.attrs["inferred"],
        }

    @property
    def sessions(self) -> list[dict[str, Any]]:
        return [_ends(each) for each in self.spans]

    @property
    def ledger(self) -> list[dict[str, Any]]:
        return [
            {
                "files": dict(account.rows),
                "read_for": account.read_for,
                "rows": account.rows.total(),
                "kept": account.kept,
                "left_out": dict(account.left_out.most_common()),
                "unexplained": account.unexplained,
            }
            for account in self.accounts
        ]

    def _stored(self) -> dict[str, Any]:
        accounts = [attrs.asdict(account, recurse=False) for account in self.accounts]
        return super()._stored() | {"accounts": accounts}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        stored["accounts"] = [
            Account(
                each["read_for"], Counter(each["rows"]), each["kept"], Counter(each["left_out"])
            )
            for each in stored["accounts"]
        ]
        return cls(**stored)


class _LenientReader(Reader):
    is_lenient = True


def inspect(sources: list[Any], **reading: Any) -> Inspection:
    reader = _LenientReader(sources, **reading)
    notes: list[str] = []
    book = trades = None
    context = reader.fresh_context()
    ledger, selections = [], [context.selection]
    if reader.feeds:
        try:
            book = book_table(reader, None, LEVELS)
            notes += map(context.shortened, reader.context.notes)
        except NothingUsable as error:
            notes.append(context.shortened(str(error)).partition("; skipped ")[0])
        selections.append(reader.context.selection)
        ledger = _accounts_of_books(reader)
        notes += reader.context.warnings()  # of this reading, so that its counts are the ledger's
    try:
        trades = trade_table(reader, context)
        notes += context.warnings()
    except NothingUsable as error:
        notes.append(context.shortened(str(error)))
    if trades is not None or context.skipped or not reader.feeds:
        ledger += context.accounts
    ledger += [_account_of_unread(feed, reader) for feed in reader.aside]
    if not any(account.rows.total() for account in ledger):
        raise ValueError(f"{reader.name}: it has a header and no rows")
    feeds = list(dict.fromkeys([*reader.feeds, *reader.trade_feeds]))
    names = [name for each in selections for name in each.names or each.numbers]
    names = names or [symbols.in_file_name(feed.name) for feed in feeds]
    instruments = list({symbols.key(name): name for name in names if name}.values())
    return Inspection(
        ", ".join(instruments)[:50] or Path(reader.name).name,
        [
            {
                "name": feed.name,
                "format": feed.format,
                "vendor": feed.vendor,
                "not_read": feed.aside,
            }
            for feed in feeds + reader.aside
        ],
        instruments,
        book,
        trades,
        _sessions(book, trades),
        reader.context.tick or _step(book, trades, "price"),
        _step(book, trades, "size"),
        [account for account in ledger if account.rows],
        list(dict.fromkeys(notes + _mismatch(span(book), span(trades)))),
    )


def span(table: pd.DataFrame | None) -> Span | None:
    """None if there is no table, or it has no times."""
    if table is None or table["time"].isna().any():
        return None
    first, last = nanoseconds(table["time"].iloc[[0, -1]]).tolist()
    return first, last


def _ends(ends: Span | None) -> dict[str, Any]:
    start, end = map(times.spoken, ends) if ends else (None, None)
    return {"start": start, "end": end}


def nanoseconds(column: pd.Series) -> Ints:
    values = column.to_numpy()
    is_dated = values.dtype.kind == "M"
    return values.view(np.int64) if is_dated else np.rint(values * times.SECOND).astype(np.int64)


def _accounts_of_books(reader: Reader) -> list[Account]:
    """A stream's events were counted as they were read. Snapshots are read again, unsampled."""
    for books in () if reader.is_stream else reader.books():
        context = reader.context
        books = usable(books, np.zeros(len(books.time)), context).books
        is_open = np.ones(len(books.time), np.bool_)
        if reader.open_spans is not None:
            is_open = are_open(books.time, reader.open_spans)
        context.pass_over(
            "books that only repeat, or stand alone, in a closure", books.rows_taken(~is_open)
        )
        context.keep(books.rows_taken(is_open))
    return reader.context.accounts


def _account_of_unread(feed: Feed, reader: Reader) -> Account:
    """A file that is not understood has no rows to count."""
    context, read = reader.fresh_context(), feed.batches or feed.trades
    try:
        for _ in read(context) if read else ():
            pass
    except ValueError:
        return Account()
    account = Account("nothing", context.accounts[-1].rows)
    account.left_out["rows of a file that was set aside"] = account.rows.total()
    return account


def _sessions(book: pd.DataFrame | None, trades: pd.DataFrame | None) -> list[Span]:
    """The stretches that the table of books covers, or else those in which there are trades."""
    if book is not None and span(book):
        stamps = nanoseconds(book["time"])
        longest = max(SHORTEST_BREAK, MISSED_BEATS * book.attrs["every"] * times.SECOND)
        parts = np.split(stamps, np.flatnonzero(np.diff(stamps) > longest) + 1)
        return [(int(part[0]), int(part[-1])) for part in parts]
    if trades is None:
        return []
    pauses = Pauses()
    pauses.add(nanoseconds(trades["time"]))
    return [(first, last) for first, last in pauses.sessions().tolist()]


def _step(book: pd.DataFrame | None, trades: pd.DataFrame | None, field: str) -> float | None:
    """The book's prices are preferred, since hidden orders trade between them."""
    tables = [table for table in (book, trades) if table is not None]
    found: list[Floats] = [table.filter(like=field).to_numpy().ravel() for table in tables]
    if not found:
        return None
    values = found[0] if field == "price" else np.concatenate(found)
    values = values[values > 1e-30]
    if not len(values):
        return None
    values = values[values < FAR_ABOVE * np.median(values)]
    step = infer_tick(values)
    # A few prices may lie off the tick, but an odd lot shows that the lot is smaller.
    odd = values[np.abs(values / step - np.rint(values / step)) > 1e-3]
    return infer_tick(np.append(odd[:10], step)) if field == "size" and len(odd) else step


def _mismatch(books: Span | None, trades: Span | None) -> list[str]:
    if books is None or trades is None:
        return []
    starts, ends = zip(books, trades, strict=True)
    shared, joint = max(min(ends) - max(starts), 0), max(ends) - min(starts)
    if joint - shared <= max(MOST_APART * joint, SHORTEST_BREAK):
        return []
    return [
        f"the books and the trades share only {100 * shared / joint:.0f} % of their span; check "
        "that they are of one day, on one clock and in one time zone"
    ]
