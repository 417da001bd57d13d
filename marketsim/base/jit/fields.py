"""Records of compiled code, each declared once as a class from which its numpy dtype follows.

    class Member(Fields):
        id: int
        slot: Int32

    class Quoting(Fields):
        rate: float
        swings: Annotated[Floats, 4]
        impact: Impact               # another record, within this one
        members = Table(Member)      # rows that follow the header, in its block

No instance of such a class is ever made. It tells the type checker and numba what a record holds.
"""

import inspect
from typing import Annotated, Any, ClassVar, get_args, get_origin, get_type_hints

import numpy as np

Int8 = Annotated[int, np.int8]
Int32 = Annotated[int, np.int32]
ALIGNMENT = 64  # of a table, in bytes
ANCHOR = "anchor"  # every header's first field: an array, since numba gives no record's address
_SCALARS = {int: np.int64, float: np.float64, bool: np.bool_}


class Fields:
    """A header or a table's row. It has the fields of all its bases, and each name only once."""

    def __init_subclass__(cls) -> None:
        owners: dict[str, type] = {}
        for base in cls.__mro__:
            for name in inspect.get_annotations(base):
                if owners.setdefault(name, base) is not base:
                    both = f"{owners[name].__name__} and {base.__name__}"
                    raise TypeError(f"{both} both declare {name!r}: rename one, or share a base")


class Place(Fields):
    """A table as its header holds it."""

    at: int  # bytes from the header
    size: int  # rows


def aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def dtype_of(kind: Any) -> np.dtype[Any]:
    """Of a `Fields` class, or of anything that may annotate a field."""
    if get_origin(kind) is Annotated:
        inner, detail = get_args(kind)[:2]
        if inner in _SCALARS:
            return np.dtype(detail) if isinstance(detail, type) else dtype_of(inner)
        while get_args(inner):  # from an array's type down to that of its elements
            inner = get_args(inner)[-1]
        return np.dtype((dtype_of(inner), detail))
    if isinstance(kind, type) and issubclass(kind, Fields):
        hints = get_type_hints(kind, include_extras=True).items()
        fields = [(name, dtype_of(hint)) for name, hint in hints if not _is_class_variable(hint)]
        return np.dtype(fields, align=True)
    if kind in _SCALARS or (isinstance(kind, type) and issubclass(kind, np.number | np.bool_)):
        return np.dtype(_SCALARS.get(kind, kind))
    raise TypeError(f"a field cannot be {kind}: use a number, Fields, or Annotated[Floats, shape]")


def _is_class_variable(hint: Any) -> bool:
    return get_origin(hint) is ClassVar
