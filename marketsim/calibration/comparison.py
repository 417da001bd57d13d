"""What can be said of several fits side by side."""

from collections.abc import Sequence

from marketsim.calibration.fit import Fit


def unit_of(fit: Fit, parameter: str) -> float:
    """Depths are compared in % of the price, so that an asset's price is no part of it."""
    return fit.mean_price / 100 if parameter == "depth" else 1.0


def clear_differences(fits: Sequence[Fit], parameter: str) -> dict[int, list[int]]:
    """For each fit, by its place, those whose intervals lie wholly below its own."""
    ends = [[end / unit_of(fit, parameter) for end in fit.intervals[parameter]] for fit in fits]
    below = {
        place: [other for other, (_, high) in enumerate(ends) if high < low]
        for place, (low, _) in enumerate(ends)
    }
    return {place: others for place, others in below.items() if others}
