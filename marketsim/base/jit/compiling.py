"""How functions are compiled with numba, and cached on disk.

Compiled code never allocates: Python hands it every array. Only an `entry_point` can be called
from Python, because the wrappers that would allow it for the rest are slow to compile.
"""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from numba import njit, typeof, types
from numba.core.caching import FunctionCache

from marketsim.base.jit.linking import InnerCompiler, load_cached

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from marketsim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# `_nrt=False` spares a reference count per array and call.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def compiled(function: Function) -> Function:
    return _inner(function)


def inlined(function: Function) -> Function:
    """For what runs at every step. A call would copy every array's header in its arguments."""
    return _inner(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """For sums of floats, which vectorise only if their terms may be regrouped."""
    return _inner(function, fastmath={"reassoc", "nsz", "contract"})


def entry_point(function: Function) -> Function:
    """Called from Python, and cached on disk."""
    return _cached(function, _OPTIONS)


def allocating(function: Function) -> Function:
    """An entry point that may make arrays."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def specialised(function: Function, *arguments: Any) -> Function:
    """An entry point for arguments of exactly these types. It skips numba's look at their types."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT is set, for debugging
        return function
    return function.compile(tuple(map(typeof, arguments)))


class Typed:
    """A module's entry points, each `specialised` to its annotations when it is first called."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        function = getattr(self._module, name)
        kinds = _annotations(getattr(function, "py_func", function))

        def first_call(*arguments: Any) -> Any:
            samples = (
                kind() if kind in _SCALARS else argument
                for kind, argument in zip(kinds, arguments, strict=False)
            )
            setattr(self, name, specialised(function, *samples))
            return getattr(self, name)(*arguments)

        return first_call


class _Cache(FunctionCache):
    """numba's cache, made stale by a change in any imported file, and proof against damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return load_cached(self, signature, context)
        except Exception:  # unpickling a damaged file can raise almost anything
            self.flush()
            return None


def _inner(function: Function, **options: Any) -> Function:
    """Numbers are cast to their annotations. numba would compile anew for each constant passed."""
    options |= {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
    dispatcher = njit(**options, **_OPTIONS)(function)
    if template_for := getattr(dispatcher, "get_call_template", None):
        wanted = [_SCALARS.get(kind) for kind in _annotations(function)]
        dispatcher.get_call_template = lambda given, keywords: template_for(
            tuple(cast or kind for cast, kind in zip(wanted, given, strict=False)), keywords
        )
    return dispatcher


def _annotations(function: Callable[..., Any]) -> list[Any]:
    return [each.annotation for each in inspect.signature(function).parameters.values()]


def _cached(function: Function, options: dict[str, Any]) -> Function:
    dispatcher = njit(**options)(function)
    if hasattr(dispatcher, "compile"):
        try:
            dispatcher._cache = _Cache(function)
        except RuntimeError:  # no folder that numba could cache in is writable
            return dispatcher
    return dispatcher


@cache
def _digest(path: Path) -> str:
    """Of a file and of every file of this package that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        fresh = _imported(waiting.pop()) - found
        found |= fresh
        waiting += fresh
    return hashlib.sha256("".join(sorted(map(_text, found))).encode()).hexdigest()


@cache
def _text(path: Path) -> str:
    return path.read_text("utf-8")


@cache
def _imported(path: Path) -> set[Path]:
    paths = set()
    for module, names in _IMPORT.findall(_text(path)):
        place = _ROOT.joinpath(*module.split("."))
        paths |= {place, *(place / name for name in re.findall(r"\w+", names))}
    return {file for each in paths if (file := each.with_suffix(".py")).is_file()}
