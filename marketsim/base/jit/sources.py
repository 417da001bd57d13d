"""The source files on which compiled code depends, so that a change in one compiles it again."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from marketsim\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def digest(path: Path) -> str:
    """Of a file, of every file of this package that it imports at any remove, and the backends."""
    found, waiting = {path, *Path(__file__).parent.glob("backends/*.py")}, [path]
    while waiting:
        fresh = _imported(waiting.pop()) - found
        found |= fresh
        waiting += fresh
    return hashlib.sha256("".join(sorted(map(_text, found))).encode()).hexdigest()


@cache
def _text(path: Path) -> str:
    return path.read_text("utf-8")


@cache
def _imported(path: Path) -> set[Path]:
    paths = set()
    for module, names in _IMPORT.findall(_text(path)):
        place = _ROOT.joinpath(*module.split("."))
        paths |= {place, *(place / name for name in re.findall(r"\w+", names))}
    return {file for each in paths if (file := each.with_suffix(".py")).is_file()}
