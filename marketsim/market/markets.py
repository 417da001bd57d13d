"""The public face of a basket's markets, which share one clock, one log and their agents."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeVar

import pandas as pd
import simpy

from marketsim.base.files import PathLike
from marketsim.base.streams import FORK, Streams
from marketsim.engines.engine import Lacking, Options
from marketsim.events.basket_writer import BasketWriter
from marketsim.events.writer import check_folder
from marketsim.market.agent import Agent
from marketsim.market.fees import Fees, check_fees
from marketsim.market.market import Market, facing
from marketsim.market.portfolio import Portfolio
from marketsim.market.running import run_listings
from marketsim.market.runs import Runs
from marketsim.market.scheduler import Scheduler
from marketsim.market.seating import Listeners, seat
from marketsim.market.simulation import Listing, Simulation
from marketsim.model import Basket, Halts, Hours
from marketsim.model.basket import has_twins, known_asset, matrix_of

Member = TypeVar("Member")


class Markets:
    """A `Market` for each asset of a basket, all on one clock.

    `markets["SPY"]` is one of them, and a loop gives their names. An agent that is added here
    trades any of them through `Agent.on`. One that is added to `markets["SPY"]` trades only there,
    as do news and mechanisms. Each of `fees`, `hours` and `halts` is one for all assets, or a dict
    by asset.

    Args:
        basket: A `Basket`, or a dict of twins or of replays that stands for one with no
            correlation. Replays are cut to the time that they share.
        seed: Picked and kept in `markets.seed` if it is not given.
        fees: What agents pay for their fills; nothing by default.
        hours: For twins: when they trade, in place of their own hours. False is always.
        start: The time of day of time 0; by default, where the earliest day begins.
        halts: For twins: pauses after a fast move, and daily limits on the price.
        dt: As for `Market`, in seconds.
        log: A folder for the event log, which has the column `asset`.
        overwrite: Allow an earlier log in that folder to be replaced.
    """

    def __init__(
        self,
        basket: Basket | Mapping[str, Any],
        *,
        seed: int | None = None,
        fees: Fees | Mapping[str, Fees] | None = None,
        hours: Hours | Mapping[str, Hours] | Literal[False] | None = None,
        start: str | None = None,
        halts: Halts | Mapping[str, Halts] | None = None,
        dt: float | None = None,
        log: PathLike | None = None,
        overwrite: bool = False,
    ) -> None:
        self._basket = basket = _as_basket(basket)
        all_fees, all_hours, all_halts = (_by_asset(each, basket) for each in (fees, hours, halts))
        if log is not None:
            check_folder(log, overwrite)
        if has_twins(basket):
            from marketsim.market import together  # so that replays never load the flow

            models, starts = basket.assets, together.starts_of(basket, all_hours, start)
        else:
            from marketsim.replay.aligning import aligned  # the readers are slow to import

            models, starts = aligned(basket), dict.fromkeys(basket, start)
        self._simulation = simulation = Simulation(Streams.of(seed))
        self._markets: dict[str, Market] = {}
        for name, model in models.items():
            check_fees(all_fees[name])
            options = Options(dt=dt, hours=all_hours[name], halts=all_halts[name])
            options = options._replace(start=starts[name])
            listing = Listing(simulation, model, None, options, all_fees[name])
            listing.name, self._markets[name] = name, facing(listing)
        if has_twins(basket):
            luck = together.CommonLuck(basket, simulation.listings, simulation.streams)
            simulation.participants.append(luck)
        if log is not None:
            has_phases = any(listing.days for listing in simulation.listings)
            simulation.open_log(BasketWriter(log, basket, overwrite, has_phases))
        for market in self._markets.values():
            market._listing.start(market)
        if len(basket) > 1:
            simulation.scheduler = Scheduler(simulation, matrix_of(basket), basket.cross_impact)
        simulation.flush_log()

    def __getitem__(self, asset: str) -> Market:
        return self._markets[known_asset(asset, self._markets)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._markets)

    def __len__(self) -> int:
        return len(self._markets)

    @property
    def basket(self) -> Basket:
        """What they were made from."""
        return self._basket

    @property
    def seed(self) -> int:
        """The seed from which all their randomness follows."""
        return self._simulation.streams.seed

    @property
    def now(self) -> float:
        """The seconds since the start."""
        return self._simulation.clock.time

    @property
    def env(self) -> simpy.Environment:
        """SimPy's, for processes and events of your own. Advance it only through `run`."""
        return self._simulation.clock

    @property
    def agents(self) -> tuple[Any, ...]:
        """The agents of every asset, in the order in which they were added."""
        return tuple(self._simulation.agents.values())

    @property
    def mids(self) -> pd.Series:
        """Each asset's mid; NaN while a side of its book is empty."""
        return pd.Series({asset: self[asset].mid for asset in self}, name="mid")

    def add(self, agent: Member) -> Member:
        """Add an agent, which starts now and trades through `Agent.on`."""
        if isinstance(agent, type):
            raise TypeError(f"add needs an instance of Agent, got {agent!r}")
        first, *others = self._markets
        if isinstance(agent, Agent) and not is_for_one_asset(agent):
            agent._join(self, self._simulation.listings[0])  # type: ignore[arg-type]
        elif others:
            raise TypeError(
                f"a {type(agent).__name__} is for one asset; add it there, as in "
                f"markets[{first!r}].add(...)"
            )
        else:
            self._markets[first].add(agent)
        return agent

    def run(
        self,
        duration: float,
        *,
        sample_every: float | None = None,
        trades: bool = True,
        levels: int | None = None,
    ) -> Runs:
        """Advance them all by `duration` seconds, and return each asset's `Run`.

        Args:
            duration: In seconds.
            sample_every: In seconds. By default there are about a thousand samples.
            trades: False keeps no tables of trades.
            levels: Record this many of the best levels at each sample, as each run's `book`.
        """
        listings = self._simulation.listings
        runs = run_listings(listings, duration, sample_every, trades, levels)
        return Runs(dict(zip(self._markets, runs, strict=True)))

    def fork(self, seed: int | None = None) -> "Markets":
        """A copy of them all as they are now, with their agents, as for `Market.fork`."""
        streams = None if seed is None else Streams.of(seed, FORK)
        other = copy.deepcopy(self)
        if streams:
            other._simulation.reseed(streams)
        return other

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write them all as they are now. An existing file is replaced only with `overwrite`."""
        from marketsim.market import saving  # cloudpickle is slow to import

        saving.save(self, path, overwrite)

    @staticmethod
    def load(path: PathLike) -> "Markets":
        """What `save` wrote. It runs code from the file, so load only files that you trust."""
        loaded = Market.load(path)
        if not isinstance(loaded, Markets):
            raise ValueError(f"{path} holds one market; read it with Market.load")
        return loaded

    def close_log(self) -> None:
        """Stop logging, so that others may overwrite the folder. The markets can go on."""
        next(iter(self._markets.values())).close_log()

    def __getattr__(self, name: str) -> Any:
        """The rest of a `Market` belongs to one asset."""
        if name.startswith("_") or not hasattr(Market, name):
            raise AttributeError(f"'Markets' object has no attribute {name!r}")
        first, *others = self._markets
        if others:
            raise Lacking(f"each asset has its own `{name}`, such as markets[{first!r}].{name}")
        return getattr(self[first], name)

    def __repr__(self) -> str:
        return f"<Markets at time {self.now:g}, seed {self.seed}: {repr(self._basket)[1:]}"


class SeenMarkets(Markets):
    """As an agent with a `feed_latency` sees them."""

    def __init__(self, markets: Markets, portfolio: Portfolio) -> None:
        vars(self).update(vars(markets))
        self._whole, self._portfolio = markets, portfolio

    def __getitem__(self, asset: str) -> Market:
        return self._portfolio.leg(asset).market

    def add(self, agent: Member) -> Member:
        return self._whole.add(agent)

    def fork(self, seed: int | None = None) -> Markets:
        return self._whole.fork(seed)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        self._whole.save(path, overwrite=overwrite)


@seat.register
def _seat_in_all(
    markets: Markets, agent: Agent, listeners: Listeners, feed_latency: float
) -> tuple[Portfolio, Markets]:
    portfolio = Portfolio(agent, markets._markets, listeners, feed_latency)
    return portfolio, SeenMarkets(markets, portfolio) if feed_latency else markets


def is_for_one_asset(agent: Agent) -> bool:
    """The stock agents are."""
    return any(kind.__module__.startswith("marketsim.agents.") for kind in type(agent).__mro__)


def _as_basket(given: Any) -> Basket:
    if isinstance(given, Mapping):
        return Basket(given)
    if not isinstance(given, Basket):
        raise TypeError(
            "basket must be a Basket, such as Basket.example('US') or "
            f"Basket({{'A': first, 'B': second}}, correlation=0.6), got {given!r:.200}"
        )
    return given


def _by_asset(given: Any, basket: Basket) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(basket, given)
    return dict.fromkeys(basket) | {known_asset(key, basket.names): given[key] for key in given}
