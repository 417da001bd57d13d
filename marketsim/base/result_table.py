"""Results that are pandas tables. What is derived from one is a plain table again."""

from typing import Any, ClassVar, Self

import pandas as pd

from marketsim.base.result import Result


class _UnlessAColumn:
    """A method that gives way to a column of its name, as in a sweep over `load`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, table: Any, kind: Any) -> Any:
        if table is not None and self._name in table.columns:
            return table[self._name]
        return getattr(super(ResultTable, kind if table is None else table), self._name)


class _Plotter(pd.plotting.PlotAccessor):
    """With no arguments it draws the result's own picture, and otherwise it is pandas's."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if arguments or options or not self._parent._is_whole():
            return super().__call__(*arguments, **options)
        return Result.plot(self._parent)


class ResultTable(Result, pd.DataFrame):
    """Each entry of its `attrs` is also a property."""

    _needs: ClassVar[frozenset[str]] = frozenset()  # the columns that its report reads
    save: Any = _UnlessAColumn()
    load: Any = _UnlessAColumn()
    plot: Any = property(_Plotter)

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        own = cls(table)
        own.attrs = table.attrs
        return own

    def _is_whole(self) -> bool:
        """A user may have dropped columns in place."""
        return bool(self.attrs) and self._needs <= set(self.columns)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self.attrs and name not in self.columns:
            return self.attrs[name]
        return super().__getattr__(name)

    def __str__(self) -> str:
        return super().__str__() if self._is_whole() else pd.DataFrame.__repr__(self)

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if self._is_whole() else pd.DataFrame._repr_html_(self)

    def _stored(self) -> dict[str, Any]:
        plain = pd.DataFrame(self)
        plain.attrs = self.attrs
        return {"table": plain}

    @classmethod
    def _restored(cls, stored: dict[str, Any]) -> Self:
        return cls.from_table(stored["table"])
