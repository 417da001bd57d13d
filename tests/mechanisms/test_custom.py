import numpy as np
import pytest

import marketsim as ms
from tests.markets import assert_near, lattice, on_both_engines, still_market


class Does(ms.Mechanism):
    def __init__(self, action):
        self.action = action

    def step(self, market, dt):
        self.action(market)


@on_both_engines
def test_a_subclass_with_another_rate_reaches_its_own_theory(engine):
    class Slower(ms.Revealing):
        def step(self, market, dt):
            super().step(market, dt / 4)

    model = lattice(1, liquidity=20, depth=10, zeta=0.2)
    market = ms.Market(model, seed=1, engine=engine, wrong_side="in_place", levels=80)
    market.replace(ms.Revealing, Slower())
    market.run(600)
    book = ms.analysis.book_beside_theory(market.run(1500))
    slower = model.replace(reveal_rate=model.reveal_rate / 4)
    expected = ms.theory.stationary_book(slower, book.distance).revealed_ask
    assert market.path == "numpy"
    assert np.linalg.norm(book.revealed - expected) < 0.05 * np.linalg.norm(expected)
    assert np.linalg.norm(book.revealed_theory - expected) > 0.1 * np.linalg.norm(expected)


@on_both_engines
def test_an_added_mechanism_runs_before_the_matching_and_can_be_removed(engine):
    market = ms.Market(lattice(), seed=1, engine=engine)
    market.run(3)
    flood = market.add(
        Does(lambda m: m.revealed.deposit("buy", 3.0 * (m.revealed.prices < 10_004)))
    )
    run = market.run(20, sample_every=1)
    assert market.mechanisms[-2] is flood
    assert (run.prices.bid < run.prices.ask).all() and market.mid > 10_002
    market.replace(flood, None)
    assert market.path == ("compiled" if engine == "counts" else "numpy")


@on_both_engines
def test_take_shift_and_put_conserve_orders(engine):
    market = still_market(engine, lattice(liquidity=50))
    latent, revealed = market.latent.volume("sell"), market.revealed.volume("sell")
    near = market.revealed.distance("sell") < 10
    batch = market.revealed.take("sell", 0.3 * near)
    market.latent.put(batch.shift(2))
    left = revealed - market.revealed.volume("sell")
    assert list(market.latent.volume("sell") - latent) == list(np.roll(left, 2))
    assert batch.lots == left.sum() and not left[~near].any()
    assert_near(left[near & (revealed > 0)] / revealed[near & (revealed > 0)], 0.3)
    with pytest.raises(ValueError, match="only once"):
        market.revealed.put(batch)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m: m.latent.take("buy", 1.5), "between 0 and 1, got 1.5"),
        (lambda m: m.latent.hop("buy", np.nan), "got nan"),
        (lambda m: m.latent.take("buy", [0.1, 0.2]), "one for each of the 100 levels"),
        (lambda m: m.latent.deposit("bid", 1), "side must be"),
    ],
)
def test_a_faulty_mechanism_stops_the_market_with_its_own_error(action, message):
    market = ms.Market(lattice(), seed=1)
    market.add(Does(action))
    with pytest.raises(ValueError, match=message):
        market.run(5)
    with pytest.raises(RuntimeError, match="cut a step short"):
        market.run(5)


def test_the_matching_cannot_be_left_out():
    market = ms.Market(lattice(), seed=1)
    with pytest.raises(ValueError, match="must be a Matching"):
        market.replace(ms.Matching, None)
    with pytest.raises(TypeError, match="instance"):
        market.replace(ms.Diffusion, ms.Diffusion)
    with pytest.raises(ValueError, match="not among"):
        market.replace(Does, None)
    assert market.path == "compiled"
