"""`Replay`: a recording that a market can play."""

import copy
import warnings
from collections.abc import Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from marketsim.base import checks, files
from marketsim.engines.impact import sizing
from marketsim.engines.impact.latent import Impact
from marketsim.engines.replay.auctions import Auction
from marketsim.engines.replay.tape import Tape
from marketsim.events.replay_summary import ReplaySummary
from marketsim.feeds import times
from marketsim.feeds.reading import Reader
from marketsim.model import Twin, assets
from marketsim.model.hours import Timetable
from marketsim.replay import days
from marketsim.replay.auctions import by_day, timetable
from marketsim.replay.survey import Survey, survey
from marketsim.replay.taping import Taped, taped

QUEUE_RULES = ("cautious", "proportional")
_TWIN: Any = attrs.fields(Twin)


class Replay:
    """A recording of books and trades, for a `Market` to play again.

    While agents do nothing, the market shows the recorded books and trades. Their orders queue
    among the recorded ones, and are filled by the recorded trades. Time 0 is the first book with
    both sides, which may be in an opening call. The recording is read once, here, and any number of
    markets can then share it.

    Args:
        source: A file, a folder, a zip archive, a DataFrame, or a list of those, as for
            `read_book`. It may hold order events, changes to levels, snapshots or best quotes.
        more: Further sources, such as a file of trades.
        impact: Whether agents' net trading moves the recorded prices, as it moves a twin's.
        queue: Where in its queue a level loses the size that is cancelled: "cautious" is at the
            back, and "proportional" anywhere, by the seed. Order events need no such rule.
        impact_prefactor: Y in the square-root law of impact. It is assumed, as for a `Twin`.
        auctions: By default it holds the auctions whose orders were recorded, and those in a list
            among the sources. This may be such a list, of times, prices and sizes; True, for the
            auctions that show only as trades too; or False for none.
        tick: The step between prices, in place of the one that is found.
        lot: The step between sizes. By default 1, or the power of ten that the sizes need.
        name: What the market is called; by default, after the source.
        format: In place of the one that is detected.
        columns: Maps a role to a heading, for columns that are not recognised.
        symbol: The one to keep, where a source mixes several.
        start: The first time to keep: a date and time, a time of day, or a number.
        end: The last time to keep.
        hours: The hours to keep on each day, such as "09:30-16:00".
        timezone: The zone in which those three are given.

    Attributes:
        duration: The seconds from the first book to the end, closures included.
        start_time: The date and time of time 0, or None if the recording has no dates.
        resolution: "orders" for order events, and otherwise "levels".
        warnings: What the readers left out or had to guess.
    """

    def __init__(
        self,
        source: Any,
        *more: Any,
        impact: bool = True,
        queue: str = "cautious",
        impact_prefactor: float = _TWIN.impact_prefactor.default,
        auctions: Any = None,
        tick: float | None = None,
        lot: float | None = None,
        name: str | None = None,
        format: str | None = None,
        columns: Mapping[str, Any] | None = None,
        symbol: str | None = None,
        start: Any = None,
        end: Any = None,
        hours: str | None = None,
        timezone: str | None = None,
    ) -> None:
        sources = [*(source if isinstance(source, list | tuple) else [source]), *more]
        self._choose(impact, queue, impact_prefactor, _name_of(sources) if name is None else name)
        tick = None if tick is None else checks.positive("tick", tick)
        lot = None if lot is None else checks.positive("lot", lot)
        options: dict[str, Any] = {"format": format, "columns": columns, "symbol": symbol}
        options |= {"start": start, "end": end, "hours": hours, "timezone": timezone}
        is_choice, remake = isinstance(auctions, bool | None), None
        listed = [] if is_choice else [auctions]
        if all(isinstance(each, str | PathLike) for each in sources + listed):
            paths = [Path(each).absolute() for each in sources]
            own = {
                "tick": tick,
                "lot": lot,
                "auctions": auctions if is_choice else Path(auctions).absolute(),
            }
            remake = partial(_read_again, paths, options | own)
        reader = Reader(sources, auctions=None if is_choice else auctions, **options)
        self._adopt(taped(reader, tick, lot, remake, auctions if is_choice else None))
        self.warnings = list(self._taped.warnings)
        if impact and not (self.volume_rate and self.tape.has_moved):
            self.warnings.append(
                "agents will have no impact: it is sized from the recording's trades and the moves "
                "of its price, and one of those is missing"
            )
        for note in self.warnings:
            warnings.warn(note, checks.MarketWarning, stacklevel=2)

    def _adopt(self, made: Taped) -> None:
        self._taped, self.tape, self.duration = made, made.tape, made.duration
        self.tick, self.lot = made.tick, made.lot
        self.start_time = pd.Timestamp(made.start) if times.is_dated(made.start) else None
        self.resolution = "orders" if made.tape.has_orders else "levels"
        vars(self).pop("_survey", None)

    def _choose(self, impact: bool, queue: str, impact_prefactor: float, name: str) -> None:
        if not isinstance(impact, bool | np.bool_):
            raise TypeError(
                f"impact must be True or False, got {impact!r}; impact_prefactor sets its size"
            )
        if not isinstance(name, str):
            raise TypeError(f"name must be text, got {name!r}")
        self.impact, self.name = bool(impact), name
        self.queue = checks.one_of("queue", queue, QUEUE_RULES)
        self.impact_prefactor = checks.non_negative("impact_prefactor", impact_prefactor)

    def replace(
        self,
        *,
        impact: bool | None = None,
        queue: str | None = None,
        impact_prefactor: float | None = None,
        name: str | None = None,
    ) -> Self:
        """A copy with another `impact`, `queue`, `impact_prefactor` or `name`. Nothing is read."""
        other = copy.copy(self)
        other._choose(
            self.impact if impact is None else impact,
            self.queue if queue is None else queue,
            self.impact_prefactor if impact_prefactor is None else impact_prefactor,
            self.name if name is None else name,
        )
        return other

    @property
    def sessions(self) -> pd.DataFrame:
        """start, end: each spell in which the market is open, in seconds."""
        return pd.DataFrame(self._taped.sessions, columns=["start", "end"])

    def days(self) -> list[Self]:
        """A replay of each trading day. A closure of four hours or more parts two days.

        Nothing is read again. Each day has its own time 0, and its impact is sized from it alone.
        """
        if len(by_day(self._taped.sessions)) == 1:
            return [self]
        found = []
        for number, made in enumerate(days.cut(self, self._taped)):
            found.append(day := copy.copy(self))
            day._adopt(made)
            day.tape.remake = self.tape.remake and partial(self.tape.remake, day=number)
            date = f"day {number + 1}" if day.start_time is None else day.start_time.date()
            day.name = f"{self.name}, {date}"
        return found

    def _since(self, seconds: float) -> Self:
        """A copy whose time 0 is this many seconds later, in a session."""
        sessions = self._taped.sessions
        later = np.maximum(sessions[sessions[:, 1] > seconds], seconds)
        other = copy.copy(self)
        other._adopt(next(days.cut(self, self._taped, [later])))
        other.tape.remake = self.tape.remake and partial(_cut_again, self, seconds)
        return other

    @property
    def events(self) -> int:
        """How many changes of the book, and trades, it holds."""
        return len(self.tape)

    @property
    def impact_crossover(self) -> float:
        """How fast impact decays: the default of a `Twin`."""
        return _TWIN.impact_crossover.default

    @property
    def price(self) -> float:
        """The mid at time 0."""
        return self.tape.opening_mid * self.tick

    @property
    def volume_rate(self) -> float:
        """The quantity traded in a second while the market is open, without auctions."""
        return self.tape.volume * self.lot / (self._open_seconds or np.inf)

    @property
    def volatility(self) -> float:
        """The standard deviation of the mid's move, in price, over the root of the seconds open."""
        return self._survey.volatility * self.tick

    @property
    def trading_day(self) -> float:
        """The seconds for which it is open on a day; 6.5 hours if the recording is under three."""
        seconds = self._open_seconds / len(by_day(self._taped.sessions))
        return min(seconds, 86_400) if seconds >= 3 * 3600 else assets.TRADING_DAY

    @property
    def daily_volume(self) -> float:
        """The volume of a trading day."""
        return self.volume_rate * self.trading_day

    @property
    def daily_volatility(self) -> float:
        """The standard deviation of a trading day's move, as a share of the price."""
        return self.volatility * self.trading_day**0.5 / self.price

    @property
    def _open_seconds(self) -> float:
        return float(np.diff(self._taped.sessions).sum())

    @cached_property
    def _survey(self) -> Survey:
        return survey(self, self._taped.sessions)

    def calls(self) -> tuple[Timetable | None, list[Auction]]:
        """For the engine. A replay with no auctions needs no timetable."""
        taped = self._taped
        if not taped.auctions:
            return None, []
        origin = taped.start % times.DAY / times.SECOND
        return timetable(taped.sessions, taped.auctions, origin), taped.auctions

    def size_impact(self, impact: Impact) -> sizing.Makers:
        """For the engine."""
        sizing.size(
            impact,
            self._survey.makers,
            volatility=self._survey.volatility,
            volume_rate=self.volume_rate / self.lot,
            prefactor=self.impact_prefactor,
            crossover=self.impact_crossover,
        )
        return self._survey.makers

    def save(self, path: files.PathLike, overwrite: bool = False) -> None:
        """Write its name, units and choices as TOML, as a log does. The recording is not copied."""
        fields = {key: getattr(self, key) for key in attrs.fields_dict(ReplaySummary)}
        ReplaySummary(**fields).save(path, overwrite=overwrite)

    def __getstate__(self) -> dict[str, Any]:
        """With its survey, which no copy then has to make."""
        return vars(self) | {"_survey": self._survey}

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        rule = f", {self.queue} queues" * (self.resolution == "levels")
        return (
            f"<Replay {self.name}: {self.duration:g} s of {self.resolution}, "
            f"{self.tape.trades:,} trades{rule}, impact {'on' if self.impact else 'off'}>"
        )


def _name_of(sources: list[Any]) -> str:
    first = sources[0] if sources else None
    return Path(first).absolute().name if isinstance(first, str | PathLike) else "recording"


def _cut_again(replay: Replay, seconds: float) -> Tape:
    return replay._since(seconds).tape


def _read_again(paths: list[Path], options: dict[str, Any], day: int | None = None) -> Tape:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.MarketWarning)
        replay = Replay(paths, **options)
    return (replay if day is None else replay.days()[day]).tape
