"""Every public name, member and parameter is documented, and those with a dimension have a unit."""

import ast
import inspect
import re
import runpy
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from types import FunctionType, MethodType

import pytest

import marketsim as ms

HOOKS = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "hooks.py"))
PUBLIC = [item for page in HOOKS["reference"]().values() for item in page]
ENTRY = re.compile(r"^    \**(\w+): (.*(?:\n        .*)*)", re.MULTILINE)
# By a number's name, the words that state its unit.
UNITS = {
    "duration|latency|horizon|window|interval|dt|warm_up|now|at|lag|deadline|expires_after|"
    "sample_every|every|trading_day|.*_delay": "second|unit of time",
    "(arrival_|open_|burst_|mood_|swing_)?time": "second|unit of time|share of",
    "(.*_)?rate": "second|unit of time|/ time|share|chance",
    "(.*_)?volatility": "√|share of|in price",
    "depth|reach|(half_|mean_)?spread|skew|.*_length|distance": "in price",
    "liquidity|.*_diffusivity": "price²",
    "cash|profit": "money",
}
NOT_OURS = {"metadata", "render_mode", "options"}  # Gymnasium describes these
# These take a model's own parameters by name, as `dataclasses.replace` does.
OPEN_ENDED = (ms.Model.replace, ms.Twin.replace, ms.Market.change, ms.strategy)


def entries(item):
    return dict(ENTRY.findall(inspect.getdoc(item) or ""))


@cache
def attribute_docstrings(kind):
    body = ast.parse(inspect.getsource(kind)).body[0].body
    return {
        ast.unparse(getattr(node, "target", None) or node.targets[0]): after.value.value
        for node, after in pairwise(body)
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def of_parameters(item, stated):
    """Each is in a section, named in the prose, or said to be as for another public name."""
    text = " ".join((inspect.getdoc(item) or "").split())
    for reference in re.findall(r"arguments are those of ([^.]*)", text):
        for name in re.findall(r"`(\w+)`", reference):
            other = getattr(ms, name)
            stated = dict(of_parameters(other, entries(other))) | stated
    for name, parameter in inspect.signature(item).parameters.items():
        is_option = parameter.kind is parameter.KEYWORD_ONLY and name not in NOT_OURS
        found = stated.get(name) or (text if f"`{name}`" in text else "")
        if found or is_option or unit_of(name):  # `run`, `side` and `ax` explain themselves
            yield name, found


def unit_of(name):
    return next((unit for names, unit in UNITS.items() if re.fullmatch(names, name)), "")


def descriptions(item):
    """The owner, name and description of a public item, of its parameters and of its members."""
    yield "", item.__name__, item.__doc__
    if inspect.isfunction(item):
        yield from ((item.__name__, *each) for each in of_parameters(item, entries(item)))
        return
    ours = [kind for kind in item.__mro__ if kind.__module__.startswith("marketsim.")]
    stated = {
        k: v for kind in ours for k, v in (attribute_docstrings(kind) | entries(kind)).items()
    }
    if "Args:" in item.__doc__:
        yield from ((item.__name__, *each) for each in of_parameters(item, stated))
    names = {name for kind in ours for name in vars(kind) if name[0] != "_"}
    for name in names - NOT_OURS:
        member = inspect.getattr_static(item, name)
        if isinstance(member, property | cached_property):
            yield item.__name__, name, member.__doc__
        elif isinstance(member, FunctionType | classmethod | staticmethod):
            method = getattr(item, name)
            yield "", method.__qualname__, inspect.getdoc(method)
            for each in of_parameters(method, entries(method)):
                yield method.__qualname__, *each
        else:
            yield item.__name__, name, stated.get(name)


@pytest.fixture(scope="module")
def described():
    return [row for item in PUBLIC for row in descriptions(item)]


def test_everything_public_is_described(described):
    missing = {f"{owner}.{name}" for owner, name, text in described if not text}
    assert not missing, " ".join(sorted(missing))


def test_numbers_with_a_dimension_state_their_unit(described):
    missing = {
        f"{owner}.{name}"
        for owner, name, text in described
        if owner and not re.search(unit_of(name), " ".join((text or "").split()), re.IGNORECASE)
    }
    assert not missing, " ".join(sorted(missing))


def test_options_are_spelt_out_and_none_is_described_that_is_gone():
    classes = filter(inspect.isclass, PUBLIC)
    members = (getattr(kind, n, None) for kind in classes for n in dir(kind) if n[0] != "_")
    for item in PUBLIC + [m for m in members if isinstance(m, FunctionType | MethodType)]:
        section = (inspect.getdoc(item) or "").partition("Args:")[2].split("\n\n")[0]
        if section or not inspect.isclass(item):
            parameters = inspect.signature(item).parameters
            is_open = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
            assert is_open == (item in OPEN_ENDED), item
            assert dict(ENTRY.findall(section)).keys() <= parameters.keys(), item
