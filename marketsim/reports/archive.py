"""The file from which a result loads again: a zip archive that holds no code.

Its `about.json` has the format's version and the result. Numbers, text and lists stand there as
they are. Anything else is an object with one key, which says what it is: a `dict`, `tuple`, `float`
that JSON lacks, `time` or `result`; or the name of a member that holds a `table` in Parquet, an
`array` in numpy's format, or a model in its own file's format.

To rename or drop a result's field, raise `FORMAT_VERSION` and let its `_restored` take the old one.
A new field needs only a default.
"""

import io
import json
import math
import pkgutil
import tempfile
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import marketsim
from marketsim.base import checks, files
from marketsim.base.result import Result, kind_of_result, restored, stored
from marketsim.base.version import VERSION
from marketsim.events.replay_summary import ReplaySummary

FORMAT_VERSION = 1
ABOUT = "about.json"
# Classes with a file of their own. Of a replay, that holds only a summary.
MODELS = ("Model", "Twin", "Basket", "Replay", "ReplaySummary")
MOST_BYTES = 20 * 2**30  # unpacked
DAMAGE = (KeyError, TypeError, ValueError, AttributeError, EOFError, RecursionError)


def report_module(kind: Any) -> Any:
    """The module of `marketsim.reports` that describes a kind of result."""
    if kind in {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])}:
        module = import_module(f"marketsim.reports.{kind}")
        if hasattr(module, "RESULT"):
            return module
    raise ValueError(f"this marketsim knows no result of the kind {kind!r}")


def write(result: Result, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        about = {"format_version": FORMAT_VERSION, "marketsim_version": VERSION}
        archive.writestr(ABOUT, json.dumps(about | _packed(result, archive), indent=1))


def read(path: Path) -> Result:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_BYTES:,} bytes")
            about = json.loads(archive.read(ABOUT))
            version = checks.integer("format_version", about["format_version"], 1)
            if version <= FORMAT_VERSION:
                result = _unpacked({"result": about["result"]}, archive)
    except (*DAMAGE, zipfile.BadZipFile, zlib.error, pa.ArrowException) as error:
        raise ValueError(f"{path} is damaged, or is not a saved result: {error}") from None
    files.refuse_later(path, version, FORMAT_VERSION)
    return result


def _packed(value: Any, archive: zipfile.ZipFile) -> Any:
    def each(items: dict[str, Any]) -> dict[str, Any]:
        return {name: _packed(item, archive) for name, item in items.items()}

    def member(suffix: str, data: bytes) -> str:
        archive.writestr(name := f"{len(archive.filelist) + 1}{suffix}", data)
        return name

    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Result):
        return {"result": {"kind": kind_of_result(value), "fields": each(stored(value))}}
    if isinstance(value, list):
        return [_packed(item, archive) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _packed(list(value), archive)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": each(value)}
    if isinstance(value, pd.Timestamp):
        return {"time": value.isoformat()}
    if isinstance(value, pd.DataFrame):
        return {"table": {"file": member(".parquet", _parquet(value)), "attrs": each(value.attrs)}}
    if isinstance(value, np.ndarray):
        np.save(data := io.BytesIO(), value, allow_pickle=False)
        return {"array": member(".npy", data.getvalue())}
    for name in (kind.__name__ for kind in type(value).__mro__ if kind.__name__ in MODELS):
        with tempfile.TemporaryDirectory() as folder:
            value.save(path := Path(folder, "model.toml"))
            return {name: member(".toml", path.read_bytes())}
    raise TypeError(f"a result cannot be saved with a {type(value).__name__} in it: {value!r:.60}")


def _parquet(table: pd.DataFrame) -> bytes:
    plain = table.copy(deep=False)
    plain.attrs = {}
    try:
        columns = pa.Table.from_pandas(plain, nthreads=1)
    except pa.ArrowException as error:
        raise TypeError(f"a column must hold values of one kind to be saved: {error}") from None
    pq.write_table(columns, data := io.BytesIO())
    return data.getvalue()


def _unpacked(value: Any, archive: zipfile.ZipFile) -> Any:
    def each(items: dict[str, Any]) -> dict[str, Any]:
        return {name: _unpacked(item, archive) for name, item in items.items()}

    if isinstance(value, list):
        return [_unpacked(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    ((what, content),) = value.items()
    match what:
        case "float":
            return float(content)
        case "tuple":
            return tuple(_unpacked(content, archive))
        case "dict":
            return each(content)
        case "time":
            return pd.Timestamp(content)
        case "result":
            return restored(report_module(content["kind"]).RESULT, each(content["fields"]))
        case "table":
            data = pq.ParquetFile(io.BytesIO(archive.read(content["file"])))
            table = data.read(use_threads=False).to_pandas(use_threads=False)
            table.attrs = each(content["attrs"])
            return table
        case "array":
            return np.load(io.BytesIO(archive.read(content)), allow_pickle=False)
    checks.one_of("a stored value", what, MODELS)
    kind = ReplaySummary if what.startswith("Replay") else getattr(marketsim, what)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.toml")).write_bytes(archive.read(content))
        return kind.load(path)
