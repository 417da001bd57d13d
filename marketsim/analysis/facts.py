"""The statistics by which real markets are known."""

import math
import os
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.kinds import kind_of
from marketsim.analysis.samples import prices_of, while_open
from marketsim.analysis.statistics import mean_of_series
from marketsim.base import checks
from marketsim.events import reader
from marketsim.events.replay import ORDER_LEVEL
from marketsim.feeds.reading import Reader
from marketsim.market.run import Run

TAIL = 0.05  # of the returns, for Hill's estimator
FEWEST_SAMPLES, USUAL_SAMPLES = 50, 5000


@attrs.frozen(eq=False)
class Facts:
    """What `stylised_facts` found. Each mean has an `error`, from blocks of time.

    Attributes:
        tails: By `lag` in seconds, the returns' excess `kurtosis` and Hill's tail `exponent`.
        signature: By `lag`, the `variance` per second. It is flat for a price that diffuses.
        signs: By `lag` in trades, the `autocorrelation` of the aggressors' signs.
        spreads: The `share` of the samples at each `spread`; empty if the quotes are not known.
        response: By `lag`, the mean `move` of the price after a trade, in the trade's direction.
    """

    tails: pd.DataFrame
    signature: pd.DataFrame
    signs: pd.DataFrame
    spreads: pd.DataFrame
    response: pd.DataFrame


def stylised_facts(source: Any, every: float | None = None) -> Facts:
    """Five statistics of a `Run`, or of a log's folder that is sampled each `every` seconds.

    Only a log of a twin or of the `orders` engine has quotes. For any other the price is the last
    trade's. On a twin, the fills of one order count as one trade. Calls and nights are left out.
    """
    if isinstance(source, Run):
        if every is not None:
            raise ValueError("every is for a log; a run has its own samples, from sample_every")
        prices, trades, model = prices_of(source), source.trades, source.model
    elif isinstance(source, str | os.PathLike):
        prices, trades = _from_log(source, every)
        model = reader.log_settings(source)["model"]
    else:
        raise TypeError(f"source must be a Run or a log's folder, got {source!r}")
    prices = while_open(prices, "mid")
    if "phase" in trades:
        trades = trades[trades.phase == "open"]
    if kind_of(model).has_sized_orders:
        trades = trades.drop_duplicates(["time", "side"])
    prices = prices.assign(mid=prices.mid.ffill()).dropna(subset="mid")
    if len(prices) < FEWEST_SAMPLES:
        raise ValueError(
            f"there are {len(prices)} prices, and the facts need {FEWEST_SAMPLES} or more"
        )
    times, mid = prices.time.to_numpy(), prices.mid.to_numpy()
    step, signs = float(np.median(np.diff(times))), np.where(trades.side == "buy", 1.0, -1.0)
    returns = {lag: mid[lag:] - mid[:-lag] for lag in _lags(len(mid))}
    centred = signs - (signs.mean() if len(signs) else 0)
    before = times.searchsorted(trades.time.to_numpy() * (1 - 1e-12)) - 1

    def moves(lag: int) -> Any:
        seen = (before >= 0) & (before + lag < len(mid))
        return signs[seen] * returns[lag][before[seen]]

    spreads = (prices.ask - prices.bid).round(10).value_counts(normalize=True).sort_index()
    variance = centred.var() if centred.any() else math.nan
    return Facts(
        tails=pd.DataFrame({"lag": lag * step} | _tails(r) for lag, r in returns.items()),
        signature=_means("variance", {n * step: r**2 / (n * step) for n, r in returns.items()}),
        signs=_means(
            "autocorrelation", {n: centred[n:] * centred[:-n] / variance for n in _lags(len(signs))}
        ),
        spreads=pd.DataFrame({"spread": spreads.index, "share": spreads.to_numpy()}),
        response=_means("move", {lag * step: moves(lag) for lag in returns}),
    )


def _lags(count: int) -> list[int]:
    longest = min(count // 25, 1000)
    return np.unique(np.geomspace(1, longest, 16).round().astype(int)).tolist() if longest else []


def _means(name: str, series: dict[Any, Any]) -> pd.DataFrame:
    rows = [(lag, *mean_of_series(values)) for lag, values in series.items() if len(values)]
    return pd.DataFrame(rows, columns=["lag", name, "error"])


def _tails(returns: Any) -> dict[str, float]:
    sizes = np.sort(np.abs(returns - returns.mean()))
    if not sizes[-1]:
        return {"kurtosis": math.nan, "exponent": math.nan}
    largest = sizes[-max(int(TAIL * len(sizes)), 2) :]
    spread = np.log(largest[1:] / largest[0]).mean() if largest[0] else 0
    kurtosis = (sizes**4).mean() / (sizes**2).mean() ** 2 - 3
    return {"kurtosis": kurtosis, "exponent": 1 / spread if spread > 1e-9 else math.nan}


def _from_log(folder: Any, every: float | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    settings, end = reader.log_settings(folder), reader.last_time(folder)
    trades = reader.read_trades(folder, 1, 2**62)
    step = settings.get("dt") or 1.0  # a twin has no steps
    usual = step * max(1, round(end / step / USUAL_SAMPLES))
    every = usual if every is None else checks.positive("every", every)
    if settings["engine"] not in ORDER_LEVEL:
        times = every * np.arange(min(int(end / every) + 1, 1000 * USUAL_SAMPLES))
        last = np.append(math.nan, trades.price)[trades.time.searchsorted(times, "right")]
        return pd.DataFrame({"time": times, "mid": last, "bid": math.nan, "ask": math.nan}), trades
    parts = [
        (books.time, np.fmax.reduce(books.price[0], 1), np.fmin.reduce(books.price[1], 1))
        for books in Reader(folder, every=every).books()
    ]
    time, bid, ask = map(np.concatenate, zip(*parts, strict=True))
    time = (time - pd.Timestamp(settings.get("start_time") or 0).value) / 1e9
    prices = pd.DataFrame({"time": time, "mid": (bid + ask) / 2, "bid": bid, "ask": ask})
    if "hours" not in settings:
        return prices, trades
    changes = reader.read_log(folder, event=["call", "halt", "open", "close", "auction"])
    prices = pd.merge_asof(prices, changes[["time", "phase"]], on="time").fillna({"phase": "open"})
    return prices, trades[~trades.time.isin(changes.time[changes.event == "auction"])]
