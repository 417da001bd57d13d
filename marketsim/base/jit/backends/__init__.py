"""Three ways to run compiled functions, which give the same results.

    tuned       numba, with changes to its insides that make it quicker
    documented  numba through its documented interface alone, for versions later than those checked
    python      plain Python with every index checked, when NUMBA_DISABLE_JIT=1

Each module has the functions of `Backend`. Nothing outside `tuned` touches numba's insides, and it
is not even imported on a later numba.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol

import numba
import numpy as np

NEWEST_CHECKED = (0, 68)


class Backend(Protocol):
    CLAIMS_ATOMICALLY: bool
    claim: Callable[[Any], int]

    def inner(self, function: Any, **options: Any) -> Any: ...
    def entry_point(self, function: Any, **options: Any) -> Any: ...
    def specialised(self, function: Any, arguments: tuple[Any, ...]) -> Any: ...
    def header(self, dtype: np.dtype[Any]) -> Any: ...
    def row(self, table: str, dtype: np.dtype[Any]) -> Any: ...
    def array(self, table: str, dtype: np.dtype[Any]) -> Any: ...


def _name() -> str:
    if numba.config.DISABLE_JIT:
        return "python"
    release = tuple(int(part) for part in numba.__version__.split(".")[:2])
    return "tuned" if release <= NEWEST_CHECKED else "documented"


backend: Backend = import_module(f"{__name__}.{_name()}")
