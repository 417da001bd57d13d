"""Series that follow from a run's samples, one by one."""

from typing import TypeAlias

import pandas as pd

from marketsim.base import checks
from marketsim.market.run import Run

# A run, or a table shaped like its `prices`, such as those of several runs joined.
Samples: TypeAlias = Run | pd.DataFrame


def prices_of(run: Samples, *columns: str) -> pd.DataFrame:
    table = run.prices if isinstance(run, Run) else run
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"run must be a Run or a table like its prices, got {run!r}")
    for column in ("time", *columns):
        if column not in table:
            known = [str(name) for name in table.columns]
            hint = checks.hint(column, known)
            raise ValueError(f"there is no column {column!r} among {', '.join(known)}{hint}")
    return table


def while_open(table: pd.DataFrame, price: str) -> pd.DataFrame:
    """The samples of continuous trading, with the moves of `price` between sessions taken out."""
    if "phase" not in table:
        return table
    usual_step, table = table.time.diff().median(), table[table.phase == "open"]
    path = table[price].ffill()
    jumps = path.diff().where(table.time.diff() > 1.5 * usual_step).fillna(0)
    return table.assign(**{price: path - jumps.cumsum()})


def fair_gap(run: Samples) -> pd.DataFrame:
    """time, gap: the mid less the fair price."""
    table = prices_of(run, "mid", "fair")
    return pd.DataFrame({"time": table.time, "gap": table.mid - table.fair})


def imbalance(run: Samples) -> pd.DataFrame:
    """time, imbalance: (asks − bids) / (asks + bids), over the whole revealed book."""
    table = prices_of(run, "bid_volume", "ask_volume")
    excess, total = table.ask_volume - table.bid_volume, table.ask_volume + table.bid_volume
    return pd.DataFrame({"time": table.time, "imbalance": excess / total})
