"""`my`: a strategy's own numbers and arrays, in one record that compiled code and Python share."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marketsim.base.jit.guests.errors import lacking_field, unfit_value
from marketsim.exchange.order import Order

_KINDS = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}


def checked(name: str, value: Any, default: Any = None) -> Any:
    """A plain number or a new array. It is of the default's kind, unless that cannot hold it."""
    try:
        array = np.asarray(value)
    except ValueError:  # its rows differ in length
        array = np.asarray(None)
    if array.dtype.kind not in _KINDS or not array.size:
        raise TypeError(
            f"{name} must be a number, True or False, or an array that holds some of those, "
            f"got {value!r:.60}"
        )
    array = array.astype(_KINDS[array.dtype.kind])
    if default is not None:
        if np.ndim(default) != array.ndim:
            wanted = (
                f"an array of {np.ndim(default)} dimensions" if np.ndim(default) else "a number"
            )
            raise TypeError(f"{name} must be {wanted}, as its default is, got {value!r:.60}")
        with np.errstate(invalid="ignore"):
            cast = array.astype(np.asarray(default).dtype)
        array = cast if np.array_equal(cast, array) else array
    return array if array.ndim else array.item()


class My:
    """Its fields are attributes. Each keeps its kind and its shape."""

    _record: NDArray[Any]

    def __init__(self, values: Mapping[str, Any]) -> None:
        fields = [(name, np.asarray(x).dtype, np.shape(x)) for name, x in values.items()]
        vars(self)["_record"] = np.zeros((), np.dtype([("_anchor", np.int64), *fields], align=True))
        for name, value in values.items():
            self._record[name] = value

    def __getattr__(self, name: str) -> Any:
        field = self._field(name)
        return field if field.ndim else field.item()

    def __setattr__(self, name: str, value: Any) -> None:
        field = self._field(name)
        kind = field.dtype.kind
        if isinstance(value, Order):
            value = value.id
        fits = isinstance(value, bool | np.bool_ | {"f": Real, "i": Integral, "b": bool}[kind])
        if not (field.ndim or fits):
            raise TypeError(unfit_value(name, str(field.dtype), f"{value!r:.60}"))
        field[...] = value

    def _field(self, name: str) -> NDArray[Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in (names := self._record.dtype.names or ()):
            raise AttributeError(lacking_field(name, names))
        return self._record[name]

    def __dir__(self) -> list[str]:
        return list(self._record.dtype.names or ())[1:]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["_record"] = state["_record"].copy()  # a worker's may be shared or read-only

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in self.__dir__())
        return f"my({', '.join(fields)})"


def record_of(my: My) -> NDArray[Any]:
    return my._record
