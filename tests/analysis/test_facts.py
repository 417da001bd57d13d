import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import marketsim as ms
from tests.markets import lattice


def test_the_facts_of_a_process_whose_facts_are_known():
    """Signs that repeat with chance ¾, each moving the price by 0.1, amid Student noise."""
    rng, count = np.random.default_rng(1), 200_000
    signs = np.cumprod(rng.choice([1, -1], count, p=[0.75, 0.25]))
    mid = np.append(0, np.cumsum(0.1 * signs + rng.standard_t(3, count)))
    run = ms.Market(lattice(), seed=1).run(1)
    wide = np.arange(count + 1) % 4 == 0
    run.prices = pd.DataFrame(
        {"time": np.arange(count + 1.0), "mid": mid, "bid": 0, "ask": 1 + wide}
    )
    run.trades = pd.DataFrame(
        {"time": 1.0 + np.arange(count), "side": np.where(signs > 0, "buy", "sell")}
    )
    facts = ms.analysis.stylised_facts(run)
    for table, name, expected in (
        (facts.signs, "autocorrelation", 0.5**facts.signs.lag),
        (facts.response, "move", 0.2 * (1 - 0.5**facts.response.lag)),
        (facts.signature, "variance", 3.02),
    ):
        assert (abs(table[name] - expected) < 4 * table.error).all() and table.error[0] < 0.2
    assert facts.tails.exponent[0] == pytest.approx(3, abs=0.4) and facts.tails["kurtosis"][0] > 5
    np.testing.assert_allclose(facts.spreads, [[1, 0.75], [2, 0.25]], atol=1e-4)
    for fact in ("tails", "signature", "signs", "spreads", "response"):
        assert ms.plots.stylised_fact(facts, Figure().subplots(), fact).get_ylabel()


@pytest.mark.parametrize("engine", ["orders", "counts"])
def test_a_log_gives_the_facts_of_its_run(tmp_path, engine):
    market = ms.Market(lattice(1, depth=3), seed=1, engine=engine, log=tmp_path / "log")
    of_run = ms.analysis.stylised_facts(market.run(300, sample_every=1))
    of_log = ms.analysis.stylised_facts(tmp_path / "log", every=1)
    assert of_log.spreads.empty == (engine == "counts")
    for name in ["signs"] + ["signature", "spreads", "response"] * (engine == "orders"):
        np.testing.assert_allclose(getattr(of_log, name), getattr(of_run, name))
