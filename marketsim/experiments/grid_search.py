"""A backtest of each setting in a grid, and then of the best one in markets that did not choose it.

All the settings meet the same markets, which are those of a plain backtest with the same seed. The
best one's figure there owes something to luck. So it is run again: on new seeds of a twin, on the
later half of several recorded days, or on the later half of a single recording.
"""

import copy
import hashlib
import inspect
import json
import math
import secrets
import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from marketsim.agents import Agent
from marketsim.analysis.statistics import widening
from marketsim.base import checks, durations, files
from marketsim.base.result import Result
from marketsim.experiments import backtest_run, dispatch, ensemble
from marketsim.experiments.backtest_plan import USUAL_DURATION, BacktestPlan, name_of
from marketsim.experiments.backtest_results import Backtest
from marketsim.experiments.plan import Grid, Plan, Point
from marketsim.experiments.recorded_days import Markets
from marketsim.experiments.store import Folder
from marketsim.market.latency import checked as checked_latency
from marketsim.market.strategy.definition import Strategy

OBJECTIVES = ("profit", "closed_profit", "sharpe")
FIGURES = ("profit", "closed_profit", "drawdown", "volume", "fills")
MOST_SETTINGS = 10_000
BUSY_AGENT = 8  # times the cost of a run with a stock agent, since searches tend to be of makers


@attrs.frozen(kw_only=True, eq=False, repr=False)
class GridSearch(Result):
    """What `backtest` found with a `grid`.

    Attributes:
        best: The setting that had most of the objective, as a dict.
        held_out: The `Backtest` of that setting in markets that had no part in choosing it. This
            is the figure to believe.
        table: A row for each setting, best first, from the markets that chose. It has the means
            of `profit`, `closed_profit`, `drawdown`, `volume` and `fills` with their errors;
            `sharpe`, which is NaN on one recorded day; and whether the setting is `within_noise`
            of the best, which is when a paired 95 % interval of their profits' difference holds
            0. A parameter that has the name of one of these columns gets `_setting` added.
        runs: Those figures for each setting, `day` and `seed`.
        objective: What was maximised.
        chosen_on: The markets that chose, in words.
        judged_on: Those of `held_out`, likewise.
        seed: The root seed, which repeats the result.
        warnings: What deserves care, in sentences.
    """

    _kind = "grid"

    best: dict[str, Any]
    held_out: Backtest
    table: pd.DataFrame
    runs: pd.DataFrame
    objective: str
    chosen_on: str
    judged_on: str
    seed: int
    warnings: list[str]


@attrs.frozen
class WithSetting:
    """Makes the user's agent with one setting."""

    agent: Any
    setting: Point

    @property
    def __name__(self) -> str:
        return f"{name_of(self.agent)}({in_words(self.setting)})"

    def __call__(self) -> Agent:
        agent, setting = self.agent, dict(self.setting)
        if isinstance(agent, Strategy):
            return agent.replace(**setting)
        if isinstance(agent, Agent):
            made = copy.deepcopy(agent)
        else:
            keywords = {x: setting.pop(x) for x in self.setting if _is_a_keyword(agent, x)}
            made = backtest_run.fresh(partial(agent, **keywords), None)
        for name, value in setting.items():
            if name != "latency" and not _is_a_setting(made, name):
                known = [key for key in dir(made) if key[0] != "_" and _is_a_setting(made, key)]
                raise ValueError(
                    f"{name_of(agent)} has no parameter or attribute {name!r} for the grid to set"
                    f"{checks.hint(name, known)}"
                )
            setattr(made, name, checked_latency(value) if name == "latency" else value)
        return made


def _is_a_keyword(maker: Any, name: str) -> bool:
    """A latency, or an attribute of a class, is set afterwards unless the maker asks for it."""
    is_a_class = isinstance(maker, type)
    parameters = inspect.signature(maker).parameters
    if name in parameters or (is_a_class and issubclass(maker, Strategy)):
        return True
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    is_an_attribute = is_a_class and (_is_a_setting(maker, name) or not takes_any)
    return name != "latency" and not is_an_attribute


def _is_a_setting(agent: Any, name: str) -> bool:
    """A value of its own or of its class, and no method or property."""
    found = inspect.getattr_static(agent, name, _is_a_setting)
    return not hasattr(found, "__get__")


def in_words(setting: Point) -> str:
    return ", ".join(
        f"{x}={y:.6g}" if isinstance(y, float) else f"{x}={y}" for x, y in setting.items()
    )


def search(
    plan: BacktestPlan,
    markets: Markets,
    grid: Grid,
    objective: str,
    *,
    runs: int | None,
    seed: int | None,
    jobs: int | None,
    executor: Any,
    store: files.PathLike | None,
    **options: Any,
) -> GridSearch:
    checks.one_of("objective", objective, OBJECTIVES)
    dispatch.check_choice(jobs, executor)
    choosing, judging, duration, words = _split(markets, plan.duration)
    count = runs or choosing.days[0].runs
    settings = _settings(grid, count, plan)
    is_recorded = markets.days[0].is_recorded
    is_one_day = is_recorded and len(choosing.days) == 1
    if objective == "sharpe" and (is_one_day if is_recorded else count < 2):
        raise ValueError("the objective 'sharpe' needs two runs of a twin, or three recorded days")
    plans = [attrs.evolve(plan, agent=WithSetting(plan.agent, each)) for each in settings]
    with redirect_stdout(sys.stderr):
        for each in plans:
            each.agent()
    for kind in choosing.days + judging.all:
        plans[0].rehearse(kind, duration)

    folder = None if store is None else files.as_path(store)
    root = _root_seed(seed, folder and folder / "grid")
    points = [
        {"setting": json.dumps(setting), "day": day, "market": market}
        for setting in settings
        for day in range(len(choosing.days))
        for market in Plan(None, count).seeds(root).tolist()
    ]
    one = partial(_try, [plan.arguments(kind, duration) for kind in choosing.days])
    work = BUSY_AGENT * len(points) * choosing.days[0].cost(duration, math.inf)
    with dispatch.shared(ensemble.jobs_for(work, jobs, executor), executor, len(points)) as workers:
        options |= {"jobs": None} | workers
        rows = ensemble.every_run(
            one, points, seed=root, store=folder and folder / "grid", **options
        )
        tried = rows.drop(columns=["replica", "seed"]).rename(columns={"market": "seed"})
        table = _ranked(tried, objective, by_day=len(choosing.days) > 1)
        if is_one_day:  # its runs differ by far less than days do
            table["sharpe"] = np.nan
        best = json.loads(table.setting[0])
        own = (
            folder and folder / f"best-{hashlib.sha256(table.setting[0].encode()).hexdigest()[:8]}"
        )
        winner = attrs.evolve(plan, agent=WithSetting(plan.agent, best), duration=duration)
        held_out = winner.run(judging, runs=runs, seed=root + 1, store=own, **options)
    _warn(best, settings, table)
    return GridSearch(
        best=best,
        held_out=held_out,
        table=_spelt_out(table),
        runs=_spelt_out(tried),
        objective=objective,
        chosen_on=words[0].format(count),
        judged_on=words[1].format(count),
        seed=root,
        warnings=list(held_out.warnings),
    )


def _settings(grid: Grid, runs: int, plan: BacktestPlan) -> list[Point]:
    settings = Plan(grid, runs).points
    if not settings[0]:
        raise ValueError("grid is empty; give one such as {'size': [100, 200]}")
    if len(settings) > MOST_SETTINGS:
        raise ValueError(f"{len(settings):,} settings are over the limit of {MOST_SETTINGS:,}")
    if plan.latency is not None and "latency" in settings[0]:
        raise ValueError("give the latency in the grid or beside it, not both")
    return settings


def _split(markets: Markets, duration: float | None) -> tuple[Markets, Markets, float, list[str]]:
    """The markets that choose and those that judge, the seconds of a run, and both in words."""
    days, twin = markets.days, markets.twin
    if not days[0].is_recorded:
        return markets, markets, duration or USUAL_DURATION, ["{} runs", "{} runs with new seeds"]
    if len(days) > 1:
        first = math.ceil(len(days) / 2)
        words = [_days("first", first), _days("last", len(days) - first)]
        parts = markets.with_only(days[:first], None), markets.with_only(days[first:], twin)
        return *parts, duration or markets.whole(math.inf), words
    half = markets.whole(math.inf) / 2
    if duration and duration > half * (1 + 1e-9):
        raise ValueError(
            "a single recording is cut in two, one half to choose a setting and one to judge it, "
            f"so the duration must be at most {half:g} seconds; or give several days"
        )
    duration = duration or half
    later = [each and each.later_by(duration) for each in (days[0], twin)]
    words = [f"the recording's {x} {durations.spoken(duration)}" for x in ("first", "next")]
    return markets.with_only(days, None), markets.with_only(later[:1], later[1]), duration, words


def _days(which: str, count: int) -> str:
    return f"the {which} {count} days" if count > 1 else f"the {which} day"


def _root_seed(seed: int | None, store: Any) -> int:
    if seed is not None:
        return checks.integer("seed", seed, 0)
    stored = store and Folder(store).settings
    return stored["seed"] if stored else secrets.randbits(32)


def _try(days: list[dict[str, Any]], seed: int, setting: str, day: int, market: int) -> Point:
    """The sweep's own `seed` differs from setting to setting, so `market` takes its place."""
    given: dict[str, Any] = days[day] | {
        "agent": WithSetting(days[day]["agent"], json.loads(setting))
    }
    found = backtest_run.measure(market, **given)
    found["profit"] = found["profit"][-1]
    found["closed_profit"] = found["profit"] - found["closing_cost"]
    return {name: float(found[name]) for name in FIGURES}


def _ranked(runs: pd.DataFrame, objective: str, by_day: bool) -> pd.DataFrame:
    """Of several recorded days, each day's mean counts as one run."""
    unit = "day" if by_day else "seed"
    units = runs.groupby(["setting", unit], sort=False)[list(FIGURES)].mean()
    groups, columns = units.groupby("setting", sort=False), {}
    for name in FIGURES:
        columns[name], columns[f"{name}_error"] = groups[name].mean(), groups[name].sem()
    table = pd.DataFrame(columns)
    table["sharpe"] = table.profit / groups.profit.std().replace(0, np.nan)
    table = table.sort_values(objective, ascending=False, kind="stable")
    profits = units["profit" if objective == "sharpe" else objective].unstack("setting")
    behind = profits.rsub(profits[table.index[0]], axis=0)
    table["within_noise"] = ~(behind.mean().abs() > 2 * widening(len(behind)) * behind.sem())
    return table.reset_index()


def _spelt_out(table: pd.DataFrame) -> pd.DataFrame:
    """With a column for each parameter, in place of the setting's text."""
    parameters = pd.DataFrame(map(json.loads, table.setting))
    taken = {*table.columns, "sharpe", "within_noise", "day", "seed"} - {"setting"}
    parameters.columns = [name + "_setting" * (name in taken) for name in parameters]
    return pd.concat([parameters, table.drop(columns="setting")], axis=1)


def _warn(best: Point, settings: list[Point], table: pd.DataFrame) -> None:
    if len(table) > 1 and (table[list(FIGURES)].nunique() == 1).all():
        checks.warn_user("every setting gave the same result; check that the agent uses them")
        return
    if len(table) > 1 and not table.volume[0]:
        checks.warn_user("the best setting never traded; none that traded did better")
        return
    for name, value in best.items():
        tried = {setting[name] for setting in settings}
        is_a_range = len(tried) > 2 and all(type(each) in (int, float) for each in tried)
        if is_a_range and value and value in (min(tried), max(tried)):
            checks.warn_user(f"the best {name}, {value:g}, is at the grid's edge; try beyond it")
