"""Spares numba work that is not needed, in compiling.

numba optimises every function and makes its machine code, and does both again for each caller that
it is linked into. That is two thirds of the time of a first run, and inner functions need neither.
"""

import gc
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from marketsim.base.jit.backends.passes import Remembering, pipeline


class _Unloaded:
    """Stands for the code generator where numba would write to the loaded code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba would also build a pipeline of passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _ForLinking(_Library):
    _shared_module: Any

    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """With all that it calls. Each part is linked once, and not once for every caller."""
        if self._shared_module is None:
            parts = [self]
            for part in parts:
                if isinstance(part, _ForLinking):
                    parts += (each for each in part._linking_libraries if each not in parts)
            whole = self._final_module.clone()
            for part in sorted(parts[1:], key=lambda each: not isinstance(each, _ForLinking)):
                is_ours = isinstance(part, _ForLinking)
                module = part._final_module if is_ours else part._get_module_for_linking()
                whole.link_in(module, preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage == Linkage.external:
                    function.linkage = Linkage.linkonce_odr
            self._shared_module = whole
        return self._shared_module

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Whole(_Library):
    """An entry point with all that it calls."""

    def _optimize_final_module(self) -> None:
        """Once, where numba takes two turns. Knowing every caller, LLVM drops unused results."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
                # It may now be called in another way, so later code must not find it by its name.
                function.name += ".own"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Compiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.typingctx = Remembering(self.state.typingctx)

    def define_pipelines(self) -> list[Any]:
        return [pipeline(allocates=self.state.flags.nrt)]


class WholeCompiler(_Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Whole(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()

    def compile_extra(self, function: Any) -> Any:
        """Most of what numba builds stays alive, so looking for garbage meanwhile is wasted."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if not gc.get_freeze_count():  # this makes it all old, without a look at any of it
                gc.freeze()
                gc.unfreeze()
            if was_collecting:
                gc.enable()


class LinkOnlyCompiler(_Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _ForLinking(self.state.targetctx.codegen(), "inner")
