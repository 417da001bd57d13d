"""Any table, as chunks of chosen columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from marketsim.feeds import parse
from marketsim.feeds.files.sources import Source

CELLS_PER_CHUNK = 1_000_000
SPOILT = "garbled"  # stands for each number of a row that is not whole


class Chunk(NamedTuple):
    """Columns by their place in the table."""

    numbers: dict[int, parse.Floats]
    raw: dict[int, pa.Array]
    line: NDArray[np.int64]
    garbled: tuple[int, int, str] | None = None  # the line, place and text of one such number


class Table(ABC):
    headings: list[str]
    name = "the table"

    @abstractmethod
    def chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        """No chunk is empty, and blank rows are left out."""


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        self._source, self.name = source, source.name
        with source.open() as file:
            self.headings = pq.ParquetFile(file).schema_arrow.names

    def chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        places, line = [*numeric, *raw], 1
        names = [self.headings[place] for place in places]
        with self._source.open() as file:
            for batch in pq.ParquetFile(file).iter_batches(rows_per_chunk(places), columns=names):
                columns = {place: batch[name] for place, name in zip(places, names, strict=True)}
                yield from chunk_of(columns, numeric, line + np.arange(len(batch)))
                line += len(batch)


class FrameTable(Table):
    def __init__(self, frame: pd.DataFrame) -> None:
        has_times = isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None
        frame = frame.rename_axis("index_time") if has_times else frame
        named = any(name is not None for name in frame.index.names)
        self._frame = frame.reset_index(allow_duplicates=True) if named else frame
        self.headings = [str(name) for name in self._frame.columns]

    def chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        places = [*numeric, *raw]
        for start in range(0, len(self._frame), size := rows_per_chunk(places)):
            part = self._frame.iloc[start : start + size]
            columns = {place: as_column(part.iloc[:, place]) for place in places}
            yield from chunk_of(columns, numeric, start + 1 + np.arange(len(part)))


class RecordTable(Table):
    """Dicts with their line numbers, as from JSON."""

    def __init__(
        self, headings: list[str], records: Callable[[], Iterable[tuple[int, dict[str, Any]]]]
    ) -> None:
        self.headings, self._records = headings, records

    def chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        records, places = iter(self._records()), [*numeric, *raw]
        size = rows_per_chunk(places) // 10 + 1
        while part := [record for _, record in zip(range(size), records, strict=False)]:
            columns = {p: as_column([row.get(self.headings[p]) for _, row in part]) for p in places}
            yield from chunk_of(columns, numeric, np.array([line for line, _ in part]))


def rows_per_chunk(places: Sequence[int]) -> int:
    return CELLS_PER_CHUNK // len(places) + 1


def as_column(values: Any) -> pa.Array:
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):  # of mixed kinds
        texts = (None if value is None else str(value) for value in values)
        column = pa.array([text and text.encode(errors="replace") for text in texts], pa.string())
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def chunk_of(
    columns: dict[int, pa.Array], numeric: Collection[int], line: Any, decimal: str = "."
) -> Iterator[Chunk]:
    """The rows that are not blank, if there are any."""
    if all(column.null_count for column in columns.values()):
        filled = np.any([np.asarray(column.is_valid()) for column in columns.values()], axis=0)
        columns = {p: column.filter(pa.array(filled)) for p, column in columns.items()}
        line = line[filled]
    if len(line):
        numbers = {place: parse.numbers(columns[place], decimal) for place in numeric}
        garbled = (
            (int(line[row]), place, str(columns[place][row]))
            for place in numeric
            if parse.is_text(columns[place])
            for row in np.flatnonzero(np.isinf(numbers[place]))[:1].tolist()
        )
        raw = {place: column for place, column in columns.items() if place not in numeric}
        yield Chunk(numbers, raw, line, min(garbled, default=None))
