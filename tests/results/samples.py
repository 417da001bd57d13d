"""One small result of each kind. `python -m tests.results.samples` stores those that are missing.

A stored one is never written again, so that it shows whether today's code reads what a release
saved. Beside each is the JSON that described it then.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path

import marketsim as ms
from marketsim.analysis import scoring
from marketsim.feeds.inspection import inspect
from marketsim.reports import archive, results, text
from tests.book_data import poisson_books
from tests.markets import lattice

FOLDER = Path(__file__).parents[1] / "formats" / "3" / "results"
# Markup for a page, a formula for a spreadsheet and a picture, and a style for a terminal.
NAME = "=<b>$\\x{$ [red]{{7*7}}"
QUICK = {"runs": 3, "seed": 1, "jobs": 1}


def twin():
    return ms.Twin(name=NAME)


@cache
def day():
    run = ms.Market(twin(), seed=1).run(1800, sample_every=1, levels=2)
    return [run.book, run.trades]


def books():
    return poisson_books(lattice(1, 20, 10), 40)


def scores():
    a, b, notes = scoring.on_equal_terms(day(), twin(), {}, 0)
    tables = (scoring.tabulate(a, b, part) for part in scoring.PARTS)
    return scoring.Scores(["day", NAME], *tables, notes)


def basket():
    return ms.Basket({NAME: twin(), "B": twin()}, 0.5, name=NAME)


def basket_fit():
    runs = ms.Markets(basket(), seed=1).run(1800, sample_every=1, levels=1)
    short = dict.fromkeys(runs, twin().replace(trading_day=1200))
    return ms.fit_basket(runs, twins=short, name=NAME, effort=0.01, progress=False)


def squares(seed, x, label):
    return {"square": x**2 + seed % 3, NAME: seed % 5}


MAKERS = {
    "run": lambda: ms.Market(twin(), seed=1).run(60, sample_every=2, levels=1),
    "impact": lambda: ms.impact(twin(), "buy", 200, 20, **QUICK),
    "impacts": lambda: ms.impact(twin(), "buy", 200, [20, 40], **QUICK),
    "compare": lambda: ms.compare(
        twin(), {NAME: ms.Metaorder, "passive": ms.PassiveExecutor}, "buy", 200, 20, **QUICK
    ),
    "backtest": lambda: ms.backtest(
        ms.Replay(day(), name=NAME), ms.NoiseTrader(1, 1), 30, twin=twin(), **QUICK
    ),
    "grid": lambda: ms.backtest(
        twin(), ms.NoiseTrader(1, 1), 20, grid={"quantity": [1, 2], "name": [NAME, "b"]}, **QUICK
    ),
    "runs": lambda: ms.Markets({NAME: twin(), "B": twin()}, seed=1).run(60, sample_every=2),
    "stress": lambda: ms.stress(twin(), "sell", 2000, 60, **QUICK),
    "tipping": lambda: ms.stress(twin(), duration=60, **QUICK),
    "sweep": lambda: ms.sweep(squares, {"x": [1, 2, 3], "label": [NAME, "b"]}, **QUICK),
    "audit": lambda: ms.audit(twin(), short=True, **QUICK),
    "score": lambda: ms.score(day(), twin()),
    "scores": scores,
    "inspection": lambda: inspect([table.head(60) for table in day()]),
    "fit": lambda: ms.calibrate(books(), volume_rate=1, lot=1, populations=2),
    "fits": lambda: ms.calibrate_windows(books(), "20min"),
    "basket": basket_fit,
    "twin": lambda: ms.fit_twin(*day(), name=NAME, effort=0.01, jobs=1),
}


def made(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MarketWarning)
        return MAKERS[kind]()


def described(result):
    """Its JSON, and the shape of each table that it saves."""
    report = results.describe(result)
    shapes = {name: x.shape for name, x in report.files.items() if name.endswith(".csv")}
    rows = {name: shape[0] for name, shape in shapes.items()}
    plain = {key: x for key, x in report.json.items() if not isinstance(x, list | tuple | dict)}
    plain.pop("verdict", None)  # its words are not stored, and may change
    return json.loads(text.as_json(plain | rows))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else FOLDER
    folder.mkdir(exist_ok=True)
    for kind in MAKERS:
        if not (path := folder / f"{kind}.result").exists():
            archive.write(result := made(kind), path)
            path.with_suffix(".json").write_text(json.dumps(described(result)) + "\n", "utf-8")
