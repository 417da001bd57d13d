"""Order book data for tests."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import marketsim as ms

# Real data may not be redistributed. MARKETSIM_BOOKS names its folder, and the days lie beside it.
BOOKS = Path(os.environ.get("MARKETSIM_BOOKS", Path(__file__).parents[2] / "shared" / "books"))
DAYS = BOOKS.with_name("days")
needs_real_data = pytest.mark.skipif(
    not (BOOKS.is_dir() and DAYS.is_dir()), reason="the real books and days are absent"
)


def quietly(read):
    def quiet(source, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ms.MarketWarning)
            return read(source, **options)

    return quiet


average, book, trades = map(quietly, (ms.average_book, ms.read_book, ms.read_trades))


def notes(table):
    return " ".join(table.attrs["warnings"])


def seconds(table):
    """Its times, since 1970."""
    return (table.time - pd.Timestamp(0)).dt.total_seconds()


def volumes(source, **options):
    """The mean volume by ticks from the opposite quote, where it is not 0."""
    table = average(source, **options)
    return {row.ticks: round(row.volume, 9) for row in table.itertuples() if row.volume}


def poisson_books(model, count=100, levels=None, seed=0, start=1_700_000_000, density=None):
    """A long table of independent books around the theory's, a minute apart."""
    levels = np.arange(levels or round(8 * model.depth / model.tick)) + 0.5
    if density is None:
        density = ms.theory.stationary_book(model, levels * model.tick).revealed_ask.to_numpy()
    lots = np.random.default_rng(seed).poisson(
        density * model.tick / model.lot, (count, 2, len(levels))
    )
    row, side, level = np.nonzero(lots)
    ticks = round(model.price / model.tick) + 0.5 + (2 * side - 1) * levels[level]
    return pd.DataFrame(
        {
            "time": start + 60 * row,
            "side": np.array(["bid", "ask"])[side],
            "price": np.round(ticks * model.tick, 10),
            "size": lots[row, side, level] * model.lot,
        }
    )


def snapshots(market, count, every):
    rows = []
    for _ in range(count):
        market.run(every, trades=False)
        for side, sign in (("buy", 1), ("sell", -1)):
            size = market.revealed.volume(side)
            levels = np.broadcast_arrays(market.now, sign, market.revealed.prices, size)
            rows.append(np.array(levels)[:, size > 0])
    return pd.DataFrame(np.hstack(rows).T, columns=["time", "side", "price", "size"])
