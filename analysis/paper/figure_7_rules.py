"""The paper's matching rule, `in_place`, against a real auction, `best_quote`."""

import impact_runs
import reproduction
from figure_3_volatility import ZETAS, variances
from reproduction import with_error

import marketsim as ms

NAME = "7-rules"
RULES = ["in_place", "best_quote"]
RATIOS = [0, 0.32, 1]


def mean_book(seed, ratio, wrong_side, duration):
    run = reproduction.market(0.35, ratio, 10, seed=seed, wrong_side=wrong_side).run(
        duration, trades=False
    )
    book = ms.analysis.book_beside_theory(run).query("distance < 4")
    return book.assign(misfit=100 * ms.analysis.distance_from_theory(run))


def make(study):
    runs, rules = study.size(8, 2), {"wrong_side": RULES}
    grid = {"ratio": RATIOS, "duration": [study.size(1000, 100)]} | rules
    books = ms.analysis.means(study.sweep("books", mean_book, grid, runs), [*grid, "distance"])
    grid = {"zeta": ZETAS[:-2], "ratio": [1], "windows": [study.size(100, 10)]} | rules
    prices = ms.analysis.means(study.sweep("prices", variances, grid, runs), list(grid))
    order = {"engine": "counts", "zeta": 0.35, "ratio": 0.32, "ticks": 10, "rate": 0.1}
    grid = [order | {"size": 3, "density": 20, "wrong_side": rule} for rule in RULES]
    paths = study.sweep("impact", impact_runs.path, grid, study.size(100, 4))
    paths = ms.analysis.means(paths, ["wrong_side", "time"])

    *panels, spread, volatility, impact = study.panels(2, 3)
    for rule, colour in zip(RULES, reproduction.COLOURS, strict=False):

        def draw(ax, table, x, y, rule=rule, colour=colour):
            own = table[table.wrong_side == rule]
            reproduction.band(
                ax, own[x], own[y], own[f"{y}_error"], colour, label=rule, linewidth=2
            )

        for ax, ratio in zip(panels, RATIOS, strict=True):
            draw(ax, books[books.ratio == ratio], "distance", "revealed")
        draw(spread, study.keep("prices", prices), "zeta", "spread")
        draw(volatility, prices, "zeta", "mid_parkinson")
        draw(impact, study.keep("impact", paths), "volume", "mid")
    for ax, (ratio, book) in zip(panels, study.keep("books", books).groupby("ratio"), strict=True):
        book = book[book.wrong_side == RULES[0]]
        ax.plot(book.distance, book.revealed_theory, "k--", linewidth=1, label="formula")
        ax.set(xlabel="distance from the mid (1/k)", ylabel="revealed density (L/k)")
        ax.set_title(f"ζ = 0.35, $l_r/l_l$ = {ratio:g}")
    spread.set(xlabel="ζ", ylabel="mean spread (ticks)", ylim=(0, None), title="$l_r = l_l$")
    volatility.set(xlabel="ζ", ylabel="σ² of the mid ($D_l$)", ylim=(0, None), title="$l_r = l_l$")
    impact.set(xlabel="executed volume (L/k²)", ylabel="impact (1/k)")
    impact.set_title("ζ = 0.35, $l_r/l_l$ = 0.32, m = 0.8·J")
    for ax in (*panels, spread, volatility, impact):
        ax.legend()

    misfits = books[books.wrong_side == "best_quote"].groupby("ratio").first()
    listed = ", ".join(map(with_error, misfits.misfit, misfits.misfit_error))
    study.claim(
        "The matching rule makes no significant difference: the book",
        f"`best_quote` is {listed} % from theory at l_r/l_l = 0, 0.32, 1",
        (misfits.misfit < 5).all(),
    )
    middle, ends = prices[prices.zeta == 0.8], paths.groupby("wrong_side").tail(1)
    for what, table, name, where in (
        ("the spread", middle, "spread", "ζ = 0.8"),
        ("volatility", middle, "mid_parkinson", "ζ = 0.8, in variance"),
        ("impact", ends, "mid", "ζ = 0.35"),
    ):
        (old, new), errors = table[name], table[f"{name}_error"] / table[name]
        ratio = new / old
        study.claim(
            f"The same: {what}",
            f"`best_quote` over `in_place` is "
            f"{with_error(ratio, ratio * (errors**2).sum() ** 0.5)} at {where}",
            abs(ratio - 1) < 0.1,
            partly=2 / 3 < ratio < 1.5,
        )


if __name__ == "__main__":
    reproduction.main({NAME: make})
