"""The report of a `Fit` of the paper's model."""

from marketsim.calibration.model.result import Fit
from marketsim.reports.parts import Part, Picture, Report, Table, Text, drawing, verdict_cards

RESULT = Fit
PICTURE, BOOK, MODEL = "fit.png", "book.csv", "model.toml"


def describe(fit: Fit) -> Report:
    span = "" if fit.start == "unknown" else f", from {fit.start} to {fit.end}"
    data = Text(
        f"{fit.snapshots:,} snapshots ({fit.format}), {fit.skipped:,} skipped{span}\n"
        f"Mean price {fit.mean_price:.6g}, tick {fit.tick:g}, spread {fit.mean_spread:.3g}",
        "quiet",
    )
    summary, what = fit.summary(), "The average book with its fit, and the market's stability"
    parts: list[Part] = [
        data,
        Table(list(summary.columns), summary.to_numpy()),
        Text("\n".join(_remarks(fit))),
        *verdict_cards(fit.verdict),
        Picture(drawing("calibration.report", fit), what, PICTURE),
    ]
    files = {BOOK: fit.book} | ({MODEL: fit.to_model} if fit.volume_rate else {})
    return Report(f"The model fitted to {fit.name}", parts, fit.to_dict(), files, fit.warnings)


def _remarks(fit: Fit) -> list[str]:
    lines = [
        f"The fit misses the average book by {fit.residual:.1%}, "
        f"out to {100 * fit.reach / fit.mean_price:.2g}% of the price."
    ]
    if market := fit.simulated:
        lines += [
            f"The fitted market's mean spread is {market.mean_spread:.3g}, "
            f"with orders of {fit.lot:g}.",
            f"zeta would be about {market.zeta_half_lot:.2g} with orders half as large, "
            f"and {market.zeta_double_lot:.2g} with twice"
            + ("." if fit.is_determined("zeta") else "; both are as loose as zeta itself."),
        ]
    if fit.pair:
        lines.append(str(fit.pair))
        lines += [
            f"  depth {row.depth:.3g} ({row.depth_low:.3g} to {row.depth_high:.3g}), "
            f"liquidity {row.liquidity:.2g}"
            for row in (fit.pair.populations.itertuples() if fit.pair.warranted else ())
        ]
    return lines
