"""numba's cache on disk, changed so that nothing that befalls it costs more than a compilation."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from marketsim.base.jit.sources import digest


class _LabelledFiles(IndexDataCacheFile):
    """Each file of code says what it was compiled from.

    numba writes the index first, and uses the files' names again. After a failed write, or while
    another process writes, the index may therefore point to the code of an earlier source.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[1] if found and found[0] == self._label(key) else None

    def _label(self, key: Any) -> Any:
        return numba.__version__, self._source_stamp, key


class Cache(FunctionCache):
    """A change in any file that the function's module imports makes it stale."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = digest(Path(function.__code__.co_filename))
        self._cache_file = _LabelledFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba first imports all that it could compile, scipy too. Loading needs none of it."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise almost anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)
