"""How functions are compiled with numba, and cached on disk.

Compiled code never allocates: Python hands it every array. Python calls an `entry_point`. It may
call the rest too, as tests do, but they then run as plain Python. Every argument that is annotated
as an int, a float or a bool is cast to that.
"""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from marketsim.base.jit.backends import backend
from marketsim.base.types import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

# Returns `counter[0]` and adds one to it. If `CLAIMS_ATOMICALLY`, threads may share the counter.
claim: Callable[[Ints], int] = backend.claim
CLAIMS_ATOMICALLY = backend.CLAIMS_ATOMICALLY


def compiled(function: Function) -> Function:
    """Unless told not to, numba would inline it everywhere if its first caller were `inlined`."""
    return backend.inner(function, forceinline=False)


def inlined(function: Function) -> Function:
    """For what runs at every step. A call would copy every array's header in its arguments."""
    return backend.inner(function, forceinline=True)


def vectorised(function: Function) -> Function:
    """For sums of floats, which vectorise only if their terms may be regrouped."""
    return backend.inner(function, fastmath={"reassoc", "nsz", "contract"})


def entry_point(function: Function) -> Function:
    """Called from Python, and cached on disk."""
    return backend.entry_point(function)


def brief(function: Function) -> Function:
    """An entry point that is over too soon to be worth letting other threads run."""
    return backend.entry_point(function, nogil=False)


def allocating(function: Function) -> Function:
    """An entry point that may make arrays."""
    return backend.entry_point(function, _nrt=True)


def specialised(function: Function, *arguments: Any) -> Function:
    """An entry point for arguments of exactly these types. It skips numba's look at their types."""
    return backend.specialised(function, arguments)


class Typed:
    """A module's entry points, each `specialised` when it is first called."""

    def __init__(self, module: ModuleType) -> None:
        for name, function in vars(module).items():
            if callable(function) and not name.startswith("_"):
                setattr(self, name, partial(self._first_call, name, function))

    def _first_call(self, name: str, function: Any, *arguments: Any) -> Any:
        setattr(self, name, specialised(function, *arguments))
        return getattr(self, name)(*arguments)

    if TYPE_CHECKING:  # a real one would slow every look-up

        def __getattr__(self, name: str) -> Any: ...
