"""How kernel functions are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, typeof

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
# Nothing here allocates, so `_nrt=False` is safe, and spares a reference count per array and call.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}


def compiled(function: Function) -> Function:
    return njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """For what runs at every step. A call would copy every array's header in its arguments."""
    return njit(forceinline=True, **_OPTIONS)(function)


def vectorised(function: Function) -> Function:
    """For sums of floats, which vectorise only if their terms may be regrouped."""
    return njit(fastmath={"reassoc", "nsz", "contract"}, **_OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """Called from Python, and cached on disk.

    numba looks only at the function's own file to tell whether its cache is stale. The cache is
    named after the function, so a digest of all the kernel's files in the name covers the rest.
    """
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder that numba could cache in is writable
        return compiled(function)


def specialised(function: Function, *arguments: Any) -> Function:
    """An entry point for arguments of exactly these types. It skips numba's look at their types."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set, for debugging
        return function
    return function.compile(tuple(map(typeof, arguments)))
