"""A saved market goes on as the original does, in another process and under other layouts."""

import json
import pickle
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest

import marketsim as ms
from marketsim.base.jit.bundle import Bundle, Layout, Table
from marketsim.base.jit.fields import Fields, Int32
from marketsim.market import named_blocks, saving
from marketsim.market.market import listing_of
from tests.agents.markets import market_on
from tests.formats.saved_market import listening
from tests.markets import small_twin
from tests.test_fork import MARKETS, assert_same, busy_market, future

ROOT = Path(__file__).parents[1]


@pytest.fixture
def saved(tmp_path):
    market = ms.Market(small_twin(), seed=1)
    market.add(ms.Metaorder("buy", 2000, 30))
    market.run(10)
    market.save(path := tmp_path / "noon.market")
    return path, market


def rewritten(path, about=None, state=lambda stored: stored):
    with zipfile.ZipFile(path) as archive:
        entries = json.loads(archive.read("about.json")) | (about or {})
        stored = archive.read("state.pickle")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("about.json", json.dumps(entries))
        archive.writestr("state.pickle", state(stored))
    return path


SCRIPT = """
import marketsim as ms
STEP = 10
class Slicer(ms.Agent):
    resumable, sent = True, 0
    def act(self):
        while True:
            yield self.wait_until(STEP * (self.sent + 1))
            self.market_order("buy", 100)
            self.sent += 1
"""


def test_a_file_or_a_pickle_goes_on_in_another_process_as_the_original_does(tmp_path):
    markets = {name: busy_market(name) for name in MARKETS}
    markets |= {f"listening {name}": listening(market_on(name)) for name in ("flow", "replay")}
    script = {"__name__": "__main__"}
    exec(SCRIPT, script)  # a class that the other process cannot import
    markets["flow"].add(script["Slicer"]())
    for name, market in markets.items():
        market.run(20.5)
        market.save(tmp_path / name)
    pickled = [markets[name] for name in ("compiled", "orders", "listening flow")]
    other = (
        "import pickle, sys, marketsim as ms; from tests.test_fork import future; "
        "markets = [*map(ms.Market.load, sys.argv[1:]), *pickle.load(sys.stdin.buffer)]; "
        "pickle.dump(list(map(future, markets)), sys.stdout.buffer)"
    )
    command = [sys.executable, "-c", other, *(tmp_path / name for name in markets)]
    found = pickle.loads(subprocess.check_output(command, input=pickle.dumps(pickled), cwd=ROOT))
    expected = {market: future(market) for market in markets.values()}
    for tables, market in zip(found, [*markets.values(), *pickled], strict=True):
        assert_same(tables, expected[market])
    assert markets["flow"].agents[-1].position == 600


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/formats/*/*.market")), ids=lambda p: p.stem
)
def test_the_markets_that_releases_saved_open_whole_and_go_on(path):
    market, stated = ms.Market.load(path), json.loads(path.with_suffix(".json").read_text())
    assert [market.now, market.bid, market.ask, market.volume] == stated["market"]
    for agent, account in zip(market.agents, stated["agents"], strict=True):
        found = [agent.name, agent.position, agent.cash, len(agent.live_orders)]
        assert found == pytest.approx(account)
    fills = sum(len(agent.fills) for agent in market.agents)
    future(market.fork(seed=1)), future(market)
    assert sum(len(agent.fills) for agent in market.agents) > fills


def test_loading_leaves_a_class_that_is_in_use_as_it_was(tmp_path, monkeypatch):
    heard = []

    class Local(ms.Agent):
        def on_trade(self, trade):
            heard.append(trade)

    script = {"__name__": "__main__"}
    exec(SCRIPT, script)
    market = ms.Market(small_twin(), seed=1)
    market.add(Local()), market.add(script["Slicer"]())
    market.save(tmp_path / "m")
    exec(SCRIPT.replace("STEP = 10", "STEP = 20"), script)  # the loading script's own
    monkeypatch.setattr(sys.modules["__main__"], "Slicer", script["Slicer"], raising=False)
    loaded = ms.Market.load(tmp_path / "m")
    assert len(loaded.run(40).trades) == len(heard) > 0
    assert isinstance(loaded.agents[0], Local) and loaded.agents[1].position == 200


def test_saving_warns_of_an_act_that_would_start_again(tmp_path):
    class Buyer(ms.Agent):
        def act(self):
            yield self.wait(60)

    market = ms.Market(small_twin(), seed=1)
    market.add(Buyer())
    market.run(1)
    with pytest.warns(ms.MarketWarning, match="starts again from its first line for Buyer"):
        market.save(tmp_path / "m")


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(saved):
    path, market = saved
    before = path.read_bytes()
    market.run(5)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        market.save(path)
    market.agents[0].lock = threading.Lock()
    with pytest.raises(TypeError, match=r"cannot be saved: .*lock"):
        market.save(path, overwrite=True)
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == before
    del market.agents[0].lock
    market.save(path, overwrite=True)
    assert ms.Market.load(path).now == 15


def test_a_damaged_file_is_refused_or_else_unharmed(saved):
    path, market = saved
    whole, refused = path.read_bytes(), 0
    places = [*range(0, 300, 7), *range(300, len(whole), 997), *range(-160, 0, 3)]
    flipped = [bytearray(whole) for _ in places]
    for content, place in zip(flipped, places, strict=True):
        content[place] ^= 0x55
    for content in [b"", b"time,price\n", whole[:-30], whole[: len(whole) // 2], *flipped]:
        path.write_bytes(content)
        try:
            assert ms.Market.load(path).snapshot().equals(market.snapshot())
        except ValueError as error:
            assert "noon.market is damaged, or is not a saved market" in str(error)
            refused += 1
    assert refused > len(places) / 2


@pytest.mark.parametrize(
    ("about", "message"),
    [
        ({"format_version": saving.FORMAT_VERSION + 1}, "reads up to .*; upgrade marketsim"),
        ({"format_version": "one"}, "damaged.*format_version must be a whole number"),
        ({"code_for_python": "2.7"}, "compiled for Python 2.7"),
    ],
)
def test_a_file_that_cannot_be_read_here_is_refused_before_any_of_it_runs(saved, about, message):
    with pytest.raises(ValueError, match=message):
        ms.Market.load(rewritten(saved[0], about, lambda stored: b"not a pickle"))


def test_an_agents_module_that_is_missing_is_named(tmp_path):
    busy_market("flow").save(path := tmp_path / "m")
    rewritten(path, state=lambda stored: stored.replace(b"tests.test_fork", b"my_own_strategy"))
    with pytest.raises(ValueError, match="needs Hedger from the module my_own_strategy"):
        ms.Market.load(path)


def test_generators_go_on_and_spawn_without_numpys_own_pickles(tmp_path):
    """Those of numpy 2 do not open in numpy 1, and those of numpy 1 forget the seed."""
    market = ms.Market(small_twin(), seed=1)
    agent = market.add(ms.NoiseTrader(100, 1))
    agent.rng.spawn(2), agent.rng.random(dtype=np.float32)  # which keeps half a word for later
    market.save(path := tmp_path / "m")
    with zipfile.ZipFile(path) as archive:
        assert b"numpy.random._pickle" not in archive.read("state.pickle")
    found, expected = (
        [rng.random(dtype=np.float32), rng.spawn(1)[0].random()]
        for rng in (ms.Market.load(path).agents[0].rng, agent.rng)
    )
    assert found == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("core", ["core", "_core"], ids=["numpy 1", "numpy 2"])
def test_an_array_opens_whichever_numpy_wrote_it(saved, core):
    array = f"cnumpy.{core}.numeric\n_frombuffer\n(C\2\7\5Vu1\n(I2\ntVC\ntR.".encode()
    assert saving.load(rewritten(saved[0], state=lambda stored: array)).tolist() == [7, 5]


def test_a_failure_names_the_libraries_only_if_they_differ(saved):
    path = rewritten(saved[0], state=lambda stored: b"cpandas\nLaterTable\n.")
    with pytest.raises(ValueError, match="needs LaterTable from the module pandas") as refusal:
        ms.Market.load(path)
    assert "saved with" not in str(refusal.value)
    with pytest.raises(ValueError, match=f"with pandas 9, and here are numpy {np.__version__} "):
        ms.Market.load(rewritten(path, {"libraries": "pandas 9"}))


def test_a_class_that_has_moved_is_found(saved):
    path, market = saved
    rewritten(path, state=lambda old: old.replace(b".market.simulation", b".former.whole_home"))
    assert_same(future(ms.Market.load(path)), future(market))


def test_a_later_release_migrates_names_fields_and_whole_markets(saved, monkeypatch):
    """The file is made to look older: a class, an attribute and a field had other names."""
    path, market = saved
    older = {
        b"Simulation": b"OlderSetup",
        b"in_flight": b"en_voyage",
        b"order_count": b"last_number",
    }

    def made_older(stored):
        for new, old in older.items():
            stored = stored.replace(new, old)
        return stored

    def edit(kind, state):
        if kind.__name__ == "Account":
            state["in_flight"] = state.pop("en_voyage")
        if kind.__name__ == "Exchange":
            state["header"]["order_count"] = state["header"].pop("last_number")

    rewritten(path, state=made_older)
    with pytest.raises(ValueError, match="has no OlderSetup"):
        ms.Market.load(path)
    home = "marketsim.market.simulation"
    finished, renamed = [], {f"{home}:OlderSetup": f"{home}:Simulation"}
    monkeypatch.setitem(saving.MIGRATIONS, saving.FORMAT_VERSION, saving.Migration(renamed))
    monkeypatch.setattr(saving, "FORMAT_VERSION", saving.FORMAT_VERSION + 1)
    with pytest.raises(ValueError, match="lacks the field order_count of Exchange"):
        ms.Market.load(path)
    migration = saving.Migration(renamed, edit, finished.append)
    monkeypatch.setitem(saving.MIGRATIONS, saving.FORMAT_VERSION - 1, migration)
    loaded = ms.Market.load(path)
    assert finished == [loaded]
    assert_same(future(loaded), future(market))
    assert listing_of(loaded).exchange.new_ids(1) == listing_of(market).exchange.new_ids(1)


def test_a_block_opens_in_a_layout_with_other_places_and_widths():
    class Inner(Fields):
        shift: float

    class OldRow(Fields):
        slot: Int32
        price: float

    class NewRow(Fields):
        price: float
        slot: int

    class Old(Fields):
        dropped: float
        count: int
        inner: Inner
        rows = Table(OldRow)
        sizes = Table(float)

    class New(Fields):
        inner: Inner
        count: int
        sizes = Table(float)
        rows = Table(NewRow)

    old = type("Old", (Bundle,), {"LAYOUT": Layout(Old)})(rows=2, sizes=3)
    new = type("New", (Bundle,), {"LAYOUT": Layout(New)})()
    old.header["count"], old.header["inner"]["shift"] = 2**62 + 1, -0.5
    old.tables["rows"]["slot"], old.tables["rows"]["price"] = [7, 8], [1.5, 2.5]
    old.tables["sizes"][:] = [1, 2, np.inf]
    saving.stored_state(new, named_blocks.named(old, old.__getstate__()))
    assert (new.fields.count, new.fields.inner.shift) == (2**62 + 1, -0.5)
    assert new.tables["rows"][["slot", "price"]].tolist() == [(7, 1.5), (8, 2.5)]
    assert new.tables["sizes"].tolist() == [1, 2, np.inf]
