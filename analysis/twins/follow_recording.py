"""A twin that follows a recorded day, beside the same twin running freely.

Usage: python analysis/twins/follow_recording.py FOLDER TWIN [--scorecard FILE]
       [--days N] [--runs N]

FOLDER holds one recording, and TWIN is the file of its twin or the name of an example.
`--scorecard` names a separate implementation of the score, with `load`, `statistics` and `score`.
docs/realism.md holds the figures. Errors are standard errors over the seeds.
"""

import argparse
import runpy
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.base.figures import with_error
from marketsim.market.following import followed

SPAN = 300  # seconds, of the moves that are correlated
ORDER_SHARE, ORDER_DURATION = 0.01, 1800  # of a day's volume, and in seconds
MAKER_RUNS = 8

Figure = tuple[str, float, float]


def score_of(run: ms.Run, folder: Path, tables: list[pd.DataFrame], scorer: dict | None) -> float:
    """Against the recording in `folder`, whose book and trades are `tables`."""
    if not scorer:
        return ms.score(tables, run).attrs["score"]
    with tempfile.TemporaryDirectory() as day:
        trades = run.trades.rename(columns={"quantity": "size"})
        for name, table in (("book", run.book), ("trades", trades)):
            dated = table.assign(time=pd.to_datetime(table.time, unit="s"))
            dated.to_parquet(Path(day, f"{name}.parquet"))
        cards = [scorer["statistics"](*scorer["load"](each)) for each in (folder, day)]
    return scorer["score"](*cards)


def mean_of(name: str, values: Any) -> Figure:
    return name, float(np.mean(values)), float(pd.Series(values).sem())


def without_agents(twin: ms.Twin, follow: Any, options: argparse.Namespace) -> Iterator[Figure]:
    book, trades = ms.read_book(options.folder, 1), ms.read_trades(options.folder)
    moves = np.diff(((book.ask_price_1 + book.bid_price_1) / 2)[::SPAN])
    scorer = options.scorecard and runpy.run_path(options.scorecard)
    correlations, scores = [], []
    for seed in range(options.days):
        market = ms.Market(twin, seed=seed, follow=follow)
        run = market.run(len(book) - 1, sample_every=1, levels=10)
        correlations.append(np.corrcoef(moves, np.diff(run.prices.mid[::SPAN]))[0, 1])
        scores.append(score_of(run, options.folder, [book, trades], scorer))
    yield mean_of("correlation of five-minute moves", correlations)
    yield mean_of("score", scores)


def metaorder(twin: ms.Twin, stretches: list[Any], runs: int) -> Iterator[Figure]:
    quantity = twin.lot * round(ORDER_SHARE * twin.daily_volume / twin.lot)
    found = pd.DataFrame(
        ms.impact(
            twin, side, quantity, ORDER_DURATION, follow=follow, runs=runs, seed=seed, jobs=1
        ).summary
        for seed, (follow, side) in enumerate(
            (follow, side) for follow in stretches for side in ("buy", "sell")
        )
    )
    for name in ("impact", "cost"):
        yield mean_of(f"metaorder's {name} (bp)", found[f"{name}_bp"])


def maker(twin: ms.Twin, follow: Any, duration: float) -> Iterator[Figure]:
    """It quotes one lot, so that its own impact hardly counts."""
    agent = ms.MarketMaker(twin.lot, interval=1, join=True, max_position=1e9)
    runs = ms.backtest(twin, agent, duration, follow=follow, runs=MAKER_RUNS, seed=1, jobs=1).runs
    price = twin.price if follow is None else follow.prices.mean()
    for name in ("spread", "adverse_selection"):
        yield mean_of(f"maker's {name} (bp)", 1e4 * runs[name] / (runs.volume * price))
    yield mean_of("maker's fills", runs.fills)


def stretches_of(folder: Path) -> list[Any]:
    """The day in parts as long as the order, so that the order meets all of its hours."""
    book, trades = ms.read_book(folder, 1, levels=1), ms.read_trades(folder)
    starts = range(0, len(book) - ORDER_DURATION, ORDER_DURATION)
    return [followed([book[row : row + ORDER_DURATION + 1], trades]) for row in starts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("twin")
    parser.add_argument("--scorecard")
    parser.add_argument("--days", type=int, default=20)
    parser.add_argument("--runs", type=int, default=4, help="for each stretch and side")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MarketWarning)
    twin = (ms.Twin.load if Path(options.twin).is_file() else ms.Twin.example)(options.twin)
    day, stretches, table = followed(options.folder), stretches_of(options.folder), {}
    for label, follow in (("free", None), ("followed", day)):
        figures = (
            *without_agents(twin, follow, options),
            *metaorder(twin, [follow and each for each in stretches], options.runs),
            *maker(twin, follow, day.duration),
        )
        table[label] = {name: with_error(mean, error) for name, mean, error in figures}
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
