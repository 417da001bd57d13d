"""Numbers as reports show them."""

import math


def in_figures(value: float, digits: int = 3) -> str:
    """A number for people, with no exponent unless it is tiny."""
    if not math.isfinite(value):
        return "–"
    return f"{float(f'{value:.{digits}g}'):,.15g}"
