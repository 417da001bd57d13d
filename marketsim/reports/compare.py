"""The report of a `Comparison`."""

import math

import pandas as pd

from marketsim.base.durations import spoken
from marketsim.experiments.comparison_results import BENCHMARKS, Comparison, labels
from marketsim.reports.days import CLOSE_OF_A_RECORDING, with_days
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing

RESULT = Comparison
MOST_IN_PAIRS = 4  # more cases than this are each set only against the cheapest
MOST_ASSETS = 30
KEY = (
    "A bp is 0.01 %, and a cost is above 0. The shortfall is what was paid beyond "
    "the mid at the start, and the columns up to the risk are its parts. The risk is its standard "
    "deviation from run to run. Peak is the furthest that the order moved the mid, and left is the "
    "share of that which remained one duration after the deadline. The market's own moves are "
    "taken out of the means as far as they can be, so an interval may be narrow beside the risk."
)
FOR_THE_CLOSE = (
    "A share that is left for the close waits for that day's close, however long after the "
    "deadline. The order begins at the open, unless it is given a start."
)


def describe(found: Comparison) -> Report:
    return with_days(found, _side, lambda name: f"{name.removesuffix('_bp')} less timing")


def _side(found: Comparison) -> Report:
    what = "Each strategy's cost against its risk, and the move of the mid that it caused"
    parts: list[Part] = [
        _costs(found),
        Text(KEY, "key"),
        Picture(drawing("strategies.report", found), what, "compare.png"),
        *_differences(found),
        _slippage(found.table),
    ]
    if "close_slippage_bp" in found.table:
        parts.append(Text(FOR_THE_CLOSE, "key"))
    if found.is_recorded and "close_slippage_bp" in found.table:
        parts.append(Text(CLOSE_OF_A_RECORDING))
    if has_frontier := found.table.duration.nunique() > 1:
        parts.append(_frontier(found))
    if found.assets is not None:
        parts += _assets(found.assets)
    if law := found.summary:
        parts.append(
            Text(
                f"The square-root law gives an impact of {law['square_root_bp']:z.2f} bp. Its "
                f"prefactor, Y = {law['assumed_prefactor']:g}, is assumed, and the impact here "
                "grows with it. Timing is the market's own move before the fills."
            )
        )
    more = {"frontier": found.frontier} if has_frontier else {}
    more |= {} if found.assets is None else {"assets": found.assets}
    tables = {"strategies": found.table, "differences": found.differences} | more
    json = {name: table.to_dict("records") for name, table in tables.items()} | law
    json |= {"duration": found.duration, "runs": found.run_count, "run_count": found.run_count}
    names = ("table", "differences", "paths", "runs", *more)
    return Report(found.title, parts, json, {f"{x}.csv": getattr(found, x) for x in names})


def _costs(found: Comparison) -> Table:
    named = ("spread", "impact_cost", "timing", "opportunity", "fees", "risk")
    parts = [name for name in named if f"{name}_bp" in found.table]
    if not found.table.opportunity_bp.any():  # every order was filled
        parts.remove("opportunity")
    return Table(
        [
            "in bp",
            "shortfall",
            "95% interval",
            *(x.replace("_", " ") for x in parts),
            "filled",
            "peak",
            "left",
        ],
        (
            [
                row.label,
                f"{row.shortfall_bp:z.2f}",
                _span(row.shortfall_low_bp, row.shortfall_high_bp),
                *(f"{getattr(row, f'{part}_bp'):z.2f}" for part in parts),
                f"{row.fill_rate:.0%}",
                f"{row.peak_impact_bp:z.2f}",
                "unknown" if math.isnan(row.impact_left) else f"{row.impact_left:.0%}",
            ]
            for row in found.table.assign(label=labels(found.table)).itertuples()
        ),
    )


def _differences(found: Comparison) -> list[Part]:
    if len(found.table) > MOST_IN_PAIRS:
        cheapest = found.differences.cheaper.iloc[0]
        rows = (
            [
                x.dearer,
                f"{x.difference_bp:z.2f}",
                _span(x.low_bp, x.high_bp),
                "yes" * x.within_noise,
            ]
            for x in found.differences[found.differences.cheaper == cheapest].itertuples()
        )
        return [
            Table([f"less {cheapest}, the cheapest", "bp", "95% interval", "within noise"], rows)
        ]
    lines = [
        f"{row.dearer} less {row.cheaper}: {row.difference_bp:z.2f} bp "
        f"({row.low_bp:z.2f} to {row.high_bp:z.2f}){': within noise' * row.within_noise}"
        for row in found.differences.itertuples()
    ]
    return [Text("\n".join(lines))] if lines else []


def _span(low: float, high: float) -> str:
    return "unknown" if math.isnan(low) else f"{low:z.2f} to {high:z.2f}"


def _in_bp(values: pd.Series) -> list[str]:
    return ["unknown" if math.isnan(value) else f"{value:z.2f}" for value in values]


def _slippage(table: pd.DataFrame) -> Table:
    headings, columns = ["slippage, in bp"], [list(labels(table))]
    for key, name in zip(BENCHMARKS, ("VWAP", "the close"), strict=True):
        if f"{key}_slippage_bp" in table:
            ends = table[f"{key}_slippage_low_bp"], table[f"{key}_slippage_high_bp"]
            headings += [f"against {name}", "95% interval", "risk"]
            columns += [_in_bp(table[f"{key}_slippage_bp"]), list(map(_span, *ends))]
            columns.append(_in_bp(table[f"{key}_risk_bp"]))
    return Table(headings, zip(*columns, strict=True))


def _frontier(found: Comparison) -> Table:
    rows = (
        [x.strategy, spoken(x.duration), f"{x.shortfall_bp:z.2f}", f"{x.risk_bp:z.2f}"]
        for x in found.frontier.query("efficient").itertuples()
    )
    return Table(["the frontier of cost against risk", "duration", "shortfall", "risk"], rows)


def _assets(assets: pd.DataFrame) -> list[Part]:
    costs = assets.assign(case=labels(assets))
    orders = costs.drop_duplicates("asset").nlargest(MOST_ASSETS, "weight").sort_index()
    by_case = costs.pivot(index="asset", columns="case", values="shortfall_bp")[costs.case.unique()]
    rows = (
        [f"{x.side} {x.quantity:,.10g} {x.asset}", f"{x.weight:.0%}", *_in_bp(by_case.loc[x.asset])]
        for x in orders.itertuples()
    )
    note = "The list's figures weigh each order by its value."
    note += f" These are the {MOST_ASSETS} largest." * (len(by_case) > MOST_ASSETS)
    return [Table(["shortfall, in bp", "weight", *map(str, by_case)], rows).upright(), Text(note)]
