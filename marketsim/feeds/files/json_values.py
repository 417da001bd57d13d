"""The values in a JSON or JSON Lines file, one at a time."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

from marketsim.feeds.files.sources import MAX_LINE, Source, line_blocks, text_blocks

GARBLED = object()
# Keys for a line's prefix, and for a list after it.
RECEIVED, WRAPPED = "local_timestamp", "message"
# A recorder's time, and an address or a channel's name, may stand before the JSON.
_STAMP = r"\d{4}-\d\d-\d\d[T ]\d[\d:.,]*\d(?:Z|[+-]\d\d:?\d\d)?|\d[\d.:]*\d|\d"
_PREFIX = re.compile(
    rf"\s*(?:(?P<address>\w+://\S+) (?:<->|->|<-) )?"
    rf"(?:(?P<bracket>\[)?(?P<time>{_STAMP})(?(bracket)\])[\s,;|:-]+)?"
    r"(?:(?P<name>[A-Za-z_][\w.@/-]*)[\s,;|:]+)?(?=\{\s*\"|\[\s*(?:\{|\d+\s*,\s*[\[{\"]))"
)
_CONNECTION = re.compile(r"\w+://\S+ <-> [\d.]+$")
ASIDES = ("#", "//", "```")  # start a line of comment, or Markdown's fence
_ASIDE = rf"(?:{'|'.join(ASIDES)})[^\n]*(?:\n|(?<=```)$)"
_BEFORE = rf"(?:\s|{_ASIDE})*+"
_BETWEEN = re.compile(rf"(?:[\s,\]]|{_ASIDE})*+")
_AS_FLOATS, _AS_TEXT = json.JSONDecoder(), json.JSONDecoder(parse_float=str)
_TOO_DEEP = "its JSON is nested too deeply"


def _start(source: Source) -> bytes:
    """The file's first block, from where its data begins."""
    return re.sub(_BEFORE.encode(), b"", next(text_blocks(source), b""), count=1)


def is_json(source: Source) -> bool:
    start = _start(source)[:2000].decode("utf-8", "replace")
    lines = start.lstrip().splitlines()[:3]
    is_bare = re.match(r"\s*(\{\s*[\"}]|\[\s*[\[{\]])", start)
    return bool(
        is_bare or any(_PREFIX.match(line) for line in lines[: 3 if "://" in start[:10] else 1])
    )


def values(source: Source) -> Iterator[tuple[int, Any]]:
    """Each with the line on which it starts. An array at the top gives its items."""
    start = _start(source)
    lines = start[:1_000_000].split(b"\n", 2)
    # In JSON Lines the second line starts a value too. In a document it is indented or quoted.
    by_line = len(lines) > 1 and not start.startswith(b"[") and lines[0].rstrip()[-1:] == b"}"
    by_line |= start[:1] not in b"[{" or (len(lines) > 2 and lines[1][:2] == lines[0][:2] == b'{"')
    if start[:1] == b"[" and (prefix := _PREFIX.match(lines[0][:200].decode("utf-8", "replace"))):
        is_list = lines[0].rstrip()[-1:] == b"]" and (
            len(lines) > 1 and lines[1][:1] in (b"[", b"{")
        )
        by_line |= bool(prefix["time"]) or is_list or start[1:2].isdigit()
    return _by_line(source) if by_line else _by_value(source)


def _by_line(source: Source) -> Iterator[tuple[int, Any]]:
    for first, block in line_blocks(source):
        for number, line in enumerate(block.decode("utf-8", "replace").split("\n"), first):
            line = line.strip(" \t\r,\ufeff")
            if line and not line.startswith(ASIDES) and not _CONNECTION.match(line):
                yield number, _parse_line(line)


def _decoder(text: str) -> json.JSONDecoder:
    """A checksum is over digits, so in a message that has one the decimals stay text."""
    return _AS_TEXT if '"checksum"' in text else _AS_FLOATS


def _parse_line(line: str) -> Any:
    prefix = None if line[0] == "{" else _PREFIX.match(line)
    try:
        value = _decoder(line).decode(line[prefix.end() :] if prefix else line)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ValueError:
        return GARBLED
    if prefix and prefix.end():
        value = value if isinstance(value, dict) else {WRAPPED: value}
        if prefix["time"]:
            value[RECEIVED] = prefix["time"]
        if prefix["name"]:
            value.setdefault("event", prefix["name"])
        if prefix["address"]:
            value.setdefault("ch", prefix["address"])
    return value


def _by_value(source: Source) -> Iterator[tuple[int, Any]]:
    blocks = codecs.iterdecode(text_blocks(source), "utf-8", "replace")
    text, place, line = next(blocks, ""), 0, 1
    decoder = _decoder(text)
    counted = 0  # `line` is the line of this place
    if array := re.match(_BEFORE + r"\[", text):
        place = array.end()
    while True:
        place = _BETWEEN.match(text, place).end()  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, place), place
        try:
            value, place = decoder.raw_decode(text, place)
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        except json.JSONDecodeError as error:
            # Each try reads as much again, so that a long value is not parsed many times.
            text, more = text[place:], ""
            while len(more) <= len(text) and (block := next(blocks, "")):
                more += block
            if not more and not text:
                return
            if not more or error.pos - place < len(text) - 10_000:
                line += text.count("\n", 0, error.pos - place)
                raise ValueError(f"line {line} is not valid JSON: {error.msg}") from None
            if len(text) > MAX_LINE:
                raise ValueError(
                    f"a JSON value is longer than the limit of {MAX_LINE:,} bytes; "
                    "write one book a line"
                ) from None
            text, place, counted = text + more, 0, 0
        else:
            yield line, value
