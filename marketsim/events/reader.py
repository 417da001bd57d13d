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
from marketsim.model import Basket, Model, Twin
from marketsim.model.basket import known_asset

Names = str | Iterable[str | None]


def read_log(
    path: files.PathLike,
    *,
    start: float | None = None,
    end: float | None = None,
    event: Names | None = None,
    agent: Names | None = None,
    order_id: int | Iterable[int] | None = None,
    asset: Names | None = None,
) -> pd.DataFrame:
    """The events of a log, in the order they happened. Rows that a filter drops are never kept.

    The table's `attrs` hold what `log_settings` returns, with the model as a plain dict. A market
    with hours or halts adds the column `phase`, and one with hours adds `timestamp`. A basket's
    log has the column `asset`, and each asset numbers its own orders and trades.

    Args:
        path: The log's folder.
        start: The first time to keep, in seconds.
        end: The last time to keep, in seconds.
        event: One name or several, such as "trade".
        agent: One name or several. None in a list stands for the background.
        order_id: One id or several.
        asset: One of a basket's, or several.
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
    if asset is not None:
        keep &= ds.field("asset").isin([_known_asset(settings, name) for name in _listed(asset)])
    listings = list(settings["assets"].values()) if "assets" in settings else [settings]
    further = [schema.PHASE] * any("hours" in each for each in listings)
    table = _collect(path, keep, further + [schema.ASSET] * ("assets" in settings))
    if start_time := next(filter(None, (each.get("start_time") for each in listings)), None):
        table["timestamp"] = timestamps(pd.Timestamp(start_time), table["time"])
    if "assets" in settings:
        model = {name: attrs.asdict(settings["model"][name]) for name in settings["assets"]}
    else:
        model = attrs.asdict(settings["model"])
    table.attrs.update(settings, model=model)
    return table


def timestamps(start_time: pd.Timestamp, seconds: pd.Series) -> pd.Series:
    return start_time + (seconds * 1e9).round().astype("int64").astype("timedelta64[ns]")


def log_settings(path: files.PathLike, asset: str | None = None) -> dict[str, Any]:
    """What made a log: `model`, `seed`, `engine`, `path`, `marketsim_version` and the rest.

    A basket's log has each asset's own under `assets`. With an `asset`, they are that one's.
    """
    folder = files.as_path(path)
    if not (folder / schema.SETTINGS_FILE).is_file():
        cause = f"it has no {schema.SETTINGS_FILE}" if folder.is_dir() else "it is not a folder"
        raise FileNotFoundError(f"{path} is not a marketsim log: {cause}")
    settings = files.read_settings(
        folder / schema.SETTINGS_FILE, schema.FORMAT_VERSION, ["engine", "agents"]
    )
    kind: Any = {"flow": Twin, "replay": ReplaySummary}.get(settings["engine"], Model)
    if "assets" in settings and kind is not Twin:
        names = enumerate(settings["assets"])
        settings["model"] = {name: kind.load(folder / schema.model_name(n)) for n, name in names}
    else:
        kind = Basket if "assets" in settings else kind
        settings["model"] = kind.load(folder / schema.MODEL_FILE)
    if asset is None:
        return settings
    own = {"model": settings["model"][_known_asset(settings, asset)], "asset": asset}
    return settings.pop("assets")[asset] | settings | own


def _known_asset(settings: dict[str, Any], asset: Any) -> str:
    if "assets" not in settings:
        raise ValueError(f"this is the log of one market, so it has no asset {asset!r}")
    return known_asset(asset, settings["assets"])


def read_trades(
    path: files.PathLike, first_id: int, last_id: int, log_id: str | None = None, asset: str = ""
) -> pd.DataFrame:
    """A run passes the `log_id` of the log that it wrote to."""
    if log_id and log_settings(path).get("log_id") != log_id:
        raise ValueError(
            f"this run's trades were in the log at {path}, which another market has overwritten; "
            "give each market its own folder, or read run.trades first"
        )
    number = ds.field("trade_id")
    keep = ds.field("aggressor") & (number >= first_id) & (number <= last_id)
    table = _collect(path, keep & (ds.field("asset") == asset) if asset else keep, [schema.ASSET])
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
    path: files.PathLike,
    keep: ds.Expression,
    columns: pa.Schema = schema.SCHEMA,
    asset: str | None = None,
) -> Iterator[pa.Table]:
    """The kept rows of one file after another; in a basket's log, perhaps those of one asset."""
    if asset is not None:
        keep, columns = keep & (ds.field("asset") == asset), columns.append(schema.ASSET)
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


def _collect(path: files.PathLike, keep: ds.Expression, further: list[pa.Field]) -> pd.DataFrame:
    columns = pa.schema([*schema.SCHEMA, *further], schema.SCHEMA.metadata)
    return to_pandas(pa.concat_tables([columns.empty_table(), *parts(path, keep, columns)]))


def _listed(values: Any) -> list[Any]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _any_of(column: str, values: list[Any]) -> ds.Expression:
    present = pa.array([v for v in values if v is not None], schema.SCHEMA.field(column).type)
    keep = ds.field(column).isin(present)
    return keep | ds.field(column).is_null() if None in values else keep
