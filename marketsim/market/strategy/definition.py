"""The decorator, and the kind of agent that it makes.

In Python a strategy is an ordinary agent whose turns call its function. Compiled, it has the same
account in the exchange, and the simulation's `Floor` keeps its orders and takes its turns.
"""

import inspect
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING, Any, ClassVar, Self

from marketsim.base import checks
from marketsim.base.jit import addresses
from marketsim.base.jit.guests.errors import last_line_in, point_at_line
from marketsim.exchange.order import Fill
from marketsim.market import latency as latencies
from marketsim.market.account import AT_ONCE, Account
from marketsim.market.agent import Agent, account_of
from marketsim.market.feed import Trade
from marketsim.market.market import Market
from marketsim.market.seating import account_kind
from marketsim.market.simulation import Listing
from marketsim.market.strategy import my as fields
from marketsim.market.strategy.account import CompiledAccount
from marketsim.market.strategy.my import My
from marketsim.market.strategy.plain_desk import desk_of

if TYPE_CHECKING:
    from marketsim.market.strategy.floor import Floor

WAKINGS = "on_fill", "on_trade", "on_quote"
SETTINGS = {
    "every": None,
    "latency": 0.0,
    "feed_latency": 0.0,
    "compiled": True,
    "name": None,
    **dict.fromkeys(WAKINGS, False),
}


def strategy(
    function: Any = None,
    /,
    *,
    every: float | None = None,
    on_fill: bool = False,
    on_trade: bool = False,
    on_quote: bool = False,
    latency: Any = 0.0,
    feed_latency: float = 0.0,
    compiled: bool = True,
    **my: Any,
) -> Callable[[Callable[..., Any]], type["Strategy"]]:
    """Turn a function of `(desk, my)` into a class of `Agent` that runs as machine code.

    The class takes the same keywords, and a `name`. On a `Model` the function runs in Python.

    Args:
        every: The seconds between its turns, of which the first comes as it joins.
        on_fill: Take a turn for each of its own fills.
        on_trade: Take a turn for each trade of the market.
        on_quote: Take a turn when a best price, or the size there, has changed.
        latency: As for an `Agent`, in seconds.
        feed_latency: As for an `Agent`, in seconds.
        compiled: False runs the function in Python, for a debugger, with the same result.
        **my: The fields of `my`, with their starting values: numbers, and arrays of numbers.
    """
    if function is not None:
        raise TypeError("strategy takes only keywords, as in @ms.strategy(every=1.0)")
    given = {"every": every, "on_fill": on_fill, "on_trade": on_trade, "on_quote": on_quote}
    given |= {"latency": latency, "feed_latency": feed_latency, "compiled": compiled} | my
    if hidden := [name for name in my if name.startswith("_")]:
        raise ValueError(f"a field's name cannot begin with an underscore, got {hidden[0]}")
    return partial(_subclass, defaults=_checked(SETTINGS | given, {}))


def _subclass(function: Any, defaults: dict[str, Any]) -> type["Strategy"]:
    function = getattr(function, "py_func", function)  # it may have been given to numba already
    if not isinstance(function, FunctionType):
        raise TypeError(f"a strategy must be a plain function of (desk, my), got {function!r}")
    name, code = function.__name__, function.__code__
    if code.co_argcount != 2 or len(inspect.signature(function).parameters) != 2:
        raise TypeError(
            f"{name} must take just (desk, my); its parameters belong in the decorator, as in "
            "@ms.strategy(every=1.0, size=100.0), and are then read as my.size"
        )
    if code.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR):
        raise TypeError(
            f"{name} must return at the end of each turn, so it cannot yield or be async; it "
            "waits with every= or desk.wake_after, and keeps its progress in `my`"
        )
    members = {key: getattr(function, key) for key in ("__module__", "__qualname__", "__doc__")}
    members |= {"function": staticmethod(function), "defaults": defaults}
    members["__file__"] = code.co_filename  # which cloudpickle drops from the code
    return type(name, (Strategy,), members)


def _checked(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    settings = dict(given)
    if given["every"] is not None:
        settings["every"] = checks.positive("every", given["every"])
    for name in (*WAKINGS, "compiled"):
        if given[name] not in (True, False):
            raise TypeError(f"{name} must be True or False, got {given[name]!r}")
    if given["every"] is None and not any(given[name] for name in WAKINGS):
        raise ValueError(
            "a strategy needs a reason to wake: every=SECONDS, on_fill=True, on_trade=True or "
            "on_quote=True"
        )
    settings["latency"] = latencies.checked(given["latency"])
    settings["feed_latency"] = checks.non_negative("feed_latency", given["feed_latency"])
    for name in given.keys() - SETTINGS.keys():
        settings[name] = fields.checked(name, given[name], defaults.get(name))
    return settings


class Strategy(Agent):
    """What `strategy` makes a subclass of."""

    function: ClassVar[Any]
    defaults: ClassVar[dict[str, Any]]
    __file__: ClassVar[str]
    resumable = True
    _is_compiled = False  # settled as it joins
    _floor: "Floor | None" = None

    def __init__(self, *unnamed: Any, **parameters: Any) -> None:
        kind, defaults = type(self).__name__, self.defaults
        if unnamed:
            raise TypeError(f"{kind} takes only keywords; its function is {kind}.function")
        if unknown := [name for name in parameters if name not in defaults]:
            known = checks.hint(unknown[0], defaults) or f"; it has {', '.join(defaults)}"
            raise TypeError(f"{kind} has no parameter {unknown[0]!r}{known}")
        self._given = given = _checked(defaults | parameters, defaults)
        super().__init__(name=given["name"], feed_latency=given["feed_latency"])
        self.latency = given["latency"]
        self._my = My({name: value for name, value in given.items() if name not in SETTINGS})

    @property
    def my(self) -> My:
        """Its function's fields, which may be read and changed between its turns."""
        return self._my

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.defaults and not hasattr(Strategy, name):
            remedy = f"replace({name}=...)" if name in SETTINGS else f"my.{name} = ..."
            raise AttributeError(f"that would not reach the strategy; write agent.{remedy}")
        super().__setattr__(name, value)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords with which it was made, and the defaults of the rest."""
        return self._given | {"latency": self.latency, "feed_latency": self.feed_latency}

    def replace(self, **parameters: Any) -> Self:
        """A new instance, in no market, with some of its `parameters` changed."""
        return type(self)(**self.parameters | parameters)

    @property
    def latency(self) -> Any:
        """As an `Agent`'s, in seconds. It may be changed at any time."""
        return self._latency

    @latency.setter
    def latency(self, latency: Any) -> None:
        latency = latencies.checked(latency)
        self._latency = AT_ONCE if isinstance(latency, float) and not latency else latency
        if self._floor:
            self._floor.note_latency(self)

    def _join(self, market: Market, listing: Listing) -> None:
        if account_of(self):
            super()._join(market, listing)  # which refuses
        elif self._given["compiled"] and addresses.EXIST and listing.engine.parts():
            self._join_compiled(market, listing)
        else:
            self._is_compiled = False
            for name in WAKINGS:
                if self._given[name]:
                    setattr(self, name, getattr(self, f"_hear_{name[3:]}"))
            super()._join(market, listing)
            self._desk = desk_of(self, self._open_accounts(market))

    def _join_compiled(self, market: Market, listing: Listing) -> None:
        from marketsim.market.strategy import floor  # numba's compiler is slow to import

        guest = floor.compiled(self)  # before the market is touched, since it may fail
        late = self.feed_latency = checks.non_negative("feed_latency", self.feed_latency)
        self.feed_latency, self._is_compiled = 0.0, True  # the floor is its late feed
        try:
            super()._join(market, listing)
        finally:
            vars(self)["feed_latency"] = late
        self._floor = floor.of(listing.simulation)
        self._floor.admit(self, self._open_accounts(market), guest)

    def _open_accounts(self, market: Any) -> list[Any]:
        """One for each asset that it may trade."""
        if isinstance(market, Market):
            return [account_of(self)]
        return [account_of(self.on(asset)) for asset in market]

    # Its turns in Python

    def act(self) -> None:
        if not self._is_compiled and (every := self._given["every"]):
            self._wake("timer")
            account = account_of(self)
            account.call_at(account.clock.after(every), self.act)

    def _hear_fill(self, fill: Fill) -> None:
        self._desk._turn.fill = Fill(*fill)
        self._wake("fill", getattr(fill, "asset", ""))

    def _hear_trade(self, trade: Trade) -> None:
        self._desk._turn.trade = Trade(*trade)
        self._wake("trade", getattr(trade, "asset", ""))

    def _hear_quote(self, asset: str = "") -> None:
        self._wake("quote", asset)

    def _wake(self, reason: str, asset: str = "") -> None:
        turn = self._desk._turn
        turn.woken_by, turn.asset = reason, asset
        try:
            self.function(self._desk, self.my)
        except Exception as error:
            point_at_line(error, self.name, self.__file__, last_line_in(self.function, error))
            raise


@account_kind.register
def _account_kind(agent: Strategy) -> type[Account]:
    return CompiledAccount if agent._is_compiled else Account
