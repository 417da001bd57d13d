"""Numbers as reports show them."""

import math


def in_figures(value: float, digits: int = 3) -> str:
    """A number for people, with no exponent unless it is tiny."""
    if not math.isfinite(value):
        return "–"
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def with_error(value: float, error: float) -> str:
    """Both to the first digit of the error, or to the second if the first is 1."""
    if math.isnan(value):
        return "unknown"
    if not 1e-6 * abs(value) < error < math.inf:  # runs that agree differ by next to nothing
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    decimals = max(0, -math.floor(math.log10(error / 2)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def in_percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 9.99 else f"{share:,.0%}"
