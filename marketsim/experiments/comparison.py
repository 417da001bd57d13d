"""Several execution strategies, each in the same markets."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import pandas as pd

from marketsim.agents import Execution, IntoClose
from marketsim.analysis.kinds import Kind
from marketsim.base import checks, durations
from marketsim.base.figures import in_percent
from marketsim.base.files import PathLike
from marketsim.base.side import parse_side
from marketsim.experiments import ensemble
from marketsim.experiments.compare_run import Strategy, simulate
from marketsim.experiments.comparison_results import CASE, Comparison, labels, summarise
from marketsim.experiments.order_lists import Order, read_orders
from marketsim.experiments.recorded_days import Markets, keeps_warnings
from marketsim.experiments.store import Folder
from marketsim.market.fees import Fees
from marketsim.model import Basket, Halts, Hours, Twin
from marketsim.model.assets import volume_unit

MOST_CASES = 200  # strategies times durations, where there are several durations


@keeps_warnings
def compare(
    model: Any,
    strategies: Mapping[str, Strategy],
    side: str | None = None,
    quantity: float | None = None,
    duration: float | Sequence[float] | None = None,
    *,
    orders: Any = None,
    twin: Twin | None = None,
    volatility: float = 0.0,
    fees: Fees | None = None,
    follow: Any = None,
    hours: Hours | None = None,
    start: str | None = None,
    halts: Halts | None = None,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    accept_changes: bool = False,
    progress: bool = True,
) -> Comparison:
    """Work the same order with each strategy, in many markets, and compare their costs.

    Within a run, all meet the same starting book and the same news. An order that waits for an
    auction at the deadline is counted when it fills. The other arguments are those of
    `impact`.

    Args:
        model: As for `impact`, or a `Basket`.
        strategies: Each by its name. A strategy is a subclass of `Execution`, or a function of
            (side, quantity, duration) that makes one.
        quantity: How much to trade, in whole lots; in a basket, of each asset.
        orders: For a basket, in place of `side` and `quantity`: a CSV file or a table with the
            columns asset, side and quantity. Each strategy works all of them at once.
        runs: How many markets, each with its own seed; by default 50, or 10 of a replay.
    """
    sweeping = ensemble.sweeping(locals())
    if not isinstance(strategies, Mapping) or not strategies:
        raise TypeError(f"strategies must be such as {{'twap': ms.Metaorder}}, got {strategies!r}")
    lengths = ensemble.several("duration", duration)
    if len(lengths) > 1 and len(lengths) * len(strategies) > MOST_CASES:
        raise ValueError(f"strategies times durations must be at most {MOST_CASES}")
    if runs is not None:
        checks.integer("runs", runs, 2)
    if checks.non_negative("volatility", volatility) and isinstance(model, Basket):
        raise ValueError("a basket has its own news, so volatility must be 0")
    markets = Markets(model, twin, follow, hours=hours, start=start, halts=halts)
    listed = _orders(model, side, quantity, orders)
    to_close = start is not None or hours is not None
    for name, strategy in strategies.items():
        to_close |= _rehearse(markets, name, strategy, listed, lengths[-1], fees)

    def sweep_on(kind: Kind, runs: int | None, **options: Any) -> pd.DataFrame:
        if options["store"] is not None and accept_changes:
            _check_stored_names(options["store"], list(strategies))
        for doubt in kind.closures(lengths[-1]):
            checks.warn_user(doubt)
        given = {"fees": fees, "follow": kind.follow} | kind.options
        given = {name: value for name, value in given.items() if value is not None}
        given |= {"strategies": dict(strategies), "orders": listed, "durations": lengths}
        one = partial(simulate, model=kind.model, volatility=volatility, to_close=to_close, **given)
        spans = ((max(2 * each, to_close * kind.day / 2), each) for each in lengths)
        cost = len(strategies) * sum(kind.cost(*span) for span in spans)
        return ensemble.repeat(one, runs or kind.runs, cost, **options)

    ran = markets.run(sweep_on, **sweeping)
    about = {"order": _in_words(markets.days[0], listed, lengths, volatility)}
    return markets.result(ran, [*CASE, "time"], partial(_summarise, listed), _figures, about)


def _orders(model: Any, side: Any, quantity: Any, orders: Any) -> list[Order]:
    if orders is not None:
        if not isinstance(model, Basket):
            raise ValueError(
                "a list of orders needs a Basket; for one asset, give side and quantity"
            )
        if side is not None or quantity is not None:
            raise ValueError("give either orders, or side and quantity")
        return read_orders(orders, model)
    side, quantity = parse_side(side).value, checks.positive("quantity", quantity)
    return [
        Order(asset, side, quantity) for asset in (model if isinstance(model, Basket) else [""])
    ]


def _rehearse(
    markets: Markets, name: str, strategy: Any, orders: list[Order], duration: float, fees: Any
) -> bool:
    """Returns whether it is a strategy that aims at the close."""
    for kind in markets.all:
        made = {x.asset: callable(strategy) and strategy(*x[1:], duration) for x in orders}
        if not all(isinstance(each, Execution) for each in made.values()):
            raise TypeError(
                f"the strategy {name!r} must make an ms.Execution, as its subclasses do"
            )
        ensemble.rehearse(kind, made, duration, 2 * duration, fees)
    return any(isinstance(each, IntoClose) for each in made.values())


def _in_words(kind: Kind, orders: list[Order], lengths: list[float], volatility: float) -> str:
    first, words = orders[0], f"a list of {len(orders)} orders"
    if len(orders) == 1:
        unit = f"of {first.asset}" if first.asset else volume_unit(kind.model.name)
        words = f"{first.side} {first.quantity:,.10g} {unit}"
    words += f" in {' to '.join(map(durations.spoken, sorted({lengths[0], lengths[-1]})))}"
    if volatility:
        daily = in_percent(volatility * math.sqrt(kind.day) / kind.model.price)
        words += f", with added news of {daily} a day"
    return words


def _figures(rows: pd.DataFrame) -> pd.DataFrame:
    """The market's own move would hide any difference between a recorded day and a twin's."""
    costs = rows[rows.time == 0]
    costs = costs.assign(net=costs.shortfall_bp - costs.timing_bp, case=labels(costs))
    table = costs.pivot(index="replica", columns="case", values="net")
    return table[costs.case.unique()].add_suffix("_bp").rename_axis(columns="strategy")


def _summarise(orders: list[Order], kinds: Sequence[Kind], rows: pd.DataFrame) -> Comparison:
    found = summarise(rows)
    for name, filled in zip(labels(found.table), found.table.fill_rate, strict=True):
        if abs(filled - 1) > 0.05:
            rest = "the rest" if filled < 1 else "undoing the excess"
            checks.warn_user(
                f"{name} filled {filled:.0%} on the {kinds[0].noun}; {rest} is priced as if it "
                "crossed the book at the deadline"
            )
    if found.assets is not None:
        by_asset = pd.DataFrame(orders).set_index("asset")
        for place, column in enumerate(by_asset, len(CASE) + 1):
            found.assets.insert(place, column, found.assets.asset.map(by_asset[column]))
    return attrs.evolve(found, summary=kinds[0].law_in_bp(orders[0].quantity))


def _check_stored_names(store: PathLike, names: list[str]) -> None:
    """The rows of one strategy can never stand for another's, whatever the user accepts."""
    table = next(Folder(store).tables(), None)
    if table is not None and "strategy" in table.column_names:
        stored = table["strategy"].unique().to_pylist()
        if set(stored) != set(names) or "duration" not in table.column_names:
            raise ValueError(
                f"the store {store} holds the strategies {stored}, not {names}. "
                "To go on, use another folder"
            )
