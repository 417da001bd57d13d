"""Any agent in many markets: its profit, and where that came from."""

import copy
import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Agent
from marketsim.analysis.costs import cost_of_crossing
from marketsim.analysis.kinds import Kind
from marketsim.analysis.profit import PARTS, Marked, drawdown, ratio_of_sums
from marketsim.analysis.statistics import means, widening
from marketsim.base import checks, durations
from marketsim.base.files import PathLike
from marketsim.experiments import ensemble
from marketsim.experiments.recorded_days import Markets, OnDays, keeps_warnings
from marketsim.market.fees import Fees
from marketsim.market.latency import checked as checked_latency
from marketsim.model import Twin

USUAL_DURATION = 3600.0
INTERVALS = 100  # of the paths
SAMPLES_A_HORIZON, MOST_SAMPLES = 60, 2_000_000
LAGS = (0, 1, 2, 5, 10, 30, 60, 120, 300)  # of the mark-outs, in sixtieths of the horizon
MONEY = ("profit", *PARTS)
FIGURES = (*MONEY, "drawdown", "volume", "fills", "position", "largest_position", "closing_cost")
HELD_TO_A_TWIN = ("profit", "spread", "adverse_selection", "volume")
# Each share, and the two sums that make it.
SHARES = {"fill_rate": ("volume", "ordered"), "passive_share": ("passive", "volume")}


@attrs.frozen(eq=False, repr=False)
class Backtest(OnDays):
    """What `backtest` found. Profits are in money, and each `*_error` is a standard error.

    Four parts add up to a run's `profit`:

    - `spread` is the gain of the fills' prices against the mid just before each.
    - `adverse_selection` is that of the mid's move in the `horizon` after each fill.
    - `inventory` is that of its move from then until the end.
    - `fees` is rebates less fees.

    Attributes:
        summary: The means over the runs of what `runs` holds; `profit_deviation`, the standard
            deviation of one run's profit; `profit_margin`, half the width of the mean profit's 95 %
            interval, which allows for few runs; and `win_rate`, the share of runs with a profit.
        runs: For each run, its `seed`, `profit` and four parts; `drawdown`, the largest fall of the
            profit from an earlier peak; the `volume` and the number of `fills`; the last `position`
            and the `largest_position` either way; `closing_cost`, what it would cost beyond the mid
            to close the last position at once; `fill_rate`, the volume over the size of all orders
            placed; and `passive_share`.
        mark_outs: By `lag`, the fills' gain at the mid that much later, in bp of their value.
        paths: By `time`, the mean profit and parts, and the profit's 5th and 95th percentiles.
        seed: The root seed, which repeats the result.
        duration: The seconds in each run.
        horizon: The seconds that part adverse selection from inventory.
    """

    _kind = "backtest"

    summary: dict[str, float]
    runs: pd.DataFrame
    mark_outs: pd.DataFrame
    paths: pd.DataFrame
    seed: int
    duration: float
    horizon: float

    @property
    def title(self) -> str:
        """What was run, in a line."""
        agent, market, terms = (self.settings[key] for key in ("agent", "market", "terms"))
        return ", ".join([f"{agent} on {market}", f"for {durations.spoken(self.duration)}", *terms])


@keeps_warnings
def backtest(
    model: Any,
    agent: Agent | Callable[[], Agent],
    duration: float | None = None,
    *,
    twin: Twin | None = None,
    fees: Fees | None = None,
    follow: Any = None,
    latency: Any = None,
    horizon: float = 60.0,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> Backtest:
    """Run an agent in `runs` markets, and split its profit into parts.

    Args:
        model: A `Twin`, a `Model` of the paper, a `Replay`, or a list of replays with one a day.
        agent: An `Agent`, of which each run gets a copy; or a class or function that makes one.
        duration: In the model's unit of time; seconds, on a twin. By default 3600, or all of the
            recording that is replayed or followed.
        twin: Beside replays: a `Twin` to run as well, whose days the recorded ones are held to.
        fees: As for `Market`.
        follow: As for `Market`.
        latency: In seconds, in place of the agent's own. It may vary, as an agent's may.
        horizon: For how many seconds after a fill the mid's move counts as adverse selection.
        runs: How many markets, each with its own seed; by default 50, or 10 of a replay.

    The other arguments are those of `sweep`. If a run fails, so does the backtest.
    """
    if isinstance(model, Agent) or callable(model):
        raise TypeError("the model comes first, as in backtest(twin, MyAgent)")
    runs = None if runs is None else checks.integer("runs", runs, 1)
    horizon = checks.positive("horizon", horizon)
    latency = None if latency is None else checked_latency(latency)
    markets = Markets(model, twin, follow)
    length = markets.whole(USUAL_DURATION) if duration is None else duration
    length = checks.positive("duration", length)
    for kind in markets.all:
        with redirect_stdout(sys.stderr):
            ensemble.rehearse(kind, _fresh(agent, latency), length, length, fees)
    given: dict[str, Any] = {"agent": agent, "latency": latency, "fees": fees, "duration": length}
    given |= {"horizon": horizon, "samples": _samples(length, horizon)}

    def sweep_on(kind: Kind, runs: int | None, **options: Any) -> pd.DataFrame:
        one = partial(_simulate, model=kind.model, follow=kind.follow, **given)
        return ensemble.repeat(one, runs or kind.runs, kind.cost(length, math.inf), **options)

    ran = markets.run(sweep_on, **ensemble.sweeping(locals()))
    settings = {"agent": _name_of(agent), "terms": _terms(latency, fees)}
    found = markets.result(
        ran, ["series", "x"], lambda _, rows: _summarise(rows, length, horizon), _figures, settings
    )
    _warn(found.summary, is_one_day=markets.are_replays and len(markets.days) == 1)
    return found


def _name_of(agent: Any) -> str:
    maker = agent.func if isinstance(agent, partial) else agent
    return getattr(maker, "__name__", type(maker).__name__).replace("<lambda>", "An agent")


def _terms(latency: Any, fees: Fees | None) -> list[str]:
    terms = [f"latency {1e3 * latency:g} ms"] if isinstance(latency, float) else []
    for role in ("maker", "taker") if fees else ():
        if share := getattr(fees, role):
            terms.append(f"{role} fee {1e4 * share:g} bp")
        if amount := getattr(fees, f"{role}_per_share"):
            terms.append(f"{role} fee {amount:g}/share")
    return terms


def _fresh(agent: Any, latency: Any) -> Agent:
    if isinstance(agent, Agent):
        made = copy.deepcopy(agent)
    elif not callable(agent) or not isinstance(made := agent(), Agent):
        raise TypeError(
            f"agent must be an ms.Agent, or a class or function that makes one, got {agent!r}"
        )
    if latency is not None:
        made.latency = latency
    return made


def _samples(duration: float, horizon: float) -> int:
    """Of the mid in one run, less the one at its start."""
    if (wanted := duration / horizon * SAMPLES_A_HORIZON) > MOST_SAMPLES:
        raise ValueError(
            f"a horizon of {horizon:g} needs over {MOST_SAMPLES:,} samples of the mid in each run; "
            f"use {1.1 * horizon * wanted / MOST_SAMPLES:.2g} or more, or a shorter duration"
        )
    return INTERVALS * math.ceil(wanted / INTERVALS - 1e-9 * (wanted > 1))


def _simulate(
    seed: int,
    model: Any,
    agent: Any,
    latency: Any,
    duration: float,
    horizon: float,
    samples: int,
    **options: Any,
) -> pd.DataFrame:
    market = ensemble.open_market(model, seed, **options)
    first_mid = market.reference_price
    with redirect_stdout(sys.stderr):  # an agent's own prints must not spoil --json
        trader = market.add(_fresh(agent, latency))
        prices = market.run(duration, sample_every=duration / samples, trades=False).prices
    mids = ensemble.filled_in(prices.mid, first_mid)
    mids[-1] = market.reference_price  # as `Agent.profit` has it, even while a side is empty
    fills = trader.fills
    marked = Marked(fills, prices.time.to_numpy(), mids)
    paths = marked.parts(horizon)
    paths["profit"] = sum(paths.values())  # type: ignore[assignment]
    gains, values = zip(*(marked.mark_out(horizon * lag / 60) for lag in LAGS), strict=True)
    return ensemble.as_rows(
        {name: path[:: samples // INTERVALS] for name, path in paths.items()}
        | {
            "drawdown": drawdown(paths["profit"]),
            "volume": fills.quantity.sum(),
            "fills": len(fills),
            "position": trader.position,
            "largest_position": marked.largest_position(),
            "closing_cost": cost_of_crossing(market, -trader.position, market.reference_price),
            "ordered": trader.orders.quantity.sum(),
            "passive": fills.quantity[~fills.aggressor].sum(),
            "gain": gains,
            "marked": values,
        }
    )


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["replica", "series"]).value.last().unstack()[list(HELD_TO_A_TWIN)]


def _summarise(rows: pd.DataFrame, duration: float, horizon: float) -> Backtest:
    seeds = rows.drop_duplicates("replica")[["replica", "seed"]].reset_index(drop=True)
    # [run, place], for each series
    of = {
        name: own.value.to_numpy().reshape(len(seeds), -1) for name, own in rows.groupby("series")
    }
    last = {name: values[:, -1] for name, values in of.items()}
    runs = seeds.assign(**{name: last[name] for name in FIGURES}).round({"fills": 0})
    runs = runs.astype({"fills": int})
    summary = means(runs).iloc[0].drop("runs").to_dict()
    for name, (above, below) in SHARES.items():
        runs[name] = last[above] / np.where(last[below], last[below], np.nan)
        summary[name], summary[f"{name}_error"] = ratio_of_sums(last[above], last[below])
    summary["profit"] = sum(summary[name] for name in PARTS)  # and not only to within rounding
    summary["profit_deviation"] = float(runs.profit.std())
    summary["profit_margin"] = 2 * widening(len(runs)) * summary["profit_error"]
    summary["win_rate"] = float((runs.profit > 0).mean())

    mark_outs = pd.DataFrame(
        [ratio_of_sums(1e4 * g, m) for g, m in zip(of["gain"].T, of["marked"].T, strict=True)],
        columns=["mark_out_bp", "mark_out_error_bp"],
    )
    mark_outs.insert(0, "lag", horizon * np.array(LAGS) / 60)
    low, high = np.quantile(of["profit"], [0.05, 0.95], axis=0)
    paths = pd.DataFrame(
        {"time": np.linspace(0, duration, INTERVALS + 1)}
        | {name: of[name].mean(axis=0) for name in MONEY}
        | {"profit_error": pd.DataFrame(of["profit"]).sem(), "profit_low": low, "profit_high": high}
    )
    mark_outs = mark_outs[mark_outs.lag < duration]
    return Backtest(summary, runs, mark_outs, paths, rows.attrs["seed"], duration, horizon)


def _warn(summary: dict[str, float], is_one_day: bool) -> None:
    luck = summary["drawdown"] if is_one_day else 4 * summary["profit_error"]
    if not summary["fills"]:
        message = "the agent made no trade in any run"
    elif luck < summary["profit"] < summary["closing_cost"]:
        message = (
            f"the profit of {summary['profit']:,.4g} values the last position at the mid, and "
            f"closing that position at once would cost {summary['closing_cost']:,.4g}"
        )
    else:
        return
    checks.warn_user(message)
