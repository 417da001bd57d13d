"""Whatever goes wrong in a strategy is an exception that names the user's line."""

import math
import random  # noqa: F401

import numba
import numpy as np
import pandas as pd  # noqa: F401
import pytest

import marketsim as ms
from tests.strategies.gamblers import TWIN


def market():
    return ms.Market(TWIN, seed=1, hours=False)


@numba.njit
def unchecked(array, index):
    return array[index]


@ms.strategy(every=1, latency=0.1, slip=0, zero=0.0, levels=np.zeros(3))
def clumsy(desk, my):
    if my.slip == 1:
        desk.limit_order("buy", 1.5, desk.bid)  # whole number of lots
    elif my.slip == 2:
        desk.limit_order("buy", 1, desk.bid + 0.001)  # whole number of ticks
    elif my.slip == 3:
        desk.limit_order("buy", 1, math.nan)  # price must be a finite number
    elif my.slip == 4:
        desk.limit_order("bye", 1, desk.bid)  # did you mean 'buy'
    elif my.slip == 5:
        desk.limit_order("buy", 1, desk.bid, expires_after=0)  # expires_after must be above 0
    elif my.slip == 6:
        desk.limit_order("buy", 1, desk.bid, "ioc", post_only=True)  # never rests
    elif my.slip == 7:
        desk.market_order("buy", 1, time_in_force="close")  # no auction at the close
    elif my.slip == 8:
        desk.modify(desk.market_order("buy", 1), quantity=2)  # cannot be modified
    elif my.slip == 9:
        desk.cancel(3)  # no order with the id 3
    elif my.slip == 10:
        desk.on("SPY")  # is for a basket
    elif my.slip == 11:
        my.levels[10**9] = 1.0  # out of bounds
    elif my.slip == 12:
        my.zero = desk.live_orders[0].price  # out of range
    elif my.slip == 13:
        my.zero = 1 / my.zero  # division by zero
    elif my.slip == 14:
        my.zero = unchecked(my.levels, 10**9)  # out of bounds
    while my.slip == 15:
        desk.cancel(desk.market_order("buy", 1))  # a loop that never ends


def failure(agent):
    (running := market()).add(agent)
    with pytest.raises(Exception, match="clumsy, at line") as caught:
        running.run(1)
    return running, caught.value


@pytest.mark.parametrize("slip", range(1, 16))
def test_an_error_in_a_run_quotes_the_line(slip):
    running, error = failure(clumsy(slip=slip))
    place, _, reason = str(error).partition("`): ")
    first = clumsy.function.__code__.co_firstlineno
    assert f"line {first + 1 + 2 * slip} of {__file__}" in place
    assert place.partition("  # ")[2] in reason
    if slip < 14:
        plain = failure(clumsy(slip=slip, compiled=False))[1]
        assert (type(plain), str(plain).partition("`): ")[0]) == (type(error), place)
        assert running.run(2).events > 0


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("desk.bidd", "the desk has no bidd; did you mean 'bid'"),
        ("my.x = my.sise", "`my` has no field sise; did you mean 'size'"),
        ("my.y = 1", "declare it in the decorator"),
        ("my.size = desk.mid", "holds a whole number"),
        ("desk.position = 1", "cannot be assigned to"),
        ("desk.limit_order('buy', 1)", "missing a required argument: 'price'"),
        ("desk.market_order('buy', 'all')", "quantity must be a number"),
        ("my.x = pd.Series([1]).sum()", "numba has no pandas.Series"),
        ("my.x = np.ones(2).flat[9]", "cannot be checked"),
        ("import os", "unsupported"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line_even_with_no_source(line, reason):
    exec(f"def mine(desk, my):\n    my.x += 1\n    {line}", globals(), found := {})
    agent, running = ms.strategy(every=1, x=0.0, size=1)(found["mine"])(), market()
    with pytest.raises(TypeError, match=f"cannot compile mine, at line 3 of <string>: .*{reason}"):
        running.add(agent)
    assert not running.agents


def test_recursion_and_unseeded_draws_are_named():
    def endless(desk, my):
        endless(desk, my)

    with pytest.raises(TypeError, match="calls itself"):
        market().add(ms.strategy(every=1)(endless)())
    with pytest.warns(ms.MarketWarning, match=r"use desk\.rng"):
        market().add(ms.strategy(every=1)(lambda desk, my: np.random.rand())())  # noqa: NPY002


def test_turns_that_never_let_time_pass_are_stopped():
    @ms.strategy(every=1e-30)
    def restless(desk, my):
        pass

    (running := market()).run(1)
    running.add(restless())
    with pytest.raises(RuntimeError, match="time has stood still"):
        running.run(1)


@pytest.mark.parametrize(
    ("slip", "kind", "reason"),
    [
        (lambda: ms.strategy(lambda desk, my: 0), TypeError, "only keywords"),
        (lambda: ms.strategy(size=1), ValueError, "a reason to wake"),
        (lambda: ms.strategy(every=0), ValueError, "every must be above 0"),
        (lambda: ms.strategy(every=1, side="buy"), TypeError, "side must be a number"),
        (lambda: ms.strategy(every=1)(lambda desk: 0), TypeError, "just .desk, my."),
        (lambda: ms.strategy(every=1)(lambda desk, my: (yield)), TypeError, "cannot yield"),
        (lambda: clumsy(slips=1), TypeError, "did you mean 'slip'"),
        (lambda: clumsy(levels=1), TypeError, "must be an array"),
        (lambda: clumsy(latency=-1), ValueError, "latency must be 0 or more"),
        (lambda: setattr(clumsy(), "slip", 1), AttributeError, r"agent\.my\.slip"),
        (lambda: setattr(clumsy().my, "slip", 0.5), TypeError, "holds a whole number"),
        (lambda: market().add(clumsy()).market_order("buy", 1), TypeError, "only its function"),
    ],
)
def test_slips_in_making_one_are_explained(slip, kind, reason):
    with pytest.raises(kind, match=reason):
        slip()


@pytest.mark.parametrize("compiled", [True, False])
def test_in_a_basket_it_must_name_the_asset(compiled):
    for slip, reason in ((1, "must name the asset"), (10, "one of 'A', 'B'")):
        markets = ms.Markets({"A": TWIN, "B": TWIN}, seed=1, hours=False)
        markets.add(clumsy(slip=slip, compiled=compiled))
        with pytest.raises(ValueError, match=f"at line .*{reason}"):
            markets.run(1)
