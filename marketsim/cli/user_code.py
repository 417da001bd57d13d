"""Finds the agent in a user's file, which is named as file.py or file.py:Name. The file is run."""

import inspect
import runpy
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from marketsim.agents import Agent, Execution
from marketsim.base import checks, files

# Under a name that cannot be imported, a file's classes travel to the workers by value.
MODULE = "<strategy>"


def names_a_file(text: str) -> bool:
    return any(part.endswith(".py") for part in text.rpartition(":"))


def strategy_in(text: str) -> Any:
    """A subclass of `Execution`."""
    path, name, defined = _run(text)
    if not (classes := _subclasses(defined, Execution)):
        raise ValueError(f"{path} defines no subclass of ms.Execution")
    return classes[_chosen(f"the class after {path}:", name, classes)]


def agent_in(text: str, parameters: Iterable[str] = ()) -> tuple[Any, str]:
    """An agent, or a class or function that makes one, and what to call it.

    A class or function will be given those `parameters`.
    """
    if not names_a_file(text):
        raise ValueError(f"the agent must be a Python file, as in mine.py[:Name], got {text!r}")
    path, name, defined = _run(text)
    # Agents that the file has itself put in a market are of no use here.
    made = {key: x for key, x in defined.items() if isinstance(x, Agent) and not _has_market(x)}
    choices = _subclasses(defined, Agent) | made
    if name and callable(defined.get(name)):
        choices[name] = defined[name]
    if not choices:
        raise ValueError(f"{path} defines no subclass of ms.Agent, and makes no agent")
    name = _chosen(f"the name after {path}:", name, choices if name else made or choices)
    if not isinstance(agent := choices[name], Agent):
        try:
            taken = inspect.signature(agent).parameters
            inspect.signature(agent).bind(**{name: None for name in parameters if name in taken})
        except TypeError as error:
            raise ValueError(
                f"{name} needs arguments ({error}); give them in {path}, with a line such as "
                f"`agent = {name}(...)`"
            ) from None
    return agent, type(agent).__name__ if isinstance(agent, Agent) else name


def _run(text: str) -> tuple[Path, str, dict[str, Any]]:
    before, _, after = text.rpartition(":")
    path, name = (before, after) if before.endswith(".py") else (text, "")
    (file := files.as_path(path)).stat()
    sys.path.append(str(file.absolute().parent))  # for the modules beside it
    try:
        with redirect_stdout(sys.stderr):
            return file, name, runpy.run_path(str(file), run_name=MODULE)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{file} raised {type(error).__name__}: {error}") from None


def _subclasses(defined: dict[str, Any], base: type) -> dict[str, Any]:
    return {
        key: item
        for key, item in defined.items()
        if isinstance(item, type) and issubclass(item, base) and item.__module__ == MODULE
    }


def _chosen(label: str, name: str, choices: dict[str, Any]) -> str:
    only = next(iter(choices)) if len(choices) == 1 else ""
    return checks.one_of(label, name or only, choices)


def _has_market(agent: Agent) -> bool:
    try:
        return agent.market is not None
    except RuntimeError:
        return False
