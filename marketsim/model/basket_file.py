"""A basket as TOML: its own fields, and then a table for each asset that is a twin's file.

The names come first and a comment marks the end, so a file that was cut off is refused.
"""

import json
import re
import tomllib
from typing import Any

from marketsim.base import checks, files
from marketsim.base.types import Floats
from marketsim.model import model_file
from marketsim.model.model_file import FIRST_MARK, LAST_MARK

FORMAT_VERSION = 1
MAX_FILE_BYTES = 20_000_000
SETTINGS = ("name", "source", "cross_impact", "lagged_share", "lag")
KEYS = (*SETTINGS, "names", "correlation", "assets")
_KIND = re.compile(rb"""^[ \t]*kind[ \t]*=[ \t]*["']basket["']""", re.MULTILINE)


def as_text(basket: Any, matrix: Floats) -> str:
    lines = [f"format_version = {FORMAT_VERSION}", FIRST_MARK, 'kind = "basket"']
    for key in (*SETTINGS, "names"):
        lines.append(f"{key} = {json.dumps(getattr(basket, key), ensure_ascii=False)}")
    lines += ["correlation = [", *(f"    {row}," for row in matrix.tolist()), "]"]
    for twin in basket.assets.values():
        own = [line for line in model_file.twin_as_text(twin).splitlines() if line[:1] != "#"]
        lines += ["", "[[assets]]", *(re.sub(r"^\[+", r"\g<0>assets.", line) for line in own[:-1])]
    return "\n".join([*lines, "", LAST_MARK, ""])


def holds_basket(path: files.PathLike) -> bool:
    """By a glance at its start."""
    with open(files.as_path(path), "rb") as file:
        return bool(_KIND.search(file.read(10_000).replace(b"\0", b"")))


def load(path: files.PathLike, basket: Any, twin: Any) -> Any:
    try:
        text = files.read_text(path, MAX_FILE_BYTES)
        if FIRST_MARK in text and LAST_MARK not in text:
            raise ValueError(
                "the file seems to be cut off; copy it again, or if it is whole, end it with the "
                f"line `{LAST_MARK}`"
            )
        return _from_entries(tomllib.loads(text), basket, twin)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not a basket's TOML file: {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def _from_entries(entries: dict[str, Any], basket: Any, twin: Any) -> Any:
    if (kind := entries.pop("kind", None)) != "basket":
        found = "no kind" if kind is None else f"the kind {kind!r:.60}"
        raise ValueError(f'the file of a basket has `kind = "basket"`, and this has {found}')
    model_file.check_version(entries.pop("format_version", None), FORMAT_VERSION)
    for key in entries:
        checks.one_of("each key", key, KEYS)
    if missing := [key for key in ("names", "correlation", "assets") if key not in entries]:
        raise ValueError(f"missing {', '.join(missing)}")
    names, tables = entries.pop("names"), entries.pop("assets")
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise ValueError(f"names must be a list of texts, got {names!r:.200}")
    if len(set(names)) < len(names):
        raise ValueError(f"names has {max(names, key=names.count)!r} twice")
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise ValueError("each asset must be a table headed [[assets]]")
    if len(tables) != len(names):
        raise ValueError(f"there are {len(names)} names, but {len(tables)} tables [[assets]]")
    twins = {name: _twin(name, table, twin) for name, table in zip(names, tables, strict=True)}
    return basket(twins, **entries)


def _twin(name: str, entries: dict[str, Any], twin: Any) -> Any:
    newest = model_file.FORMAT_VERSIONS["twin"]
    try:
        model_file.check_version(entries.pop("format_version", newest), newest)
        checks.one_of("kind", entries.pop("kind", "twin"), ["twin"])
        return model_file.build(twin, entries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"asset {name}: {error}") from None
