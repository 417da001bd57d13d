"""Means with their standard errors."""

from collections.abc import Sequence

import pandas as pd

from marketsim import checks

BOOKKEEPING = ("replica", "seed")


def means(table: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """The mean of each numeric column in each group of rows, and its standard error as `*_error`.

    `runs` counts the group's rows. A column with missing values also gets `*_runs`, the number
    that went into its mean, so that nothing drops out of an average unseen.
    """
    keys = [
        checks.one_of("by", key, table.columns) for key in ([by] if isinstance(by, str) else by)
    ]
    numeric = table.select_dtypes(["number", "bool"]).columns
    names = [name for name in numeric if name not in (*keys, *BOOKKEEPING)]
    groups = table.groupby(keys or (lambda _: 0), sort=False, dropna=False, observed=True)
    columns = {}
    for name in names:
        columns[name], columns[f"{name}_error"] = groups[name].mean(), groups[name].sem()
        if table[name].isna().any():
            columns[f"{name}_runs"] = groups[name].count()
    return pd.DataFrame(columns | {"runs": groups.size()}).reset_index(drop=not keys)
