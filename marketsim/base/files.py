"""Reading users' text files, and writing results whole or not at all."""

import codecs
import glob
import itertools
import json
import os
import platform
import re
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from marketsim.base import checks

PathLike = str | os.PathLike[str]
# A draft's name says which machine and process write it, so that a dead one's can be cleared.
MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"
DRAFT = re.compile(r"\.draft-([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{32}(\.[^.]*)?")
ABANDONED_AFTER = 7 * 86_400  # seconds with no write, where the process cannot be asked


def as_path(path: PathLike) -> Path:
    """A user's path, in which a leading `~` is the home folder."""
    return Path(os.path.expanduser(path))


def refuse_existing(path: Path, remedy: str = "pass overwrite=True to replace it") -> None:
    if path.exists():
        raise FileExistsError(f"{path} already exists; choose another name, or {remedy}")


def refuse_occupied(folder: Path, purpose: str) -> None:
    """Hidden files, such as an unfinished draft, do not count."""
    if folder.exists() and not folder.is_dir():
        raise FileExistsError(f"{folder} is a file, and {purpose} needs a folder")
    if folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty; {purpose} needs a folder of its own")


def numbered(path: Path) -> Iterator[Path]:
    """`path`, then name-2, name-3, …"""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Take the first free one of `numbered(path)` at once. It goes again if it is left empty."""
    for earlier in path.parent.glob(f"{glob.escape(path.name)}*"):
        if clear_drafts(earlier):
            _remove_if_empty(earlier)
    made_parent = not path.parent.exists()
    for folder in numbered(path):
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    claim = _draft_in(folder)  # it tells a later process that this one was killed
    try:
        claim.touch()
        yield folder
    finally:
        claim.unlink(missing_ok=True)
        _remove_if_empty(folder)
        if made_parent:
            _remove_if_empty(path.parent)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def atomic(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden file to write. It takes the name `path` only if the block succeeds."""
    target = as_path(path)
    if not overwrite:
        refuse_existing(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    _clear_drafts_once(target.parent.absolute())
    draft = _draft_in(target.parent, target.suffix)
    try:
        yield draft
        if not overwrite:
            with suppress(OSError):  # the name is taken by now, or the disk has no hard links
                os.link(draft, target)  # unlike a rename, it never replaces
                return
            refuse_existing(target)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _draft_in(folder: Path, suffix: str = "") -> Path:
    return folder / f".draft-{MACHINE}-{os.getpid()}-{uuid.uuid4().hex}{suffix}"


def clear_drafts(folder: Path) -> bool:
    """Remove what killed processes were writing there, and say whether there was any."""
    was_any = False
    for draft in folder.glob(".draft-*"):
        with suppress(OSError):  # another process was first, or the draft is another user's
            if (name := DRAFT.fullmatch(draft.name)) and _is_dead(draft, name[1], int(name[2])):
                draft.unlink()
                was_any = True
    return was_any


# A store or a log writes thousands of files to one folder.
_clear_drafts_once = lru_cache(maxsize=256)(clear_drafts)


def _is_dead(draft: Path, machine: str, process: int) -> bool:
    if machine != MACHINE or os.name != "posix":
        return time.time() - draft.stat().st_mtime > ABANDONED_AFTER
    try:
        os.kill(process, 0)  # it sends nothing, and only asks
    except ProcessLookupError:
        return True
    return False


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    with atomic(path, overwrite=overwrite) as draft:
        draft.write_text(text, encoding="utf-8")


def read_text(path: PathLike, max_bytes: int) -> str:
    """Decode a small file as UTF-8, or as the encoding that its byte-order mark names."""
    with open(as_path(path), "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise ValueError(f"the file is larger than the limit of {max_bytes:,} bytes")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise ValueError("the file is not UTF-8 text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def refuse_later(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise ValueError(
            f"{path} has format {version}, but this marketsim reads up to {newest}; "
            "upgrade marketsim"
        )


def read_settings(path: Path, newest_version: int, keys: Iterable[str]) -> dict[str, Any]:
    """The entries of a versioned JSON file, less its `format_version`."""
    try:
        settings = json.loads(read_text(path, 100_000_000))
        version = checks.integer("format_version", settings.pop("format_version", None), 1)
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    refuse_later(path, version, newest_version)
    if missing := [key for key in keys if key not in settings]:
        raise ValueError(f"{path} is damaged: it lacks {', '.join(missing)}")
    return settings
