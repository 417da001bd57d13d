"""Reads a log, or the part of it that a filter keeps."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from marketsim.base import checks, files
from marketsim.events import schema
from marketsim.events.replay_summary import ReplaySummary
from marketsim.model import Model, Twin

Names = str | Iterable[str | None]


def read_log(
    path: files.PathLike,
    *,
    start: float | None = None,
    end: float | None = None,
    event: Names | None = None,
    agent: Names | None = None,
    order_id: int | Iterable[int] | None = None,
) -> pd.DataFrame:
    """The events of a log, in the order they happened. Rows that a filter drops are never kept.

    The table's `attrs` hold what `log_settings` returns, with the model as a plain dict. A market
    with hours or halts adds the column `phase`, and one with hours adds `timestamp`.

    Args:
        path: The log's folder.
        start: The first time to keep, in seconds.
        end: The last time to keep, in seconds.
        event: One name or several, such as "trade".
        agent: One name or several. None in a list stands for the background.
        order_id: One id or several.
    """
    settings = log_settings(path)
    keep = time_filter(start, end)
    if event is not None:
        events = [checks.one_of("event", name, schema.EVENT_NAMES) for name in _listed(event)]
        keep &= _any_of("event", events)
    if agent is not None:
        names = _listed(agent)
        for name in names:
            if name is not None:
                checks.one_of("agent", name, settings["agents"])
        keep &= _any_of("agent", names)
    if order_id is not None:
        keep &= _any_of("order_id", [checks.integer("order_id", i, 0) for i in _listed(order_id)])
    table = _collect(path, keep, has_phases="hours" in settings)
    if settings.get("start_time"):
        table["timestamp"] = timestamps(pd.Timestamp(settings["start_time"]), table["time"])
    table.attrs.update(settings, model=attrs.asdict(settings["model"]))
    return table


def timestamps(start_time: pd.Timestamp, seconds: pd.Series) -> pd.Series:
    return start_time + (seconds * 1e9).round().astype("int64").astype("timedelta64[ns]")


def log_settings(path: files.PathLike) -> dict[str, Any]:
    """What made a log: `model`, `seed`, `engine`, `path`, `marketsim_version` and the rest."""
    folder = files.as_path(path)
    if not (folder / schema.SETTINGS_FILE).is_file():
        cause = f"it has no {schema.SETTINGS_FILE}" if folder.is_dir() else "it is not a folder"
        raise FileNotFoundError(f"{path} is not a marketsim log: {cause}")
    settings = files.read_settings(
        folder / schema.SETTINGS_FILE, schema.FORMAT_VERSION, ["engine", "agents"]
    )
    kind: Any = {"flow": Twin, "replay": ReplaySummary}.get(settings["engine"], Model)
    return settings | {"model": kind.load(folder / schema.MODEL_FILE)}


def read_trades(
    path: files.PathLike, first_id: int, last_id: int, log_id: str | None = None
) -> pd.DataFrame:
    """A run passes the `log_id` of the log that it wrote to."""
    if log_id and log_settings(path).get("log_id") != log_id:
        raise ValueError(
            f"this run's trades were in the log at {path}, which another market has overwritten; "
            "give each market its own folder, or read run.trades first"
        )
    number = ds.field("trade_id")
    table = _collect(path, ds.field("aggressor") & (number >= first_id) & (number <= last_id))
    return table[["time", "price", "quantity", "side"]]


def last_time(path: files.PathLike) -> float:
    """The time of the last event; 0 if there is none."""
    times = pq.read_table(max(files.as_path(path).glob(schema.PART_PATTERN)), columns=["time"])[
        "time"
    ]
    return times[-1].as_py() if len(times) else 0.0


def time_filter(start: float | None, end: float | None) -> ds.Expression:
    keep = ds.scalar(True)
    if start is not None:
        keep &= ds.field("time") >= checks.finite("start", start)
    if end is not None:
        keep &= ds.field("time") <= checks.finite("end", end)
    return keep


def parts(
    path: files.PathLike, keep: ds.Expression, columns: pa.Schema = schema.SCHEMA
) -> Iterator[pa.Table]:
    """The kept rows of one file after another."""
    found = sorted(files.as_path(path).glob(schema.PART_PATTERN))
    for number, part in enumerate(found or [Path()]):
        if part.name != schema.part_name(number):
            raise ValueError(f"the log in {path} lacks its part {schema.part_name(number)}")
        try:
            yield pq.read_table(part, filters=keep, schema=columns, partitioning=None)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"{part} is damaged: {error}") from None


def to_pandas(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def _collect(path: files.PathLike, keep: ds.Expression, has_phases: bool = False) -> pd.DataFrame:
    columns = schema.SCHEMA.append(schema.PHASE) if has_phases else schema.SCHEMA
    return to_pandas(pa.concat_tables([columns.empty_table(), *parts(path, keep, columns)]))


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _any_of(column: str, values: list[Any]) -> ds.Expression:
    present = pa.array([v for v in values if v is not None], schema.SCHEMA.field(column).type)
    keep = ds.field(column).isin(present)
    return keep | ds.field(column).is_null() if None in values else keep
