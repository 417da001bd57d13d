"""What every result can do: print, show itself in a notebook, plot, save and load.

A result holds data and nothing of how it looks. That is in `marketsim/reports/`, in the module that
its `_kind` names. The reports lie above every result, so `_reports` loads them by name when they
are first needed. It is the one place where a lower layer calls a higher.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs

from marketsim.base.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HOLDERS = "summary", "settings"


def _reports() -> Any:
    return import_module("marketsim.reports.results")


class Result:
    """What every run, study and fit returns.

    `print` gives its main figures, and a notebook shows them with its pictures. Each entry of a
    result's `summary` is also a property, under the name that it has in the command's JSON.
    """

    __slots__ = ()
    _kind: ClassVar[str]

    def plot(self) -> "Figure":
        """Draw its main picture, as a new figure of pyplot's."""
        return _reports().plot(self)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> Path:
        """Write its page, pictures and tables in `folder`, with a file that `load` reads.

        Nothing is written if any of them exists, unless `overwrite` is true. Returns the page.
        """
        return _reports().save(self, folder, overwrite)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Read what `save` or a command wrote in `folder`. It runs no code from there."""
        return _reports().load(folder, cls)

    def __str__(self) -> str:
        return _reports().as_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return _reports().as_html(self)

    def _stored(self) -> dict[str, Any]:
        """What to save, by name: plain values, arrays, tables, models and other results."""
        fields = attrs.fields(type(self))  # type: ignore[arg-type]
        return {field.alias: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        return cls(**stored)


class Summarised(Result):
    """A result whose `summary` holds its main figures, and perhaps `settings` what was run."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name not in HOLDERS:
            for holder in HOLDERS:
                if name in (entries := getattr(self, holder, {})):
                    return entries[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def page_of(result: Result) -> str:
    return _reports().as_html(result, is_whole=True)


def kind_of_result(result: Result | type[Result]) -> str | None:
    return getattr(result, "_kind", None)


def stored(result: Result) -> dict[str, Any]:
    return result._stored()


def restored(kind: type[Result], fields: dict[str, Any]) -> Result:
    return kind._restored(fields)
