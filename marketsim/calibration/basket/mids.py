"""Several recordings' mids on one clock: their correlations, and whether they belong together."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.signal import correlate

from marketsim.base.durations import spoken
from marketsim.base.types import Floats

FEWEST_SHARED, FEW_SHARED = 900.0, 1800.0  # seconds: under the first is refused
MOST_STEPS = 2**21  # that are searched for a shift
SURE = 6.0  # standard errors of a correlation at the best of all shifts
SMOOTHINGS = (1, 10)  # steps; slow quotes show their correlation only over several


class Mids:
    """`logs` has a column of log mids for each asset, indexed by the steps of `every` seconds."""

    def __init__(self, logs: pd.DataFrame, every: float) -> None:
        self.logs, self.every = logs, every

    @classmethod
    def of_books(cls, books: dict[str, pd.DataFrame], every: float) -> "Mids":
        is_dated = {name: book["time"].dtype.kind == "M" for name, book in books.items()}
        if len(set(is_dated.values())) > 1:
            dated, plain = (pick(is_dated, key=is_dated.__getitem__) for pick in (max, min))
            raise ValueError(
                f"{dated} has dates and {plain} has only seconds, so they cannot be lined up"
            )
        columns = {}
        for name, book in books.items():
            steps = np.rint(_seconds(book["time"]) / every).astype(np.int64)
            mids = pd.Series((book["bid_price_1"] + book["ask_price_1"]).to_numpy() / 2, steps)
            columns[name] = np.log(mids[mids > 0]).groupby(level=0).last()
        return cls(pd.DataFrame(columns).sort_index(), every)

    def correlations(self, steps: int) -> Floats:
        """Of returns over this many steps, wherever both assets have them. NaN if one is flat."""
        logs = self.logs
        returns = logs.to_numpy() - logs.reindex(logs.index - steps).to_numpy()
        is_known, moves = np.isfinite(returns).astype(float), np.nan_to_num(returns)
        counts, sums = is_known.T @ is_known, moves.T @ is_known
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = (moves**2).T @ is_known - sums**2 / counts
            return (moves.T @ moves - sums * sums.T / counts) / np.sqrt(squares * squares.T)

    def halves(self) -> tuple["Mids", "Mids"]:
        middle = len(self.logs) // 2
        return Mids(self.logs.iloc[:middle], self.every), Mids(self.logs.iloc[middle:], self.every)

    def doubts(self, spans: dict[str, str]) -> list[str]:
        """Names the recordings that hardly overlap or seem shifted, or refuses them."""
        names, is_known = list(self.logs), self.logs.notna().to_numpy(float)
        shared, shifts = is_known.T @ is_known * self.every, self._shifts()
        pairs = sorted(combinations(range(len(names)), 2), key=shared.__getitem__)
        poor = [
            (i, j)
            for i, j in pairs
            if shared[i, j] < max(FEW_SHARED, shared[i, i] / 2, shared[j, j] / 2)
        ]
        if not poor:
            return shifts
        first, second = (f"{names[i]} ({spans[names[i]]})" for i in poor[0])
        seconds = shared[poor[0]]
        about = f"{first} and {second} overlap for only {spoken(seconds)}"
        about = about if seconds else f"{first} and {second} do not overlap"
        if seconds < FEWEST_SHARED:
            remedy = f"give recordings of the same {spoken(FEW_SHARED)} or more, in one time zone"
            raise ValueError("; ".join([about, *shifts, remedy]))
        more = f"; {len(poor) - 1} more pairs overlap little too" if poor[1:] else ""
        return [f"{about}, and their correlation rests on that alone{more}", *shifts]

    def _shifts(self) -> list[str]:
        """The signs of each asset's moves are set against the others' at every shift."""
        first = self.logs.index[0]
        steps = range(first, min(self.logs.index[-1], first + MOST_STEPS) + 1)
        logs, notes = self.logs.reindex(steps), {}
        for smoothing in SMOOTHINGS:
            signs = np.sign(logs[::smoothing].diff()).fillna(0)
            signs /= np.sqrt((signs**2).sum()).clip(lower=1)
            everyone = signs.sum(axis=1).to_numpy()
            for name in list(signs)[-1:] if signs.shape[1] == 2 else signs:
                own = signs[name].to_numpy()
                if name not in notes and (lag := _best_lag(own, everyone - own)):
                    notes[name] = self._shift_note(name, lag * smoothing * self.every)
        return list(notes.values())

    def _shift_note(self, name: str, seconds: float) -> str:
        others = f"{self.logs.columns[0]}'s" if self.logs.shape[1] == 2 else "the others'"
        return (
            f"the clock of {name} seems shifted: its moves come about {spoken(abs(seconds))} "
            f"{'after' if seconds > 0 else 'before'} {others}, so its correlations will be too "
            "low. Put all the recordings on one clock"
        )


def _best_lag(own: Floats, others: Floats) -> int:
    """The steps by which `own` comes later, if that is sure and far better than none; else 0."""
    variances = correlate(own**2, others**2, method="fft")
    if not variances.max() > 0:
        return 0
    scores = np.abs(correlate(own, others, method="fft"))
    scores /= np.sqrt(np.maximum(variances, variances.max() / 100))
    best, unshifted = int(scores.argmax()), len(others) - 1
    is_shifted = abs(best - unshifted) > 1 and scores[best] > max(SURE, 2 * scores[unshifted])
    return best - unshifted if is_shifted else 0


def _seconds(times: pd.Series) -> Floats:
    if times.dtype.kind != "M":
        return times.to_numpy(float)
    return (times - pd.Timestamp(0, tz=times.dt.tz)).dt.total_seconds().to_numpy()
