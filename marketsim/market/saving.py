"""A market's file: a zip archive of `about.json` and a pickle in which everything has a name.

The package's objects are stored as their attributes by name, and blocks of memory as their fields
and their tables' columns by name. So a later release may reorder, move and drop things freely. To
add or rename anything that is stored, it raises FORMAT_VERSION and adds a `Migration`.

numpy's arrays, numbers and generators pass between numpy 1 and 2, which its own pickles do not.
"""

import io
import json
import pickle
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from functools import partial
from pathlib import Path
from types import CodeType, MethodType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd

from marketsim.base import checks, files
from marketsim.base.jit.bundle import Bundle
from marketsim.base.version import VERSION
from marketsim.market import named_blocks
from marketsim.market.slips import is_stock

FORMAT_VERSION = 1
ABOUT, STATE = "about.json", "state.pickle"
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
LIBRARIES = f"numpy {np.__version__} and pandas {pd.__version__}"
State = dict[str, Any]
_NUMPY_CORE = "numpy.core." if np.__version__.startswith("1.") else "numpy._core."
_ROOT = Path(__file__).parents[1]


class Migration(NamedTuple):
    """From one format to the next."""

    # Classes, functions and methods, each as "module:name" or, for a method, "module:Class.name".
    # What has only moved is found with no entry, as long as nothing else has its name.
    renamed: Mapping[str, str] = {}
    # Edits an object's state in place, given its present class. The objects in it may be unfilled.
    edit: Callable[[type, State], None] = lambda kind, state: None
    # Edits the whole market once it is loaded, for state that has gone from one object to another.
    finish: Callable[[Any], None] = lambda market: None


MIGRATIONS: dict[int, Migration] = {}  # by the format that each starts from


def save(market: Any, path: files.PathLike, overwrite: bool) -> None:
    with (
        files.atomic(path, overwrite=overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        writer = _Writer(state := io.BytesIO(), protocol=5)
        try:
            writer.dump(market)
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(
                f"the market cannot be saved: {error}; an agent's or a mechanism's attributes "
                "must be data that pickle can store"
            ) from error
        about = {
            "format_version": FORMAT_VERSION,
            "marketsim_version": VERSION,
            "libraries": LIBRARIES,
            "market": repr(market),
            "agents": [agent.name for agent in market.agents],
            "code_for_python": PYTHON if writer.has_code else None,
        }
        archive.writestr(ABOUT, json.dumps(about, indent=2))
        archive.writestr(STATE, state.getbuffer())


def load(path: files.PathLike) -> Any:
    about, state = _read(files.as_path(path))
    steps = [MIGRATIONS[version] for version in range(about["format_version"], FORMAT_VERSION)]
    try:
        market = _Reader(io.BytesIO(state), steps).load()
        for step in steps:
            step.finish(market)
    except Exception as error:  # the file may run anyone's code
        why = str(error).rstrip(".")
        if (libraries := about.get("libraries", LIBRARIES)) != LIBRARIES:
            why += (
                f". It was saved with {libraries}, and here are {LIBRARIES}; if an agent holds "
                "their objects, such as a table, load it with the versions that saved it"
            )
        raise ValueError(f"{path} cannot be loaded: {why}") from error
    return market


def _read(path: Path) -> tuple[dict[str, Any], bytes]:
    """No code from the file runs until it has passed these checks and the archive's checksums."""
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            about = json.loads(archive.read(ABOUT))
            version = checks.integer("format_version", about["format_version"], 1)
            state = archive.read(STATE) if version <= FORMAT_VERSION else b""
        except _DAMAGE as error:
            why = error.args[0] if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is damaged, or is not a saved market: {why}") from None
    files.refuse_later(path, version, FORMAT_VERSION)
    if (python := about.get("code_for_python")) not in (None, PYTHON):
        raise ValueError(
            f"{path} holds a script's own code, compiled for Python {python}, and this is Python "
            f"{PYTHON}; load it there. An agent that is imported from a module has no such limit"
        )
    return about, state


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(KeyError, ValueError, TypeError, RuntimeError),
)


class _Writer(cloudpickle.Pickler):
    """Classes and functions that cannot be imported, as a script's own, are stored as code."""

    has_code = False

    def reducer_override(self, item: Any) -> Any:
        kind = type(item)
        self.has_code |= kind is CodeType
        if str(kind.__module__).startswith("numpy.") and (portable := _for_any_numpy(item)):
            return portable
        if kind is MethodType and _is_its_classes_own(item) and not is_stock(item):
            return stored_method, (item.__self__, item.__func__)
        if not any(map(is_stock, kind.__mro__)) or isinstance(item, Enum | type):
            parts = super().reducer_override(item)
            is_class = isinstance(item, type) and isinstance(parts, tuple) and len(parts) == 6
            return _reduce_class(item, *parts) if is_class else parts
        if isinstance(item, tuple) and hasattr(item, "_asdict"):
            return stored_tuple, (kind, item._asdict())
        parts = item.__reduce_ex__(self.proto)
        state = parts[2] if len(parts) > 2 else None
        if isinstance(state, tuple) and len(state) == 2 and state[0] is None:  # it has only slots
            state = state[1]
        if not isinstance(state, dict) or any(parts[3:]):
            return parts
        if isinstance(item, Bundle):
            state = named_blocks.named(item, state)
        return *parts[:2], state, None, None, stored_state


class _Reader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, steps: list[Migration]) -> None:
        super().__init__(file)
        self._steps = steps

    def find_class(self, module: str, name: str) -> Any:
        if not module.startswith("marketsim."):
            try:
                return super().find_class(re.sub(r"^numpy\._?core\.", _NUMPY_CORE, module), name)
            except (ImportError, AttributeError) as error:
                raise ValueError(f"it needs {name} from the module {module}; {error}") from None
        for step in self._steps:
            module, name = _renamed(step, module, name).split(":")
        found = self._wherever_it_is(module, name)
        if found in (stored_state, stored_tuple):
            return lambda owner, state: found(owner, self._migrated(owner, state))
        return found

    def _wherever_it_is(self, module: str, name: str) -> Any:
        for home in _homes(module, name.partition(".")[0]):
            try:
                return super().find_class(home, name)
            except (ImportError, AttributeError):
                continue
        raise ValueError(f"this marketsim has no {name}, which was in {module}")

    def _migrated(self, owner: Any, state: State) -> State:
        for step in self._steps:
            step.edit(owner if isinstance(owner, type) else type(owner), state)
        return state


def _renamed(step: Migration, module: str, name: str) -> str:
    """A method follows its class, unless it has an entry of its own."""
    first, dot, method = name.partition(".")
    owner = f"{module}:{first}"
    return step.renamed.get(f"{module}:{name}") or step.renamed.get(owner, owner) + dot + method


def _homes(module: str, name: str) -> Iterator[str]:
    """The module that it was in, and then the one module that defines such a name now."""
    yield module
    definition = re.compile(rf"^(class|def) {re.escape(name)}\b", re.MULTILINE)
    found = [path for path in _ROOT.rglob("*.py") if definition.search(path.read_text("utf-8"))]
    if len(found) > 1:
        found = [path for path in found if path.stem == module.rpartition(".")[2]]
    if len(found) == 1:
        yield ".".join(found[0].relative_to(_ROOT.parent).with_suffix("").parts)


def _for_any_numpy(item: Any) -> Any:
    """How to make the item again, if numpy 1 could not follow numpy 2's own way."""
    if isinstance(item, np.random.Generator):
        return np.random.Generator, (item.bit_generator,)
    if isinstance(item, np.random.BitGenerator):
        return stored_bits, (type(item), item.seed_seq, item.state)
    if isinstance(item, np.random.SeedSequence):
        return partial(np.random.SeedSequence, **item.state), ()
    if isinstance(item, np.dtype) and item.isalignedstruct:
        parts: Any = item.__reduce__()
        make, arguments, state = parts
        signed_flags = (item.flags + 128) % 256 - 128  # numpy 1 keeps them in one signed byte
        return make, arguments, (*state[:7], signed_flags, *state[8:])
    return None


def _is_its_classes_own(method: MethodType) -> bool:
    return getattr(type(method.__self__), getattr(method, "__name__", ""), None) is method.__func__


def _reduce_class(kind: type, make: Any, arguments: Any, state: Any, *rest: Any) -> Any:
    """cloudpickle's own way would overwrite the methods of a class that is still in use."""
    name = kind.__qualname__ if kind.__module__ == "__main__" else ""
    return stored_class, (name, make, arguments), (rest[-1], state), None, None, stored_members


# Files name these six.


def stored_state(item: Any, state: State) -> None:
    if isinstance(item, Bundle):
        state = named_blocks.with_memory(item, state)
    if hasattr(item, "__setstate__"):
        item.__setstate__(state)
    elif hasattr(item, "__dict__"):
        vars(item).update(state)
    else:
        for name, value in state.items():
            setattr(item, name, value)


def stored_tuple(kind: Any, fields: State) -> Any:
    return kind(**fields)


def stored_bits(kind: Any, seeds: Any, state: State) -> np.random.BitGenerator:
    bits = kind(seeds)
    bits.state = state
    return bits


def stored_class(name: str, make: Callable[..., type], arguments: tuple[Any, ...]) -> type:
    """The loading script's class of that name, if it has one."""
    own = getattr(sys.modules["__main__"], name, None)
    return own if isinstance(own, type) else make(*arguments)


def stored_method(owner: Any, function: Any) -> MethodType:
    """Of the owner's class as it is here, if that has it."""
    return MethodType(getattr(type(owner), function.__name__, function), owner)


def stored_members(kind: type, stored: tuple[Any, Any]) -> None:
    fill, state = stored
    is_bare = all(name.startswith("_") and not callable(v) for name, v in vars(kind).items())
    if is_bare or issubclass(kind, Enum):  # an enumeration is made with its values
        fill(kind, state)
