"""The wide table of books: one row at each beat of a clock while the market is open."""

import math

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.types import Floats, Ints
from marketsim.feeds import times
from marketsim.feeds.batches import Books, NothingUsable
from marketsim.feeds.cleaning.sessions import Pauses, are_open, own_spacing
from marketsim.feeds.quotes import usable
from marketsim.feeds.reading import Reader
from marketsim.feeds.sampling import SILENCE, Metronome
from marketsim.feeds.times import SECOND, spoken

MOST_LEVELS = 5000
MOST_CELLS = 500_000_000
FIELDS = ("ask_price", "ask_size", "bid_price", "bid_size")


def book_table(reader: Reader, every: int | None, levels: int) -> pd.DataFrame:
    """`every` is in nanoseconds; None is a second, or the books' own spacing if that is longer."""
    if checks.integer("levels", levels, 1) > MOST_LEVELS:
        raise ValueError(f"levels must be {MOST_LEVELS:,} or fewer, got {levels}")
    first, clock, origin = reader.first_times(), None, 0
    if len(first):
        every, origin = own_spacing(first) if every is None else (every, 0)
        start = reader.period.bounds(int(first[0]))[0]
        never_closes = reader.format == "log"
        silence = math.inf if never_closes else SILENCE
        clock = Metronome(every, origin if start is None else start, True, silence)
        reader.pauses = None if never_closes else Pauses()
    time, cells = _gathered(reader, clock, levels)
    if not len(time):
        raise NothingUsable(reader.why_no_books())
    if reader.pauses and every:
        keep = _while_open(time, reader.sessions(), every, reader)
        time, cells = time[keep], _compacted(cells, keep)
    elif not clock:
        reader.context.warn("the books have no times, so each is a row")
    reader.pauses = None
    if not len(time):
        causes = [
            "no book within the chosen times is of an open market",
            *reader.context.warnings(),
        ]
        raise NothingUsable(f"{reader.name}: {'; '.join(causes)}")
    names = [f"{field}_{n + 1}" for n in range(cells.shape[1] // 4) for field in FIELDS]
    table = pd.DataFrame(cells, columns=names, copy=False)
    table.insert(0, "time", times.as_column(time, times.is_dated(int(time[0]))))
    table.attrs = {
        "format": reader.format,
        "every": every / SECOND if clock and every else None,
        "skipped": reader.context.skipped.total(),
        "warnings": reader.context.warnings(),
    }
    return table


def _gathered(reader: Reader, clock: Metronome | None, levels: int) -> tuple[Ints, Floats]:
    """The cells grow in place, so that the table is never held twice."""
    stamps, cells = [np.empty(0, np.int64)], np.empty((0, 4))
    for books in reader.books(clock, levels):
        books = usable(books, np.zeros(len(books.time)), reader.context).books
        if not len(books.time):
            continue
        part, count = _best_levels(books, levels), len(cells)
        if (count + len(part)) * max(part.shape[1], cells.shape[1]) > MOST_CELLS:
            raise ValueError(
                f"the table would have over {MOST_CELLS:,} cells, the limit; make every longer, "
                "or levels fewer"
            )
        if part.shape[1] > cells.shape[1]:
            cells = np.hstack([cells, np.full((count, part.shape[1] - cells.shape[1]), np.nan)])
        cells.resize((count + len(part), cells.shape[1]), refcheck=False)
        cells[count:, : part.shape[1]], cells[count:, part.shape[1] :] = part, np.nan
        stamps.append(books.time)
    return np.concatenate(stamps), cells


def _best_levels(books: Books, levels: int) -> Floats:
    """[book, field of each level]. Orders at one price are added up."""
    rank = books.price * np.array([-1, 1])[:, None, None]
    order = np.argsort(rank, axis=2)
    price, size = (np.take_along_axis(x, order, 2) for x in (books.price, books.size))
    level = np.cumsum(np.diff(price, axis=2, prepend=0) != 0, axis=2) - 1
    side, row, _ = wanted = np.nonzero((level < levels) & (price > 0))
    level = level[wanted]
    cells = np.full((len(books.time), level.max() + 1, 2, 2), np.nan)
    place = (row * cells.shape[1] + level) * 2 + 1 - side
    flat = cells.reshape(-1, 2)
    flat[place, 0], flat[place, 1] = price[wanted], np.bincount(place, size[wanted])[place]
    return cells.reshape(len(cells), -1)


def _while_open(time: Ints, sessions: Ints, every: int, reader: Reader) -> Ints:
    """The rows to keep. A session's last book is shown once, at the next beat."""
    if len(sessions) > 1:
        breaks = sessions.ravel()[1:-1].reshape(-1, 2)
        breaks = breaks[(breaks[:, 1] > time[0]) & (breaks[:, 0] < time[-1] - every)]
        spans = [f"from {spoken(start)} to {spoken(end)}" for start, end in breaks[:3].tolist()]
        if spans:
            reader.context.warn(
                f"there are no rows where the data pauses, as for a closed market: "
                f"{', '.join(spans)}" + f", and {len(breaks) - 3:,} more" * (len(breaks) > 3)
            )
    if reader.auction_ends is not None:
        sessions[0, 0] = min(max(sessions[0, 0], reader.auction_ends), sessions[0, 1])
    is_lasting = sessions[:, 1] > sessions[:, 0]  # a lone book is what an auction has left
    reader.open_spans = sessions[is_lasting] if is_lasting.any() else sessions
    is_open = are_open(time, reader.open_spans, every)
    if reader.auction_ends is not None and time[0] < reader.auction_ends:
        reader.context.warn(
            f"the book was crossed before the first trade, at {spoken(reader.auction_ends)}, as "
            "in an opening auction, so the table starts there"
        )
        is_open &= time >= reader.auction_ends
    return np.flatnonzero(is_open)


def _compacted(cells: Floats, keep: Ints) -> Floats:
    if len(keep) < len(cells):
        for start in range(0, len(keep), 10_000):
            rows = keep[start : start + 10_000]
            cells[start : start + len(rows)] = cells[rows]
        cells.resize((len(keep), cells.shape[1]), refcheck=False)
    return cells
