"""What `impact` returns, for one order and for several."""

from typing import Any, NamedTuple

import attrs
import pandas as pd

from marketsim.analysis.statistics import PowerFit, efficient, fit_power_law
from marketsim.base import durations
from marketsim.base.figures import in_percent, with_error
from marketsim.experiments.recorded_days import OnDays


@attrs.frozen(eq=False, repr=False)
class Impact(OnDays):
    """What `impact` found: means with their errors, in bp and positive against the trader.

    An error is a standard error. Under 30 runs it is widened by Student's law, so that two errors
    each way still make a 95 % interval.

    Attributes:
        summary: `impact_bp`, the move of the mid by the last fill; `cost_bp`, the mean price paid,
            with spread and fees; what theory gives for each; `risk_bp`, the cost's standard
            deviation with the market's own moves; `vwap_slippage_bp` and `close_slippage_bp`, as in
            a `Comparison`; `emptied_share`, the share of runs in which a side of the book emptied,
            whose earlier name is `crisis_share`; and the rest of the command's JSON.
        path: The earlier name of `paths`.
        books: The volume per level before the order and at its end: by `price` on a model, and by
            `distance` from the unaffected price on a twin or a replay. Of several days, the first.
        seed: The root seed, which repeats the result.
        notes: How the result stands beside the law, and why, in sentences.
    """

    _kind = "impact"

    summary: dict[str, Any]
    path: pd.DataFrame
    books: pd.DataFrame
    seed: int
    notes: list[str]

    @property
    def paths(self) -> pd.DataFrame:
        """By `time`, the mid's `move_bp`, and the execution and fair prices.

        `mid_bp` is the earlier name of `move_bp`.
        """
        return self.path

    @property
    def order(self) -> str:
        """The order's size and duration, in words."""
        return f"{_volume(self.quantity, self)} in {durations.spoken(self.duration)}"

    @property
    def title(self) -> str:
        """What was measured, in a line."""
        rate = f"{in_percent(self.participation)} of the market's rate"
        return f"{self.settings['market']}: {self.side} {self.order} ({rate})"


class Scaling(NamedTuple):
    """Impact against `variable`, quantity or duration, while `fixed` keeps its `value`."""

    variable: str
    fixed: str
    value: float
    table: pd.DataFrame
    fit: PowerFit
    label: str


@attrs.frozen(eq=False, repr=False)
class Impacts(OnDays):
    """What `impact` found for several quantities or durations.

    Attributes:
        results: An `Impact` for each order.
    """

    _kind = "impacts"

    results: list[Impact]

    @property
    def title(self) -> str:
        """What was measured, in a line."""
        return f"{self.settings['market']}: impact of {self.side} orders"

    @property
    def seed(self) -> int:
        """The root seed, which repeats the result."""
        return self.results[0].seed

    @property
    def runs(self) -> int:
        """How many runs each order had, at the least."""
        return min(each.runs for each in self.results)

    @property
    def notes(self) -> list[str]:
        """Those of all the orders, each once."""
        return list(dict.fromkeys(note for each in self.results for note in each.notes))

    @property
    def verdict(self) -> str | None:
        """Whether the recorded days and the twin agree on each order, in sentences."""
        verdicts = [f"{each.order}: {each.verdict}" for each in self.results if each.verdict]
        return " ".join(verdicts) or None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each order, with its `summary`."""
        return pd.DataFrame([each.summary for each in self.results])

    @property
    def paths(self) -> pd.DataFrame:
        """Every order's `paths`, with its `quantity` and `duration`."""
        parts = (x.paths.assign(quantity=x.quantity, duration=x.duration) for x in self.results)
        return pd.concat(parts, ignore_index=True)

    @property
    def frontier(self) -> pd.DataFrame:
        """Cost against risk. An order is `efficient` if no other of its size is lower in both."""
        table = self.table[["quantity", "duration", "cost_bp", "cost_error_bp", "risk_bp"]]
        parts = (
            own.assign(efficient=efficient(own.cost_bp, own.risk_bp))
            for _, own in table.groupby("quantity")
        )
        return pd.concat(parts, ignore_index=True)

    @property
    def exponents(self) -> pd.DataFrame:
        """The power laws of impact `against` quantity or duration, with the other one `fixed`."""
        return pd.DataFrame(
            {"against": law.variable, "fixed": law.fixed, "value": law.value} | law.fit._asdict()
            for law in scalings(self)
        )


def joining(results: list[Impact], at_fixed_rate: bool) -> Impacts:
    """One result from those of several orders in the same markets."""

    def joined(table: str) -> pd.DataFrame | None:
        parts = {each.order: getattr(each, table) for each in results}
        if any(part is None for part in parts.values()):
            return None
        return pd.concat(parts, names=["order"]).reset_index("order").reset_index(drop=True)

    first, twins = results[0], [each.twin for each in results if each.twin is not None]
    return Impacts(
        results,
        name=first.name,
        settings=first.settings | {"at_fixed_rate": at_fixed_rate},
        warnings=list(first.warnings),
        twin=joining(twins, at_fixed_rate) if twins else None,
        **{table: joined(table) for table in ("days", "agreement", "twin_days")},
    )


def scalings(impacts: Impacts) -> list[Scaling]:
    """Its power laws, each with the rows that it was fitted to."""
    table, variable, fixed = impacts.table, "quantity", "duration"
    if impacts.settings["at_fixed_rate"]:
        fixed, table["participation"] = "participation", table.participation.mean()
    elif table.quantity.nunique() == 1:
        variable, fixed = fixed, variable
    found = []
    for value, rows in table.sort_values(variable).groupby(fixed):
        fit = fit_power_law(rows[variable], rows.impact_bp, rows.impact_error_bp)
        held = {
            "participation": f"participation of {in_percent(value)}",
            "duration": f"duration of {durations.spoken(value)}",
            "quantity": f"quantity of {_volume(value, impacts)}",
        }[fixed]
        label = f"exponent {with_error(fit.exponent, fit.exponent_error)} at a fixed {held}"
        found.append(Scaling(variable, fixed, value, rows, fit, label))
    return found


def _volume(quantity: float, result: OnDays) -> str:
    return f"{quantity:,.10g} {result.settings['volume_unit']}"
