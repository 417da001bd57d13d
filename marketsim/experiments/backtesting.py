"""Any agent in many markets: its profit, and where that came from."""

from collections.abc import Callable
from typing import Any

from marketsim.agents import Agent
from marketsim.base import checks
from marketsim.base.files import PathLike
from marketsim.experiments import ensemble
from marketsim.experiments.backtest_plan import BacktestPlan
from marketsim.experiments.grid_search import search
from marketsim.experiments.plan import Grid
from marketsim.experiments.recorded_days import Markets, keeps_warnings
from marketsim.market.fees import Fees
from marketsim.market.latency import checked as checked_latency
from marketsim.model import Basket, Halts, Hours, Twin


@keeps_warnings
def backtest(
    model: Any,
    agent: Agent | Callable[..., Agent],
    duration: float | None = None,
    *,
    grid: Grid = None,
    objective: str = "profit",
    twin: Twin | None = None,
    each_asset: bool = False,
    fees: Fees | None = None,
    follow: Any = None,
    hours: Hours | None = None,
    start: str | None = None,
    halts: Halts | None = None,
    latency: Any = None,
    horizon: float = 60.0,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> Any:
    """Run an agent in `runs` markets, and split its profit into parts.

    It returns a `Backtest`, or with a `grid` a `GridSearch`.

    Args:
        model: A `Twin`, a `Basket`, a `Model` of the paper, a `Replay`, or a list of replays with
            one a day.
        agent: An `Agent`, of which each run gets a copy; or a class or function that makes one.
        duration: In the model's unit of time; seconds, on a twin. By default 3600, or all of the
            recording that is replayed or followed.
        grid: Settings to choose from, as for `sweep`. A class, a function or a `strategy` gets
            each as keywords. Attributes of a class, or of any other agent, are set instead.
        objective: What the best setting has most of: "profit"; "closed_profit", which is that less
            the cost of closing; or "sharpe", the mean profit over its standard deviation.
        twin: Beside replays: a `Twin` to run as well, whose days the recorded ones are held to.
        each_asset: In a basket, run an agent in each asset's market, as the stock agents always
            do. Otherwise there is one, which trades through `Agent.on`.
        latency: In seconds, in place of the agent's own. It may vary, as an agent's may.
        horizon: For how many seconds after a fill the mid's move counts as adverse selection.
        runs: How many markets, each with its own seed; by default 50, or 10 of a replay.

    The other arguments are those of `impact`. If a run fails, so does the backtest.
    """
    sweeping = ensemble.sweeping(locals())
    if isinstance(model, Agent) or callable(model):
        raise TypeError("the model comes first, as in backtest(twin, MyAgent)")
    if each_asset and not isinstance(model, Basket):
        raise ValueError("each_asset needs a Basket")
    if grid is None and objective != "profit":
        raise ValueError("an objective needs a grid to choose from")
    if runs is not None:
        checks.integer("runs", runs, 1)
    plan = BacktestPlan(
        agent=agent,
        duration=None if duration is None else checks.positive("duration", duration),
        horizon=checks.positive("horizon", horizon),
        latency=None if latency is None else checked_latency(latency),
        fees=fees,
        each_asset=bool(each_asset),
    )
    markets = Markets(model, twin, follow, hours=hours, start=start, halts=halts)
    if grid is None:
        return plan.run(markets, **sweeping)
    return search(plan, markets, grid, objective, **sweeping)
