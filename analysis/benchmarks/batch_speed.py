"""The speed of batched markets for reinforcement learning.

Usage: python analysis/benchmarks/batch_speed.py
Run it on an idle machine with two cores or more. Times are by the wall clock, which threads need.
"""

import time
from typing import Any

import gymnasium
import numpy as np
from timing import peer_rate

import marketsim.rl  # noqa: F401, it registers the environments

MARKETS, ROUNDS, EPISODES = 256, 9, 2


class Player:
    """Plays whole episodes of one environment, with the same actions in each."""

    def __init__(self, env: Any, actions: Any, markets: int = 1) -> None:
        self.env, self.actions, self.markets = env, actions, markets
        env.reset(seed=0)

    def rates(self) -> list[float]:
        """Steps a second: of the steps alone, and with the resets' time added."""
        resetting = stepping = 0.0
        for _ in range(EPISODES):
            began = time.perf_counter()
            self.env.reset()
            started = time.perf_counter()
            for action in self.actions:
                self.info = self.env.step(action)[-1]
            resetting += started - began
            stepping += time.perf_counter() - started
        steps = EPISODES * len(self.actions) * self.markets
        return [steps / stepping, steps / (stepping + resetting)]


def on_a_twin(name: str, markets: int, threads: int) -> Player:
    """With no other arguments. The actions are random orders of up to the usual size."""
    envs = gymnasium.make_vec(name, markets, threads=threads)
    shape = (envs.unwrapped.steps, *envs.action_space.shape)
    return Player(envs, np.random.default_rng(0).uniform(-1, 0, shape), markets)


def batched() -> None:
    """Steps a second of 256 batched markets on one thread and on two, beside PAMS's orders."""
    for name in ("marketsim/Execution-v1", "marketsim/MarketMaking-v0"):
        players = [on_a_twin(name, *each) for each in ((MARKETS, 1), (MARKETS, 2), (1, 1))]
        # They take turns, so that a slow spell of the machine hits all. The first round warms up.
        rounds = np.array(
            [[[peer_rate("pams")] * 2, *(p.rates() for p in players)] for _ in range(1 + ROUNDS)]
        )[1:]
        batch = players[0]
        events = batch.info["events"][batch.info["_events"]].mean() / len(batch.actions)
        print(f"{name}, with {events:.0f} book events a step:")
        for label, (pams, one, two, alone) in zip(
            ("steps alone", "with resets"), rounds.T, strict=True
        ):
            print(
                f"  {label}: {np.median(one):,.0f} steps a second on one thread, "
                f"{np.median(one / pams):.1f} for each of PAMS's {np.median(pams):,.0f} orders; "
                f"{np.median(two):,.0f} on two, {np.median(two / one):.2f} times that; "
                f"a batch of one {np.median(alone):,.0f}"
            )


SECTIONS = (batched,)

if __name__ == "__main__":
    batched()
