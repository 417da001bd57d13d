"""From a user's files to batches of books and of trades."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.base import checks
from marketsim.base.types import Ints
from marketsim.feeds import detection
from marketsim.feeds.batches import (
    ASTRAY,
    CELLS_PER_BATCH,
    GARBLED,
    Book,
    Books,
    Context,
    Fault,
    Feed,
    Mark,
    Trades,
    batched,
)
from marketsim.feeds.cleaning import bad_prices
from marketsim.feeds.cleaning.sessions import Pauses
from marketsim.feeds.cleaning.trades import Cleaner
from marketsim.feeds.ledger import OTHER_TIMES
from marketsim.feeds.rebuilding import RebuiltBook
from marketsim.feeds.sampling import JITTER, Clock, Metronome, Period, nanoseconds
from marketsim.feeds.tables.columns import CHOOSABLE
from marketsim.feeds.times import DAY, NO_TIME, SECOND, is_dated, spoken
from marketsim.feeds.vendors import own_log
from marketsim.model.units import round_down

USUAL_EVERY = 60 * SECOND
FEWEST_SAMPLES, WANTED_SAMPLES = 30, 200
NO_TIMES = "it has no times, so it cannot be sampled, cut or split by time"
OVERLAP = "the files overlap in time; check that they are of one instrument"
OPTIONS = "format", "columns", "symbol", "start", "end", "hours", "timezone"


def options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a public function's own arguments that it hands on to its `Reader`."""
    return {name: arguments[name] for name in OPTIONS}


class Reader:
    """Detects the formats at once, and reads the files anew at each call of `books` or `trades`."""

    expects_trades = False  # settles a table that could be either
    is_lenient = False  # whether a file that is not understood is set aside, and not refused

    def __init__(
        self,
        source: Any,
        *,
        format: str | None = None,
        columns: Mapping[str, Any] | None = None,
        symbol: str | None = None,
        every: Any = None,
        start: Any = None,
        end: Any = None,
        hours: str | None = None,
        timezone: str | None = None,
        auctions: Any = None,
    ) -> None:
        if format is not None:
            checks.one_of("format", format, detection.FORMATS)
        if not isinstance(columns, Mapping | None):
            raise TypeError(f"columns must be a dict such as {{'size': 'qty'}}, got {columns!r}")
        chosen = {checks.one_of("a role", r, CHOOSABLE): str(c) for r, c in (columns or {}).items()}
        self.period = Period(start, end, hours, timezone)
        self.every = None if every is None else nanoseconds("every", every)
        self._may_refine = every is None
        symbol = None if symbol in (None, "") else str(symbol).strip()
        self.context = self._choices = Context(format, chosen, symbol, offsets=self.period.stated)
        if timezone is not None and self.period.is_everything:
            self._choices.warn(
                "timezone had no effect: it is the zone of start, end and hours, and none is given"
            )
        found = detection.feeds(source, self._choices, self.expects_trades, self.is_lenient)
        self.aside = [feed for feed in found if feed.aside]
        found = [feed for feed in found if not feed.aside]
        self.auction_feeds = [feed for feed in self.aside if feed.auctions]
        for feed in self.aside:
            if not feed.auctions:
                self._choices.warn(f"{feed.name} was not read: {feed.aside}")
        if not found and self.auction_feeds:
            raise ValueError(f"{self.aside[0].name}: it lists auctions; add the books and trades")
        if auctions is not None:
            self.auction_feeds = detection.auction_feeds(auctions, self._choices)
        self.feeds = [feed for feed in found if feed.batches]
        # A file of trades is preferred to the trades inside a file of books.
        self.trade_feeds = [feed for feed in found if not feed.batches] or [
            feed for feed in found if feed.trades
        ]
        self.format = (self.feeds or found)[0].format
        self.is_stream = self.format in detection.STREAMS
        for feed in self.feeds:
            if feed.format != self.format and {feed.format, self.format} & set(detection.STREAMS):
                raise ValueError(
                    f"{self.feeds[0].name} holds {self.format!r} and {feed.name} {feed.format!r}, "
                    "which cannot be read together"
                )
        if len(self.feeds) > 1:
            self.feeds.sort(key=lambda feed: self._first_times(feed)[:1].tolist())
        if self.is_stream and self.every is None:
            self.every = USUAL_EVERY
        spans = [feed.open_spans() for feed in self.feeds if feed.open_spans]
        self.stated_spans = np.concatenate(spans) if spans else None  # in which it was open
        self.states_phases = any(feed.vendor == own_log.VENDOR for feed in found)
        self._first = self._last = NO_TIME
        self._opens: int | None = None
        self.auction_ends: int | None = None  # an opening auction's, once the books are read
        self.pauses: Pauses | None = None  # set it to have them noted
        self.open_spans: Ints | None = None  # the sessions that a table of books has kept
        self._instants = 0  # at which something happened
        self._bounds: tuple[int | None, int | None] = None, None
        self._first_trade = NO_TIME

    @property
    def name(self) -> str:
        feeds = self.feeds or self.trade_feeds
        return feeds[0].name + (f" and {len(feeds) - 1} more" if feeds[1:] else "")

    @property
    def span(self) -> str:
        """Of the data read so far, in words; empty if it had no times."""
        return (
            "" if self._first == NO_TIME else f"from {spoken(self._first)} to {spoken(self._last)}"
        )

    def books(self, clock: Clock | None = None, depth: int | None = None) -> Iterator[Books]:
        """`clock` replaces `every`. With `depth`, the levels beyond that many may be left out."""
        self._begin()
        if clock or self.every:
            self.context.sampling = "sampled books"
        if self.is_stream:
            yield from batched(self._replayed(clock, depth))
            return
        for books in self._sampled(clock) if clock or self.every else self._batches(False):
            inside = self._holds(books.time) | (books.time == NO_TIME) & (books.fault > 0)
            self.context.pass_over(OTHER_TIMES, books.rows_taken(~inside))
            if inside.any():
                yield books if inside.all() else books.rows(inside)

    def batches(self) -> Iterator[Any]:
        """Every batch of `Events`, if it `is_stream`, or else of `Books`, whatever its times."""
        self._begin()
        return self._timed_batches()

    def rebuilt_book(self, kind: Any = RebuiltBook) -> Any:
        """An empty book for the events. A log loses none, so its book needs no repairs."""
        return kind(repairs=self.format != "log")

    def trades(self, context: Context) -> Iterator[Trades]:
        """All of them, cleaned, whatever their times."""
        context.selection.merges_venues = context.symbol is not None
        cleaner, feeds = Cleaner(context), self.trade_feeds
        for feed in sorted(feeds, key=self._turn) if len(feeds) > 1 else feeds:
            context.open(feed.name, "trades")
            with detection.naming(feed.name):
                for trades in feed.trades(context) if feed.trades else ():
                    if self._first_trade == NO_TIME and (is_timed := trades.time != NO_TIME).any():
                        self._first_trade = int(trades.time[is_timed].min())
                    yield cleaner.clean(trades)
        cleaner.finish()

    def sessions(self) -> Ints:
        """The first and last time of each, once the books have been read with `pauses` set."""
        assert self.pauses
        return self.pauses.sessions(self._trade_times)

    def fresh_context(self) -> Context:
        context = self._choices.fresh()
        context.are_wanted = None if self.period.is_everything else self._are_wanted
        return context

    def first_times(self) -> Ints:
        """Of the first batch of books; empty if they have no times."""
        self.check_has_books()
        return next(filter(len, map(self._first_times, self.feeds)), np.empty(0, np.int64))

    def check_has_books(self) -> None:
        if not self.feeds and self.format == "lobster":
            raise ValueError(
                f"{self.name}: it looks like LOBSTER's messages; "
                "their orderbook file must be beside it"
            )
        if not self.feeds:
            raise ValueError(
                f"{self.name}: it holds trades, and no books; read it with read_trades. If its "
                "rows are levels of a book, pass format 'long' or 'updates' (--format)"
            )

    def check_symbol(self, context: Context, feeds: list[Feed]) -> None:
        """Files that label nothing may have the symbol in their names."""
        selection = context.selection
        if self.auction_feeds and not selection.has_labels:  # the symbol is for that list
            return
        if selection.names or not any(selection.is_in_name(Path(f.name).name) for f in feeds):
            with detection.naming(self.name):
                selection.check_found()

    def why_no_books(self) -> str:
        cause = "it has a header and no rows"
        if self.context.skipped:
            skips = "; ".join(self.context.notes + self.context.skips_in_words())
            cause = f"no book has both bids and asks, uncrossed; {skips}"
        elif self.span:
            cause = f"no book lies within the chosen times; the data runs {self.span}"
        return f"{self.name}: {cause}"

    def refine(self, samples: int) -> bool:
        """Skip an opening auction, or sample a short stream more often. True if it did either."""
        if self.auction_ends is not None and self._opens is None and self.period.is_everything:
            self._opens = self.auction_ends
            self._choices.warn(
                f"the book was crossed before the first trade, at {spoken(self._opens)}, as in an "
                "opening auction, so the average starts there"
            )
            return True
        if not (self.is_stream and self._may_refine) or samples >= FEWEST_SAMPLES:
            return False
        start, end = self._bounds
        span = min(end or self._last, self._last) - max(start or self._first, self._first)
        gap = (self._last - self._first) / max(self._instants - 1, 1)
        wanted = max(span / WANTED_SAMPLES, gap, 1)
        finer = USUAL_EVERY if wanted >= USUAL_EVERY else round(round_down(wanted))
        self._may_refine, self.every = False, min(finer, USUAL_EVERY)
        return finer < USUAL_EVERY

    def _begin(self) -> None:
        self.check_has_books()
        self.context = self.fresh_context()
        self._first, self._instants = NO_TIME, 0

    @cached_property
    def _first_book(self) -> int:
        try:
            return int(next(iter(self.first_times()), NO_TIME))
        except ValueError:  # there are no books, or none that can be read
            return NO_TIME

    def _are_wanted(self, times: Ints) -> Any:
        """Of rows that are left out. One is taken to be wanted unless it is known not to be."""
        first = self._first_trade if self._first_book == NO_TIME else self._first_book
        is_wanted = np.ones(len(times), np.bool_)
        if first != NO_TIME and (is_timed := times != NO_TIME).any():
            dated = _on_day_of(first, times[is_timed])
            is_wanted[is_timed] = self.period.holds(dated, *self.period.bounds(first))
        return is_wanted

    def _timed_batches(self) -> Iterator[Any]:
        batches = self._batches(True)
        return batches if self.is_stream else _standing(batches, self.context)

    def _turn(self, feed: Feed) -> tuple[bool, int]:
        """Files of trades are read in order of time, and those of summaries last."""
        context = self._choices.fresh()
        context.selection.merges_venues = True
        with detection.naming(feed.name):
            parts = feed.trades(context) if feed.trades else ()
            first = next((part for part in parts if len(part.time)), None)
        if first is None:
            return False, 0
        return bool((first.mark >= Mark.SUMMARY).all()), int(first.time[0])

    def _trade_times(self) -> Iterator[Ints]:
        for trades in self.trades(self._choices.fresh()):
            yield _on_day_of(self._first, trades.time)

    def _first_times(self, feed: Feed) -> Ints:
        assert feed.batches
        with detection.naming(feed.name):
            first = next((b for b in feed.batches(self._choices.fresh()) if len(b.time)), None)
        return np.empty(0, np.int64) if first is None else first.time[first.time != NO_TIME]

    def _batches(self, needs_times: bool) -> Iterator[Any]:
        for feed in self.feeds:
            assert feed.batches
            self.context.open(feed.name, "books")
            is_new = self._first != NO_TIME
            with detection.naming(feed.name):
                for batch in feed.batches(self.context):
                    times = batch.time[batch.time != NO_TIME]
                    if len(times):
                        if is_new and times[0] < self._last - JITTER:
                            self.context.warn(OVERLAP)
                        self._note_times(times)
                        if self.pauses and not self.is_stream:
                            self.pauses.add_books(batch)
                    elif len(batch.time) and (needs_times or not self.period.is_everything):
                        has_footer = not (self.is_stream or is_new) and _is_footer(batch).all()
                        if not has_footer:
                            raise ValueError(NO_TIMES)
                    if len(batch.time):
                        is_new = False
                        batch = batch._replace(price=bad_prices.as_written(batch.price))
                        yield batch if self.is_stream else bad_prices.without_strays(batch)
        self.check_symbol(self.context, self.feeds)

    def _note_times(self, times: Ints) -> None:
        if self.pauses:
            self.pauses.add(times)
        if self._first == NO_TIME:
            self._first = int(times[0])
            self._bounds = self.period.bounds(self._first)
        self._last = int(times[-1])
        self._instants += 1 + int(np.count_nonzero(np.diff(times)))

    def _holds(self, times: Ints) -> Any:
        start, end = self._bounds
        holds = self.period.holds(times, self._opens or start, end)
        if self.stated_spans is None:
            return holds
        return holds & (self.stated_spans.ravel().searchsorted(times, "right") % 2 == 1)

    def _with_beats(self, clock: Clock | None) -> Iterator[tuple[Any, Ints, Ints]]:
        """Each batch, the instants to sample in it, and how many of its rows come by each."""
        for batch in self._timed_batches():
            clock = clock or Metronome(self.every or USUAL_EVERY, self._bounds[0] or 0)
            with detection.naming(self.context.file):
                beats = clock.beats(batch.time)
            yield batch, *beats
        if clock and len(last := clock.last_beats()):
            yield None, last, np.zeros(len(last), np.int64)

    def _sampled(self, clock: Clock | None) -> Iterator[Books]:
        latest: Any = None
        unreported = 0.0
        for books, times, rows in self._with_beats(clock):
            totals = np.append(0, books.traded.cumsum()) if books else np.zeros(1)
            traded = np.diff(totals[rows], prepend=-unreported)
            unreported = totals[-1] - (totals[rows[-1]] if len(rows) else -unreported)
            # Beats before a batch's first row see the last book of the batch before.
            for source, beats in (
                (latest, np.flatnonzero(rows == 0)),
                (books, np.flatnonzero(rows)),
            ):
                size = CELLS_PER_BATCH // source.price.shape[2] + 1 if source else 1
                for part in (beats[i : i + size] for i in range(0, len(beats), size)):
                    yield source.rows(rows[part] - 1)._replace(
                        time=times[part], traded=traded[part]
                    )
            latest = books

    def _replayed(self, clock: Clock | None, depth: int | None) -> Iterator[Book]:
        replay, reported = self.rebuilt_book(), 0.0
        book = None
        for events, times, rows in self._with_beats(clock):
            done, wanted = 0, self._holds(times).tolist()
            for time, row, is_wanted in zip(times.tolist(), rows.tolist(), wanted, strict=True):
                replay.apply(events, done, row)
                if row > done or not row:
                    book = None
                if is_wanted:
                    book = book or replay.book(time, depth)
                    yield book._replace(time=time, traded=replay.traded - reported)
                done, reported = row, replay.traded
            replay.apply(events, done, len(events.time) if events else 0)
        self.auction_ends = replay.first_trade if replay.was_auction else None
        for note in replay.notes(self.context.beyond_times):
            self.context.warn(note)


def _on_day_of(first: int, times: Ints) -> Ints:
    """Times that have no date take that of `first`."""
    day = first // DAY * DAY
    return times + day * (times < 2 * DAY) * is_dated(day)


def _is_footer(books: Books) -> Any:
    """Rows such as a total or a footnote, which have no place in time."""
    return (books.time == NO_TIME) & (books.fault == Fault.GARBLED)


def _standing(batches: Iterator[Books], context: Context) -> Iterator[Books]:
    """Without footers, strays and rows inside an event. The last book stands meanwhile."""
    unreported = 0.0
    for books in batches:
        is_footer, is_astray = _is_footer(books), books.fault == Fault.ASTRAY
        context.skip(GARBLED, books.line[is_footer], books.time[is_footer])
        context.skip(ASTRAY, books.line[is_astray], books.time[is_astray])
        kept = np.flatnonzero((books.fault != Fault.UNFINISHED) & ~is_footer & ~is_astray)
        if len(kept) == len(books.time) and not unreported:
            yield books
            continue
        totals = unreported + books.traded.cumsum()
        unreported = totals[-1] - (totals[kept[-1]] if len(kept) else 0)
        if len(kept):
            yield books.rows(kept)._replace(traded=np.diff(totals[kept], prepend=0))
