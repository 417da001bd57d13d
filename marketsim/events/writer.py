"""Streams events to a folder of Parquet files, each of which appears whole or not at all.

Two markets never mix their rows. A writer locks its folder against other processes for as long as
it lives. In its own process a newer writer takes the folder over, unless the older one is in use,
and the older one then refuses to go on.
"""

import gc
import json
import threading
import time
import uuid
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from marketsim.base import files
from marketsim.base.rows import Rows
from marketsim.base.types import Floats, Records
from marketsim.events import schema
from marketsim.exchange.layout import EVENT, NOBODY, PHASES
from marketsim.model.units import Units

FLUSH_ROWS = 100_000
FLUSH_SECONDS = 5.0
# Labels are handed over as codes. With no Arrow schema in the file, they are read back as text.
ENCODING = {
    "store_schema": False,
    "use_dictionary": ["asset", "event", "agent", "side", "price", "quantity", "phase"],
    "column_encoding": dict.fromkeys(["order_id", "trade_id"], "DELTA_BINARY_PACKED"),
    "write_statistics": ["time", "order_id", "agent", "trade_id"],
}
LOCKS_BETWEEN_COLLECTIONS = 50  # each is an open file, and those are limited
_writers: weakref.WeakValueDictionary[Path, "LogWriter"] = weakref.WeakValueDictionary()  # open


def check_folder(path: files.PathLike, overwrite: bool) -> Path:
    """Refuse a place that holds anything, except an earlier log that may be overwritten."""
    folder = files.as_path(path).absolute()
    if not (folder / schema.SETTINGS_FILE).exists():
        files.refuse_occupied(folder, "a log")
    elif not overwrite:
        raise FileExistsError(
            f"{path} already holds a log; choose another folder, or pass overwrite=True"
        )
    return folder


def release_abandoned() -> None:
    """Unlock the logs of markets that nothing refers to. Only the garbage collector finds those."""
    if _writers:
        gc.collect()


class LogWriter:
    """`settings` and `agent_names` are saved at each flush. `id` tells it from a later log."""

    def __init__(
        self, path: files.PathLike, model: Any, overwrite: bool, has_phases: bool = False
    ) -> None:
        self.folder, self.id = check_folder(path, overwrite), uuid.uuid4().hex
        self._place, self._busy = self.folder.resolve(), threading.Lock()
        if older := _writers.get(self._place):
            older._give_way()
        self._unlock = weakref.finalize(self, _locked(self.folder).release)
        _writers[self._place] = self
        self.agent_names: list[str] = []
        self._rows = Rows(EVENT)
        self._parts, self._has_phases = 0, has_phases
        self._flushed_at = time.monotonic()
        self._saved: dict[str, Any] = {}
        for pattern in (schema.PART_PATTERN, schema.MODELS_PATTERN):
            for old in sorted(self.folder.glob(pattern), reverse=True):
                old.unlink()
        self._adopt(model)
        self._write_part()  # an empty one, so that the folder opens even if nothing follows

    def _adopt(self, model: Any) -> None:
        self._units = Units(model)
        model.save(self.folder / schema.MODEL_FILE, overwrite=True)

    def sink(self, number: int) -> Any:
        """For the exchange of the listing with this number."""
        return self

    def close(self) -> None:
        if self._unlock.alive:
            del _writers[self._place]
            self._unlock()

    def _give_way(self) -> None:
        if not self._busy.acquire(blocking=False):
            raise FileExistsError(
                f"a market that is running now logs to {self.folder}; choose another folder"
            )
        try:
            self.close()
        finally:
            self._busy.release()

    @property
    def has_lost_folder(self) -> bool:
        """A lock does not outlast the folder's deletion, so the settings must still be ours too."""
        try:
            return not self._unlock.alive or bool(
                self._saved and self.id.encode() not in self._settings_file.read_bytes()
            )
        except FileNotFoundError:
            return True

    @property
    def _settings_file(self) -> Path:
        return self.folder / schema.SETTINGS_FILE

    def _check_folder_is_ours(self) -> None:
        if self.has_lost_folder:
            raise RuntimeError(
                f"this market's log at {self.folder} has been overwritten by another market, or "
                "deleted; give each market its own folder, or call close_log() to go on with no log"
            )

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within the block no other writer can take the folder over."""
        with self._busy:
            self._check_folder_is_ours()
            yield

    def append_block(self, block: Records) -> None:
        self._rows.append_block(block)

    @property
    def is_due(self) -> bool:
        return self._rows.count >= FLUSH_ROWS or time.monotonic() - self._flushed_at > FLUSH_SECONDS

    def flush(self, settings: dict[str, Any]) -> None:
        settings = settings | {"agents": list(self.agent_names), "log_id": self.id}
        if self._rows.count or settings != self._saved:
            self._check_folder_is_ours()
        if settings != self._saved:
            text = json.dumps({"format_version": schema.FORMAT_VERSION} | settings, indent=2)
            files.write_text(self._settings_file, text + "\n", overwrite=True)
            self._saved = settings
        if self._rows.count:
            self._write_part()
        self._flushed_at = time.monotonic()

    def _write_part(self) -> None:
        # If an interrupt lands after the rename, the next flush rewrites this part: no row doubles.
        with files.atomic(self.folder / schema.part_name(self._parts), overwrite=True) as draft:
            table = self._table(self._rows.view())
            with pq.ParquetWriter(draft, table.schema, **ENCODING) as part:
                part.write_table(table)
                part.add_key_value_metadata(schema.SCHEMA.metadata)
        self._parts, self._rows.count = self._parts + 1, 0

    def _table(self, raw: Records) -> pa.Table:
        units = self._units
        return self._table_with(raw, units.price(raw["ticks"]), units.volume(raw["lots"]))

    def _table_with(self, raw: Records, prices: Floats, quantities: Floats) -> pa.Table:
        columns = [
            raw["time"],
            labels(raw["event"], schema.EVENT_NAMES),
            _nullable(raw["order_id"]),
            labels(raw["agent"], self.agent_names),
            labels(raw["side"], schema.SIDES),
            pa.array(prices, from_pandas=True),  # NaN becomes null
            quantities,
            _nullable(raw["trade_id"]),
            raw["aggressor"],
        ]
        table = pa.table(columns, names=schema.SCHEMA.names)
        if self._has_phases:
            table = table.append_column(schema.PHASE.name, labels(raw["phase"], PHASES))
        return table


def _locked(folder: Path) -> filelock.BaseFileLock:
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / schema.LOCK_FILE, timeout=0, thread_local=False)
    if len(_writers) % LOCKS_BETWEEN_COLLECTIONS == 0:
        release_abandoned()
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"a market in another process still logs to {folder}; choose another folder, or call "
            "that market's close_log() first"
        ) from None
    return lock


def _nullable(values: NDArray[Any]) -> pa.Array:
    """`pa.array(values, mask=...)` does the same a few times more slowly."""
    values = np.ascontiguousarray(values)
    is_there = np.packbits(values != NOBODY, bitorder="little")
    buffers = [pa.py_buffer(is_there), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def labels(codes: NDArray[Any], names: Sequence[str]) -> pa.Array:
    labels = pa.array(names, pa.string())
    return pa.DictionaryArray.from_arrays(_nullable(codes), labels, safe=False)
