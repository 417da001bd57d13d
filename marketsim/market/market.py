"""The market's public face. It asks its engine for everything, and never which engine that is."""

import copy
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import simpy

from marketsim.base import checks
from marketsim.base.clock import Call
from marketsim.base.files import PathLike
from marketsim.base.side import BUY, SELL
from marketsim.base.streams import FORK, Streams
from marketsim.base.types import Floats
from marketsim.engines.crises import crisis_table
from marketsim.engines.engine import Options
from marketsim.engines.lattice.mechanisms import Mechanism
from marketsim.events import writer
from marketsim.exchange import phases
from marketsim.exchange.clearing import Uncross
from marketsim.exchange.layout import PHASES
from marketsim.exchange.order import Order
from marketsim.exchange.venue import LAST, PHASE, TRADED
from marketsim.market import day_tables
from marketsim.market.fees import Fees, check_fees
from marketsim.market.run import Run
from marketsim.market.running import run_listings
from marketsim.market.simulation import Listing, Simulation
from marketsim.model import Halts, Hours

Member = TypeVar("Member")


class Levels(NamedTuple):
    """The best occupied levels, best first. Levels that the book does not have are NaN.

    Attributes:
        bid: The bids' prices.
        bid_volume: The size shown at each.
        ask: The asks' prices.
        ask_volume: The size shown at each.
    """

    bid: Floats
    bid_volume: Floats
    ask: Floats
    ask_volume: Floats


class Market:
    """An order book with its background traders, in its stationary state at time 0.

    Add agents with `add`, let time pass with `run`, and look at it at any moment in between. Times
    are in seconds from the start. A `Model` of your own may use another unit in their place.

    Args:
        model: A `Twin`, a `Replay` of a recording, or a `Model` of the paper.
        seed: Picked and kept in `market.seed` if it is not given.
        engine: A twin runs on "flow". A model runs on "counts" (fast, the default), "orders"
            (every order has an id) or "meanfield" (the paper's equations, with no noise).
        fees: What agents pay for their fills; nothing by default.
        follow: For a twin: a recording whose price the market follows.
        hours: For a twin: when it trades, in place of its own hours.
        start: The time of day of time 0, such as "14:00"; by default, where the day begins.
        halts: For a twin: pauses after a fast move, and daily limits on the price.
        wrong_side: For a model: "best_quote" (a real auction) or "in_place" (the paper's rule).
        levels: For a model: the starting size of its grid of prices.
        dt: A model's time step. On a twin, the time between the steps of your own mechanisms, and
            the shortest between stock agents' slices and default samples; 1 second by default.
        warm_up: The seconds for which the book settles before time 0; chosen from the model.
        mechanisms: The processes of one step, in order. On a model they replace the stock five.
        compiled: For a model: False keeps it on the numpy path.
        log: A folder for the event log.
        log_latent: On "orders": also log the latent book's events.
        overwrite: Allow an earlier log in that folder to be replaced.
    """

    def __init__(
        self,
        model: Any,
        *,
        seed: int | None = None,
        engine: str | None = None,
        wrong_side: str | None = None,
        levels: int | None = None,
        dt: float | None = None,
        warm_up: float | None = None,
        mechanisms: Iterable[Mechanism] | None = None,
        compiled: bool = True,
        log: PathLike | None = None,
        log_latent: bool = False,
        overwrite: bool = False,
        fees: Fees | None = None,
        follow: Any = None,
        hours: Hours | None = None,
        start: str | None = None,
        halts: Halts | None = None,
    ) -> None:
        check_fees(fees)
        if log is not None:
            writer.check_folder(log, overwrite)
        elif log_latent:
            raise ValueError('log_latent needs log=FOLDER and engine="orders"')
        if follow is not None:
            from marketsim.market import following  # the readers are slow to import

            follow = following.for_model(model, follow)
        options = Options(wrong_side, levels, dt, warm_up, mechanisms, compiled, log_latent, follow)
        options = options._replace(hours=hours, start=start, halts=halts)
        simulation = Simulation(Streams.of(seed))
        self._face(Listing(simulation, model, engine, options, fees))
        if log is not None:
            simulation.open_log(writer.LogWriter(log, model, overwrite, bool(self._listing.days)))
        self._listing.start(self)
        simulation.flush_log()

    def _face(self, listing: Listing) -> None:
        self._listing, self._simulation, self._engine = listing, listing.simulation, listing.engine
        self._exchange, self._units = listing.exchange, listing.units

    @property
    def model(self) -> Any:
        """The `Model` or `Twin`, with any `change` that has taken effect."""
        return self._engine.model

    @property
    def seed(self) -> int:
        """The seed from which all its randomness follows."""
        return self._simulation.streams.seed

    @property
    def engine(self) -> str:
        """The name of the engine: "flow", "counts", "orders" or "meanfield"."""
        return self._engine.name

    @property
    def fees(self) -> Fees | None:
        """What agents pay for their fills."""
        return self._listing.fees

    @property
    def wrong_side(self) -> str:
        """A model's rule for an order that is revealed on the wrong side of the mid."""
        return self._engine.wrong_side()

    @property
    def dt(self) -> float:
        """The time step, in seconds. A twin spaces mechanisms, slices and samples by it."""
        return self._listing.clock.dt

    @property
    def levels(self) -> int:
        """The size of a model's grid of prices, which grows as the price moves."""
        return self._engine.levels()

    @property
    def path(self) -> str:
        """What runs the next step: "compiled" or "numpy"."""
        return self._engine.path

    @property
    def env(self) -> simpy.Environment:
        """SimPy's, for processes and events of your own. Advance it only through `run`."""
        return self._listing.clock

    @property
    def rng(self) -> np.random.Generator:
        """The random stream for mechanisms and your own processes. Each agent has its own."""
        return self._engine.rng

    @property
    def latent(self) -> Any:
        """A model's latent book, for mechanisms."""
        return self._engine.latent()

    @property
    def revealed(self) -> Any:
        """The revealed book. `revealed.orders()` lists its orders; mechanisms can move them."""
        return self._engine.revealed()

    @property
    def background(self) -> Any:
        """A twin's other traders, whose rates and orders your own mechanisms may change."""
        return self._engine.background()

    @property
    def agents(self) -> tuple[Any, ...]:
        """The agents, in the order in which they were added."""
        return tuple(self._simulation.agents.values())

    @property
    def mechanisms(self) -> tuple[Mechanism, ...]:
        """The processes of a step, in order. A twin has only those that you add."""
        return self._engine.mechanisms().mechanisms

    @property
    def now(self) -> float:
        """The time since the start, in the model's unit; seconds, on a twin."""
        return self._listing.clock.time

    @property
    def start_time(self) -> pd.Timestamp | None:
        """The date and time of time 0, if the market has hours or a recording that has them."""
        return (self._listing.days or self._engine).start_time

    def time_of(self, time_of_day: str) -> float:
        """The time, in seconds, at which it is next this time of day, such as "15:50"."""
        return day_tables.time_of(time_of_day, self.start_time, self.now)

    @property
    def bid(self) -> float:
        """The best bid; NaN if there is none."""
        return self._units.price(self._exchange.quote(BUY))

    @property
    def ask(self) -> float:
        """The best ask; NaN if there is none."""
        return self._units.price(self._exchange.quote(SELL))

    @property
    def mid(self) -> float:
        """Halfway between bid and ask, or NaN. On `meanfield` it moves smoothly between ticks."""
        return self._units.price(self._engine.mid())

    @property
    def spread(self) -> float:
        """The ask less the bid, in price; NaN while a side is empty."""
        return self._units.price(self._exchange.quote(SELL) - self._exchange.quote(BUY))

    @property
    def last(self) -> float:
        """The price of the latest trade; NaN before the first."""
        return self._units.price(self._exchange.floats[LAST])

    @property
    def volume(self) -> float:
        """The quantity that has traded since time 0."""
        return self._units.volume(self._exchange.floats[TRADED])

    @property
    def reference_price(self) -> float:
        """The mid, or the last defined mid while a side is empty. Never NaN."""
        return self._units.price(self._engine.reference())

    @property
    def fair_price(self) -> float:
        """Where supply meets demand, latent orders included. No real trader sees it."""
        return self._units.price(self._engine.fair())

    @property
    def unaffected_price(self) -> float:
        """Where a twin's fair price would be with no agents. No real trader sees it."""
        return self._units.price(self._engine.unaffected())

    @property
    def crises(self) -> pd.DataFrame:
        """start, end, side: each spell so far in which a side of the revealed book was empty."""
        return crisis_table(self._engine.crises.since())

    @property
    def phase(self) -> str:
        """It is "open" for continuous trading, in the "call" before an auction, or "closed"."""
        return PHASES[self._exchange.ints[PHASE]]

    @property
    def indicative(self) -> Uncross:
        """The price, volume and surplus of the auction, if the call ended now; else NaN, 0, 0."""
        return day_tables.in_units(phases.indicative(self._exchange), self._units)

    @property
    def auctions(self) -> pd.DataFrame:
        """time, kind, price, volume, surplus: each so far. A kind is "open", "close" or "halt"."""
        return day_tables.auction_table(self._listing.days, self._units)

    def snapshot(self) -> pd.DataFrame:
        """The volume at each price, agents' included and hidden size left out."""
        return self._engine.snapshot()

    def best_levels(self, levels: int = 10) -> Levels:
        """The columns of `depth` as four arrays, which is far quicker. Missing levels are NaN."""
        if type(levels) is not int or levels < 1:
            levels = checks.integer("levels", levels, 1)
        found = self._exchange.best_levels(levels)
        return Levels(found[0], found[1], found[2], found[3])

    def depth(self, levels: int = 10) -> pd.DataFrame:
        """bid, bid_volume, ask, ask_volume of the best occupied levels, as a trader sees them."""
        found = self._exchange.best_levels(checks.integer("levels", levels, 1))
        return pd.DataFrame(found.T, columns=_DEPTH_COLUMNS.copy(), copy=False)

    def order(self, order_id: int) -> Order | None:
        """The order with this id, if it is in a book now."""
        return self._engine.find(checks.integer("order_id", order_id, 0))

    def add(self, member: Member) -> Member:
        """Add an agent or news, which start now, or a mechanism, which starts at the next step."""
        if isinstance(member, Mechanism):
            self._engine.mechanisms().add(member)
        elif isinstance(member, type) or not hasattr(member, "_join"):
            raise TypeError(f"add needs an instance of Agent, Mechanism or News, got {member!r}")
        else:
            member._join(self, self._listing)
        return member

    def replace(self, old: type[Mechanism] | Mechanism, new: Mechanism | None) -> None:
        """Put `new` in the place of a mechanism, named by its class or itself. None removes it."""
        self._engine.mechanisms().replace(old, new)

    def change(self, *, at: float | None = None, population: int = 0, **parameters: Any) -> None:
        """Give the model or twin other parameters, now or at the time `at`, in seconds.

        A twin may change its rates. A model may change its rates, diffusivities, `depth`, `gamma`
        and `withdrawal_shift`, from its next step on; as in `Model.replace`, `unreveal_rate`
        follows `reveal_rate` if they were equal. `population` picks one, counting from 0.
        """
        self._engine.changed(self.model, population, parameters)  # any refusal comes now
        listing = self._listing
        if at is not None and (time := listing.clock.coming("at", at)) > self.now:
            listing.clock.call_at(time, Call(listing.change, (population, parameters)))
        else:
            listing.change(population, parameters)

    def run(
        self,
        duration: float,
        *,
        sample_every: float | None = None,
        trades: bool = True,
        levels: int | None = None,
    ) -> Run:
        """Advance by `duration`, including what happens at its end. Call it again to go on.

        Args:
            duration: In the model's unit of time; seconds, on a twin.
            sample_every: In seconds. Samples fall on its multiples, after all else at that time.
                By default there are about a thousand, and one at the end.
            trades: False keeps no table of trades, which saves memory on long runs.
            levels: Record this many of the best levels at each sample, as `run.book`.
        """
        return run_listings([self._listing], duration, sample_every, trades, levels)[0]

    def fork(self, seed: int | None = None) -> "Market":
        """A copy of the market as it is now, with its agents. The original is untouched.

        With no `seed` the copy has the same future, and with one, its own. Stock agents go on where
        they were. Your own agent keeps its attributes, account and orders, and its `act` starts
        afresh unless it had ended, with a warning unless it is `resumable`. The copy has no log.
        `copy.deepcopy` and `pickle` copy likewise.
        """
        streams = None if seed is None else Streams.of(seed, FORK)
        other = copy.deepcopy(self)
        if streams:
            other._simulation.reseed(streams)
        return other

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the market as it is now, with its agents, for `load` to go on with as a `fork`.

        An existing file is replaced only with `overwrite`, and only once the new one is whole.
        """
        from marketsim.market import saving  # cloudpickle is slow to import

        saving.save(self, path, overwrite)

    @staticmethod
    def load(path: PathLike) -> "Market":
        """The market that `save` wrote, in this release or an earlier one. It has no log.

        Loading runs code from the file, as unpickling does, so load only files that you trust.
        """
        from marketsim.market import saving

        return saving.load(path)

    def close_log(self) -> None:
        """Stop logging, so that another market may overwrite the folder. The market can go on."""
        if self._simulation.is_running:
            raise RuntimeError("the log cannot be closed while the market is running")
        self._simulation.close_log()

    def __repr__(self) -> str:
        name = self.model.name or type(self.model).__name__.lower()
        return (
            f"<Market {name} at time {self.now:g}: bid {self.bid:.12g}, "
            f"ask {self.ask:.12g}; {self._engine}, seed {self.seed}>"
        )


_DEPTH_COLUMNS = pd.Index(Levels._fields)


def listing_of(market: Market) -> Listing:
    """The inside of a market, for the rest of this package."""
    return market._listing


def facing(listing: Listing) -> Market:
    """The public face of a listing that is still to be started."""
    market = Market.__new__(Market)
    market._face(listing)
    return market
