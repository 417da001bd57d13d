"""Gymnasium's two interfaces to a task: one market, and a batch of them.

`reset(seed=s)` starts `Market(twin, seed=s, hours=False)`. Later episodes take their seeds
from a generator that `s` seeds, one for each market, so both forms give the same episodes.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import gymnasium
import loky
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from marketsim.base import checks
from marketsim.base.types import Floats
from marketsim.rl.task import Array, Columns, Flags, Task, options

SEEDS = 2**53  # how many there are to draw from
MARKETS_PER_THREAD = 16  # with fewer, waking a thread costs more than it saves
Info = dict[str, Any]


@options
class Single(Task, gymnasium.Env[Array, Array]):
    def __attrs_post_init__(self) -> None:
        self._open(1, 1)
        self.observation_space, self.action_space = self._spaces()
        self._is_running = False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """Start an episode. Passing `info["seed"]` as `seed` starts the same one again."""
        _refuse_options(options or {})
        super().reset(seed=(seed := _checked_seed(seed)))
        seed = int(self.np_random.integers(SEEDS)) if seed is None else seed
        self._batch.restart(0, seed)
        self._run()
        self._is_running = True
        return self._observe()[0], {"seed": seed}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        """Send the action's orders, and let one step's time pass."""
        if not self._is_running:
            raise RuntimeError("the episode is over, or has not begun; call reset")
        self._act(action, (self._ACTIONS,))
        rewards, ended = self._run()
        reward, is_over = rewards.item(), ended.item()
        self._is_running = not is_over
        info = {name: column.item() for name, column in self._info().items()} if is_over else {}
        return self._observe()[0], reward, is_over, False, info


@options
class Batched(Task, VectorEnv[Array, Array, Any]):
    num_envs: int = 1
    threads: int | None = None
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP

    def __attrs_post_init__(self) -> None:
        self.num_envs = size = checks.integer("num_envs", self.num_envs, 1)
        if self.threads is None:
            self.threads = max(min(loky.cpu_count(), size // MARKETS_PER_THREAD), 1)
        if not isinstance(mode := self.autoreset_mode, AutoresetMode):
            names = (each.value for each in AutoresetMode)
            self.autoreset_mode = AutoresetMode(checks.one_of("autoreset_mode", mode, names))
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self._open(size, checks.integer("threads", self.threads, 1))
        self.single_observation_space, self.single_action_space = self._spaces()
        self.observation_space = batch_space(self.single_observation_space, size)
        self.action_space = batch_space(self.single_action_space, size)
        self._generators: dict[int, np.random.Generator] = {}
        self._has_ended = np.zeros(size, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Start every market, or those in `options["reset_mask"]`.

        One `seed` gives the markets `seed`, `seed + 1` and so on. A list gives each its own.
        """
        options = dict(options or {})
        chosen = self._checked_mask(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        _refuse_options(options)
        if isinstance(seed, Iterable):
            seeds = [_checked_seed(each) for each in seed]
            if len(seeds) != self.num_envs:
                raise ValueError(f"seed must list {self.num_envs} seeds, got {len(seeds)}")
        else:
            super().reset(seed=(first := _checked_seed(seed)))
            seeds = [None if first is None else first + n for n in range(self.num_envs)]
        info = self._restart(chosen, seeds)
        self._has_ended = self._run()[1]
        return self._observe(), info

    def step(self, actions: Any) -> tuple[Array, Floats, Flags, Flags, Info]:
        """Step every market. One whose episode has ended starts anew as `autoreset_mode` says."""
        if not self._generators:
            raise RuntimeError("the episodes have not begun; call reset")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._has_ended.any():
            raise RuntimeError(
                f"the episode of market {self._has_ended.argmax()} is over; "
                'call reset(options={"reset_mask": terminated})'
            )
        self._act(actions, (self.num_envs, self._ACTIONS))
        info = self._restart(self._has_ended)
        rewards, ended = self._run()
        self._has_ended = ended.copy()
        if ended.any():
            endings = _masked(self._info(), ended)
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                info = self._last_observations(ended) | self._restart(ended)
                endings = {"final_info": endings, "_final_info": ended.copy()}
                self._has_ended = self._run()[1]
            info |= endings
        return self._observe(), rewards, ended, np.zeros(self.num_envs, bool), info

    def _restart(self, chosen: Flags, seeds: list[int | None] | None = None) -> Info:
        if not chosen.any():
            return {}
        used = np.zeros(self.num_envs, np.int64)
        for index in np.flatnonzero(chosen).tolist():
            seed = seeds[index] if seeds else None
            if seed is not None or index not in self._generators:
                self._generators[index] = np.random.default_rng(seed)
            used[index] = self._generators[index].integers(SEEDS) if seed is None else seed
            self._batch.restart(index, used.item(index))
        return _masked({"seed": used}, chosen)

    def _last_observations(self, ended: Flags) -> Info:
        seen, kept = self._observe(), np.full(self.num_envs, None, object)
        for index in np.flatnonzero(ended):
            kept[index] = seen[index]
        return {"final_obs": kept, "_final_obs": ended.copy()}

    def _checked_mask(self, mask: Any) -> Flags:
        if (flags := np.asarray(mask)).shape != (self.num_envs,) or flags.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {mask!r:.80}")
        if not (self._generators or flags.all()):
            raise RuntimeError("the first reset must start every market; leave out reset_mask")
        return flags


def _masked(columns: Columns, chosen: Flags) -> Info:
    """Gymnasium's form of a batch's info: `_name` says which markets have a `name`."""
    info = {name: np.where(chosen, column, 0) for name, column in columns.items()}
    return info | {f"_{name}": chosen.copy() for name in columns}


def _checked_seed(seed: Any) -> int | None:
    return None if seed is None else checks.index("seed", seed, 2**62)


def _refuse_options(options: Info) -> None:
    if options:
        raise ValueError(
            f"reset has no option {next(iter(options))!r}; pass options to gymnasium.make"
        )
