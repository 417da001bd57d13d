"""Spares numba work that is not needed, in compiling and in loading from the cache.

numba optimises every function and makes its machine code, and does both again for each caller that
it is linked into. That is two thirds of the time of a first run, and inner functions need neither.
This reaches into numba, so it applies only to the versions that it was checked with; later ones go
the usual way, to the same effect but more slowly.
"""

from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

NEWEST_CHECKED = (0, 68)
IS_CHECKED = numba.version_info.short <= NEWEST_CHECKED


class _Unloaded:
    """Stands for the code generator where numba would write to the loaded code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _ForLinking(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LinkOnlyCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _ForLinking(self.state.targetctx.codegen(), "inner")


def load_cached(cache: Any, signature: Any, context: Any) -> Any:
    """numba first imports all that it could compile, scipy included. Loading needs none of it."""
    if not IS_CHECKED:
        return FunctionCache.load_overload(cache, signature, context)
    rtsys.initialize(context)
    return cache._load_overload(signature, context)


InnerCompiler = _LinkOnlyCompiler if IS_CHECKED else Compiler
