"""From a path to blocks of UTF-8 text, whatever the file's packing and encoding."""

import bz2
import codecs
import gzip
import io
import itertools
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from marketsim.base import extras

BLOCK = 4_000_000
MAX_LINE = 50_000_000
# Real books pack up to a few hundred times. Small files may do as they like.
MAX_EXPANSION, FREE_BYTES = 1000, 200_000_000
UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: io.BufferedReader(pa.CompressedInputStream(file, "zstd")),
}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NEVER_BOOKS = (".html", ".ini", ".ipynb", ".jpg", ".md", ".pdf", ".png", ".py", ".svg", ".toml")
BESIDE_DOWNLOADS = (
    "metadata.json",
    "condition.json",
    "manifest.json",
    "symbology.json",
    "symbology.csv",
)
SPREADSHEET = "it is a spreadsheet; save it as CSV"
UNREADABLE = {b"7z\xbc\xaf": "it is a 7z archive; unpack it", b"\xd0\xcf\x11\xe0": SPREADSHEET}
DBN_SCHEMAS = {
    0xA0: "mbo",
    0x0A: "mbp-10",
    0x01: "mbp-1",
    0x00: "trades",
    0xC3: "bbo-1s",
    0xC4: "bbo-1m",
}
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


class Source(NamedTuple):
    """A file, or a member of a zip archive."""

    path: Path
    member: str = ""

    @property
    def name(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @contextmanager
    def open(self) -> Iterator[Any]:
        with ExitStack() as stack:
            file: Any = stack.enter_context(self.path.open("rb"))
            try:
                if self.member:
                    file = stack.enter_context(zipfile.ZipFile(file).open(self.member))
                for magic, unpack in UNPACKERS.items():
                    if file.peek(8).startswith(magic):
                        file = stack.enter_context(unpack(file))
                        break
                yield file
            except (*DAMAGE, RuntimeError) as error:  # zipfile's word for a password
                raise ValueError(f"the file is damaged or cut short: {error}") from None


def expand(path: Path) -> list[Source]:
    """The files in a folder or an archive, or the file itself."""
    if path.is_dir():
        inside = (entry for entry in sorted(path.iterdir()) if entry.is_file())
        return [source for entry in inside if _is_data(entry.name) for source in expand(entry)]
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file, and it has to be read more than once")
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return [Source(path)]
    try:
        with zipfile.ZipFile(path) as archive:
            names = sorted(archive.namelist())
    except (*DAMAGE, NotImplementedError) as error:
        raise ValueError(f"the archive is damaged or cut short: {error}") from None
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise ValueError(SPREADSHEET)
    return [Source(path, name) for name in names if _is_data(name.rpartition("/")[2])]


def short_names(paths: list[Path]) -> dict[str, str]:
    """For each absolute path, the fewest last parts that tell them all apart."""
    whole = {path for path in paths if path.is_absolute() and path.name}
    for depth in itertools.count(1):
        names = {str(path): str(Path(*path.parts[-depth:])) for path in whole}
        if len(set(names.values())) == len(names):
            break
    return names


def _is_data(name: str) -> bool:
    name = name.lower()
    is_aside = name.startswith((".", "_")) or name.endswith(NEVER_BOOKS) or "readme" in name
    is_aside |= name in BESIDE_DOWNLOADS or name.startswith("license") or name.endswith(".checksum")
    return bool(name) and not is_aside


def is_parquet(source: Source) -> bool:
    with source.open() as file:
        return bool(file.read(4) == b"PAR1")


def dbn_notes(source: Source) -> Iterator[str]:
    """What reading a DBN file leaves out."""
    with source.open() as file:
        start = file.read(8)
    if not _is_dbn(start):
        return
    if _is_cut(source, start):
        yield f"{source.name} is cut short inside a record, which was left out"
    if schema := _live_schema(next(_bytes(source))):
        yield f"{source.name} states no schema, so only its records of {schema} were read"


def _is_cut(source: Source, start: bytes) -> bool:
    """Whether DBN ends inside a record. A record's first byte is its length in words."""
    place = 8 + int.from_bytes(start[4:], "little")
    for block in _bytes(source):
        words = np.frombuffer(block, np.uint8)
        if place < len(block) and block[place]:
            lengths = words[place :: 4 * block[place]]
            place += 4 * block[place] * len(lengths) * bool((lengths == lengths[0]).all())
        while place < len(block):
            place += 4 * max(block[place], 1)
        place -= len(block)
    return place != 0


def _live_schema(start: bytes) -> str | None:
    """For DBN that states no schema, as a live recording: the fullest in its first records."""
    if start[24:26] != b"\xff\xff":
        return None
    place, kinds = 8 + int.from_bytes(start[4:8], "little"), set()
    while place + 1 < len(start):
        kinds.add(start[place + 1])
        place += 4 * max(start[place], 1)
    if schema := next((name for kind, name in DBN_SCHEMAS.items() if kind in kinds), None):
        return schema
    raise ValueError("the DBN file states no schema, and starts with neither books nor trades")


def _is_dbn(start: bytes) -> bool:
    return start[:3] == b"DBN" and start[3:4] < b" "


def text_blocks(source: Source) -> Iterator[bytes]:
    blocks = _bytes(source)
    first = next(blocks, b"")
    blocks = itertools.chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
    for magic, cause in UNREADABLE.items():
        if first.startswith(magic):
            raise ValueError(cause)
    if _is_dbn(first):
        return _dbn_as_csv(blocks, _live_schema(first))
    if encoding := _wide_encoding(first):
        return (text.encode() for text in codecs.iterdecode(blocks, encoding, "replace"))
    if b"\0" in first[:1000]:
        line = 1 + first.count(b"\n", 0, first.index(b"\0"))
        raise ValueError(
            f"it is neither text, Parquet nor DBN, since line {line} has a NUL byte; if it is an "
            "archive, unpack it"
        )
    return blocks


def line_blocks(source: Source) -> Iterator[tuple[int, bytes]]:
    """Whole lines, ending in a line feed, and the number of the first."""
    number, rest, returns_only = 1, b"", None
    for block, following in itertools.pairwise(itertools.chain(text_blocks(source), [None])):
        assert block is not None
        if returns_only is None:
            returns_only = b"\n" not in block and b"\r" in block
        block = block.replace(b"\r", b"\n") if returns_only else block
        if following is None and not (rest + block).endswith(b"\n"):
            block += b"\n"
        end = block.rfind(b"\n") + 1
        if len(rest) + (block.find(b"\n") if end else len(block)) > MAX_LINE:
            raise ValueError(f"line {number:,} is longer than the limit of {MAX_LINE:,} bytes")
        if end:
            yield number, rest + memoryview(block)[:end]
            number, rest = number + count_lines(block), b""
        rest += block[end:]


def count_lines(block: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _bytes(source: Source) -> Iterator[bytes]:
    limit, done = max(FREE_BYTES, MAX_EXPANSION * source.path.stat().st_size), 0
    with source.open() as file:
        while block := file.read(BLOCK):
            if (done := done + len(block)) > limit:
                raise ValueError(f"it unpacks to over {MAX_EXPANSION:,} times its size, the limit")
            yield block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if len(start) >= 8 and not any(start[high:8:2]) and all(start[low:8:2]):
            return encoding
    return None


def _dbn_as_csv(blocks: Iterator[bytes], schema: str | None) -> Iterator[bytes]:
    dbn, text = extras.load("databento_dbn", "databento", "a DBN file"), io.BytesIO()
    transcoder = dbn.Transcoder(
        text,
        dbn.Encoding.CSV,
        dbn.Compression.NONE,
        pretty_ts=False,
        schema=schema and dbn.Schema(schema),
    )
    try:
        for block in blocks:
            transcoder.write(block)
            transcoder.flush()
            yield text.getvalue()
            text.seek(0)
            text.truncate()
    except dbn.DBNError as error:
        raise ValueError(f"the DBN file is damaged: {error}") from None
