"""`fit_twin`: from a recording to a twin, by matching simulated statistics to recorded ones.

The fit has two stages. The first sees only alternate half-hours, and is scored on the others. The
second goes on from there with all the data. Neither sees the held-out statistics.
"""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.analysis.observed import HOUR, Observed, simulated, tables_of
from marketsim.analysis.sessions import alternate
from marketsim.base import checks
from marketsim.base.durations import spoken
from marketsim.calibration import simulations
from marketsim.calibration.search import Search
from marketsim.calibration.surfaces import Sparse
from marketsim.calibration.twin import days, fragility, scales, trading_days
from marketsim.calibration.twin.result import TwinFit, judge, score_on_pieces
from marketsim.calibration.twin.task import FIRST_STAGE, SECOND_STAGE, Task
from marketsim.feeds.reading import Reader
from marketsim.model import Twin, twin_recipe
from marketsim.model.assets import TRADING_DAY
from marketsim.replay.replay import Replay

FEWEST_SECONDS, FEWEST_ROWS, FEWEST_ORDERS, FEWEST_MOVES = 1700, 590, 50, 20


def fit_twin(
    *sources: Any,
    seed: int = 0,
    name: str | None = None,
    daily_volume: float | None = None,
    trading_day: float | None = None,
    tick: float | None = None,
    lot: float | None = None,
    auctions: Any = None,
    keep_hours: bool | None = None,
    effort: float = 1.0,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    symbol: str | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> TwinFit:
    """Fit a twin to half an hour or more of a market's book and trades.

    What deserves care is in the result's `warnings`. The other arguments are those of `sweep` and
    of `read_book`.

    Args:
        *sources: Files, folders, tables or a `Run`, in any order. One will do if it holds both.
        seed: One seed gives one fit, on any number of cores.
        name: The twin's name; by default the symbol, or the first source's name.
        daily_volume: Needed if there are no trades, and otherwise refused.
        trading_day: Its length in seconds; by default the recording's day if that looks whole, and
            otherwise 6.5 hours.
        tick: The step between prices; by default inferred.
        lot: The step between sizes; by default inferred.
        auctions: A file or table with each auction's time, price and size, and perhaps a symbol.
            It may also be among the sources. By default the auctions among the trades are used.
        keep_hours: Whether the twin has the recorded hours, and so starts in its opening call. By
            default it does if there is a list of auctions, or the recording was simulated with
            hours.
        effort: More gives longer simulations and a steadier fit. Under 1 is quick and rough.
    """
    if not sources:
        raise TypeError("fit_twin needs a source of books and trades, such as a file or a folder")
    simulations.check(effort, 100, seed, jobs, executor)
    given = {"daily_volume": daily_volume, "trading_day": trading_day, "tick": tick, "lot": lot}
    for option, value in given.items():
        if value is not None:
            checks.positive(option, value)
    Twin(name=name or "")
    if not isinstance(keep_hours, bool | None):
        raise TypeError(f"keep_hours must be True, False or None, got {keep_hours!r}")
    reading: dict[str, Any] = {
        "format": format,
        "columns": columns,
        "symbol": symbol,
        "start": start,
        "end": end,
    }
    reading |= {"hours": hours, "timezone": timezone}
    reader = Reader(tables_of(sources), auctions=auctions, **reading)
    recorded, calendar = trading_days.observe(reader, tick, keep_hours)
    _check_enough(recorded, daily_volume)
    if calendar.hours and calendar.is_kept:
        trading_day = trading_day or calendar.hours.length

    is_whole = recorded.day >= 0.85 * trading_day if trading_day else recorded.is_whole_day
    day = trading_day or (60 * round(recorded.day / 60) if is_whole else TRADING_DAY)
    task = Task(
        recorded=recorded,
        lot=lot or scales.size_step(recorded.sessions),
        volume_rate=daily_volume and daily_volume / day,
        day=day,
        has_profile=is_whole and day >= HOUR,
        effort=effort,
    )
    piece = round(max(min(HOUR / 2 / recorded.every, recorded.rows / 4), 360))
    seen, unseen = alternate(recorded.sessions, piece)
    rng = np.random.default_rng(seed)
    search = Search(Sparse(len(task.statistics), len(twin_recipe.KNOBS)), rng)
    simulated(Twin(), 2, 1.0, 1, 0)  # compiled here, or every worker would compile it
    total = sum(task.shortened(each).points for each in FIRST_STAGE + SECOND_STAGE)
    with simulations.batches(total, FIRST_STAGE[0].points, jobs, executor, progress) as batch:
        blind = task.fit(search, seen, FIRST_STAGE, batch, rng)
        twin = task.fit(search, recorded.sessions, SECOND_STAGE, batch, rng)

    kinds = days.kinds_of_day(twin, recorded, rng) if is_whole else {}
    twin = twin.replace(**twin_recipe.rounded({k: v.tolist() for k, v in kinds.items()}))
    twin = fragility.with_stress(twin, recorded)
    label = name or symbol or recorded.symbol or _label(sources[0])
    seconds = recorded.rows * recorded.every
    twin = twin.replace(
        name="".join(filter(str.isprintable, label)),
        source=f"Fitted to {spoken(seconds)} of data, {recorded.span}, with seed {seed}",
    )
    return judge(
        calendar.given_to(twin),
        recorded,
        rng,
        calendar=calendar,
        replay=partial(Replay, tables_of(sources), tick=tick, lot=lot, auctions=False, **reading),
        unseen_score=score_on_pieces(blind, recorded, unseen, rng),
        point=search.point,
        uncertainty=np.sqrt(np.diag(search.covariance)),
        day_was_assumed=not (trading_day or is_whole),
        seed=seed,
    )


def _label(source: Any) -> str:
    return Path(source).absolute().name.split(".")[0] if isinstance(source, str | Path) else "twin"


def _check_enough(recorded: Observed, daily_volume: float | None) -> None:
    seconds = recorded.rows * recorded.every
    if seconds < FEWEST_SECONDS or recorded.rows < FEWEST_ROWS:
        raise ValueError(
            f"the recording covers {spoken(seconds)}, with a book every {spoken(recorded.every)}, "
            "which is too little for a twin; "
            f"{spoken(max(HOUR / 2, 600 * recorded.every))} would do"
        )
    moves = sum(int(np.count_nonzero(s.moves(1))) for s in recorded.sessions)
    counts = {"moves of the mid": (moves, FEWEST_MOVES)}
    if recorded.has_trades:
        counts["market orders"] = (sum(len(s.signs) for s in recorded.sessions), FEWEST_ORDERS)
    for what, (count, fewest) in counts.items():
        if count < fewest:
            more = (
                f", so about {spoken(60 * math.ceil(seconds * fewest / count / 50))},"
                if count
                else ""
            )
            raise ValueError(
                f"the recording holds {count} {what} in {spoken(seconds)}, which is too few for a "
                f"twin; {fewest}{more} would do"
            )
    if not recorded.has_trades and daily_volume is None:
        raise ValueError(
            "the recording has no trades, so its volume is unknown; add a file of trades, or give "
            "daily_volume (--daily-volume)"
        )
    if recorded.has_trades and daily_volume is not None:
        raise ValueError("the recording has trades, which give its volume; leave out daily_volume")
