"""One agent's backtest, which can be run in any markets."""

import math
import sys
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import attrs
import pandas as pd

from marketsim.analysis.kinds import Kind
from marketsim.base import checks
from marketsim.experiments import backtest_run, ensemble
from marketsim.experiments.backtest_results import Backtest, figures, summarise
from marketsim.experiments.recorded_days import Markets
from marketsim.market.fees import Fees

USUAL_DURATION = 3600.0


@attrs.frozen(kw_only=True)
class BacktestPlan:
    """The arguments of `backtest` that say what to run, once they are checked."""

    agent: Any
    duration: float | None
    horizon: float
    latency: Any
    fees: Fees | None
    each_asset: bool

    def rehearse(self, kind: Kind, duration: float) -> None:
        backtest_run.count_samples(duration, self.horizon)
        with redirect_stdout(sys.stderr):
            traders = backtest_run.traders(kind.model, self.agent, self.latency, self.each_asset)
            ensemble.rehearse(kind, traders, duration, duration, self.fees)

    def arguments(self, kind: Kind, duration: float) -> dict[str, Any]:
        """Those of one run, but for its seed."""
        market = {"model": kind.model, "follow": kind.follow} | kind.options
        return attrs.asdict(self, recurse=False) | {"duration": duration} | market

    def run(self, markets: Markets, **sweeping: Any) -> Backtest:
        length = self.duration or markets.whole(USUAL_DURATION)
        for kind in markets.all:
            self.rehearse(kind, length)

        def sweep_on(kind: Kind, runs: int | None, **options: Any) -> pd.DataFrame:
            one = partial(backtest_run.simulate, **self.arguments(kind, length))
            return ensemble.repeat(one, runs or kind.runs, kind.cost(length, math.inf), **options)

        ran = markets.run(sweep_on, **sweeping)
        about = {"agent": name_of(self.agent), "terms": _terms(self.latency, self.fees)}
        summed = partial(summarise, length, self.horizon)
        found = markets.result(ran, ["series", "x"], summed, figures, about)
        _warn(found.summary, is_one_day=markets.are_replays and len(markets.days) == 1)
        return found


def name_of(agent: Any) -> str:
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
