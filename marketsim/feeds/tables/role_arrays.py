"""A table's rows as arrays by role, with their times read and only the chosen instrument kept."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketsim.feeds import parse
from marketsim.feeds.batches import Context
from marketsim.feeds.cleaning.marks import Kinds, Meaning, of_trade
from marketsim.feeds.files.chunks import SPOILT, Chunk, Table
from marketsim.feeds.ledger import OTHER_SYMBOLS
from marketsim.feeds.symbols import Label
from marketsim.feeds.tables.columns import IDENTITY, NUMERIC, Columns
from marketsim.feeds.times import DAY, NO_TIME, TimeReader
from marketsim.feeds.zones import Unwinding


def read_roles(
    table: Table,
    columns: Columns,
    roles: Sequence[str],
    more: Sequence[int],
    context: Context,
    meaning: Meaning | None = None,
) -> Iterator[dict[Any, Any]]:
    """Arrays by role, for one symbol: `time`, `line`, those of `roles` that exist, and `more`.

    No other column that sorts the rows into kinds is ignored. Its `meaning` gives the rows a
    `mark`, and what that does not understand gets a warning.
    """
    columns.check_single(*roles)
    wanted = ("time", "date", "millisecond", *IDENTITY, *roles)
    places = {role: columns.roles[role] for role in wanted if role in columns.roles}
    if "time" in places and columns.names.count(name := columns.name_of("time")) > 1:
        twins = [place for place, other in enumerate(columns.names) if other == name]
        first = next(table.chunks((), twins), None)
        if first and not all(first.raw[place].equals(first.raw[twins[0]]) for place in twins):
            context.warn(f"two columns are named {table.headings[twins[0]]!r}; the first was read")
    numeric = [place for role, place in places.items() if role in NUMERIC] + list(more)
    sorters = {p: name for p, name in columns.sorters.items() if p not in places.values()}
    if meaning is of_trade:
        sorters |= columns.trade_marks
    raw = list({place for place in (*places.values(), *sorters) if place not in numeric})
    kinds, unwind = Kinds(meaning), Unwinding(context.warn)
    has_date = "date" in places or bool(columns.midnight)
    clocks: dict[str, TimeReader] = {
        role: TimeReader(
            columns.name_of(role),
            context.warn,
            role == "time" and has_date,
            context.offsets,
        )
        for role in ("time", "date")
        if role in places
    }
    for chunk in table.chunks(numeric, raw):
        context.count(table.name, len(chunk.line))
        found = chunk.numbers | chunk.raw
        rows: dict[Any, Any] = {role: found[place] for role, place in places.items()}
        rows |= {place: found[place] for place in more}
        rows |= {"time": _times(chunk, places, clocks), "line": chunk.line}
        rows.pop("date", None)
        context.flaw = context.flaw or _flaw(chunk, table, rows["time"], places.get("time"))
        rows |= {("kind", place): found[place] for place in sorters}
        if "venue" in roles and "venue" in rows:
            rows["venue_id"] = parse.identities(rows["venue"])
        if rows.keys() & IDENTITY:
            rows = _one_symbol(rows, context)
        if not len(rows["line"]):
            continue
        for place, name in sorters.items():
            look_up = partial(kinds.mark, table.headings[place], name)
            marks = parse.mapped(parse.flattened(rows.pop(("kind", place))), look_up, np.int8)
            rows |= {"mark": np.maximum(marks, rows.get("mark", 0))} if meaning else {}
        if "time" in clocks:
            rows["time"] = unwind(rows["time"], clocks["time"].is_wall_clock)
        if columns.midnight and rows["time"].max() < 2 * DAY:
            rows["time"] = rows["time"] + columns.midnight * (rows["time"] != NO_TIME)
        yield rows
    kinds.report(context.warn)


def _flaw(chunk: Chunk, table: Table, times: Any, time_place: int | None) -> str:
    garbled = chunk.garbled
    if not garbled and time_place is not None and times.min() == NO_TIME:
        row = int(times.argmin())
        garbled = chunk.line[row], time_place, str(chunk.raw[time_place][row].as_py() or "")
    if not garbled:
        return ""
    line, place, text = garbled
    if text == SPOILT:
        return f"line {line} is cut short, or has too many cells"
    return f"line {line} has {text[:30]!r} under {table.headings[place][:30]!r}"


def _times(chunk: Chunk, places: dict[str, int], clocks: dict[str, TimeReader]) -> Any:
    if "time" not in clocks:
        return np.full(len(chunk.line), NO_TIME)
    times = clocks["time"].read(chunk.raw[places["time"]])
    if "millisecond" in places:
        extra = np.nan_to_num(chunk.numbers[places["millisecond"]]).clip(0, 999).astype(np.int64)
        times = np.where(times == NO_TIME, NO_TIME, times + extra * 10**6)
    if "date" in clocks and times.max() < 2 * DAY:
        days = clocks["date"].read(chunk.raw[places["date"]])
        times = np.where((times == NO_TIME) | (days == NO_TIME), NO_TIME, times + days)
    return times


def _one_symbol(rows: dict[Any, Any], context: Context) -> dict[Any, Any]:
    """A row with no time, such as a total, has no symbol."""
    code, parts = np.zeros(len(rows["line"]), np.int64), []
    for role in IDENTITY:
        texts, places = parse.distinct(rows.pop(role)) if role in rows else ([""], code * 0)
        code = code * len(texts) + places
        parts.append((texts, places))
    dated = np.flatnonzero(rows["time"] != NO_TIME)
    dated = dated if len(dated) else np.arange(len(code))
    firsts = dated[np.unique(code[dated], return_index=True)[1]] if code.any() else dated[:1]
    unwanted = [
        code[row]
        for row in firsts
        if not context.selection.keeps(Label(*(texts[places[row]] for texts, places in parts)))
    ]
    if not unwanted:
        return rows
    keep = ~np.isin(code, unwanted)
    context.pass_over(OTHER_SYMBOLS, np.count_nonzero(~keep))
    return {
        key: pc.filter(column, pa.array(keep)) if isinstance(column, pa.Array) else column[keep]
        for key, column in rows.items()
    }
