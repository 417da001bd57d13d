"""The environments on twins, held to `Market` with an agent that sends the same orders."""

import copy
import math
import pickle
import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import marketsim as ms
from marketsim.engines.flow.book import quoting

gymnasium = pytest.importorskip("gymnasium")
stepping = pytest.importorskip("marketsim.rl.stepping")
NAMES = EXECUTION, MAKING = "marketsim/Execution-v1", "marketsim/MarketMaking-v0"
TWIN = ms.Twin()
SHORT = {"twin": TWIN, "steps": 12, "duration": 240, "price_range": 0.04, "levels": 3}
FEES = ms.Fees(maker=-2e-5, taker=3e-4, maker_per_share=0.001, taker_per_share=0.002)
BUSY = {"rate": 10, "depth": 0.1, "cancel_rate": 0.03, "size": 100}
SIGN = {"buy": 1, "sell": -1}


class Manual(ms.Agent):
    """The rules of docs/rl.md, through the public interface. It is driven from outside."""

    def __init__(self, env, seed, most):
        self.env, self.most, self.resting = env, most, {}
        market = ms.Market(env.twin, seed=seed, fees=env.fees, follow=env.follow)
        market.add(self)
        market.run(0)
        self.mids = [self.mid()]

    def own(self, side):
        return order if (order := self.resting.get(side)) and order.live else None

    def others(self, side):
        levels = {}
        for order in self.market.revealed.orders(side):
            if order is not self.own(side):
                levels[order.price] = levels.get(order.price, 0) + order.remaining
        return list(levels.items())

    def mid(self):
        bids, asks = self.others("buy"), self.others("sell")
        return (bids[0][0] + asks[0][0]) / 2 if bids and asks else self.market.reference_price

    def price(self, side, behind):
        sign, other = SIGN[side], "sell" if side == "buy" else "buy"
        best, opposite = (sign * round(100 * self.others(each)[0][0]) for each in (side, other))
        return sign * min(best - round(behind * 4), opposite - 1) / 100

    def send(self, quotes, taking="buy", to_take=0):
        room = {side: self.most[side] - SIGN[side] * self.position for side in SIGN}
        to_take = min(to_take, room[taking])
        room[taking] -= to_take
        quotes = {side: (min(size, room[side]), price) for side, (size, price) in quotes.items()}
        for side, (size, price) in quotes.items():
            if order := self.own(side):
                if not size or price != order.price or size > 2 * order.remaining:
                    self.cancel(order)
                elif size < order.remaining:
                    self.modify(order, quantity=order.filled + size)
        for side, (size, price) in quotes.items():
            if size and not self.own(side):
                self.resting[side] = self.limit_order(side, size, price, post_only=True)
        if to_take:
            self.market_order(taking, to_take)

    def step(self, quotes, *market_order, target=0):
        env, market = self.env, self.market
        market.run(env.latency)
        self.send(quotes, *market_order)
        market.run(20 * len(self.mids) - market.now)
        if len(self.mids) == env.steps:
            self.cancel_all()
            if missing := target - self.position:
                self.market_order("buy" if missing > 0 else "sell", abs(missing))
            market.run(0)
        self.mids.append(self.mid())

    def observation(self, holding, unit, sides=("buy", "sell")):
        mid, sign = self.mids[-1], SIGN[sides[0]]
        seen = [sign * (mid - earlier) / 0.04 for earlier in (self.mids[0], self.mids[-2])]
        for side in sides:
            order, levels = self.own(side), self.others(side)[:3]
            padding = [0] * (3 - len(levels))
            seen.append(math.nan)  # what was taken has a test of its own
            if order:
                distance = SIGN[side] * (mid - order.price) / 0.04
                seen += [distance, order.remaining / unit, order.ahead / unit]
            else:
                seen += [0, 0, 0]
            seen += [abs(price - mid) / 0.04 for price, _ in levels] + padding
            seen += [size / unit for _, size in levels] + padding
        return np.r_[1 - (len(self.mids) - 1) / self.env.steps, holding, np.arcsinh(seen)]


def assert_seen(seen, expected):
    np.testing.assert_allclose(seen, np.where(np.isnan(expected), seen, expected), atol=1e-5)


def check_execution(seed, side="buy", **options):
    env = gymnasium.make(EXECUTION, side=side, quantity=1800, **SHORT | options).unwrapped
    env.reset(seed=seed)
    other = "sell" if side == "buy" else "buy"
    agent, rng = Manual(env, seed, {side: 1800, other: 0}), np.random.default_rng(seed)
    total, is_over = 0.0, False
    while not is_over:
        action = rng.uniform(-1, [0, 1, 1])
        even = (1800 - abs(agent.position)) / (13 - len(agent.mids))
        to_take, to_rest = (round((1 + each) ** 2 * even) for each in action[:2])
        quotes = {side: (to_rest, agent.price(side, action[2]))}
        agent.step(quotes, side, to_take, target=SIGN[side] * 1800)
        seen, reward, is_over, _, info = env.step(action)
        left, first = 1800 - abs(agent.position), agent.mids[0]
        assert_seen(seen, agent.observation(left / 1800, 150, (side, other)))
        cost = SIGN[side] * (left * agent.mids[-1] - 1800 * first) - agent.cash
        total += reward
        assert total == pytest.approx(-1e4 * cost / (1800 * first))
        assert is_over == (not left)
    fills = agent.fills
    assert info["shortfall_bp"] == pytest.approx(-total) and info["fill_rate"] == 1
    assert info["fees"] == pytest.approx(agent.fees)
    assert info["passive_share"] == pytest.approx(fills.quantity[~fills.aggressor].sum() / 1800)
    return env


@pytest.mark.parametrize(
    ("seed", "options"), [(1, {}), (2, {"side": "sell", "fees": FEES}), (3, {"latency": 8})]
)
def test_execution_is_the_market_with_an_agent(seed, options):
    check_execution(seed, **options)


@pytest.mark.parametrize("latency", [0, 3])
def test_market_making_is_the_market_with_an_agent(latency):
    options = {"size": 100, "max_position": 200, "inventory_penalty": 0.5}
    env = gymnasium.make(MAKING, fees=FEES, latency=latency, **SHORT | options).unwrapped
    env.reset(seed=4)
    agent, total, positions = Manual(env, 4, {"buy": 200, "sell": 200}), 0.0, []
    for action in np.random.default_rng(4).uniform(-1, [1, 0.3, 1, 0.3], (12, 4)):
        bid, ask, mid = agent.price("buy", action[1]), agent.price("sell", action[3]), agent.mid()
        if bid >= ask:
            bid = min(bid, math.ceil(100 * mid - 1.01) / 100)
            ask = max(ask, math.floor(100 * mid + 1.01) / 100)
        sizes = [round(100 * (1 + each) ** 2) for each in action[::2]]
        agent.step({"buy": (sizes[0], bid), "sell": (sizes[1], ask)})
        seen, reward, is_over, _, info = env.step(action)
        assert_seen(seen, agent.observation(agent.position / 200, 100))
        total += reward + 0.5 * (agent.position / 100) ** 2
        profit = agent.cash + agent.position * agent.mids[-1]
        assert total == pytest.approx(1e4 * profit / (100 * agent.mids[0]))
        positions.append(abs(agent.position))
    assert is_over and max(positions) == 200 and info["position"] == 0
    assert info["profit"] == pytest.approx(agent.profit)
    assert info["volume"] == agent.fills.quantity.sum()


def test_latency_is_an_agents_latency():
    class Slices(ms.Agent):
        def act(self):
            for _ in range(12):
                self.market_order("buy", 150)
                yield self.wait(20)

    market = ms.Market(TWIN, seed=5)
    first, agent = market.mid, market.add(Slices(latency=7))
    trades = market.run(240).trades
    env = gymnasium.make(EXECUTION, quantity=1800, latency=7, **SHORT)
    env.reset(seed=5)
    steps = [env.step(np.float32([0, -1, 0])) for _ in range(12)]
    assert steps[-1][4]["shortfall_bp"] == pytest.approx(1e4 * (-agent.cash / 1800 / first - 1))
    others = trades[~trades.time.isin(agent.fills.time)]
    for name, side in (("ask_taken", "buy"), ("bid_taken", "sell")):
        seen = [step[0][env.unwrapped.observation_names.index(name)] for step in steps]
        taken = others[others.side == side]
        tape = np.bincount((taken.time // 20).astype(int), taken.quantity, 12)
        np.testing.assert_allclose(150 * np.sinh(seen), tape, rtol=1e-5)


def test_tables_that_grow_change_nothing(monkeypatch):
    """With next to no room at the start, both tables have to grow in every episode."""
    busy = TWIN.replace(volume_rate=600, populations=[BUSY])
    monkeypatch.setattr(quoting, "resting_orders", lambda twin: [1.0])
    batch, blank = (check_execution(6, twin=busy)._batch, gymnasium.make(EXECUTION, twin=TWIN))
    assert batch._flows.size > batch._blank_flow.size
    assert batch._books.size > blank.unwrapped._batch._books.size
    options = SHORT | {"twin": busy}
    native = history(gymnasium.make_vec(MAKING, 3, threads=2, **options))
    np.testing.assert_equal(native, history(gymnasium.make_vec(MAKING, 3, "sync", **options)))


def recording(seconds, slope=0.0):
    noise = np.random.default_rng(0).normal(0, 0.005, seconds + 1).cumsum()
    return pd.Series(60 + slope * np.arange(seconds + 1) + noise)


def test_following_is_the_markets_following():
    check_execution(0, follow=recording(240))


def test_a_recordings_trades_set_the_activity_as_in_a_market(tmp_path):
    prices, start = recording(240), pd.Timestamp("2024-01-02 10:00")
    book = {"time": start + pd.to_timedelta(prices.index, "s"), "bid_size": 5, "ask_size": 5}
    book |= {"bid_price": prices.round(2) - 0.01, "ask_price": prices.round(2) + 0.01}
    times = start + pd.to_timedelta(np.linspace(1, 60, 200), "s")
    trades = {"time": times, "price": 60.0, "size": 10, "side": "buy"}
    for name, table in (("book", book), ("trades", trades)):
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    assert check_execution(0, follow=tmp_path).follow.has_trades


def test_a_twin_is_found_by_its_name_or_its_file(tmp_path):
    TWIN.save(path := tmp_path / "mine.toml")
    for given, twin in (("sber", ms.Twin.example("SBER")), (path, TWIN), (str(path), TWIN)):
        assert gymnasium.make(MAKING, twin=given, price_range=0.1).unwrapped.twin == twin


def test_episodes_follow_stretches_from_all_over_a_recording():
    envs = gymnasium.make_vec(MAKING, 64, follow=recording(4000, slope=0.005), **SHORT)
    envs.reset(seed=0)
    for _ in range(12):
        seen = envs.step(np.full((64, 4), -1))[0]
    starts = envs._batch.desks["first_mid"] / 100
    assert starts.min() < 62 and starts.max() > 76
    assert np.median(0.04 * np.sinh(seen[:, 2])) == pytest.approx(0.005 * 240, rel=0.1)


def test_what_the_book_cannot_fill_is_charged_more_than_the_whole_book():
    env = gymnasium.make(EXECUTION, quantity=200_000, **SHORT | {"steps": 1, "duration": 20})
    env.reset(seed=1)
    info = env.step(np.float32([-1, -1, 0]))[4]
    market = ms.Market(TWIN, seed=1)
    first, agent = market.mid, market.add(ms.Agent())
    market.run(20)
    left = agent.market_order("buy", 200_000).remaining
    impact = 0.7 * TWIN.daily_volatility * 50 * math.sqrt(left / TWIN.daily_volume)
    paid = left * (agent.fills.price.max() + impact) - agent.cash
    assert info["fill_rate"] == pytest.approx(1 - left / 200_000) and left > 0
    assert info["shortfall_bp"] == pytest.approx(1e4 * (paid / 200_000 / first - 1))


def history(envs, seed=7, steps=30):
    """Each market's actions depend on its seed alone. Some executions end early."""
    rngs = [np.random.default_rng(seed + index) for index in range(envs.num_envs)]
    found = [envs.reset(seed=seed)]
    for _ in range(steps):
        actions = [rng.uniform(-1, 1, envs.single_action_space.shape) for rng in rngs]
        found.append(envs.step(np.float32(actions)))
        if envs.metadata["autoreset_mode"].value == "Disabled" and found[-1][2].any():
            found.append(envs.reset(options={"reset_mask": found[-1][2].copy()}))
        if "final_obs" in (info := found[-1][-1]):
            info["final_obs"] = list(info["final_obs"])
    return found


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("name", NAMES)
def test_a_batch_is_gymnasiums_own_vector_of_single_markets(name, mode):
    native = gymnasium.make_vec(name, 4, autoreset_mode=mode, threads=2, **SHORT)
    theirs = gymnasium.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **SHORT)
    assert not isinstance(native, type(theirs))
    np.testing.assert_equal(history(native), history(theirs))


def test_an_episode_depends_on_its_seed_alone():
    options = SHORT | {"follow": recording(1000)}
    many = history(gymnasium.make_vec(EXECUTION, 40, threads=3, **options))
    few = history(gymnasium.make_vec(EXECUTION, 2, threads=1, **options), seed=7 + 38)
    for large, small in zip(many, few, strict=True):
        np.testing.assert_equal([each[38:] for each in large[:-1]], list(small[:-1]))
    seen, *_, info = next(step for step in few[1:] if "seed" in step[-1] and step[-1]["_seed"][0])
    again = gymnasium.make(EXECUTION, **options).reset(seed=int(info["seed"][0]))[0]
    np.testing.assert_equal(again, seen[0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("size", [None, 3])
def test_a_copy_has_the_same_future(clone, size):
    options = SHORT | {"follow": recording(1000)}
    env = (
        gymnasium.make_vec(MAKING, size, threads=2, **options)
        if size
        else gymnasium.make(MAKING, **options)
    )
    action = np.zeros(env.action_space.shape, np.float32)
    env.reset(seed=1)
    env.step(action)
    futures = [
        [*(each.step(action) for _ in range(11)), each.reset()] for each in (clone(env), env)
    ]
    np.testing.assert_equal(*futures)


@pytest.mark.parametrize("name", NAMES)
def test_gymnasiums_checker_has_no_warning(name):
    from gymnasium.utils.env_checker import check_env

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(name).unwrapped)


@pytest.mark.parametrize("profile", [(), (4, 1)])
def test_a_default_step_covers_about_a_hundred_events(profile):
    envs = gymnasium.make_vec(MAKING, 200, twin=ms.Twin(daily_profile=profile), steps=5)
    envs.reset(seed=0)
    events = [envs.step(np.full((200, 4), -1)) for _ in range(5)][-1][4]["events"]
    assert events.mean() / 5 == pytest.approx(100, rel=0.25)


@pytest.mark.parametrize("name", NAMES)
def test_a_book_that_is_often_empty_gives_finite_numbers(name):
    thin = TWIN.replace(price=0.05, volatility=1e-4, populations=[BUSY | {"rate": 0.02}])
    envs = gymnasium.make_vec(name, 20, twin=thin, steps=12, duration=240)
    for seen, *rest in history(envs)[1:]:
        assert seen in envs.observation_space and np.isfinite(rest[0]).all()
    assert (seen[:, envs.observation_names.index("ask_size_1")] == 0).any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        (EXECUTION, {"twin": ms.Model.from_asset("BAC")}, "a Model runs in marketsim/Execution-v0"),
        (EXECUTION, {"twin": "APPL"}, "did you mean 'AAPL'"),
        (EXECUTION, {"side": "long"}, "side must be one of"),
        (EXECUTION, {"quantity": 10.5}, "whole number of lots"),
        (EXECUTION, {"latency": 20}, "latency must be under a step's 20 s"),
        (EXECUTION, {"duration": 1e12}, "lower duration or raise steps"),
        (EXECUTION, {"follow": recording(100)}, "longer than the recording's 100 s"),
        (MAKING, {"fees": 0.001}, "fees must be a Fees"),
        (MAKING, {"max_position": 0}, "max_position must be above 0"),
        (MAKING, {"num_envs": 10**7}, "lower num_envs"),
        (MAKING, {"autoreset_mode": "next_step"}, "did you mean 'NextStep'"),
        (MAKING, {"quantity": 5}, "quantity"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gymnasium.make_vec(name, **SHORT | options)


def test_an_interrupted_step_needs_a_reset_and_leaves_no_trace(monkeypatch):
    envs = gymnasium.make_vec(MAKING, 2, **SHORT)
    expected, action = history(envs), np.zeros((2, 4))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(envs._batch, "run", Mock(side_effect=KeyboardInterrupt))
        envs.step(action)
    with pytest.raises(RuntimeError, match="interrupted; call reset"):
        envs.step(action)
    np.testing.assert_equal(history(envs), expected)


def test_a_long_step_of_a_batch_returns_to_python_so_that_ctrl_c_is_heard(monkeypatch):
    """Each market has about 800,000 events, so the call ends before the last has begun."""
    options = {"twin": TWIN.replace(populations=[BUSY]), "steps": 1, "duration": 20_000}
    envs = gymnasium.make_vec(MAKING, 4, threads=1, price_range=0.04, **options)
    envs.reset(seed=1)
    batch, waiting, advance = envs._batch, [], envs._batch._advance
    monkeypatch.setattr(
        batch, "_advance", lambda: advance() or waiting.append(batch.desks["stage"].tolist())
    )
    assert envs.step(np.zeros((4, 4)))[2].all()
    assert [stepping.IDLE] * 3 + [stepping.DECIDED] in waiting


def test_bad_calls_are_named():
    env = gymnasium.make(MAKING, **SHORT | {"steps": 1}).unwrapped
    envs = gymnasium.make_vec(MAKING, 2, autoreset_mode="Disabled", **SHORT | {"steps": 1})
    for each in (env, envs):
        action = np.zeros(each.action_space.shape)
        with pytest.raises(RuntimeError, match="call reset"):
            each.step(action)
        each.reset(seed=1)
        for bad in (action * np.nan, action[..., :3], "buy"):
            with pytest.raises(ValueError, match="from -1 to 1 in the shape"):
                each.step(bad)
        each.step(action)
        with pytest.raises(RuntimeError, match="is over"):
            each.step(action)
        with pytest.raises(ValueError, match="no option 'side'"):
            each.reset(options={"side": "sell"})
