"""`stress`: checks what is asked for, and hands the runs to workers."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs

from marketsim.base import checks
from marketsim.base.durations import spoken
from marketsim.base.side import parse_side
from marketsim.engines.flow.path import Followed
from marketsim.experiments import ensemble
from marketsim.experiments.stress import damage, tipping
from marketsim.experiments.stress.damage import Stress
from marketsim.experiments.stress.minutes import MINUTE
from marketsim.experiments.stress.shock import Shock
from marketsim.experiments.stress.tipping import Tipping
from marketsim.market.following import followed
from marketsim.model import Basket, Halts, Twin
from marketsim.model.basket import has_twins, known_asset

USUAL_DURATION, LONGEST = 1200.0, 7 * 86_400.0  # seconds
RUNS, RUNS_ON_A_RECORDING, TIPPING_RUNS = 50, 10, 20
MOST_ROWS = 5e6  # minutes of all runs and assets


def stress(
    twin: Twin | Basket,
    side: str | None = None,
    quantity: float | None = None,
    duration: float | None = None,
    *,
    news: float | None = None,
    follow: Any = None,
    asset: str | None = None,
    halts: Halts | None = None,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Stress | Tipping:
    """Shock many markets with a large order, news or a recorded crash, and see what breaks.

    With no shock, find the order that brings on a crisis in half of them. How readily makers panic
    is the twin's `fragility`, which is an extrapolation from crashes in another market.

    Args:
        twin: A `Twin`, or a `Basket` of twins. It trades without a break, at its day's mean pace.
        side: "buy" or "sell"; by default the way of the news or the recording, or else "sell".
        quantity: An order that is traded evenly over `duration`, in whole lots.
        duration: In seconds; 20 minutes by default. For news alone, the time when volume counts.
        news: A jump of the price as a share of it, such as -0.05. It may come with an order.
        follow: A recording for the price to follow, as for `Market`, in place of those.
        asset: Which of a basket is struck; by default the first.
        halts: As for `Market`.
        runs: How many markets; by default 50, or 10 on a recording, or 20 with no shock.

    The other arguments are those of `sweep`.

    Returns:
        A `Stress`, or a `Tipping` if there is no shock.
    """
    shock = _shock(twin, side, quantity, duration, news, follow, asset, halts)
    is_tipping = quantity is None and news is None and follow is None
    if runs is None:
        runs = TIPPING_RUNS if is_tipping else RUNS_ON_A_RECORDING if shock.follow else RUNS
    if checks.integer("runs", runs, 1) * len(shock.minutes) * len(shock.twins) > MOST_ROWS:
        raise ValueError(f"{runs:,} runs would hold over {MOST_ROWS:,.0f} minutes; ask for fewer")
    shock.open(0)  # so that any refusal or warning comes now, and not from each run

    options = {"seed": seed, "executor": executor, "progress": progress}
    result: Stress | Tipping
    if is_tipping:
        work = shock.work * tipping.HALVINGS * len(tipping.fragilities(shock)) / 2
        rows = ensemble.repeat(
            partial(_quietly, tipping.least_shares, shock), runs, work, jobs, **options
        )
        result = tipping.summarise(rows, _settings(shock, runs, rows.attrs["seed"]))
    else:
        rows = ensemble.repeat(
            partial(_quietly, Shock.run, shock), runs, shock.work, jobs, **options
        )
        given = {"quantity": shock.quantity, "news": shock.news, "follows": bool(shock.follow)}
        result = damage.summarise(shock, rows, _settings(shock, runs, rows.attrs["seed"]) | given)
    for doubt in result.warnings:
        checks.warn_user(doubt)
    return result


def _quietly(function: Callable[[Shock, int], Any], shock: Shock, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        return function(shock, seed)


def _settings(shock: Shock, runs: int, seed: int) -> dict[str, Any]:
    twin = shock.twins[shock.asset]
    return {
        "name": shock.asset,
        "side": shock.side,
        "duration": shock.duration,
        "daily_volume": twin.daily_volume,
        "fragility": twin.fragility,
        "halts": shock.halts and attrs.asdict(shock.halts),
        "runs": int(runs),
        "seed": seed,
    }


def _shock(
    model: Any,
    side: Any,
    quantity: Any,
    duration: Any,
    news: Any,
    follow: Any,
    asset: Any,
    halts: Any,
) -> Shock:
    asset, twin = struck(model, asset)
    if not (halts is None or isinstance(halts, Halts)):
        raise TypeError(f"halts must be such as ms.Halts(move=0.05), or None, got {halts!r}")
    if follow is not None:
        if isinstance(model, Basket) or (quantity, duration, news) != (None, None, None):
            raise ValueError("follow is a shock of its own, for one twin; give no order or news")
        follow = _recording(follow)
        moves = follow.prices - follow.prices[0]
        way, duration = moves.max() + moves.min(), follow.duration
    else:
        way = news = 0.0 if news is None else _news(news, twin)
        duration = checks.positive("duration", USUAL_DURATION if duration is None else duration)
        if duration > LONGEST:
            raise ValueError(f"duration must be at most {LONGEST:,.0f} s, got {duration:g}")
    side = parse_side(("buy" if way > 0 else "sell") if side is None else side).value
    return Shock(
        model=model,
        asset=asset,
        side=side,
        quantity=0.0 if quantity is None else checks.positive("quantity", quantity),
        duration=duration,
        news=news or 0.0,
        follow=follow,
        halts=halts,
    )


def struck(model: Any, asset: Any) -> tuple[str, Twin]:
    """The name and the twin of the asset that a shock strikes."""
    if isinstance(model, Basket) and has_twins(model):
        asset = model.names[0] if asset is None else known_asset(asset, model.names)
        twin = model[asset]
    elif not isinstance(model, Twin):
        raise TypeError(
            f"stress needs a Twin or a Basket of twins, whose makers can panic; got {model!r:.200}"
        )
    elif asset is not None:
        raise ValueError(f"asset picks one of a Basket, and this is one twin; got {asset!r}")
    else:
        asset, twin = model.name or "twin", model
    if not (twin.volume_rate and twin.volatility):
        raise ValueError("stress needs a twin whose volume_rate and volatility are above 0")
    return asset, twin


def _news(news: Any, twin: Twin) -> float:
    if not twin.tick / twin.price <= abs(checks.finite("news", news)) <= 0.5:
        raise ValueError(
            f"news must be a share of the price from one tick to 0.5, such as -0.05; got {news}"
        )
    return float(news)


def _recording(source: Any) -> Followed:
    recording = followed(source)
    if recording.duration < 5 * MINUTE:
        raise ValueError(f"follow needs 5 minutes or more, got {spoken(recording.duration)}")
    return recording
