"""The corrections behind `Twin.from_statistics`, and how near it then comes.

Usage: python analysis/twins/from_statistics.py fit|check

`fit` rewrites marketsim/model/data/twin_corrections.csv. Run it after any change to the flow engine
or to the typical knobs. `check` tries other random markets, and docs/realism.md holds its figures.
"""

import math
import sys
from contextlib import suppress
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.analysis import scorecard
from marketsim.analysis.observed import simulated
from marketsim.engines.flow.state import event_rate
from marketsim.model import twin_statistics
from marketsim.model.twin_statistics import CORRECTED, Asked, outline

TABLE = Path(twin_statistics.__file__).parent / "data" / "twin_corrections.csv"
DAY = 23_400


def random_market(rng: np.random.Generator) -> Asked:
    """Spreads of 1 to 50 ticks, which the price crosses in anything from 0.3 s to three hours."""

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    while True:
        spread = 0.01 * max(between(0.8, 50), 1)
        size = between(2, 10 if rng.random() < 0.3 else 2000)  # many markets trade a few lots
        beat = between(0.3, 10_000) if rng.random() < 0.4 else between(3, 300)
        with suppress(ValueError):
            asked = Asked(
                price=100.0,
                tick=0.01,
                spread=spread,
                daily_volume=size * between(0.1, 3) * DAY,
                daily_volatility=spread * np.sqrt(DAY / beat) / 100,
                trade_size=size if rng.random() < 0.5 else None,
                touch_size=size * between(0.4, 10) if rng.random() < 0.5 else None,
                lot=1.0,
                trading_day=DAY,
            )
            outline(asked)
            return asked


def beat_of(asked: Asked) -> float:
    """The seconds in which the price moves by a spread."""
    return (asked.spread / asked.volatility) ** 2


def misses(asked: Asked, twin: ms.Twin, seconds: float, every: float, seed: int) -> dict:
    """The logarithm of what came out over what was asked for."""
    day = simulated(twin, round(seconds / every), every, 1, seed)
    seen, rough = scorecard.values([day], scorecard.MAIN), outline(asked)
    # Over less than a few beats, the mid's bounce between ticks would pass for volatility.
    lag = min(math.ceil(max(120, 3 * beat_of(asked)) / every), day.rows // 10)
    ratios = {
        "spread": seen["spread"] / asked.spread,
        "volume": day.all_fills[:, 2].sum() / seconds / asked.volume_rate,
        "volatility": np.sqrt(np.mean(day.moves(lag) ** 2) / lag / every) / asked.volatility,
        "trade_size": day.sizes.mean() / rough.trade_size,
        "touch_size": seen["touch_size"] / rough.touch_size,
    }
    return {name: np.log(ratio) for name, ratio in ratios.items()}


def fit(rounds: int = 7, markets: int = 400, events: float = 100_000) -> None:
    rng = np.random.default_rng(1)
    table = pd.DataFrame(0.0, list(outline(random_market(rng)).features), list(CORRECTED))
    for step in range(rounds):
        features, found = [], []
        for seed in range(markets):
            asked = random_market(rng)
            twin = ms.Twin(**twin_statistics.parameters(asked, table.to_dict()))
            seconds = events / event_rate(twin)
            features.append(list(outline(asked).features.values()))
            found.append(misses(asked, twin, seconds, seconds / 3000, seed + step * markets))
        x, y = np.array(features), pd.DataFrame(found)[list(CORRECTED)]
        print(f"round {step + 1}, root mean square misses:", np.sqrt((y**2).mean()).round(3).values)
        y = y.clip(-0.3, 0.3) if step else y  # a few odd markets should not bend the rest
        ridge = 0.05 * np.eye(x.shape[1])
        table -= min(1, 4 / (step + 1)) * np.linalg.solve(x.T @ x + ridge, x.T @ y.to_numpy())
    table.to_csv(TABLE, index_label="feature", float_format="%.3f", lineterminator="\n")


def check(markets: int = 100) -> None:
    rng, found = np.random.default_rng(3), []
    for seed in range(markets):
        asked = random_market(rng)
        twin = ms.Twin.from_statistics(**attrs.asdict(asked))
        seconds = max(3 * DAY, 200 * beat_of(asked))
        row = misses(asked, twin, seconds, seconds / 10_000, seed)
        found.append({k: v for k, v in row.items() if getattr(asked, k, True) is not None})
    errors = np.expm1(pd.DataFrame(found)).abs()
    summary = {"markets": errors.count(), "median": errors.median(), "worst": errors.max()}
    print(pd.DataFrame(summary | {"within 25 %": (errors <= 0.25).sum()}).round(2))


if __name__ == "__main__":
    if sys.argv[1:] not in (["fit"], ["check"]):
        sys.exit(__doc__)
    fit() if sys.argv[1] == "fit" else check()
