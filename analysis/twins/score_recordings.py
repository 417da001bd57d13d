"""How near twins come to recorded days, in statistics and in what strategies earn.

Usage: python analysis/twins/score_recordings.py FOLDER... --out DIR [--yardsticks DIR] [--jobs N]

Each folder holds one recording, and is named STOCK_DATE. Its twin is fitted, saved in DIR, and run
for fresh days as long as the recording. `--yardsticks` names a folder with separate implementations
of the score and the outcomes, scorecard.py and outcomes.py, which are then used in place of ours.
docs/realism.md holds the table.
"""

import argparse
import importlib
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import marketsim as ms
from marketsim.analysis import outcomes, scorecard, scoring
from marketsim.analysis.observed import observe, simulated
from marketsim.calibration.twin.strategies import Maker, Taker, side_by_side

FIT_SEED, FRESH_SEEDS, STRATEGY_SEEDS = 1, range(1000, 1010), (1, 2)
STRATEGIES = {
    **{
        f"maker {behind} behind, every {interval} s": partial(
            Maker, behind=behind, interval=interval
        )
        for behind in (0, 1, 2)
        for interval in (10, 30, 90)
    },
    **{f"taker on {x} imbalance": partial(Taker, imbalance=x) for x in (0.3, 0.6, 0.9)},
    **{
        f"taker on a move of {move} in {interval} s": partial(Taker, move=move, interval=interval)
        for move in (-3, -1, 1, 3)
        for interval in (10, 60)
    },
}


def near_share(recorded, day, statistics):
    chosen = scorecard.measurable(statistics, recorded.levels, True)
    return scoring.share_near(scoring.side_by_side(recorded.sessions, [day], chosen))


def fresh_scores(twin, folder, yardsticks):
    """Means over fresh days. An outcome's figure is the twin's less the recording's."""
    recorded = observe([folder], {})
    extras = scorecard.measurable(outcomes.KEPT_OUT, recorded.levels, True)
    seen, rows = scorecard.values(recorded.sessions, [*outcomes.FITTED, *extras]), []
    if yardsticks:
        card, earnings = yardsticks
        arrays = card.load(folder)
        main, seen = card.statistics(*arrays), seen | earnings.statistics(*arrays)
    for seed in FRESH_SEEDS:
        day = simulated(twin, recorded.rows, recorded.every, recorded.levels, seed)
        row = {
            part: near_share(recorded, day, scoring.STATISTICS[part])
            for part in ("main", "held_out")
        }
        found = scorecard.values([day], [*outcomes.FITTED, *extras])
        if yardsticks:
            row["main"] = card.score(main, card.statistics(day.book, day.all_fills))
            found |= earnings.statistics(day.book, day.all_fills)
        rows.append(row | {name: found[name] - seen[name] for name in found})
    return pd.DataFrame(rows).mean(), np.mean(np.concatenate([s.spread for s in recorded.sessions]))


def rank_correlation(twin, replay, half_spread):
    """Between the strategies' profits on the replay and on the twin."""
    table = side_by_side(replay, twin, half_spread, STRATEGY_SEEDS, STRATEGIES).fillna(
        {"replay": 0, "twin": 0}
    )
    return (table.replay * table.replay_fills).corr(table.twin * table.twin_fills, "spearman")


def own_day(twin, recorded):
    """A replay of the twin itself. One day's luck keeps even a perfect twin from ranking alike."""
    seconds = (recorded.sessions.end - recorded.sessions.start).sum()
    run = ms.Market(twin, seed=FRESH_SEEDS[0]).run(seconds, sample_every=1, levels=10)
    return ms.Replay(run.book, run.trades)


def study(folder, options, yardsticks):
    path, row = options.out / f"{folder.name}.toml", {}
    if not path.exists():
        began = time.perf_counter()
        fit = ms.fit_twin(folder, seed=FIT_SEED, jobs=options.jobs, progress=False)
        row = {"unseen": fit.unseen_score, "seconds": time.perf_counter() - began}
        fit.twin.save(path)
    twin = ms.Twin.load(path)
    scores, spread = fresh_scores(twin, folder, yardsticks)
    replay = ms.Replay(folder)
    row |= dict(scores) | {"ranks": rank_correlation(twin, replay, spread / 2)}
    row["own_ranks"] = rank_correlation(twin, own_day(twin, replay), spread / 2)
    stock = folder.name.rpartition("_")[0]
    if later := sorted(day for day in folder.parent.glob(f"{stock}_*") if day > folder):
        row["next_day"] = fresh_scores(twin, later[0], yardsticks)[0]["main"]
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True, help="A twin found here is not refitted")
    parser.add_argument("--yardsticks")
    parser.add_argument("--jobs", type=int)
    options, yardsticks = parser.parse_args(), None
    if options.yardsticks:
        sys.path.insert(0, options.yardsticks)
        yardsticks = [importlib.import_module(name) for name in ("scorecard", "outcomes")]
    warnings.simplefilter("ignore", ms.MarketWarning)
    table = pd.DataFrame(
        {each.name: study(each, options, yardsticks) for each in options.folders}
    ).T
    summary = pd.DataFrame({"mean": table.mean(), "mean size": table.abs().mean()}).T
    print(pd.concat([table, summary]).to_csv(float_format="%.3f"))


if __name__ == "__main__":
    main()
