"""The figures of docs/stress.md.

Usage: python analysis/twins/stress_twins.py sales|tipping|rarity|speed [TWIN...]
       python analysis/twins/stress_twins.py map [TWIN] [--out PICTURE]
       python analysis/twins/stress_twins.py crashes TWIN --recordings FOLDER...
       python analysis/twins/stress_twins.py ordinary TWIN... --recordings FOLDER...

`crashes` has the twin of a calm day follow each recording. `ordinary` takes one recording for each
twin, and sets the twin without stress beside the same with the stress that a fit would give it.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import subjects
from matplotlib.figure import Figure
from scipy.signal import lfilter

import marketsim as ms
from marketsim.analysis import outcomes, scorecard, scoring
from marketsim.analysis.observed import Observed, lookalike, observe
from marketsim.calibration.twin import fragility
from marketsim.engines.flow.book.stress import BEARABLE_LOAD, LOAD_TIME
from marketsim.experiments.stress import minutes
from marketsim.market.following import followed

QUIETLY: dict[str, Any] = {"seed": 1, "jobs": 1, "progress": False}
FIGURES = ["trough_bp", "rebound", "spread_ratio", "depth_ratio", "volume_ratio", "crisis_share"]
WILDNESSES, FRAGILITIES = (0.5, 1, 2, 4, 8, 16, 32), (0, 1, 2, 3, 4, 5, 6, 8)
MAP_RUNS, MAP_SECONDS = 4, 7200
Twins, Rows = dict[str, ms.Twin], Iterator[dict[str, Any]]


def in_lots(twin: ms.Twin, share: float) -> float:
    return twin.lot * round(share * twin.daily_volume / twin.lot)


def watched(twin: ms.Twin, seed: int, seconds: float, reach: float) -> pd.DataFrame:
    market = ms.Market(twin, seed=seed, hours=False)
    return minutes.by_minute(market.run(seconds, trades=False, **minutes.SAMPLING), reach)


def sales(twins: Twins, _: argparse.Namespace) -> Rows:
    for name, twin in twins.items():
        for share in (0.005, 0.15):
            found = ms.stress(twin, "sell", in_lots(twin, share), 1200, **QUIETLY)
            yield {"twin": name, "share": share} | {key: found.summary[key] for key in FIGURES}


def tipping(twins: Twins, _: argparse.Namespace) -> Rows:
    for name, twin in twins.items():
        summary = ms.stress(twin, runs=10, **QUIETLY).summary
        yield {"twin": name} | {key: summary[key] for key in summary if "tipping" in key}


def rarity(twins: Twins, options: argparse.Namespace) -> Rows:
    """Crises with no agent and no news, by fragility."""
    for name, twin in twins.items():
        counts, reach = dict.fromkeys((0, 1, 2), 0), minutes.near(twin)
        for seed in range(options.days):
            days = [
                watched(twin.replace(fragility=each), seed, 60 * (twin.trading_day // 60), reach)
                for each in counts
            ]
            for each, day in zip(counts, days, strict=True):
                counts[each] += len(minutes.episodes(minutes.are_critical(day, days[0])))
        yield {"twin": name, "days": options.days} | {f"at {k}": n for k, n in counts.items()}


def crashes(twins: Twins, options: argparse.Namespace) -> Rows:
    """The mean spread in bp, in the five minutes whose five-second moves were largest."""
    (twin,) = twins.values()
    for folder in options.recordings:
        book, recording = ms.read_book(folder, 1), followed(folder)
        whole = (len(book) - 1) // 60 * 60
        bid, ask = (book[name].to_numpy()[: whole + 1] for name in ("bid_price_1", "ask_price_1"))
        moves = np.diff(np.log(bid + ask)[::5]).reshape(-1, 12)
        wildest = np.argsort((moves**2).mean(axis=1))[-5:]

        def spread(bid: Any, ask: Any, chosen: Any = wildest) -> float:
            in_bp = np.asarray(2e4 * (ask - bid) / (ask + bid))[:-1]
            return float(np.nanmean(in_bp.reshape(-1, 60)[chosen]))

        row = {"recording": folder.name, "recorded": spread(bid, ask)}
        for each in (0, 0.5, 1, 2):
            runs = (
                ms.Market(twin.replace(fragility=each), seed=seed, follow=recording)
                .run(60 * (wildest.max() + 1), sample_every=1)
                .prices
                for seed in range(5)
            )
            row[f"at {each}"] = np.mean([spread(prices.bid, prices.ask) for prices in runs])
        yield row


def most_load(recorded: Observed) -> float:
    """The largest that all its takers together left with the makers, over what a twin's bear."""
    net = np.concatenate([each.by_row(each.signs * each.sizes) for each in recorded.sessions])
    rate = sum(each.sizes.sum() for each in recorded.sessions) / (len(net) * recorded.every)
    loads = lfilter([1], [1, -np.exp(-recorded.every / LOAD_TIME)], net)
    return np.abs(loads).max() / (BEARABLE_LOAD * rate)


def ordinary(twins: Twins, options: argparse.Namespace) -> Rows:
    """`miss` is the outcomes' mean distance from the recording's, in their tolerances."""
    for (name, twin), folder in zip(twins.items(), options.recordings, strict=True):
        recorded = observe([folder], {})
        row = {"twin": name, "most fragility": fragility.most_fragility(twin, recorded)}
        row["most load"] = most_load(recorded)
        row["recorded growth"] = fragility.growth([recorded]).power
        stressed = fragility.with_stress(twin, recorded)
        for label, each in (("without", twin.replace(fragility=0)), ("with", stressed)):
            days = [lookalike(each, recorded, 100 + seed) for seed in range(options.days)]
            main, held_out, earned = (
                [
                    scoring.side_by_side(
                        recorded.sessions,
                        day.sessions,
                        scorecard.measurable(chosen, recorded.levels, recorded.has_trades),
                    )
                    for day in days
                ]
                for chosen in (scorecard.MAIN, scoring.STATISTICS["held_out"], outcomes.FITTED)
            )
            row[f"growth {label}"] = fragility.growth(days).power
            row[f"score {label}"] = np.mean([scoring.share_near(table) for table in main])
            row[f"held out {label}"] = np.mean([scoring.share_near(table) for table in held_out])
            row[f"miss {label}"] = np.nanmean(np.abs(np.mean([t["miss"] for t in earned], axis=0)))
        yield row


def speed(twins: Twins, _: argparse.Namespace) -> Rows:
    """The time of an event, over that with no stress. A fragility of 10 keeps a crisis going."""

    def per_event(twin: ms.Twin, seconds: float) -> float:
        market, begin = ms.Market(twin, seed=1, hours=False), time.process_time()
        events = market.run(seconds, sample_every=seconds, trades=False).events
        return (time.process_time() - begin) / (events or 1)

    for name, twin in twins.items():
        cases = ((0, twin.trading_day), (1, twin.trading_day), (10, twin.trading_day / 8))
        without, calm, crisis = np.min(
            [[per_event(twin.replace(fragility=f), s) for f, s in cases] for _ in range(7)], axis=0
        )
        yield {"twin": name, "calm": calm / without, "in a crisis": crisis / without}


def stability_map(twins: Twins, options: argparse.Namespace) -> Rows:
    """Makers keep their rates and distances while the price grows wilder, as in the paper."""
    name, twin = next(iter(twins.items()))
    reach, rows = minutes.near(twin), []
    calm = [watched(twin.replace(fragility=0), s, MAP_SECONDS, reach) for s in range(MAP_RUNS)]
    for wildness in WILDNESSES:
        rows.append({"volatility": wildness})
        for each in FRAGILITIES:
            varied = twin.replace(volatility=wildness * twin.volatility, fragility=each)
            runs = [watched(varied, seed, MAP_SECONDS, reach) for seed in range(MAP_RUNS)]
            rows[-1][f"at {each}"] = np.mean(list(map(minutes.are_critical, runs, calm)))
            if not each:
                rows[-1]["depth at 0"] = pd.concat(runs).bid_depth.mean()
                rows[-1]["depth at 0"] /= pd.concat(calm).bid_depth.mean()
        yield rows[-1]
    draw_maps(name, pd.DataFrame(rows), options.out)


def draw_maps(name: str, table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    own, papers = figure.subplots(1, 2)
    shares = table[[f"at {each}" for each in FRAGILITIES]].to_numpy().T
    image = own.imshow(shares, "Reds", origin="lower", aspect="auto", vmin=0, vmax=1)
    figure.colorbar(image, ax=own, label="share of minutes that are critical")
    own.set_xticks(range(len(WILDNESSES)), [f"{each:g}" for each in WILDNESSES])
    own.set_yticks(range(len(FRAGILITIES)), [f"{each:g}" for each in FRAGILITIES])
    fitted = WILDNESSES.index(1), FRAGILITIES.index(1)
    own.plot(*fitted, "k*", markersize=12)
    own.annotate("as fitted", fitted, (10, 0), textcoords="offset points", va="center")
    own.set(title=f"The twin: {name}", xlabel="volatility, over its own", ylabel="fragility")
    ms.plots.stability_map(ax=papers).set_title("The paper's model")
    print("Saved", ms.plots.save(figure, path, overwrite=True))


def main() -> None:
    studies = {each.__name__: each for each in (sales, tipping, rarity, crashes, ordinary, speed)}
    studies["map"] = stability_map
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    subjects.add_argument(parser)
    parser.add_argument("--recordings", type=Path, nargs="+", default=[])
    parser.add_argument("--days", type=int, default=40, help="for rarity and ordinary")
    parser.add_argument("--out", type=Path, default=Path("stability.png"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", ms.MarketWarning)
    table = pd.DataFrame(studies[options.study](subjects.named(options.twins), options))
    print(table.round(3).to_string(index=False))
    if options.study == "ordinary":
        print(table.mean(numeric_only=True).round(3).to_string())


if __name__ == "__main__":
    main()
