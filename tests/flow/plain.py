"""Twins with every mechanism switched off, so that a test can switch one on and see its law."""

import numpy as np

import marketsim as ms

OFF = dict.fromkeys(
    [
        *("volatility", "jump_coupling", "burst_strength", "mood_strength", "quote_coupling"),
        *("spread_swing", "depth_swing", "volatility_swing", "size_coupling", "herding"),
        *("echo_share", "size_slope", "improve_share", "stale_rate", "chase_share"),
    ],
    0,
)
# A still price and a book so deep that each taker gets what it wants in one fill.
WALL = {"rate": 1, "depth": 0.005, "cancel_rate": 0.5, "size": 1e8, "size_scatter": 1}
FLOOR = {"rate": 0.5, "depth": 0.2, "cancel_rate": 0.01, "size": 1e8}
STILL = ms.Twin(
    populations=[WALL, FLOOR],
    taker_sizes=(100, 100 * np.exp(6.6)),  # log-normal, with a scatter of 1
    volume_rate=4500,  # about one taker a second
    taker_tolerance=1e3,
    taker_appetite=1,
    **OFF,
)


def quoted(**population):
    """One population of single lots, no takers, and a price that never moves."""
    population = {"rate": 200, "depth": 20, "cancel_rate": 1, "size": 1} | population
    return STILL.replace(price=10_000.5, tick=1, volume_rate=0, populations=[population])


def orders(twin, seconds=20_000):
    """The takers' orders, by their time."""
    trades = ms.Market(twin, seed=1).run(seconds, sample_every=seconds).trades
    return trades.groupby("time").agg(size=("quantity", "sum"), side=("side", "first"))


def assert_mean(values, expected, most_error):
    """Within 3.5 errors, from 30 blocks. `most_error` keeps the check sharp enough to fail."""
    blocks = [block.mean() for block in np.array_split(np.asarray(values, float), 30)]
    error = np.std(blocks, ddof=1) / np.sqrt(30)
    assert error < most_error, error
    assert abs(np.mean(blocks) - expected) < 3.5 * error, (np.mean(blocks), error)


def products(values, lag=0, others=None):
    """The terms of a covariance."""
    first = np.asarray(values) - np.mean(values)
    second = first if others is None else np.asarray(others) - np.mean(others)
    return first[lag:] * second[: len(second) - lag]
