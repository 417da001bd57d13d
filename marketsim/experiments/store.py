"""Where a sweep's results gather: in memory, or in a folder of Parquet files.

`_sweep.json` holds `format_version`, `seed`, `parameters` and `marketsim_version`. Its `function`
describes the code and values, `inputs` has a digest of each file read, and `unexamined` lists what
could not be examined. For rows that were accepted, `inputs` has only the files that the study names
or that later runs read.

Each `runs-*.parquet` holds whole runs, with a further column `_about`: JSON that gives the run's
own `columns`, whether it was `empty`, and the engine and path of its `markets`. Small files are
joined as the sweep goes. A kill at that moment can leave a run in two files, and it is read once.
"""

import json
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from marketsim.base import files
from marketsim.experiments.guard.inputs import Inputs
from marketsim.experiments.guard.study import Study

FORMAT_VERSION = 1
SETTINGS_FILE, PART_PATTERN = "_sweep.json", "runs-*.parquet"
# Small pieces are joined once there are this many, or they hold this many bytes.
LOOSE_PIECES, LOOSE_BYTES = 200, 20_000_000


def join(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="permissive").combine_chunks()


class Memory:
    def __init__(self) -> None:
        self.schema = pa.schema([])
        self._loose: list[pa.Table] = []
        self._joined: list[pa.Table] = []

    def admit(self, table: pa.Table) -> str | None:
        """Why a run's rows cannot join the others, if they cannot."""
        if table.schema != self.schema:
            try:
                self.schema = pa.unify_schemas(
                    [self.schema, table.schema], promote_options="permissive"
                )
            except pa.ArrowException as error:
                return f"TypeError: the result does not fit those of other runs: {error}"
        return None

    def note(self, runs: list[Inputs]) -> None:
        """Take note of what some runs read."""

    def add(self, table: pa.Table) -> None:
        self._loose.append(table)
        if len(self._loose) >= LOOSE_PIECES or table.nbytes * len(self._loose) > LOOSE_BYTES:
            self.tidy()

    def tidy(self) -> None:
        if self._loose:
            self._joined.append(join(self._loose))
            self._loose.clear()

    def finished_seeds(self) -> NDArray[np.int64]:
        return np.empty(0, np.int64)

    def tables(self) -> Iterator[pa.Table]:
        return iter(self._joined + self._loose)


class Folder(Memory):
    """Each result is on disk at once. A kill while small files are joined leaves a run in two."""

    def __init__(self, path: files.PathLike) -> None:
        super().__init__()
        self.path = files.as_path(path).absolute()
        self.settings = self._read_settings()
        self._loose_files: list[Path] = []
        self._study: Study | None = None

    def claim(self, seed: int, parameters: list[str], study: Study, accept_changes: bool) -> None:
        """Make the store, or check that its rows are this study's."""
        old, fixed = self.settings, {"seed": seed, "parameters": parameters}
        for key, value in fixed.items():
            if old and old[key] != value:
                raise ValueError(
                    f"the store {self.path} has other settings: {key} was {old[key]} and is "
                    f"{value}. To go on, use another folder"
                )
        if not any(self.path.glob(PART_PATTERN)):
            old = None  # there is no row to hand back
        objections = study.objections(old) if old else ""
        if objections and not accept_changes:
            raise ValueError(
                f"the store {self.path} {objections}. To go on, use another folder, "
                "or pass accept_changes=True if the stored results still hold"
            )
        self._study = study
        self._record(fixed | study.settings(old, is_accepted=bool(objections)))

    def note(self, runs: list[Inputs]) -> None:
        """Before the runs' rows are added, so that no row is on disk without its inputs."""
        assert self.settings and self._study
        on_disk = self._read_settings()
        if not on_disk or any(on_disk[key] != self.settings[key] for key in _KEYS):
            raise ValueError(f"another sweep has taken over the store {self.path}")
        self.settings = on_disk
        self._record(self._study.after(runs, on_disk))

    def _record(self, settings: dict[str, Any]) -> None:
        if settings != self.settings:
            text = json.dumps({"format_version": FORMAT_VERSION} | settings, indent=2)
            files.write_text(self.path / SETTINGS_FILE, text + "\n", overwrite=True)
            self.settings = settings

    def add(self, table: pa.Table) -> None:
        self._loose_files.append(self._write(table))
        super().add(table)

    def tidy(self) -> None:
        if len(self._loose) > 1:
            self._write(join(self._loose))
            for path in self._loose_files:
                path.unlink(missing_ok=True)
        self._loose, self._loose_files = [], []

    def finished_seeds(self) -> NDArray[np.int64]:
        seeds = [np.empty(0, np.int64)]
        for table in self.tables():
            self.admit(table)
            seeds.append(np.unique(table["seed"]))
        return np.concatenate(seeds)

    def tables(self) -> Iterator[pa.Table]:
        for part in sorted(self.path.glob(PART_PATTERN)):
            try:
                with pq.ParquetFile(part) as file:
                    yield file.read(use_threads=False).replace_schema_metadata()
            except (pa.ArrowException, OSError) as error:
                raise ValueError(
                    f"{part} is damaged; delete it to redo its runs: {error}"
                ) from None

    def _write(self, table: pa.Table) -> Path:
        path = self.path / PART_PATTERN.replace("*", uuid.uuid4().hex)
        version = {"marketsim.format_version": str(FORMAT_VERSION)}
        types = pa.schema([self.schema.field(name) for name in table.column_names], version)
        # In the widest types so far, so that pandas can join them.
        with files.atomic(path) as draft:
            pq.write_table(table.cast(types), draft)
        return path

    def _read_settings(self) -> dict[str, Any] | None:
        if not (self.path / SETTINGS_FILE).is_file():
            files.refuse_occupied(self.path, "a sweep's store")
            return None
        path = self.path / SETTINGS_FILE
        settings = files.read_settings(path, FORMAT_VERSION, _KEYS)
        kinds = {"function": dict} | (
            {"inputs": dict, "unexamined": list} if "inputs" in settings else {}
        )
        for key, kind in kinds.items():
            if not isinstance(settings.get(key), kind):
                raise ValueError(f"{path} is damaged: {key} must be a {kind.__name__}")
        return settings


_KEYS = ("seed", "parameters", "marketsim_version", "function")
