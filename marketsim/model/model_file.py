"""A model's or a twin's fields as TOML.

A file's `kind` says which of the two it holds. A file with no kind holds a model, and a model is
written with none, so that every release reads it.

Most parameters have defaults, so a file that was cut off would load as another market. A saved file
therefore starts and ends with a comment, and one that has only the first draws a warning.
"""

import json
import tomllib
from typing import Any

import attrs

from marketsim.base import checks, files
from marketsim.model.incentives import Exponential, PowerLaw, Tabulated

FORMAT_VERSIONS = {"model": 1, "twin": 2}  # a twin of version 1 only lacks some parameters
MAX_FILE_BYTES = 1_000_000
SHARED = ("tick", "lot", "price", "others")  # what a further population takes from the first
OPTIONAL = ("others", "hours")  # a whole file may lack them
FIRST_MARK, LAST_MARK = "# Saved by marketsim, with a last line that marks its end.", "# The end."
# Releases up to 0.2 wrote no marks. Their twins have these sources, or else all their parameters.
SAVED_SOURCES = "Fitted to ", "Made from a few statistics", "The price, spread and volume of"
SAVED_PARAMETERS, FITTED_POPULATIONS = 40, 4
TWIN_MARKS = {"populations", "volume_rate", "volatility"}  # no model has these


def as_text(model: Any) -> str:
    lines = _lines(model, ("others",))
    for other in model.others:
        lines += ["", "[[others]]", *_lines(other, SHARED)]
    return _marked("model", lines)


def _marked(kind: str, lines: list[str]) -> str:
    version = f"format_version = {FORMAT_VERSIONS[kind]}"
    return "\n".join([version, FIRST_MARK, *lines, "", LAST_MARK, ""])


def _lines(model: Any, left_out: tuple[str, ...]) -> list[str]:
    # Left out when equal, so that editing `reveal_rate` in the file moves both.
    usual = {"unreveal_rate": model.reveal_rate, "gamma": Exponential(), "withdrawal_shift": 0}
    lines = []
    for key, value in attrs.asdict(model, recurse=False).items():
        if key not in left_out and value != usual.get(key):
            parts = attrs.asdict(value) if key == "gamma" else {"": value}
            for part, item in parts.items():
                lines.append(f"{key}{part and '.'}{part} = {json.dumps(item, ensure_ascii=False)}")
    return lines


def twin_as_text(twin: Any) -> str:
    entries = attrs.asdict(twin)
    populations = entries.pop("populations")
    hours = entries.pop("hours") or {}
    entries |= {f"hours.{key}": value for key, value in hours.items()}
    lines = ['kind = "twin"', *_assignments(entries)]
    for population in populations:
        lines += ["", "[[populations]]", *_assignments(population)]
    return _marked("twin", lines)


def _assignments(entries: dict[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items()]


def load(path: files.PathLike, *, model: Any = None, twin: Any = None) -> Any:
    """Read a file as the class given for its kind. A kind with no class is refused."""
    text = ""
    try:
        entries = tomllib.loads(text := files.read_text(path, MAX_FILE_BYTES))
        newest = FORMAT_VERSIONS["twin" if entries.get("kind") == "twin" else "model"]
        if entries.get("kind") == "basket":
            raise ValueError("this file holds a basket; read it with Basket.load")
        check_version(entries.pop("format_version", None), newest)
        kind = checks.one_of("kind", entries.pop("kind", "model"), ("model", "twin"))
        if kind == "twin":
            if twin is None:
                raise ValueError("this file holds a twin, not a model; read it with Twin.load")
            return _with_warning(build(twin, entries), path, text)
        if "liquidity" not in entries and entries.keys() & TWIN_MARKS:
            raise ValueError('the file of a twin needs the line `kind = "twin"`')
        if model is None:
            raise ValueError(
                "this file holds a model, not a twin; read it with Model.load, or if it is a twin "
                'add the line `kind = "twin"`'
            )
        return _with_warning(_from_entries(model, entries), path, text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not a TOML model file: {error}{_if_cut(text)}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}{_if_cut(text)}") from None


def _if_cut(text: str) -> str:
    return "; the file seems to be cut off" if FIRST_MARK in text and LAST_MARK not in text else ""


def _with_warning(loaded: Any, path: files.PathLike, text: str) -> Any:
    """Say what a file that seems to be cut off lacks."""
    entries = tomllib.loads(text)
    if _if_cut(text) or (LAST_MARK not in text and _is_cut_twin(entries, text)):
        tables = "populations" if entries.get("kind") == "twin" else "others"
        last, kind = (entries.get(tables) or [entries])[-1], type(loaded)
        kind = kind if last is entries else type(loaded.populations[-1])
        lacks = [key for key in attrs.fields_dict(kind) if key not in (*last, *OPTIONAL)]
        lacks = [key for key in lacks if last is entries or key not in SHARED]
        if last is not entries:
            lacks = [f"{key} of population {len(loaded.populations)}" for key in lacks]
            lacks.append("any further populations")
        if last and not text.endswith("\n"):
            lacks.append(f"perhaps the last digits of {list(last)[-1]}")
        remedy = "Copy it again, or if it is whole, end it with the line"
        checks.warn_user(
            f"{path} seems to be cut off, and defaults stand in for what it lacks: "
            f"{', '.join(lacks) or 'any further populations'}. {remedy} `{LAST_MARK}`"
        )
    return loaded


def _is_cut_twin(entries: dict[str, Any], text: str) -> bool:
    """For a file with no marks. Its populations come last, so any cut takes something of them."""
    source, populations = entries.get("source"), entries.get("populations", [])
    is_saved = source == "" or str(source).startswith(SAVED_SOURCES)
    if not (is_saved or len(entries) > SAVED_PARAMETERS):
        return False
    fewest = FITTED_POPULATIONS if str(source).startswith(SAVED_SOURCES) else 1
    if len(populations) < fewest:
        return True
    return len(populations[-1]) < len(populations[0]) or not text.endswith("\n")


def check_version(version: Any, newest: int) -> None:
    if version is None:
        raise ValueError(f"a model file needs the line `format_version = {newest}`")
    if checks.integer("format_version", version, 1) > newest:
        raise ValueError(
            f"format_version is {version}, but this marketsim reads up to {newest}; "
            "upgrade marketsim"
        )


def _from_entries(kind: Any, entries: dict[str, Any]) -> Any:
    others = entries.pop("others", [])
    if not (isinstance(others, list) and all(isinstance(other, dict) for other in others)):
        raise ValueError("each further population must be a table headed [[others]]")
    shared = {key: entries[key] for key in SHARED if key in entries}
    return kind.from_populations([build(kind, shared | each) for each in (entries, *others)])


def build(kind: Any, entries: dict[str, Any]) -> Any:
    """An instance of an attrs class, with unknown and missing parameters named."""
    fields = attrs.fields_dict(kind)
    for key in entries:
        if key not in fields:
            raise ValueError(f"unknown parameter {key!r}{checks.hint(key, fields)}")
    required = (key for key, field in fields.items() if field.default is attrs.NOTHING)
    if missing := [key for key in required if key not in entries]:
        raise ValueError(f"missing {', '.join(missing)}")
    if "gamma" in entries:
        entries["gamma"] = _gamma(entries["gamma"])
    return kind(**entries)


def _gamma(entry: Any) -> Any:
    for kind in (Exponential, PowerLaw, Tabulated):
        if isinstance(entry, dict) and entry.keys() == attrs.fields_dict(kind).keys():
            return kind(**entry)
    raise ValueError("gamma needs the line `gamma.exponent`, or both `gamma.y` and `gamma.values`")
