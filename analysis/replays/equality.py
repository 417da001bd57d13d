"""Whether a replay with no agents shows the recording: equality.py FOLDER...

Each folder in a FOLDER is one recording. The replay's ten best levels are set against every row of
`read_book`, and its trades against `read_trades`. Folders with `book.parquet` and `trades.parquet`
are set against those files as pandas reads them.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms

NOT_RECORDINGS = ("average_book", "derived_")


def tables(files):
    if [file.name for file in files] == ["book.parquet", "trades.parquet"]:
        return map(pd.read_parquet, files)
    try:
        trades = ms.read_trades(files)
    except ValueError:
        trades = None
    return ms.read_book(files, every=None), trades


def seconds(times, replay, first):
    if replay.start_time is None:
        return (times - first).to_numpy()
    return (times - replay.start_time).to_numpy() / np.timedelta64(1, "s")


def unequal_books(files, book):
    """Where the reader leaves a level unknown, the replay may show one."""
    first = book.time.iloc[0]
    replay = ms.Replay(files, impact=False, start=first)
    times = seconds(book.time, replay, first)
    book, times = book[times <= replay.duration], times[times <= replay.duration]
    shown = ms.Market(replay).run(replay.duration, sample_every=1, levels=10, trades=False).book
    shown = shown.set_index("time").reindex(times)
    columns = [name for name in shown if name in book]
    wanted = book[columns].to_numpy(float)
    is_same = np.isclose(shown[columns], wanted, rtol=1e-9, atol=0) | np.isnan(wanted)
    return len(book), np.count_nonzero(~is_same.all(axis=1))


def unequal_trades(replay, trades):
    """Trades from before the first book cannot be replayed, and are counted apart."""
    shown = ms.Market(replay).run(replay.duration).trades
    times = seconds(trades.time, replay, 0)
    trades, early = trades[times >= 0], np.count_nonzero(times < 0)
    if len(shown) != len(trades):
        return len(trades), abs(len(shown) - len(trades)), early
    is_same = np.isclose(shown.time, times[early:], rtol=0, atol=1e-9)
    is_same &= np.isclose(shown.price, trades.price, rtol=1e-12, atol=0)
    is_same &= np.isclose(shown.quantity, trades["size"], rtol=1e-9, atol=0)
    is_same &= shown.side.to_numpy() == trades.side.to_numpy()
    return len(trades), np.count_nonzero(~is_same), early


def check(folder):
    files = sorted(f for f in folder.iterdir() if not f.name.startswith(NOT_RECORDINGS))
    replay = ms.Replay(files, impact=False)
    book, trades = tables(files)
    books = "{:7,} books, {:,} unequal".format(*unequal_books(files, book))
    if trades is None:
        return books
    counts = unequal_trades(replay, trades)
    return books + "; {:,} trades, {:,} unequal, {:,} before the first book".format(*counts)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MarketWarning)
    for parent in sys.argv[1:]:
        for folder in sorted(filter(Path.is_dir, Path(parent).iterdir())):
            try:
                print(f"{folder.name:30}", check(folder), flush=True)
            except ValueError as error:
                print(f"{folder.name:30} refused: {error}", flush=True)
