"""A strategy is copied, saved, backtested and swept like any agent, with one compilation."""

import json
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.base.jit.guests import compiling
from marketsim.cli import main
from tests.markets import lattice
from tests.strategies.gamblers import TWIN, assert_alike, gambler, in_python

BUSY = {"latency": 0.3, "feed_latency": 0.2, "on_fill": True, "on_trade": True, "on_quote": True}
MAKER = """
import marketsim as ms

EDGE = 0

@ms.strategy(every=0.5, latency=0.001, size=100.0)
def maker(desk, my):
    desk.cancel_all()
    desk.limit_order("buy", my.size, desk.bid - EDGE * desk.tick, post_only=True)
"""


def defined(source=MAKER):
    """As in a notebook, where the function has no file and cannot be imported."""
    exec(source, names := {"__name__": "__main__"})
    return names["maker"]


def market(seed=1):
    return ms.Market(TWIN, seed=seed, hours=False)


def test_a_cut_a_fork_a_pickle_and_a_saved_market_have_the_same_future(tmp_path):
    whole, cut = market(), market()
    for each in (whole, cut):
        each.add(gambler(**BUSY))
    whole.run(20)
    cut.run(9.87)
    cut.save(tmp_path / "noon.market")
    copies = cut.fork(), pickle.loads(pickle.dumps(cut)), ms.Market.load(tmp_path / "noon.market")
    for each in (cut, *copies):
        each.run(20 - 9.87)
        assert_alike(each.agents[0], whole.agents[0])


def test_a_fork_with_a_seed_and_a_change_from_outside_act_as_in_python():
    agents = []
    for way in (gambler, in_python):
        (first := market()).add(way(**BUSY))
        first.run(5)
        (agent,) = (fork := first.fork(seed=2)).agents
        agent.latency, agent.my.size = 0.01, 3
        fork.run(10)
        agents.append(agent)
    assert_alike(*agents)
    compiled, plain = ([(repr(o), o.agent, o.fills) for o in a.live_orders] for a in agents)
    assert compiled == plain != []


def test_its_orders_are_its_own_in_the_book_and_stay_up_to_date():
    agent = (running := market()).add(defined()())
    running.run(0.1)
    (order,) = agent.live_orders
    assert (running.order(order.id).agent, order.status) == ("maker", "resting")
    assert 0 < order.ahead <= running.best_levels(1).bid_volume[0] - 100
    running.run(1)
    assert not order.live


def test_tables_that_fill_up_within_one_turn_lose_nothing(tmp_path):
    @ms.strategy(every=1, on_fill=True, on_trade=True, heard=0)
    def sweeper(desk, my):
        my.heard += 1
        if my.heard == 1:
            for step in range(1500):
                desk.limit_order("buy", 1, desk.tick * (100 + step), expires_after=0.5)
            desk.market_order("buy", 1e5)

    agents = []
    for compiled in (True, False):
        deep = TWIN.replace(
            populations=[{"rate": 300, "depth": 0.3, "cancel_rate": 0.5, "size": 2}]
        )
        running = ms.Market(deep, seed=1, hours=False, log=tmp_path / str(compiled))
        agents.append(running.add(sweeper(compiled=compiled)))
        running.run(0.6)
    assert len(agents[0].fills) > 300 and agents[0].my.heard == agents[1].my.heard
    pd.testing.assert_frame_equal(agents[0].orders, agents[1].orders)
    pd.testing.assert_frame_equal(*(ms.read_log(tmp_path / name) for name in ("True", "False")))


def test_on_a_model_it_runs_in_python():
    agent = (running := ms.Market(lattice(), seed=1)).add(defined()(size=1, every=5))
    running.run(200)
    assert len(agent.orders) == 41 and len(agent.fills)


def test_it_is_compiled_once_for_all_values_and_again_when_a_global_changes():
    market().add((maker := defined())())
    before = len(compiling._compiled)
    for agent in (maker(size=7, every=2), cloudpickle.loads(cloudpickle.dumps(maker()))):
        market().add(agent)
    market().add(defined()())
    assert len(compiling._compiled) == before
    maker.function.__globals__["EDGE"] = 3
    agent = (running := market()).add(maker())
    bid = running.bid
    running.run(0)
    assert agent.orders.price.item() == pytest.approx(bid - 0.03)


def test_parameters_keep_their_defaults_kind_where_it_can_hold_them():
    kind = ms.strategy(every=1, count=1, size=1.0, past=np.zeros(2))(lambda desk, my: None)
    my = kind(count=2.0, size=2, past=[1, 2, 3]).my
    assert (type(my.count), type(my.size), my.past.dtype, len(my.past)) == (int, float, float, 3)
    assert kind(size=5).replace(count=0.5).parameters.items() >= {"size": 5, "count": 0.5}.items()
    kind().my.past[0] = 1
    assert not kind().my.past.any()


def test_a_backtest_is_the_same_in_python_in_workers_and_from_the_command(
    tmp_path, capsys, workers_in_process
):
    maker, options = defined(), {"runs": 2, "seed": 1, "progress": False, "latency": 0.01}
    (twin := TWIN.replace(hours=None)).save(tmp_path / "twin.toml")
    plain = ms.backtest(twin, maker(compiled=False), 60, jobs=1, **options)
    pd.testing.assert_frame_equal(ms.backtest(twin, maker, 60, jobs=2, **options).runs, plain.runs)
    (tmp_path / "mine.py").write_text(MAKER)
    line = f"backtest {tmp_path}/mine.py:maker --model {tmp_path}/twin.toml --duration 60s --json"
    line += f" --runs 2 --seed 1 --jobs 1 --latency 10ms --out {tmp_path}/out"
    assert main(line.split()) == 0
    assert json.loads(capsys.readouterr().out)["profit"] == pytest.approx(plain.summary["profit"])


def test_a_stored_sweep_notices_a_change_in_the_function(tmp_path):
    def swept(source):
        maker = defined(source)

        def profit(seed, size):
            agent = (running := market(seed)).add(maker(size=size))
            running.run(20)
            return {"profit": agent.profit}

        return ms.sweep(profit, {"size": [1, 2]}, runs=1, seed=1, jobs=1, store=tmp_path)

    pd.testing.assert_frame_equal(swept(MAKER), swept(MAKER))
    for old, new in (("EDGE = 0", "EDGE = 1"), ("post_only=True", "post_only=False")):
        with pytest.raises(ValueError, match=r"EDGE was 0|code of .*maker"):
            swept(MAKER.replace(old, new))


def test_another_process_goes_on_with_a_market_whose_strategy_has_no_file(tmp_path):
    agent = (running := market()).add(defined()())
    running.run(10)
    running.save(tmp_path / "noon.market")
    running.run(50)
    code = "import marketsim as ms; m = ms.Market.load('noon.market'); m.run(50); print(m.agents)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == repr(running.agents) and agent.position
