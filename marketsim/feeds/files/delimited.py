"""CSV and its kin. Arrow parses clean blocks; a block that it refuses is read line by line."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from marketsim.feeds import parse
from marketsim.feeds.files import whole_numbers
from marketsim.feeds.files.chunks import SPOILT, Chunk, Table, chunk_of
from marketsim.feeds.files.sources import Source, line_blocks

DELIMITERS = ",;\t| "
SAMPLE_LINES, MOST_TITLE_LINES, MAX_COLUMNS = 2000, 50, 20_000
WORTH_COMPILING = 1_000_000  # bytes


class DelimitedTable(Table):
    """The header is the first line that `is_header` accepts. If none does, columns are numbered."""

    def __init__(self, source: Source, is_header: Callable[[list[str]], bool]) -> None:
        self._source, self.name = source, source.name
        block = next(line_blocks(source), (1, b""))[1]
        lines = _lines(block)[:SAMPLE_LINES]
        if not any(line.strip() for line in lines):
            raise ValueError("the file is empty")
        found = (
            (number, delimiter)
            for number, line in enumerate(lines[:MOST_TITLE_LINES], 1)
            for delimiter in DELIMITERS
            if 0 < line.count(delimiter) < MAX_COLUMNS and is_header(_split(line, delimiter))
        )
        self._header_line, self._delimiter = next(found, (0, _likeliest_delimiter(lines)))
        self.has_header = self._header_line > 0
        rows = (_split(line, self._delimiter) for line in lines[self._header_line :])
        self.sample = [row for row in rows if any(row)]
        widths = Counter(map(len, self.sample)).most_common(1)
        self._width = widths[0][0] if widths else 0
        if self._width > MAX_COLUMNS:
            raise ValueError(f"it has {self._width:,} columns, over the limit of {MAX_COLUMNS:,}")
        has_trailing_delimiter = not any(row[-1] for row in self.sample)
        if not self.has_header:
            self.headings = [str(n + 1) for n in range(self._width - has_trailing_delimiter)]
            return
        self.headings = _split(lines[self._header_line - 1], self._delimiter)
        while not self.headings[-1]:
            self.headings.pop()
        if self._width == len(self.headings) + 1 and not has_trailing_delimiter:
            self.headings.insert(0, "")  # row names, as R writes them
        if not self.headings[0] and self.sample and re.match(r"\d{4}-\d\d-\d\d", self.sample[0][0]):
            self.headings[0] = "index_time"

    def chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        """Each is parsed on a second thread while the one before it is used."""
        chunks = self._chunks(numeric, raw)
        with ThreadPoolExecutor(1) as thread:
            coming = thread.submit(next, chunks, None)
            while (chunk := coming.result()) is not None:
                coming = thread.submit(next, chunks, None)
                yield chunk

    def _chunks(self, numeric: Collection[int], raw: Collection[int]) -> Iterator[Chunk]:
        rows = self.sample[: 50_000 // (len(numeric) + 1) + 1]
        texts = (row[place] for row in rows for place in numeric if place < len(row))
        decimal = parse.decimal_mark(texts, None if self._delimiter == ";" else ".")
        for first, block in line_blocks(self._source):
            if first <= self._header_line:
                block = block.split(b"\n", self._header_line)[-1]
                first = self._header_line + 1
            yield from self._parse(block, first, numeric, raw, decimal)

    def _parse(
        self, block: bytes, first: int, numeric: Collection[int], raw: Collection[int], decimal: str
    ) -> Iterator[Chunk]:
        types = dict.fromkeys(numeric, pa.float64()) | dict.fromkeys(raw, pa.string())
        is_plain = len(block) > WORTH_COMPILING and len(numeric) == self._width
        if is_plain and (whole := whole_numbers.parse(block, self._width)) is not None:
            return iter([Chunk(dict(enumerate(whole)), {}, first + np.arange(whole.shape[1]))])
        if block and self._width >= len(self.headings) and self._delimiter != " ":
            with suppress(pa.ArrowInvalid):
                columns = self._with_arrow(block, types, decimal)
                count = len(columns[next(iter(types))])
                return chunk_of(columns, numeric, first + np.arange(count))
        rows, lines = [], []
        for line, text in enumerate(_lines(block), first):
            row = _split(text, self._delimiter)
            if any(row) and row[: len(self.headings)] != self.headings and row[0][:1] != "#":
                is_whole = len(row) >= len(self.headings) and not any(row[len(self.headings) :])
                rows.append(row if is_whole else self._spoilt(row, numeric))
                lines.append(line)
        columns = {p: pa.array([row[p] or None for row in rows], pa.string()) for p in types}
        return chunk_of(columns, numeric, np.array(lines, np.int64), decimal)

    def _with_arrow(
        self, block: bytes, types: dict[int, pa.DataType], decimal: str
    ) -> dict[int, pa.Array]:
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(self._width))), block_size=2**21
            ),
            arrow_csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={str(place): kind for place, kind in types.items()},
                include_columns=[str(place) for place in types],
                strings_can_be_null=True,
                decimal_point=decimal,
            ),
        )
        if b'"' in block and len(table) != block.count(b"\n"):
            raise pa.ArrowInvalid("an open quote has swallowed lines")
        return {place: table[str(place)].combine_chunks() for place in types}

    def _spoilt(self, row: list[str], numeric: Collection[int]) -> list[str]:
        """In a row of the wrong length, no number can be trusted to be in its place."""
        cells_there = itertools.chain(row, itertools.repeat(""))
        return [
            SPOILT if place in numeric else cell
            for place, cell in zip(range(len(self.headings)), cells_there, strict=False)
        ]


def _lines(block: bytes) -> list[str]:
    return block.decode("utf-8", "replace").replace("\ufeff", "").split("\n")[:-1]


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        row = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            row = next(csv.reader([line.strip("\r")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            row = [SPOILT]
    return [cell.strip() for cell in row] or [""]


def _likeliest_delimiter(lines: list[str]) -> str:
    """A semicolon beats a comma, which may be a decimal mark."""
    for delimiter in ";\t|,":
        if sum(delimiter in line for line in lines) > sum(map(bool, map(str.strip, lines))) / 2:
            return delimiter
    return " "
