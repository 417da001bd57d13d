"""What a user's function is told when it fails, whether it runs compiled or in Python."""

import linecache
import traceback
from typing import Any

from marketsim.base import checks


def point_at_line(error: Exception, name: str, file: str, line: int) -> None:
    """Put the place in the error's own message, which is all that a command prints."""
    place = f"{name}, at line {line} of {file}"
    if source := linecache.getline(file, line).strip():
        place += f" (`{source}`)"
    if type(error).__str__ is Exception.__str__ or isinstance(error, AttributeError | NameError):
        error.args = (f"{place}: {error}".removesuffix(": "),)
    else:
        error.add_note(f"in {place}")


def last_line_in(function: Any, error: Exception) -> int:
    """The innermost line of the function's file through which the error came."""
    file, first = function.__code__.co_filename, function.__code__.co_firstlineno
    steps = traceback.walk_tb(error.__traceback__)
    return [first, *(line for frame, line in steps if frame.f_code.co_filename == file)][-1]


def lacking_field(name: str, fields: Any) -> str:
    known = [field for field in fields if not field.startswith("_")]
    advice = checks.hint(name, known) or f"; declare it in the decorator, as in {name}=0.0"
    return f"`my` has no field {name}{advice}"


def unfit_value(name: str, kind: str, got: str) -> str:
    if kind == "float64":
        return f"my.{name} holds a number, and cannot take {got}"
    holds = "a whole number" if kind == "int64" else "True or False"
    return (
        f"my.{name} holds {holds}, as its default does, and cannot take {got}; "
        f"for any number, declare it as {name}=0.0"
    )
