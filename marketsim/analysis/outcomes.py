"""Statistics of what small orders would have earned. Money is in mean half-spreads.

A fit aims at the `FITTED` ones and is helped by the `GUIDES`. It never sees those `KEPT_OUT`.
"""

from collections.abc import Callable

import numpy as np

from marketsim.analysis.imagined import WAYS
from marketsim.analysis.pooling import Pool
from marketsim.analysis.scorecard import Statistic
from marketsim.analysis.sessions import MINUTE, Session
from marketsim.base.types import Floats

GLANCE = 10  # rows
LARGE = 0.85  # the quantile of the moves in a glance from which they are large
LOPSIDED = 0.6  # the same for imbalances

Series = Callable[[Session], Floats]


def _money(name: str, meaning: str, measure: Callable[[Pool], Floats]) -> Statistic:
    def in_half_spreads(pool: Pool) -> Floats:
        return measure(pool) / pool.mean(lambda s: s.spread / 2)

    return Statistic(name, meaning, in_half_spreads, by_difference=True)


def _of_orders(name: str, meaning: str, series: Series, levels: int = 1) -> Statistic:
    statistic = _money(name, meaning, lambda p: p.mean(series))
    return statistic._replace(needs_trades=True, needs_levels=levels)


def _fill_rate(name: str, meaning: str, series: Series, levels: int = 1) -> Statistic:
    return Statistic(name, meaning, lambda p: p.mean(series), True, True, levels)


def _after_large_moves(pool: Pool, series: Series) -> Floats:
    """The mean of `series[row, (after a rise, after a fall)]` in the rows that end such moves."""
    sizes = np.abs(pool.joined(lambda s: s.moves(GLANCE)))
    large = np.quantile(sizes[sizes > 0], LARGE) * (1 - 1e-9) if sizes.any() else np.inf

    def chosen(session: Session) -> Floats:
        values = series(session)[GLANCE:]
        moves = session.moves(GLANCE)[: len(values), None] * WAYS
        return np.where(moves >= large, values, np.nan)

    return pool.mean(chosen)


def _continuation(name: str, span: int) -> Statistic:
    meaning = f"Further move in the {span} s after a large one"
    return _money(
        name, meaning, lambda p: _after_large_moves(p, lambda s: np.outer(s.moves(span), WAYS))
    )


def _imbalance_gain(name: str, span: int) -> Statistic:
    def measure(pool: Pool) -> Floats:
        high = np.quantile(np.abs(pool.joined(lambda s: s.imbalance)), LOPSIDED)

        def gains(session: Session) -> Floats:
            imbalance = session.imbalance[:-span]
            moves = np.sign(imbalance) * session.moves(span)
            return np.where(np.abs(imbalance) >= high, moves, np.nan)

        return pool.mean(gains)

    return _money(name, f"Move in {span} s towards the far smaller of the best quotes", measure)


def _depth_tilt(pool: Pool) -> Floats:
    def tilt(session: Session) -> Floats:
        depth = np.log(np.nansum(session.book[:, 1::2, :3], axis=2))
        return depth - depth[:, ::-1]

    return np.exp(_after_large_moves(pool, tilt) / 2)


FITTED = (
    _fill_rate(
        "fill_rate",
        "Share of orders at a best quote that fill in a minute",
        lambda s: s.joining.is_filled,
    ),
    _of_orders(
        "mark_out", "Their gain a minute after the fill", lambda s: s.joining.mark_out(MINUTE)
    ),
    _of_orders("saving", "Saving from waiting there before crossing", lambda s: s.joining.saving),
    _imbalance_gain("imbalance_gain", GLANCE),
    _continuation("continuation", GLANCE),
)
GUIDES = (
    _of_orders("mark_out_2", "Gain 2 s after a fill", lambda s: s.joining.mark_out(2)),
    Statistic(
        "depth_tilt",
        "Root of the depth that a large move has pushed into over the depth behind it",
        _depth_tilt,
    ),
)
KEPT_OUT = (
    _fill_rate(
        "second_fill_rate",
        "Share of orders at the second level that fill in a minute",
        lambda s: s.behind.is_filled,
        levels=2,
    ),
    _of_orders(
        "second_mark_out",
        "Their gain a minute after the fill",
        lambda s: s.behind.mark_out(MINUTE),
        levels=2,
    ),
    _imbalance_gain("imbalance_gain_60", MINUTE),
    _continuation("continuation_30", 30),
)
