"""A twin's parameters, each declared once, under the mechanism that reads it.

Everything is in the user's units: prices in the currency, sizes in shares or coins, and time in
seconds. Rates are averages over the market's changing activity. Some priors' bounds keep money from
being free: stale quotes must go within seconds, some of them must be picked off, and trades must
carry information.
"""

from itertools import pairwise
from typing import Any

import attrs

from marketsim.base.checks import finite, non_negative, positive
from marketsim.model import model_file
from marketsim.model.hours import Hours
from marketsim.model.parameter import Knob, between, checked, numbers, parameter, share, text

MAX_POPULATIONS = 8
MAX_RESTING_ORDERS = 1_000_000
USUAL_FRAGILITY = 1.0  # of a twin that is fitted, or made from statistics


@attrs.frozen(kw_only=True, field_transformer=checked)
class Population:
    """Limit orders of one kind, such as market makers' quotes or investors' patient orders.

    They are revealed at a distance x from the fair price, with a density in proportion to
    x·exp(−x/depth), and rest until they are filled or withdrawn.

    Attributes:
        rate: Orders revealed a second on each side.
        depth: The commonest distance from the fair price, in price. The mean is twice this.
        cancel_rate: The chance a second that a resting order is withdrawn, wherever it is.
        unreveal_rate: The paper's ω. It adds ω·(1 − exp(−x/depth)) to that chance.
        size: The median size of an order. Sizes are log-normal, and at least one lot.
        size_scatter: The standard deviation of the logarithm of the size.
        join_share: The share of orders that go to the best quote of their side, if that keeps
            at least half of their distance from the fair price.
    """

    rate: float = parameter(positive)
    depth: float = parameter(positive)
    cancel_rate: float = parameter(non_negative)
    unreveal_rate: float = parameter(non_negative, 0.0)
    size: float = parameter(positive)
    size_scatter: float = parameter(between(0, 3), 0.0)
    join_share: float = parameter(share, 0.0)

    def __attrs_post_init__(self) -> None:
        leaving = self.cancel_rate + self.unreveal_rate
        if self.rate > MAX_RESTING_ORDERS * leaving:
            raise ValueError(
                f"a rate of {self.rate:g} with a cancel_rate of {self.cancel_rate:g} would leave "
                f"over {MAX_RESTING_ORDERS:,} orders resting; raise cancel_rate or lower rate"
            )


def _populations(_: str, entries: Any) -> tuple[Population, ...]:
    if not isinstance(entries, list | tuple):
        raise TypeError(f"populations must be a list of populations, got {entries!r}")
    if not 1 <= len(entries) <= MAX_POPULATIONS:
        raise ValueError(f"populations must number 1 to {MAX_POPULATIONS}, got {len(entries)}")
    for entry in entries:
        if not isinstance(entry, Population | dict):
            raise TypeError(f"each population must be a table of its parameters, got {entry!r}")
    return tuple(model_file.build(Population, e) if isinstance(e, dict) else e for e in entries)


def _hours(name: str, entry: Any) -> Hours | None:
    if not isinstance(entry, Hours | dict | None):
        raise TypeError(f"{name} must be such as ms.Hours('09:30-16:00'), or None, got {entry!r}")
    return model_file.build(Hours, entry) if isinstance(entry, dict) else entry


_TYPICAL = (
    Population(rate=0.3, depth=0.028, cancel_rate=0.07, size=70, size_scatter=1.2, join_share=0.3),
    Population(rate=0.2, depth=0.06, cancel_rate=0.012, size=200, size_scatter=1.3),
    Population(rate=0.06, depth=0.15, cancel_rate=0.001, size=280, size_scatter=1.3),
)


@attrs.frozen(kw_only=True, field_transformer=checked)
class TwinParameters:
    name: str = parameter(text, "")
    """What the market is called."""
    source: str = parameter(text, "")
    """Where the numbers came from."""
    price: float = parameter(positive, 50.0)
    """The price at the start."""
    tick: float = parameter(positive, 0.01)
    """The step between prices."""
    lot: float = parameter(positive, 1.0)
    """The step between sizes."""
    trading_day: float = parameter(positive, 23_400.0)
    """The seconds in a trading day."""
    volume_rate: float = parameter(non_negative, 60.0)
    """The volume traded a second."""
    volatility: float = parameter(
        non_negative, 0.006, Knob(0.95, 1.02, 0.2, times="volatility"), in_price=True
    )
    """The volatility of the unaffected price, in price per √second."""

    # Impact
    impact_prefactor: float = parameter(non_negative, 0.7)
    """Y in the square-root law of impact, Y·σ·√(Q/V). It is assumed, because a recording does not
    measure it."""
    impact_crossover: float = parameter(positive, 0.002)
    """Sets how fast impact decays. An order that trades at under this share of the market's rate
    has an impact in proportion to its size. It is assumed too."""

    # Quoting
    populations: tuple[Population, ...] = parameter(_populations, _TYPICAL)
    """The kinds of limit order. Each may be given as a dict of its parameters."""
    reveal_shift: float = parameter(finite, 0.0, Knob(0.14, 0.36, 1.0, (-0.5, 0.5)), in_price=True)
    """How far all limit orders are moved towards the other side, in price. It is at most half a
    tick, which is what rounding takes back."""
    size_slope: float = parameter(share, 0.4, Knob(0.6, 0.43, 1.5, (0, 1)))
    """How far a limit order's size grows with its distance from the fair price: 0 for not at all,
    and 1 for in proportion."""

    # Rounding
    round_size: float = parameter(non_negative, 0.0)
    """A size that traders like multiples of, such as 100 shares."""
    round_share: float = parameter(share, 0.0)
    """The share of orders that take its nearest multiple, of those that are at least half of it."""

    # Requoting
    requoting: float = parameter(between(0, 10), 0.0, Knob(0.18, 0.15, 0.8, (0, 1)))
    """About the share of limit orders that are placed anew when the price moves by their depth."""

    # Stale quotes
    stale_rate: float = parameter(non_negative, 2.0, Knob(2.3, 3.1, 0.9, (0.5, 30)))
    """How many times a second the market reacts to quotes that the fair price has overtaken. Each
    time, either half of them are withdrawn or a taker picks them off."""
    pick_off_share: float = parameter(share, 0.15, Knob(0.19, 0.2, 0.9, (0.02, 0.8)))
    """The share of those reactions that are takers."""
    chase_share: float = parameter(share, 0.4, Knob(0.43, 0.6, 1.3, (0, 1)))
    """The chance that such a reaction also brings an order of the first population to the side that
    the fair price has left behind."""

    # Sway
    sway_share: float = parameter(between(0, 2), 0.0, Knob(0.65, 0.65, 0.9, (0, 1.6)))
    """When a taker empties a level, the book's centre goes this share of the way to its price."""
    sway_time: float = parameter(positive, 60.0, Knob(30, 30, 1.2, (2, 300)))
    """How long that move lasts, in seconds."""
    sway_limit: float = parameter(non_negative, 0.02, in_price=True)
    """The furthest that the centre strays so, in price. Much more than half the spread would offer
    takers a sure gain."""

    # Stress
    fragility: float = parameter(between(0, 10), 0.0)
    """How readily makers panic at a surprising move or at one-sided trading. At 0 there is no
    stress. A twin that is made from statistics gets 1, and a fitted one at most 1. That is
    extrapolated from crashes in another market."""
    caution: float = parameter(between(-1, 2), 0.0)
    """Short of a panic, limit orders' distances follow about this power of the last minute's
    volatility. It needs a `fragility` above 0."""

    # Takers
    taker_sizes: tuple[float, ...] = parameter(numbers, (1.0, 12_000.0))
    """Quantiles of the size that a taker wants, at evenly spaced normal scores from −3.3 to 3.3.
    Two numbers give a log-normal law, and one gives a fixed size."""
    taker_demand: float = parameter(non_negative, 1.0, Knob(1.12, 1.36, 0.4))
    """The volume that takers want, over `volume_rate`. It differs from 1 because their limits cut
    some orders short, and picking off adds others."""
    size_coupling: float = parameter(between(0, 0.9), 0.3, Knob(0.36, 0.39, 1.1, (0, 0.8)))
    """The correlation of a taker's size with activity, both as normal scores."""
    herding: float = parameter(between(0, 0.98), 0.7, Knob(0.85, 0.79, 0.8, (0, 0.98)))
    """How strongly new takers follow the side of earlier ones, from 0 to 0.98."""

    # Echoes
    echo_share: float = parameter(between(0, 0.9), 0.27, Knob(0.5, 0.31, 1.1, (0, 0.85)))
    """The chance that a taker is soon followed by another on the same side."""
    echo_delay: float = parameter(positive, 0.3, Knob(0.076, 0.15, 1.2))
    """The mean wait for that echo, in seconds."""
    instant_share: float = parameter(share, 0.0, Knob(0.53, 0.6, 1.4, (0, 1)))
    """The share of echoes that come in about 0.2 ms instead."""
    echo_likeness: float = parameter(share, 0.0, Knob(0.56, 0.52, 1.2, (0, 1)))
    """The correlation of an echo's size with that of the taker before it."""

    # Taking
    taker_tolerance: float = parameter(
        positive, 0.1, Knob(0.47, 0.51, 0.9, times="spread"), in_price=True
    )
    """A taker stays away if the best quote is further from the fair price than it will pay. This is
    the mean of that distance, in price."""
    taker_reach: float = parameter(
        non_negative, 0.022, Knob(0.23, 0.82, 0.9, times="spread"), in_price=True
    )
    """The mean distance past the best quote of a taker's limit, in price."""
    taker_matching: float = parameter(between(0, 0.7), 0.0, Knob(0.23, 0.19, 1.0, (0, 0.6)))
    """A taker scales its order by this power of the size at the best quote, over the size that is
    usual there."""
    taker_appetite: float = parameter(between(1, 100), 1.5, Knob(3.8, 3, 1.1, (1, 30)))
    """A taker takes the whole best quote if that is at most this many times the size that it
    wanted."""

    # The price
    informed_share: float = parameter(share, 0.5, Knob(0.53, 0.32, 0.9, (0.1, 0.98)))
    """The share of the price's variance that comes with takers' orders. The rest is public news."""
    informed_power: float = parameter(share, 0.35, Knob(0.35, 0.37, 0.9, (0, 0.8)))
    """A taker's information grows as this power of the size that it wants."""
    news_rate: float = parameter(positive, 0.34, Knob(0.63, 0.46, 1.0, times="move_rate"))
    """Jumps of the price a second from public news."""
    jump_coupling: float = parameter(between(0, 0.5), 0.1, Knob(0.17, 0.092, 1.1, (0, 0.5)))
    """The power of activity that the size of the price's jumps follows."""

    # Activity
    burst_strength: float = parameter(between(0, 2.5), 1.0, Knob(1.29, 1.06, 0.7, (0, 2.2)))
    """The standard deviation of the logarithm of activity in short bursts."""
    burst_time: float = parameter(between(0.01, 3600), 10.0, Knob(5.9, 2, 0.9, (0.5, 200)))
    """The mean length of a burst or a lull, in seconds."""
    mood_strength: float = parameter(between(0, 2.5), 0.5, Knob(0.47, 0.55, 0.7, (0, 1.2)))
    """The same standard deviation for slow swings of activity."""
    mood_time: float = parameter(positive, 900.0, Knob(0.24, 0.35, 0.8, (0.02, 1), times="slowest"))
    """How long those swings last, in seconds."""
    quote_coupling: float = parameter(between(0, 1.5), 0.7, Knob(1.28, 1.38, 0.9, (0, 1.5)))
    """The power of activity that limit orders follow. Takers and news follow it in full."""
    daily_profile: tuple[float, ...] = parameter(numbers, ())
    """Relative activity in equal parts of the trading day, which starts at time 0 or follows the
    market's hours. Only the ratios count. Empty means the same all day."""

    # Swings
    spread_swing: float = parameter(between(0, 1.5), 0.2, Knob(0.29, 0.2, 0.8, (0, 0.8)))
    """The standard deviation of the logarithm of a slow factor on the distances at which limit
    orders are revealed."""
    depth_swing: float = parameter(between(0, 1.5), 0.3, Knob(0.43, 0.38, 0.8, (0, 1.2)))
    """The same for a slow factor on their sizes. Each side has its own."""
    volatility_swing: float = parameter(between(0, 1.5), 0.2, Knob(0.29, 0.17, 0.9, (0, 0.8)))
    """The same for a factor on the price's jumps. It swings with the spread's."""
    swing_time: float = parameter(
        positive, 400.0, Knob(0.21, 0.38, 0.8, (0.02, 1), times="slowest")
    )
    """How long those swings last, in seconds."""

    # Days
    day_volumes: tuple[float, ...] = parameter(numbers, ())
    """The volumes of some days, of which only the ratios count. Simulated days vary as these do."""
    day_volatilities: tuple[float, ...] = parameter(numbers, ())
    """The volatilities of the same days."""
    day_spreads: tuple[float, ...] = parameter(numbers, ())
    """Their spreads."""

    # Hours
    hours: Hours | None = parameter(_hours, None)  # noqa: RUF009
    """When it trades, unless its `Market` is given other hours. With None it never closes."""
    opening_share: float = parameter(between(0, 10), 0.015)
    """The mean volume of an opening auction, over that of a day's continuous trading."""
    closing_share: float = parameter(between(0, 10), 0.05)
    """The same for a closing auction."""
    auction_scatter: float = parameter(between(0, 2), 0.3)
    """The standard deviation of the logarithm of an auction's volume."""
    overnight_gap: float = parameter(between(0, 10), 0.5)
    """The standard deviation of a night's move of the price, over that of a day's."""

    # Quoting reads these too, but no fit sets them, since they did not bring twins any nearer
    improve_share: float = parameter(share, 0.3)
    """The share of joining orders that improve on the best quote by a tick. Fits make it 0."""
    size_skew: float = parameter(between(-0.8, 0.8), 0.0)
    """Widens the scatter of limit orders' sizes above the median by this share, and narrows it
    below. Fits leave it at 0."""

    def __attrs_post_init__(self) -> None:
        days = [len(self.day_volumes), len(self.day_volatilities), len(self.day_spreads)]
        if len(set(days)) > 1 or 1 in days:
            raise ValueError(
                "day_volumes, day_volatilities and day_spreads must all be empty, or all list the "
                f"same two or more days, got {days[0]}, {days[1]} and {days[2]}"
            )
        if not 2 <= self.price / self.tick <= 1e12:
            raise ValueError(
                f"price must be from 2 to 1e12 ticks of {self.tick:g}, got {self.price:g}"
            )
        if self.reveal_shift > 0.5 * self.tick * (1 + 1e-9):
            raise ValueError(
                f"reveal_shift must be at most half a tick, {self.tick / 2:g}, got "
                f"{self.reveal_shift:g}; more would offer takers a sure gain"
            )
        if not self.taker_sizes or any(a > b for a, b in pairwise(self.taker_sizes)):
            raise ValueError(
                f"taker_sizes must be one or more sizes in rising order, got {self.taker_sizes}"
            )
        largest = max(self.taker_sizes[-1], *(each.size for each in self.populations))
        if largest > 1e12 * self.lot:
            raise ValueError(
                f"sizes must be under 1e12 lots of {self.lot:g}, got {largest:g}; raise lot"
            )
