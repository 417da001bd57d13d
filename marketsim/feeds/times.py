"""Times as people write them, into whole nanoseconds since 1970 in UTC."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from marketsim.base.types import Ints
from marketsim.feeds import parse, zones
from marketsim.feeds.zones import DAY as DAY
from marketsim.feeds.zones import NO_TIME as NO_TIME
from marketsim.feeds.zones import SECOND as SECOND

LATEST = 4.6e18  # in the year 2115, so that differences of times do not overflow
UNITS = {"ns": 1, "us": 10**3, "ms": 10**6}

_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?(\s*[ap]m)?", re.IGNORECASE)
_DATE_FIRST = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d(\d{3})?)?")
_RUN_TOGETHER = re.compile(r"^(\d{8})[ T_-]?(\d\d)(\d\d)(\d\d)\.?(\d{3,9})$")
_DECIMAL = re.compile(r"([0-9]{1,19})(?:\.([0-9]*))?")
_ISO = re.compile(r"(20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?)(?:Z|([+-]\d\d:\d\d))?")
_ZONED = re.compile(r"(:|T\d{4}).*(Z|UTC|GMT|[+-]\d\d:?\d*)$")
_DATE_IN_NAME = re.compile(r"(?<!\d)(19\d\d|20\d\d)-?([01]\d)-?([0-3]\d)(?!\d)")
# 20240131, which a spreadsheet may have dressed as 20,240,131 or 20240131.0.
_DAY_AS_NUMBER = re.compile(r"(19|20)[\s,.']?(\d\d[01])[\s,.']?(\d[0-3]\d)(?:[.,]0+)?")
_SCIENTIFIC = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d{1,3})?")
_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+(09|1\d)")


class TimeReader:
    """Reads one column. Its first values settle the unit, or the order of day and month."""

    def __init__(
        self,
        heading: str = "",
        warn: Callable[[str], None] | None = None,
        has_date: bool = False,
        offsets: zones.StatedOffsets | None = None,
    ) -> None:
        self._heading, self._warn, self._has_date = heading, warn, has_date
        self._offsets = zones.StatedOffsets() if offsets is None else offsets
        self._latest = NO_TIME  # of times that name their zone
        self.is_wall_clock = False  # whether they are written out, with no zone
        # Of a second, in times such as 93000500; −1 for other times.
        self._digits: int | None = None
        named = re.fullmatch(r"(?:time|timestamp|ts|t|epoch)([num]s)", heading)
        self._unit = UNITS[named[1]] if named else None
        self._day_first: bool | None = None
        self._has_begun = False

    def read(self, column: pa.Array) -> Ints:
        times = self._read(column)
        if self._warn and not self._has_begun and column.null_count < len(column):
            self._has_begun, known = True, times[times != NO_TIME]
            if not len(known):
                cell = str(column.drop_null()[0])[:40]
                raise ValueError(f"the time {cell!r} cannot be read; write 2024-01-31 09:30:00")
            if self._has_date and 1.05 * DAY < known.max() < 3650 * DAY:
                raise ValueError(
                    "the times beside the dates are not times of the day; write them as 09:30:00"
                )
            if 30 * DAY < known[0] < 3650 * DAY:
                self._warn(
                    f"the times start at {spoken(known[0])}; if they are not seconds, "
                    "head them time_ms"
                )
        return times

    def _read(self, column: pa.Array) -> Ints:
        if pa.types.is_temporal(column.type):
            times, zone = _from_temporal(column), getattr(column.type, "tz", None)
            self.is_wall_clock = not zone
            if zone and zone != "UTC":
                self._offsets.add(times, zones.offsets_in(zone, times))
            return times
        if pa.types.is_floating(column.type):
            values = parse.numbers(column)
            if (
                np.nanmax(np.abs(values), initial=0) < 2**53
                and (np.nan_to_num(values) % 1 == 0).all()
            ):
                column = pa.array(values, from_pandas=True).cast(pa.int64())
            elif np.nanmax(np.abs(values), initial=0) < 1e6:
                return self._by_the_clock(self._from_small_floats(values))
        some = [str(cell).strip() for cell in column.drop_null()[:100].to_pylist() if cell != ""]
        first = some[0] if some else ""
        if re.search("da(te|y)", self._heading) and any(map(_DAY_AS_NUMBER.fullmatch, some)):
            texts, places = parse.distinct(column)
            days = (_DAY_AS_NUMBER.fullmatch(text.strip()) for text in texts)
            texts = [
                "".join(day.groups()) if day else text
                for day, text in zip(days, texts, strict=True)
            ]
            return self._from_text(texts)[places]
        if _ROUNDED.fullmatch(first):
            raise ValueError(f"the time {first} has lost its digits, as in a spreadsheet")
        is_date = _COMPACT.fullmatch(first) and len(first) > 8
        if not is_date and not pa.types.is_floating(column.type):
            try:
                return self.from_integers(column.cast(pa.int64()).fill_null(NO_TIME).to_numpy())
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                pass
        texts, places = parse.distinct(column)
        texts = [text.strip().replace(",", ".") if ", " not in text else text for text in texts]
        if self._digits is not None and self._digits > 0:  # with a garbled cell among them
            whole = [int(text) if re.fullmatch(r"\d{1,15}", text) else NO_TIME for text in texts]
            return self.from_integers(np.array(whole, np.int64))[places]
        numeric = np.isfinite([parse.number(text) for text in texts[:100]]).mean() >= 0.5
        if numeric and not is_date:
            return self._by_the_clock(self._from_decimals(texts))[places]
        if zones.split_name(first)[1]:
            return self._from_named_zones(texts, places)
        return self._from_text(texts)[places]

    def _from_named_zones(self, texts: list[str], places: Any) -> Ints:
        bare, names = map(np.array, zip(*map(zones.split_name, texts), strict=True))
        times = self._from_text(bare.tolist())[places]
        if not self.is_wall_clock:  # they have offsets too
            return times
        self.is_wall_clock, offsets = False, np.zeros(len(times), np.int64)
        for name in sorted(set(names.tolist()) - {""}):
            rows = (names == name)[places]
            utc = zones.to_utc(times[rows], name, self._latest)
            offsets[rows], times[rows] = times[rows] - utc, utc
        self._latest = int(times[-1])
        self._offsets.add(times, offsets)
        return times

    def _scale(self, values: NDArray[Any]) -> int:
        """By size: since 1973, no two units overlap."""
        if self._unit is None and _are_serial_days(values):
            raise ValueError(
                f"the time {values[0]} looks like a spreadsheet's count of days; "
                "save the times as dates"
            )
        if self._unit is None and len(values):
            size = np.median(np.abs(values.astype(float)))
            self._unit = 1000 ** int(np.count_nonzero(size < np.array([1e11, 1e14, 1e17])))
        return self._unit or SECOND

    def from_integers(self, values: Ints) -> Ints:
        known = values[values != NO_TIME]
        if self._digits is None and self._unit is None and len(known):
            self._digits = self._clock_digits(known)
        if self._digits is not None and self._digits >= 0:
            return _from_clock(values, self._digits)
        if self._has_date and self._unit is None and len(known) and 1e6 < known.max() < 86_400_000:
            self._unit = UNITS["ms"]
        unit = self._scale(known)
        return np.where(np.abs(values.astype(float)) * unit < LATEST, values * unit, NO_TIME)

    def _by_the_clock(self, times: Ints) -> Ints:
        """Times that were read as seconds may be such as 93000.25."""
        known = times[times != NO_TIME]
        if self._digits is None and self._unit == SECOND and len(known):
            self._digits = self._clock_digits(known // SECOND, (0,))
        return _from_clock(times, 9) if self._digits == 0 else times

    def _clock_digits(self, values: Ints, choices: tuple[int, ...] = (0, 3, 6, 9)) -> int:
        """Whether hours, minutes and seconds are run together, which no count would keep up."""
        is_short = self._has_date and 100 <= values.max() < 2400 and (values % 100 < 60).all()
        if is_short and self._warn:
            self._warn(
                f"the time {values.max()} was counted in seconds from midnight; if it is hours and "
                "minutes, write it as 09:30"
            )
        for digits in choices:
            clock = np.unique(values // 10**digits)
            is_valid = (clock % 100 < 60) & (clock // 100 % 100 < 60)
            if not (clock[0] >= 0 and 10_000 <= clock[-1] < 240_000 and is_valid.all()):
                continue
            is_proven = len(np.unique(clock % 100)) >= 15 and len(np.unique(clock // 100)) >= 4
            if is_proven or (self._has_date and clock[-1] >= 86_400):
                return digits
            if self._has_date and self._warn:
                self._warn(
                    f"the time {values[0]} was counted from midnight; if it is hours, minutes and "
                    "seconds, write it as 09:30:00"
                )
        return -1

    def _from_small_floats(self, values: parse.Floats) -> Ints:
        known = np.isfinite(values)
        scaled = np.rint(np.where(known, values, 0) * self._scale(values[known]))
        return np.where(known, scaled.astype(np.int64), NO_TIME)

    def _from_decimals(self, texts: list[str]) -> Ints:
        """Not through floats, which would drop the last digits."""
        rough = np.array([parse.number(text) for text in texts])
        unit = self._scale(rough[np.isfinite(rough)])
        bare = (re.sub(r"[^\d.eE+-]", "", text) for text in texts)
        exact = (
            text if _SCIENTIFIC.fullmatch(text) else x for text, x in zip(bare, rough, strict=True)
        )
        return np.array(
            [
                round(Decimal(text) * unit) if abs(size) < LATEST / unit else NO_TIME
                for text, size in zip(exact, rough.tolist(), strict=True)
            ],
            np.int64,
        )

    def _from_text(self, texts: list[str]) -> Ints:
        texts = [re.sub(r"(GMT|UTC)(?=[+-]\d)|\s*\(.*\)$", "", text[:100]) for text in texts]
        texts = [f"1970-01-01 {t}" if _TIME_OF_DAY.fullmatch(t) else t[:100] for t in texts]
        texts = [_RUN_TOGETHER.sub(r"\1T\2\3\4.\5", text) for text in texts]
        dates = [match for match in map(_DATE_FIRST.match, texts) if match]
        if dates:
            self._settle_order(dates)
            texts = [_DATE_FIRST.sub(self._year_first, text, count=1) for text in texts]
        times = _parse(texts, "ISO8601")
        # Without a year, the flexible parser would supply today's.
        others = [
            i for i in np.flatnonzero(times == NO_TIME) if re.search(r"\d{4}|\d-\D{3}-\d", texts[i])
        ]
        if others:
            times[others] = _parse([texts[i] for i in others], "mixed")
        first = texts[(times != NO_TIME).argmax()]
        self.is_wall_clock = not _ZONED.search(first)
        if not self.is_wall_clock and zones.OFFSET.search(first):
            offsets = [zones.written_offset(text[-6:]) or 0 for text in texts]
            self._offsets.add(times, np.array(offsets))
        return times

    def _settle_order(self, dates: list[re.Match[str]]) -> None:
        day_first, month_first = (any(int(date[part]) > 12 for date in dates) for part in (1, 3))
        if self._day_first is None:
            self._day_first = day_first or (dates[0][2] == "." and not month_first)
            is_settled = day_first or month_first or dates[0][2] == "."
            if not is_settled and any(int(d[1]) != int(d[3]) for d in dates) and self._warn:
                self._warn(f"the date {dates[0][0]} is ambiguous, and was read as month first")
        if month_first if self._day_first else day_first:
            raise ValueError("the order of day and month is unclear; write dates as 2024-01-31")

    def _year_first(self, date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if self._day_first else (date[3], date[1])
        return f"{date[4] if len(date[4]) == 4 else '20' + date[4]}-{month:0>2}-{day:0>2}"


def _from_clock(values: Ints, digits: int) -> Ints:
    """Hours, minutes, seconds and so many digits of a second, run together."""
    seconds, part = np.divmod(values, 10**digits)
    seconds = seconds // 10_000 * 3600 + seconds // 100 % 100 * 60 + seconds % 100
    times = seconds * SECOND + part * 10 ** (9 - digits)
    return np.where((values >= 0) & (seconds < 2 * 86_400), times, NO_TIME)


def _are_serial_days(values: NDArray[Any]) -> bool:
    """Since 1900, with long fractions that come to whole seconds."""
    if not len(values) or not 25_569 < values.min() <= values.max() < 73_050:
        return False
    seconds, thousandths = values * 86_400.0, values * 1000.0
    is_long = np.abs(thousandths - np.rint(thousandths)).max() > 0.01
    return bool(is_long and np.abs(seconds - np.rint(seconds)).max() < 0.01)


def _parse(texts: list[str], form: str) -> Ints:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parsed = pd.to_datetime(
            pd.Series(texts, dtype=object), format=form, utc=True, errors="coerce"
        )
    parsed = parsed.where(parsed.dt.year.between(1970, 2114))
    return np.array(parsed.dt.tz_localize(None), "datetime64[ns]").view(np.int64)


def _from_temporal(column: pa.Array) -> Ints:
    kind = pa.timestamp("ns")
    if pa.types.is_time(column.type) or pa.types.is_duration(column.type):
        kind = pa.time64("ns") if pa.types.is_time(column.type) else pa.duration("ns")
    return column.cast(kind).cast(pa.int64()).fill_null(NO_TIME).to_numpy()


def instant(stamp: Any, heading: str = "") -> int:
    """One time, as a message gives it. Messages of one file may each have their own unit."""
    if type(stamp) is int and heading[-2:] not in UNITS:
        unit = (
            1 if stamp >= 1e17 else 10**3 if stamp >= 1e14 else 10**6 if stamp >= 1e11 else SECOND
        )
        return stamp * unit if abs(stamp * unit) < LATEST else NO_TIME
    text = str(stamp).strip()[:100]
    if (
        (match := _DECIMAL.fullmatch(text))
        and heading[-2:] not in UNITS
        and not _COMPACT.fullmatch(text)
    ):
        whole = instant(int(match[1]))
        unit = whole // int(match[1]) if int(match[1]) else SECOND
        return (
            whole if whole == NO_TIME else whole + int(f"{match[2] or '':0<9}"[:9]) * unit // SECOND
        )
    if match := _ISO.fullmatch(text):
        with suppress(ValueError):
            offset = zones.written_offset(match[2] or "") or 0
            return int(np.datetime64(match[1], "ns").astype(np.int64)) - offset
    return int(TimeReader(heading).read(pa.array([text.encode(errors="replace")], pa.string()))[0])


def has_zone(text: str) -> bool:
    return bool(_ZONED.search(text[:100]) or zones.split_name(text[:100])[1])


def as_column(times: Ints, is_dated: bool) -> Any:
    """For a table: datetimes, or seconds for a clock that starts at 0."""
    return times.view("datetime64[ns]") if is_dated else times / SECOND


def is_dated(time: int) -> bool:
    return time == NO_TIME or time >= 365 * DAY


def spoken(time: int) -> str:
    """Times from a clock that starts at 0 are given in seconds."""
    if time == NO_TIME:
        return "unknown"
    if not is_dated(time):
        return f"{time / SECOND:.12g} s"
    return str(pd.Timestamp(time))


def day_in_name(name: str) -> int:
    """The midnight of the last date in the end of a path, or 0."""
    for date in reversed(_DATE_IN_NAME.findall("/".join(re.split(r"[/\\]", name)[-3:]))):
        with suppress(ValueError):
            return int(np.datetime64("-".join(date), "ns").astype(np.int64))
    return 0


def after_midnight(midnight: int, counts: parse.Floats, unit: int) -> Ints:
    """Times from counts of so many nanoseconds each."""
    is_known = np.abs(counts) < 1e18 / unit
    since = np.rint(np.where(is_known, counts, 0) * unit).astype(np.int64)
    return np.where(is_known, midnight + since, NO_TIME)
