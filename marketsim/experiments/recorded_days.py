"""An experiment on recorded days: a row for each, and how they stand beside a twin's days.

A replay's runs all see one day, so their scatter says nothing of other days. Several days are
therefore pooled with each day's mean as one run, and a twin is judged by the scatter of its own.
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar, cast

import attrs
import numpy as np
import pandas as pd

from marketsim.analysis.kinds import Kind, ReplayKind, TwinKind, kind_of
from marketsim.base import checks, durations, files
from marketsim.base.figures import in_figures
from marketsim.base.result import Summarised
from marketsim.model.hours import DAY, seconds_of

RANGE = 0.99  # of a twin's days, lie in the range that a recorded one is held to
CHANCE = 0.05  # below which so many days outside it are taken for a real difference
PRICE_RATIO = 2.0
LATE_START, ANOTHER_TIME = 60.0, 1200.0  # seconds
ENOUGH_DAYS = 8  # of a twin; with fewer, its range is some four deviations each way, or more


@attrs.frozen(kw_only=True, eq=False, repr=False)
class OnDays(Summarised):
    """What the results of `impact`, `compare` and `backtest` share.

    The last four are None unless the result is of replays.

    Attributes:
        name: The market's name; of several, the first one's.
        settings: What was run, as far as its report needs to know.
        warnings: What deserves care, in sentences.
        days: A row for each recorded `day`, with its main figures and, given a twin, whether
            it `agrees` with that in all of them.
        twin: The same kind of result, on the twin.
        agreement: For each `figure`, its mean over the `replay`'s days and over the `twin`'s; the
            range from `low` to `high` that holds 99 in 100 of the twin's days; how many recorded
            days are `outside` that; and whether the figure `agrees`, which is when chance would
            put as many outside at least once in twenty.
        twin_days: The figures of each of the twin's days.
    """

    name: str = ""
    settings: dict[str, Any] = attrs.field(factory=dict)
    warnings: list[str] = attrs.field(factory=list)
    days: pd.DataFrame | None = None
    twin: Any = None
    agreement: pd.DataFrame | None = None
    twin_days: pd.DataFrame | None = None

    @property
    def replay(self) -> Self | None:
        """The result itself, if it has a `twin` beside it, as in the command's JSON."""
        return None if self.twin is None else self

    @property
    def agrees(self) -> bool | None:
        """Whether the recorded days and the twin agree in every figure."""
        return None if self.agreement is None else bool(self.agreement.agrees.all())

    @property
    def verdict(self) -> str | None:
        """The same in a sentence or two, with each figure in which they differ."""
        if self.agreement is None or self.days is None:
            return None
        subject = "The recorded day" + "s" * (len(self.days) > 1)
        if self.agrees and (runs := len(self.twin_days)) < ENOUGH_DAYS:  # type: ignore[arg-type]
            return (
                f"{subject} and the twin agree, but {runs} days of the twin leave so wide a range "
                f"that this says little; run at least {ENOUGH_DAYS}."
            )
        if self.agrees:
            return f"{subject} and the twin agree, to within the spread of the twin's days."
        details = (
            f"{row.figure} is {in_figures(row.replay)}"
            + (f" and outside on {row.outside} of the days" if len(self.days) > 1 else "")
            + f", where the twin's days give {in_figures(row.low)} to {in_figures(row.high)}"
            for row in self.agreement[~self.agreement.agrees].itertuples()
        )
        return f"{subject} and the twin do not agree: {'; '.join(details)}."


Result = TypeVar("Result", bound=OnDays)
Experiment = TypeVar("Experiment", bound=Callable[..., Any])


def keeps_warnings(experiment: Experiment) -> Experiment:
    """Its result keeps what it warned of, so that those who read its page see that too."""

    @functools.wraps(experiment)
    def keeping(*arguments: Any, **options: Any) -> Any:
        with checks.keeping_warnings() as said:
            result = experiment(*arguments, **options)
        result.warnings.extend(note for note in said if note not in result.warnings)
        return result

    return cast(Experiment, keeping)


class Ran(NamedTuple):
    """A sweep's rows for one market."""

    kind: Kind
    rows: pd.DataFrame


class Markets:
    """What an experiment was given: one model, or `days` that are replays with perhaps a `twin`."""

    def __init__(self, model: Any, twin: Any = None, follow: Any = None, **day: Any) -> None:
        """`day` has the `hours`, `start` and `halts`. Replays beside a twin take only a start."""
        models = list(model) if isinstance(model, list | tuple) else [model]
        if not models:
            raise ValueError("model is empty; give one replay or more")
        self.days = [kind_of(x, follow if twin is None else None) for x in models]
        self.twin = None if twin is None else kind_of(twin, follow)
        self.are_replays = all(isinstance(day, ReplayKind) for day in self.days)
        if not self.are_replays and (twin is not None or len(models) > 1):
            raise TypeError(
                "model must be a Replay, or a list of them, to have a twin or be several"
            )
        if self.twin and not isinstance(self.twin, TwinKind):
            raise TypeError(f"twin must be a Twin, got a {self.twin.noun}")
        day = {name: value for name, value in day.items() if value is not None}
        for kind in self.all:
            is_beside = self.twin not in (None, kind)
            kind.options = {x: y for x, y in day.items() if x == "start" or not is_beside}
            if kind.is_recorded and "start" in day:
                kind.options["begin"] = _time_in_recording(kind, kind.options.pop("start"))
        self._day = day

    @property
    def all(self) -> list[Kind]:
        return self.days + ([self.twin] if self.twin else [])

    def with_only(self, days: list[Any], twin: Any) -> "Markets":
        part = copy.copy(self)
        part.days, part.twin = days, twin
        return part

    @property
    def given(self) -> dict[str, Any]:
        """The arguments with which an experiment makes these markets again, reading nothing."""
        models, twin = [day.model for day in self.days], self.twin and self.twin.model
        model = models if self.are_replays else models[0]
        return {"model": model, "twin": twin, "follow": self.all[-1].follow} | self._day

    def names(self) -> list[str]:
        """What to call the days together, and then the twin."""
        first, more = self.days[0].model.name or f"a {self.days[0].noun}", len(self.days) - 1
        days = f"{more + 1} recorded days" if more else first + ", replayed" * self.are_replays
        last = f"{self.twin.model.name}'s twin" if self.twin else days
        last += ", following a recording" * (self.all[-1].follow is not None)
        when = f", from {self._day['start']}" if "start" in self._day else ""
        return [days + when, last + when] if self.twin else [last + when]

    def whole(self, otherwise: float) -> float:
        """The duration that every recording holds, or `otherwise` if there is none."""
        ends = [kind.end - kind.begin for kind in self.all if kind.is_recorded]
        if ends and min(ends) < 0.98 * max(ends):
            checks.warn_user(
                f"the recordings last from {durations.spoken(min(ends))} to "
                f"{durations.spoken(max(ends))}; each is run for as long as the shortest"
            )
        return min(ends, default=otherwise)

    def run(
        self,
        sweep_on: Callable[..., pd.DataFrame],
        *,
        runs: int | None,
        seed: int | None,
        store: files.PathLike | None,
        **options: Any,
    ) -> list[Ran]:
        """`sweep_on(kind, **options)` for each market, with one seed and a store for each."""
        if self.twin and runs is not None:
            checks.integer("runs, which give the twin's spread of days,", runs, 2)
        self._check_prices()
        self._check_time_of_day()
        names = [f"day-{number + 1}" for number in range(len(self.days))] + ["twin"]
        found = []
        for kind, name in zip(self.all, names, strict=False):
            own_store = files.as_path(store) / name if store and len(self.all) > 1 else store
            # Beside a twin, `runs` counts the twin's days. A recorded one needs few.
            own_runs = min(runs, kind.runs) if runs and self.twin not in (None, kind) else runs
            rows = sweep_on(kind, runs=own_runs, seed=seed, store=own_store, **options)
            seed = rows.attrs["seed"]
            found.append(Ran(kind, rows))
        return found

    def _check_prices(self) -> None:
        first = self.days[0].model
        for kind in self.all[1:]:
            if not 1 / PRICE_RATIO < kind.model.price / first.price < PRICE_RATIO:
                checks.warn_user(
                    f"{first.name} starts at {first.price:g} and the {kind.noun} "
                    f"{kind.model.name} at {kind.model.price:g}; check that they are one asset"
                )

    def _check_time_of_day(self) -> None:
        twin, first = self.twin, getattr(self.days[0].model, "start_time", None)
        if not twin or twin.follow or first is None or "start" in self._day:
            return
        if hours := self._day.get("hours", twin.model.hours):
            late = (first - first.normalize()).total_seconds() - hours.spans[0][0]
            if abs(late) > ANOTHER_TIME:
                checks.warn_user(
                    f"the recording starts at {first:%H:%M} and the twin at its open; to compare "
                    f"one time of day, give the start {first:%H:%M}"
                )

    def result(
        self,
        ran: list[Ran],
        keys: list[str],
        summarise: Callable[[Sequence[Kind], pd.DataFrame], Result],
        figures: Callable[[pd.DataFrame], pd.DataFrame],
        settings: dict[str, Any],
    ) -> Result:
        """`keys` tell one run's rows apart, and `figures` gives a row of the main ones a run."""

        def side(kinds: list[Kind], rows: pd.DataFrame, market: str) -> Any:
            found: Any = summarise(kinds, rows)
            about = (
                found.settings | settings | {"market": market, "is_recorded": kinds[0].is_recorded}
            )
            return attrs.evolve(found, name=kinds[0].model.name, settings=about)

        days, names = ran[: len(self.days)], self.names()
        found = side(self.days, days[0].rows if len(days) == 1 else _pooled(days, keys), names[0])
        if not self.are_replays:
            return found
        table = pd.DataFrame([figures(day.rows).mean() for day in days])
        if self.twin:
            twin, rows = ran[-1]
            twin_days = figures(rows).reset_index(drop=True)
            agreement, outside = _agreement(table, twin_days)
            table["agrees"] = ~outside.any(axis=1)
            found = attrs.evolve(
                found, twin=side([twin], rows, names[-1]), agreement=agreement, twin_days=twin_days
            )
        table.insert(0, "day", [day.kind.model.name for day in days], allow_duplicates=True)
        read = dict.fromkeys(note for day in self.days for note in day.model.warnings)
        return attrs.evolve(found, days=table.rename_axis(columns=None), warnings=list(read))


def _time_in_recording(kind: Kind, start: Any) -> float:
    """A recording that begins just after that time of day counts as beginning at it."""
    recording = kind.follow or kind.model
    if (first := getattr(recording, "start_time", None)) is None:
        raise ValueError("start needs a single recording that has dates and times of day")
    wait = (seconds_of("start", start) - (first - first.normalize()).total_seconds()) % DAY
    if wait > DAY - LATE_START:
        return 0.0
    if wait >= kind.end:
        last = first + pd.Timedelta(kind.end, "s")
        raise ValueError(
            f"start is {start}, but the recording runs from {first:%H:%M:%S} to {last:%H:%M:%S} on "
            "its own clock, which is UTC if its times have a zone"
        )
    return wait


def _pooled(days: list[Ran], keys: list[str]) -> pd.DataFrame:
    seed = days[0].rows.attrs["seed"]
    means = (day.rows.groupby(keys, sort=False).mean(numeric_only=True) for day in days)
    parts = [mean.reset_index().assign(replica=n, seed=seed) for n, mean in enumerate(means)]
    rows = pd.concat(parts, ignore_index=True)
    rows.attrs["seed"] = seed
    return rows


def _agreement(days: pd.DataFrame, twin: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of `OnDays.agreement`, and whether each day lies outside in each figure."""
    from scipy.special import bdtrc  # only now, since it is slow to load

    ranges = twin.apply(_range)
    low, high = ranges.iloc[0], ranges.iloc[1]
    outside = (days < low) | (days > high) | (days.isna() != twin.mean().isna())
    columns = {"replay": days.mean(), "twin": twin.mean(), "low": low, "high": high}
    table = pd.DataFrame(columns | {"outside": outside.sum()})
    table["agrees"] = bdtrc(table.outside - 1, len(days), 1 - RANGE) >= CHANCE
    return table.rename_axis("figure").reset_index(), outside


def _range(values: pd.Series) -> pd.Series:
    """Student's for one more day, widened to take in every day that was simulated."""
    from scipy.special import stdtrit

    is_skewed = values.name == "volume" and values.min() > 0
    scaled, runs = np.log(values) if is_skewed else values, len(values)
    half = stdtrit(runs - 1, (1 + RANGE) / 2) * scaled.std() * math.sqrt(1 + 1 / runs)
    ends = scaled.mean() + np.array([-half, half])
    low, high = np.exp(ends) if is_skewed else ends
    return pd.Series([min(low, values.min()), max(high, values.max())])
