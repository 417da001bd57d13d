"""The driver that keeps every compiled call short, and other work of the simulation."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import marketsim as ms
from marketsim.engines import recorder
from marketsim.engines.flow.loop import MOST_EVENTS
from marketsim.market.market import listing_of
from tests.markets import lattice, small_twin

MODEL = lattice(1, 10, 6, 0.2)  # a step takes 1


def interrupted(market, monkeypatch, duration, calls=1, **options):
    """Python hears Ctrl-C when a compiled call returns. Gives the samples taken by then."""
    engine, taken = listing_of(market).engine, []
    for name in ("run", "take_samples"):

        def then_interrupt(time, samples, call=getattr(engine, name)):  # noqa: B008
            is_finished = call(time, samples)
            taken.append(samples.taken)
            if len(taken) == calls:
                raise KeyboardInterrupt
            return is_finished

        monkeypatch.setattr(engine, name, then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        market.run(duration, trades=False, **options)
    return taken[-1]


def test_ctrl_c_is_heard_however_many_events_lie_between_samples(monkeypatch):
    market = ms.Market(
        ms.Twin(populations=[{"rate": 10, "depth": 0.1, "cancel_rate": 0.03, "size": 100}]), seed=1
    )
    interrupted(market, monkeypatch, 1e6)
    assert MOST_EVENTS / 2 < listing_of(market).engine.events() < 2 * MOST_EVENTS


def test_ctrl_c_is_heard_however_many_lots_trade_in_a_step(monkeypatch):
    market = ms.Market(lattice(1, 5000, 6, 0.2), seed=1, warm_up=0)
    interrupted(market, monkeypatch, 1e5, calls=3)  # the first may stop for room
    assert 10**5 < market.volume < 10**7


@pytest.mark.parametrize("model", [small_twin(), MODEL], ids=["twin", "model"])
@pytest.mark.parametrize("duration", [0.01, 100])
def test_ctrl_c_is_heard_however_many_samples_lie_between_events(monkeypatch, model, duration):
    monkeypatch.setattr(recorder, "CELLS_PER_CALL", 100_000)
    whole, cut = (ms.Market(model, seed=1) for _ in range(2))
    options = {"sample_every": duration / 2000, "levels": 2}
    assert 0 < interrupted(ms.Market(model, seed=1), monkeypatch, duration, **options) <= 102
    in_pieces = cut.run(duration, **options).book
    monkeypatch.undo()
    assert_frame_equal(in_pieces, whole.run(duration, **options).book)


def test_a_short_run_of_a_very_busy_twin_is_refused_like_a_long_one():
    market = ms.Market(ms.Twin(volume_rate=2e9), seed=1)
    for duration in (3599, 100):
        with pytest.raises(ValueError, match="trades, over the"):
            market.run(duration)
    market.change(volume_rate=2e11)
    with pytest.raises(ValueError, match="over this twin's limit"):
        market.run(3599, trades=False)


def test_naming_an_agent_does_not_go_through_the_earlier_ones():
    class Counting(dict):
        looks = 0

        def __contains__(self, name):
            self.looks += 1
            return super().__contains__(name)

    market = ms.Market(small_twin(), seed=1)
    listing_of(market).simulation.agents = taken = Counting()
    market.add(ms.Agent(name="Agent-3"))
    names = [market.add(ms.Agent()).name for _ in range(300)]
    assert names[:4] == ["Agent", "Agent-2", "Agent-4", "Agent-5"] and taken.looks < 1000


def test_hasattr_is_false_for_what_is_not_there_and_the_error_says_why():
    twin, model = ms.Market(small_twin(), seed=1), ms.Market(MODEL, seed=1)
    run = twin.run(1, trades=False)
    for owner, name, why in [
        (twin, "latent", "no single orders"),
        (twin, "levels", "no grid"),
        (twin, "wrong_side", "would cross"),
        (model, "unaffected_price", "only a Twin"),
        (run, "book", "pass levels"),
        (run, "trades", "trades=False"),
    ]:
        assert not hasattr(owner, name)
        with pytest.raises(ValueError, match=why):
            getattr(owner, name)
    assert hasattr(model, "latent") and not hasattr(ms.Agent(), "market")


def test_the_table_of_orders_shows_a_stops_trigger():
    agent = ms.Market(small_twin(), seed=1).add(ms.Agent())
    agent.stop_order("buy", 100, 60, limit=61)
    agent.limit_order("buy", 100, 40)
    np.testing.assert_array_equal(agent.orders[["price", "trigger"]], [[61, 60], [40, np.nan]])
