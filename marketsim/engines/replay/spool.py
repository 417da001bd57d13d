"""Rows that are written once and then read: in memory while they are few, and then in a file."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.base.types import Records

MOST_IN_MEMORY = 8 * 2**20  # bytes


class Spool:
    """A copy in another process reads the same file, which lasts as long as the original does."""

    def __init__(self, dtype: np.dtype[Any], may_use_file: bool = True) -> None:
        self._dtype, self._may_use_file = dtype, may_use_file
        self._held = bytearray()
        self._path: Path | None = None
        self.count = 0

    def append(self, rows: Records) -> None:
        self._held += np.ascontiguousarray(rows).view(np.uint8).data
        self.count += len(rows)
        if self._path is None and self._may_use_file and len(self._held) > MOST_IN_MEMORY:
            descriptor, name = tempfile.mkstemp(".tape", "marketsim-")
            os.close(descriptor)
            self._own(Path(name))
        if self._path:
            with self._path.open("ab") as file:
                file.write(self._held)
            self._held.clear()

    def name_after(self, digest: str) -> None:
        """The same rows then pickle to the same bytes, so a stored study knows them again."""
        if self._path:
            with suppress(OSError):  # another user's file has that name
                self._own(self._path.replace(self._path.with_name(f"marketsim-{digest}.tape")))

    def _own(self, path: Path) -> None:
        self._path, self._user = path, path.stat().st_uid
        weakref.finalize(self, _delete, path, path.stat().st_ino, os.getpid())

    def read(self, start: int, count: int) -> Records:
        """A file of that name that another user has made is not this one."""
        count, width = min(count, self.count - start), self._dtype.itemsize
        if self._path is None:
            return np.frombuffer(self._held, self._dtype, count, start * width)
        with self._path.open("rb") as file:
            if os.fstat(file.fileno()).st_uid != self._user:
                raise FileNotFoundError(self._path)
            return np.fromfile(file, self._dtype, count, offset=start * width)

    def blocks(self, count: int) -> Iterator[Records]:
        return (self.read(start, count) for start in range(0, self.count, count))


def _delete(path: Path, inode: int, process: int) -> None:
    """Not from a forked process, nor if a later reading has put its own file there."""
    with suppress(OSError):
        if os.getpid() == process and path.stat().st_ino == inode:
            path.unlink()
