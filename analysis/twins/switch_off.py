"""What each of a twin's optional parameters earns: switch it off, refit the others, and compare.

Usage: python analysis/twins/switch_off.py FOLDER...

The table gives the rise in the fit's loss, which is a sum of squared misses, each over its allowed
error. A refit is noisy, so each day's rises are measured from the lower quartile of its losses.
"""

import copy
import sys
import warnings
from pathlib import Path

import attrs
import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.analysis.observed import observe
from marketsim.calibration import simulations
from marketsim.calibration.search import OUTLIER, Round, Search
from marketsim.calibration.surfaces import Sparse
from marketsim.calibration.twin import scales
from marketsim.calibration.twin.task import FIRST_STAGE, SECOND_STAGE, Task
from marketsim.model.twin_recipe import KNOBS

NEUTRAL = {"taker_appetite": 1.0}  # the others are off at 0
OPTIONAL = """
    size_slope requoting chase_share sway_share size_coupling herding
    instant_share echo_likeness taker_matching taker_appetite informed_power jump_coupling
    mood_strength quote_coupling spread_swing depth_swing volatility_swing
"""
EFFORT, EVENTS, SEEDS = 0.4, 200_000, range(16)
REFIT = [Round(6, 0, 1, 0.25), Round(8, 0, 1, 0.1)]


def refitted_loss(task, fitted, off):
    sessions, search = task.recorded.sessions, copy.deepcopy(fitted)
    trial, (target, errors) = task.trial(sessions), task.target(sessions)
    trial = attrs.evolve(trial, fixed=trial.fixed | off)
    search.surface.slopes[:, [name in off for name in KNOBS]] = 0
    size = trial.affordable(search.point, EVENTS)

    def simulate(points, _):
        return np.array([trial(500 + seed, point, *size)[0] for seed, point in enumerate(points)])

    search.aim(simulate, target, errors, REFIT)
    found = np.nanmedian([trial(seed, search.point, *size)[0] for seed in SEEDS], axis=0)
    pulls = np.abs(found - target) / errors
    return np.nansum(np.where(pulls < OUTLIER, pulls**2, 2 * OUTLIER * pulls - OUTLIER**2))


def study(folder):
    recorded, rng = observe([folder], {}), np.random.default_rng(1)
    lot, day = scales.size_step(recorded.sessions), recorded.day
    task = Task(
        recorded=recorded, lot=lot, volume_rate=None, day=day, has_profile=True, effort=EFFORT
    )
    search = Search(Sparse(len(task.statistics), len(KNOBS)), rng)
    with simulations.batches(1, 1, 1, None, False) as batch:
        task.fit(search, recorded.sessions, FIRST_STAGE + SECOND_STAGE, batch, rng)
    losses = {"nothing": refitted_loss(task, search, {})}
    for name in OPTIONAL.split():
        losses[name] = refitted_loss(task, search, {name: NEUTRAL.get(name, 0.0)})
    return pd.Series(losses) - np.quantile(list(losses.values()), 0.25)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MarketWarning)
    table = pd.DataFrame({Path(folder).name: study(folder) for folder in sys.argv[1:]})
    print(table.assign(mean=table.mean(axis=1)).sort_values("mean").round(1).to_string())
