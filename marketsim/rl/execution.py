"""Work one order through a market that reacts to it."""

import math
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from marketsim import theory
from marketsim.agents import Execution
from marketsim.analysis.costs import execution_cost
from marketsim.base import checks
from marketsim.base.types import Process
from marketsim.market import Market
from marketsim.market.fees import Fees
from marketsim.market.market import listing_of
from marketsim.market.news import News
from marketsim.mechanisms import Mechanism
from marketsim.model import Model

Array = NDArray[np.float32]
BOUND = 100  # on every number observed
USUAL_RATE, USUAL_DURATION = 0.13, 1800.0


class _Worker(Execution):
    def execute(self) -> Process:
        """It acts only when the environment steps."""
        yield from ()


class ExecutionEnv(gymnasium.Env[Array, Array]):
    """Trade `quantity` within `duration` on the paper's model, in `steps` decisions.

    An action is the share of what remains to trade in the next interval, evenly, by market orders.
    The last step trades all that remains. A reward is minus the interval's cost against the arrival
    price, in bp of the whole order. The last step's `info` is `analysis.execution_cost`.

    An observation starts with the shares of the order and of the time that are left, and the mid's
    move against the trader. For the best levels of the side it trades at, and then of the other, it
    has the distance from the mid and the volume over a usual level's. Moves and distances are in
    units of the model's `depth`.

    Each reset makes a new market, so there is no `seed` or `log`. The other arguments are those of
    `Market`.

    Args:
        model: A `Model`; by default that of Bank of America.
        side: "buy" or "sell".
        quantity: By default 13 % of the market's volume in `duration`.
        duration: In seconds; half an hour by default.
        steps: The decisions in an episode.
        levels: How many of the best levels are observed on each side.
        volatility: That of added `News`, in price per √second.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        model: Model | None = None,
        *,
        side: str = "buy",
        quantity: float | None = None,
        duration: float = USUAL_DURATION,
        steps: int = 30,
        levels: int = 5,
        volatility: float = 0.0,
        render_mode: None = None,
        engine: str | None = None,
        wrong_side: str | None = None,
        dt: float | None = None,
        warm_up: float | None = None,
        mechanisms: Iterable[Mechanism] | None = None,
        compiled: bool = True,
        log_latent: bool = False,
        overwrite: bool = False,
        fees: Fees | None = None,
    ) -> None:
        self.model = model = Model.from_asset("BAC") if model is None else model
        options: dict[str, Any] = {
            "engine": engine,
            "wrong_side": wrong_side,
            "dt": dt,
            "warm_up": warm_up,
            "mechanisms": mechanisms,
            "compiled": compiled,
            "log_latent": log_latent,
            "overwrite": overwrite,
            "fees": fees,
        }
        trial: dict[str, Any] = options | {"warm_up": 0}
        Market(model, **trial).add(News(volatility))  # any refusal comes now
        usual = USUAL_RATE * model.volume_rate * checks.positive("duration", duration)
        quantity = max(round(usual / model.lot), 1) * model.lot if quantity is None else quantity
        self._order = side, quantity, duration
        self._steps, self._levels = (
            checks.integer("steps", steps, 1),
            checks.integer("levels", levels, 1),
        )
        self._volatility, self._options = volatility, options
        volume = theory.book_shape(model)["revealed_volume"]
        self._usual_level = max(volume * model.tick / (3 * model.depth), model.lot)
        self._trader, self._step = _Worker(*self._order), self._steps
        self.action_space = gymnasium.spaces.Box(0, 1, (1,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-BOUND, BOUND, (3 + 4 * levels,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in a new market, which `seed` fixes. `options` is ignored."""
        super().reset(seed=seed)
        market = Market(self.model, seed=int(self.np_random.integers(2**53)), **self._options)
        market.add(News(self._volatility))
        self._trader, self._step, self._cost = market.add(_Worker(*self._order)), 0, 0.0
        listing_of(market).simulation.advance(0)
        return self._observe(), {}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Trade the action's share of what remains, over one interval."""
        if self._step == self._steps:
            raise RuntimeError("the episode is over, or has not begun; call reset")
        shares = np.asarray(action, float).ravel()
        if len(shares) != 1 or math.isnan(shares[0]):
            raise ValueError(f"action must be one number between 0 and 1, got {action!r}")
        trader, market, self._step = self._trader, self._trader.market, self._step + 1
        share = 1.0 if self._step == self._steps else min(max(shares[0], 0.0), 1.0)
        total = trader.filled + round(share * trader.remaining / self.model.lot) * self.model.lot
        interval = trader.duration * self._step / self._steps - market.now
        market.env.process(trader.trade_to(min(total, trader.quantity), interval))
        listing_of(market).simulation.advance(interval)

        arrival, info = trader.arrival_price, {}
        cost = (-trader.cash - trader.position * arrival) / (arrival * trader.quantity) * 1e4
        if is_over := self._step == self._steps or trader.remaining < 1e-9 * trader.quantity:
            info, self._step = execution_cost(trader), self._steps
            cost = info["shortfall_bp"]
        reward, self._cost = self._cost - cost, cost
        return self._observe(), reward, is_over, False, info

    def _observe(self) -> Array:
        trader, market, model = self._trader, self._trader.market, self.model
        mid, book = market.reference_price, np.zeros((2, self._levels, 2))
        book[:, :, 0] = BOUND
        levels = market.best_levels(self._levels)
        for rows, side in zip(book, (trader.side.opposite, trader.side), strict=True):
            prices, volumes = levels[2 * side.row :][:2]
            seen = volumes > 0
            rows[seen, 0] = np.abs(prices[seen] - mid) / model.depth
            rows[seen, 1] = volumes[seen] / self._usual_level
        state = [
            trader.remaining / trader.quantity,
            1 - market.now / trader.duration,
            trader.side.sign * (mid - trader.arrival_price) / model.depth,
        ]
        return np.clip(np.append(state, book), -BOUND, BOUND).astype(np.float32)
