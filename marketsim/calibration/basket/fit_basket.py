"""`fit_basket`: a twin for each recording, and correlations that make them move as recorded.

Each pair has one number, the correlation of its unaffected prices. Mids show less of it at short
horizons, because quotes lag. The fit simulates the basket, and moves each number by what that
pair's mids miss over all the horizons. If the recorded correlations grow more slowly with the
horizon than the simulated ones, the basket gets lags.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from marketsim.analysis import scorecard
from marketsim.analysis.observed import DAY, LEVELS, Observed, cut, observe, tables_of
from marketsim.analysis.scoring import share_near, side_by_side
from marketsim.base import checks
from marketsim.base.durations import spoken
from marketsim.base.types import Floats
from marketsim.calibration import simulations
from marketsim.calibration.basket.mids import Mids
from marketsim.calibration.basket.result import BasketFit
from marketsim.calibration.twin.fit_twin import fit_twin
from marketsim.engines.flow.sharing import sharing_of
from marketsim.experiments.progress import progress_bar
from marketsim.feeds.recording import read_recording
from marketsim.market.markets import Markets
from marketsim.market.runs import Runs
from marketsim.model import Basket, Twin
from marketsim.model.basket import checked_names, known_asset, matrix_of
from marketsim.model.correlations import between_others, mended

HORIZONS = {1: 1.0, 10: 1.0, 60: 1.0, 300: 0.5}  # seconds, with their weights
ROUNDS, FRESH_DAYS = 4, 5
SECONDS, MOST_SAMPLES = 80_000, 10_000_000  # of a round, at an effort of 1
LAGGED_SHARES, LAGS = (np.arange(17) / 20).tolist(), (30.0, 10.0, 20.0, 45.0, 60.0)
LAG_PENALTY = 0.01  # so that noise alone brings no lag
DAYS_IN_A_ROUND = 30
CREEPS = (0.0, 0.1, 0.2, 0.35, 0.5)  # the least that will do is taken; more would cost some score
SHORTFALL = 0.025  # of the correlations on average, which is not worth more creep
WIDE_GAP = 0.08


def fit_basket(
    sources: Mapping[str, Any],
    *,
    seed: int = 0,
    twins: Mapping[str, Twin] | None = None,
    name: str = "",
    cross_impact: float = 1.0,
    effort: float = 1.0,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
    tick: float | None = None,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    start: Any = None,
    end: Any = None,
    hours: str | None = None,
    timezone: str | None = None,
) -> BasketFit:
    """Fit a twin to each of several recordings of the same hours, and fit their correlations.

    What deserves care is in the result's `warnings`, such as recordings that hardly overlap or
    whose clocks seem shifted. The other arguments are those of `fit_twin`.

    Args:
        sources: Maps each asset's name to its recording: a file, a folder, a `Run`, or a list of
            those or of tables. Assets that are given the same file are read from it by symbol.
        seed: One seed gives one fit, on any number of cores.
        twins: Those that are fitted already, by name. They save about a minute of one core each.
        name: What the basket is called.
        cross_impact: As for `Basket`. It is assumed, and not fitted.
    """
    names, twins = checked_names(sources), _checked_twins(twins, sources)
    if len(names) < 2:
        raise ValueError("a basket's fit needs two recordings or more; fit one alone as a twin")
    simulations.check(effort, 100, seed, jobs, executor)
    Basket(dict.fromkeys(names, Twin()), cross_impact=cross_impact, name=name)  # refuses early
    shared: dict[str, Any] = {"format": format, "columns": columns, "start": start, "end": end}
    shared |= {"hours": hours, "timezone": timezone}
    readings = {asset: shared | {"symbol": _symbol(asset, sources)} for asset in names}
    recorded, mids = _read(sources, readings, tick)
    notes = mids.doubts({asset: each.span for asset, each in recorded.items()})

    options: dict[str, Any] = {
        "seed": seed,
        "tick": tick,
        "effort": effort,
        "jobs": jobs,
        "executor": executor,
    }
    about: dict[str, list[str]] = {}  # the assets that each note is about
    for asset in names:
        own = list(recorded[asset].warnings)
        if asset not in twins:
            with _naming(asset):
                given: Any = options | readings[asset] | {"name": asset, "progress": progress}
                fit = fit_twin(*tables_of(sources[asset]), **given)
            twins[asset], own = fit.twin, fit.warnings
        for note in own:
            about.setdefault(note, []).append(asset)
    notes += [f"{', '.join(assets)}: {note}" for note, assets in about.items()]

    source = f"Fitted to {spoken(len(mids.logs) * mids.every)}, {recorded[names[0]].span}"
    in_order = {asset: twins[asset] for asset in names}
    basket = Basket(in_order, cross_impact=cross_impact, name=name, source=source)
    task = _Task(mids, effort, np.random.default_rng(seed))
    with progress_bar(ROUNDS + 1 + 2 * FRESH_DAYS, "simulations", shown=progress) as done:
        basket = task.fit(basket, done)
        table = task.compare(basket)
        done(1)
        scores = task.scores(basket, recorded, done)
    gaps = _gaps(table)
    notes += [
        f"over {row.horizon:g} s, the simulated correlations miss the recorded ones by "
        f"{row.gap:.2f} on average; the recording's own halves differ by {row.halves_gap:.2f}"
        for row in gaps[gaps.gap > np.fmax(WIDE_GAP, gaps.halves_gap)].itertuples()
    ]
    assumed = [
        f"Cross-impact is assumed, with the strength {cross_impact:g}. A recording does not show "
        "what a trade in one asset would have done to another.",
        "Activity is taken to be at least as correlated as the prices.",
    ]
    table = table.drop(columns="halves_gap")
    return BasketFit(
        basket=basket,
        correlations=table,
        gaps=gaps,
        scores=scores,
        seed=seed,
        assumed=assumed,
        warnings=notes,
    )


class _Task:
    def __init__(self, mids: Mids, effort: float, rng: np.random.Generator) -> None:
        self._mids, self._rng = mids, rng
        self._weights = {max(round(h / mids.every), 1): weight for h, weight in HORIZONS.items()}
        self._recorded = np.array([mids.correlations(steps) for steps in self._weights])
        self._rows = min(max(round(SECONDS * effort), 10_000), MOST_SAMPLES // mids.logs.shape[1])

    def fit(self, basket: Basket, done: Any) -> Basket:
        """Every round has the same seed, so that it differs from the last by less luck."""
        seed, horizons = self._seed(), np.array([*self._weights]) * self._mids.every
        weights, recorded = np.array([*self._weights.values()]), np.nan_to_num(self._recorded)
        basket = _with(basket, recorded[-2:].mean(axis=0))
        for _ in range(ROUNDS):
            matrix = between_others(matrix_of(basket))
            simulated, unaffected = np.nan_to_num(self._simulated(basket, seed))
            # A few large jumps make a run lucky. The unaffected prices show by how much.
            arrived = _arrived(horizons, basket.lagged_share, basket.lag)
            without_lags = _slopes(simulated, matrix) / _slopes(unaffected, matrix)
            luck = unaffected - arrived[:, None, None] * matrix
            simulated -= without_lags[:, None, None] * luck
            # How much of its correlation a pair's mids show at each horizon, lags and all.
            shown, wanted = (_slopes(each, matrix) for each in (simulated, recorded))
            lags = _best_lags(horizons, weights, shown / arrived, wanted)
            gains = shown / arrived * _arrived(horizons, *lags)
            misses = recorded - simulated * (gains / shown)[:, None, None]
            step = np.tensordot(weights * gains, misses, 1) / (weights @ gains**2)
            basket = _with(basket.replace(lagged_share=lags[0], lag=lags[1]), matrix + step)
            done(1)
        return basket

    def compare(self, basket: Basket) -> pd.DataFrame:
        simulated, names = self._simulated(basket, self._seed())[0], np.array(basket.names)
        pairs, (early, late), tables = np.triu_indices(len(basket), 1), self._mids.halves(), []
        for index, steps in enumerate(self._weights):
            columns: dict[str, Any] = {"first": names[pairs[0]], "second": names[pairs[1]]}
            columns |= {
                "horizon": steps * self._mids.every,
                "recorded": self._recorded[index][pairs],
            }
            columns["simulated"] = simulated[index][pairs]
            columns["halves_gap"] = abs(early.correlations(steps) - late.correlations(steps))[pairs]
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def scores(self, basket: Basket, recorded: dict[str, Observed], done: Any) -> pd.DataFrame:
        every, found = self._mids.every, []
        day = min(max(twin.trading_day for twin in basket.assets.values()), DAY)
        levels = max(each.levels for each in recorded.values())
        rows = min(max(round(day / every), 1200), MOST_SAMPLES // len(basket) // levels)
        for each in [basket] * FRESH_DAYS + [basket.replace(correlation=0)] * FRESH_DAYS:
            runs = _run(each, self._seed(), rows, every, trades=True, levels=levels)
            found.append([score_of(runs[asset], recorded[asset], every) for asset in basket])
            done(1)
        within, alone = np.split(np.array(found), 2)
        error = np.sqrt((within.var(axis=0, ddof=1) + alone.var(axis=0, ddof=1)) / FRESH_DAYS)
        columns = {"asset": basket.names, "score": within.mean(axis=0), "alone": alone.mean(axis=0)}
        return pd.DataFrame(columns | {"error": error, "creep": sharing_of(basket).creeps})

    def _simulated(self, basket: Basket, seed: int) -> Floats:
        """[mids or unaffected prices, horizon]. Days are shortened, so as to see many kinds."""
        longest = max(twin.trading_day for twin in basket.assets.values())
        ratio = min(self._rows * self._mids.every / DAYS_IN_A_ROUND / longest, 1)
        twins = {n: t.replace(trading_day=ratio * t.trading_day) for n, t in basket.assets.items()}
        runs = _run(basket.replace(assets=twins), seed, self._rows, self._mids.every, trades=False)
        tables = (
            pd.DataFrame({asset: np.log(run.prices[price]) for asset, run in runs.items()})
            for price in ("mid", "unaffected")
        )
        both = [Mids(table, self._mids.every) for table in tables]
        return np.array([[each.correlations(steps) for steps in self._weights] for each in both])

    def _seed(self) -> int:
        return int(self._rng.integers(2**32))


def _slopes(correlations: Floats, matrix: Floats) -> Floats:
    return (np.tensordot(correlations, matrix, 2) / max(np.sum(matrix**2), 1e-12)).clip(0.05)


def _arrived(horizons: Floats, lagged_share: float, lag: float) -> Floats:
    """The share of the common moves that both twins make within each horizon."""
    spells = horizons / (3 * lag)
    return 1 - lagged_share * np.where(spells < 1, 1 - spells + spells**2 / 3, 1 / (3 * spells))


def _best_lags(
    horizons: Floats, weights: Floats, without_lags: Floats, wanted: Floats
) -> tuple[float, float]:
    """Those with which correlations grow most as they do in the recording."""

    def misfit(lags: tuple[float, float]) -> float:
        shown = without_lags * _arrived(horizons, *lags)
        scale = (weights * shown) @ wanted / (weights @ shown**2)
        return float(weights @ (scale * shown - wanted) ** 2) + LAG_PENALTY * lags[0] ** 2

    return min(product(LAGGED_SHARES, LAGS), key=misfit)


def score_of(run: Any, recorded: Observed, every: float) -> float:
    simulated = observe([run], {}, every, run.model.tick).with_levels(recorded.levels)
    statistics = scorecard.measurable(scorecard.MAIN, recorded.levels, recorded.has_trades)
    return share_near(side_by_side(recorded.sessions, simulated.sessions, statistics))


def _run(basket: Basket, seed: int, rows: int, every: float, **options: Any) -> Runs:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        markets = Markets(basket, seed=seed, hours=False)
    return markets.run(rows * every, sample_every=every, **options)


def _with(basket: Basket, matrix: Floats) -> Basket:
    """The nearest that its twins can have. It is shrunk a little, so that it can be rounded."""
    identity = np.eye(len(basket))
    wanted = basket.replace(correlation=mended(between_others(matrix.clip(-1, 1)) + identity))
    for creep in CREEPS:
        matrix = mended(sharing_of(wanted, creep).reached)
        if np.abs(matrix - matrix_of(wanted))[identity == 0].mean() <= SHORTFALL:
            break
    shrunk = between_others(matrix) * (1 - 0.001 * math.sqrt(len(basket)))
    return basket.replace(correlation=shrunk.round(3) + identity)


def _gaps(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(gap=(table.simulated - table.recorded).abs())
    return table.groupby("horizon", as_index=False)[
        ["recorded", "simulated", "gap", "halves_gap"]
    ].mean()


def _read(
    sources: Mapping[str, Any], readings: dict[str, dict[str, Any]], tick: float | None
) -> tuple[dict[str, Observed], Mids]:
    """All at the widest of their spacings."""

    def read(asset: str, every: float | None) -> Any:
        with _naming(asset):
            tables = tables_of(sources[asset])
            recording = read_recording(*tables, every=every, levels=LEVELS, **readings[asset])
            return cut(recording, tick), recording.book[["time", "bid_price_1", "ask_price_1"]]

    found = {asset: read(asset, None) for asset in sources}
    every = max(observed.every for observed, _ in found.values())
    found |= {asset: read(asset, every) for asset in sources if found[asset][0].every != every}
    books = {asset: book for asset, (_, book) in found.items()}
    return {asset: observed for asset, (observed, _) in found.items()}, Mids.of_books(books, every)


@contextmanager
def _naming(asset: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{asset}: {error}") from error


def _symbol(asset: str, sources: Mapping[str, Any]) -> str | None:
    paths = [str(each) for each in sources.values() if isinstance(each, str | PathLike)]
    is_path = isinstance(sources[asset], str | PathLike)
    return asset if is_path and paths.count(str(sources[asset])) > 1 else None


def _checked_twins(twins: Any, sources: Mapping[str, Any]) -> dict[str, Twin]:
    twins = twins.assets if isinstance(twins, Basket) else twins or {}
    if not isinstance(twins, Mapping):
        raise TypeError(f"twins must be a dict of Twins by name, got {twins!r:.200}")
    for asset, twin in twins.items():
        if not isinstance(twin, Twin):
            raise TypeError(f"twins[{asset!r}] must be a Twin, got {twin!r:.200}")
        known_asset(asset, sources)
    return dict(twins)
