"""Catches a newcomer's slips in an agent, and says what to write instead."""

import inspect
from collections.abc import Callable, Generator, Iterator
from functools import singledispatch
from numbers import Real
from typing import Any

import simpy

from marketsim.base.checks import non_negative, warn_user
from marketsim.market.fees import Fees

# Released agents may use these names for their own ends, so they may be hidden.
LATER_NAMES = ("stop_order", "fees", "on_trade", "on_quote", "feed_latency", "forecast", "on")
# What people call the two methods by mistake, in lower case and without underscores.
MISNOMERS = {"act": ("act", "run", "action"), "on_fill": ("onfill", "onfills", "onfilled")}


@singledispatch
def check_settings(agent: Any, listing: Any) -> None:
    """Raise if an agent's settings do not suit the market. Stock agents register their own."""


def is_stock(item: Any) -> bool:
    """Whether a class or function is this package's own."""
    return str(getattr(item, "__module__", "")).startswith("marketsim.")


def refuse_hidden_names(agent: Any, has_fees: bool) -> None:
    """A method may replace a method, and a property a property. A plain value replaces neither."""
    stock = next(kind for kind in type(agent).__mro__ if is_stock(kind))
    if isinstance(inspect.getattr_static(agent, "fees"), Fees):
        raise TypeError("fees are set on the market, as in Market(twin, fees=ms.Fees(...))")
    for name in _own_names(agent):
        if name.startswith("_") or (name in LATER_NAMES and not (has_fees and name == "fees")):
            continue
        ours = inspect.getattr_static(stock, name, None)
        theirs = inspect.getattr_static(agent, name)
        if inspect.isfunction(ours):
            is_hidden = not (callable(theirs) or hasattr(theirs, "__get__"))
        else:
            is_hidden = hasattr(ours, "__get__") and (
                inspect.isfunction(theirs) or not hasattr(theirs, "__get__")
            )
        if is_hidden:
            raise TypeError(hiding_message(agent, name))


def warn_of_misnamed_methods(agent: Any, base: type) -> None:
    """A user's script may call any method itself, so only a generator is taken for `act`."""
    for wanted, misnomers in MISNOMERS.items():
        if getattr(getattr(agent, wanted), "__func__", None) is not getattr(base, wanted):
            continue
        is_suspect = inspect.isgeneratorfunction if wanted == "act" else callable
        for name in _own_names(agent):
            is_like = not name.startswith("_") and name.lower().replace("_", "") in misnomers
            if is_like and is_suspect(inspect.getattr_static(agent, name)):
                message = f"the market calls `{wanted}`, and never {type(agent).__name__}.{name}"
                warn_user(message)


def _own_names(agent: Any) -> Iterator[str]:
    yield from vars(agent)
    for kind in type(agent).__mro__:
        if not is_stock(kind):
            yield from vars(kind)


def hiding_message(agent: Any, name: str) -> str:
    return (
        f"{type(agent).__name__} sets `{name}`, which hides Agent's own `{name}`. The market "
        f"relies on that one, and keeps an agent's cash and position itself, both from 0; "
        f"give yours another name, such as `my_{name}`"
    )


def listener(
    agent: Any, name: str, base: type, is_in_basket: bool = False
) -> Callable[..., Any] | None:
    """The agent's own method of that name, if it has one that the market can call."""
    method, ours = getattr(agent, name, None), getattr(base, name)
    if getattr(method, "__func__", None) is ours or not callable(method):
        return None
    if inspect.iscoroutinefunction(method) or inspect.isasyncgenfunction(method):
        raise TypeError(f"{type(agent).__name__}.{name} must use `yield`, not `async def`")
    if is_in_basket and name == "on_quote" and takes(method, 1):  # the asset's name
        return method
    parameters = list(inspect.signature(ours).parameters)
    if name in LATER_NAMES and not takes(method, len(parameters) - 1):
        warn_user(
            f"the market never calls {type(agent).__name__}.{name}, because that does not take "
            f"the arguments ({', '.join(parameters)})"
        )
        return None
    return method


def takes(method: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(method).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-in methods have no signature
        pass
    return True


def feed_latency_of(agent: Any) -> float:
    if isinstance(given := agent.feed_latency, Real) and not isinstance(given, bool):
        return non_negative("feed_latency", given)
    if given is not None:
        warn_user(f"feed_latency is ignored, because it is not a number of seconds: {given!r:.60}")
    return 0.0


def warn_of_new_feed_latency(agent: Any) -> None:
    warn_user(f"{agent.name} keeps the feed_latency that it had when it was added; set it before")


def warn_of_restarts(agents: list[Any]) -> None:
    """For the agents whose `act` a copy would start again."""
    if names := [agent.name for agent in agents if agent.resumable is not True]:
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
        warn_user(
            f"in the copy, `act` starts again from its first line for {listed}, and may repeat "
            "orders; keep its progress in attributes, and then set `resumable = True` on the agent"
        )


def refuse_uncopyable(agent: Any) -> None:
    for name, value in vars(agent).items():
        if isinstance(value, Generator | simpy.Event):
            raise TypeError(
                f"{agent.name} cannot be copied, because its attribute `{name}` holds a running "
                "generator or a SimPy event; keep that in a local variable of `act`"
            )
