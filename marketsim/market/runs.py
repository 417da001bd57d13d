"""What one call to `Markets.run` returns."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.base import checks
from marketsim.base.result import Result
from marketsim.market.run import Run
from marketsim.model.basket import known_asset


class Runs(Result, Mapping[str, Run]):
    """A `Run` for each asset of a basket, by its name. They were all sampled at the same times."""

    _kind = "runs"

    def __init__(self, runs: dict[str, Run]) -> None:
        self._runs = runs

    def __getitem__(self, asset: str) -> Run:
        return self._runs[known_asset(asset, self._runs)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        first = next(iter(self.values()))
        return f"<Runs of {len(self)} assets from {first.start:g} to {first.end:g}>"

    def _stored(self) -> dict[str, Any]:
        return {"runs": self._runs}

    @property
    def events(self) -> int:
        """The sum of the assets' `Run.events`."""
        return sum(run.events or 0 for run in self.values())

    @property
    def mids(self) -> pd.DataFrame:
        """A column of mids for each asset, indexed by the samples' times."""
        return pd.DataFrame({a: run.prices.set_index("time").mid for a, run in self.items()})

    def correlations(self, horizon: float = 60) -> pd.DataFrame:
        """Of the mids' returns over `horizon` seconds, which must be a whole number of samples."""
        mids = self.mids
        every = float(np.median(np.diff(mids.index))) if len(mids) > 1 else np.inf
        steps = checks.positive("horizon", horizon) / every
        if abs(steps - round(steps)) > 1e-6 or not 1 <= round(steps) < len(mids) - 1:
            raise ValueError(
                f"horizon must be a multiple of the {every:g} s between samples, and shorter than "
                f"the run, got {horizon:g}; give the run another sample_every"
            )
        return np.log(mids).diff(round(steps)).corr()
