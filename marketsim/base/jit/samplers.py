"""Draws whose parameters change from one call to the next."""

import math

from marketsim.base.jit.compiling import compiled, inlined
from marketsim.base.jit.random import uniform
from marketsim.base.types import Words

POISSON_TRIALS = 2**61


@compiled
def binomial(rng: Words, n: int, p: float) -> int:
    if n <= 0 or p <= 0:
        return 0
    if p >= 1:
        return n
    rare = min(p, 1 - p)
    count = _by_inversion(rng, n, rare) if n * rare < 20 else _by_rejection(rng, n, rare)
    return count if p <= 0.5 else n - count


@inlined
def poisson(rng: Words, mean: float) -> int:
    """A binomial with so many trials that no probability is off by more than mean/2⁶¹."""
    return binomial(rng, POISSON_TRIALS, mean / POISSON_TRIALS)


@compiled
def hypergeometric(rng: Words, marked: int, others: int, draws: int) -> int:
    """How many of `draws`, taken without replacement, are marked."""
    total = marked + others
    # The law is symmetric in these two, so loop over the smaller.
    wanted, found = max(marked, draws), 0
    for drawn in range(min(marked, draws)):
        found += uniform(rng) * (total - drawn) < wanted - found
    return found


@inlined
def _by_inversion(rng: Words, n: int, p: float) -> int:
    odds = p / (1 - p)
    mass = math.exp(n * math.log1p(-p))
    left, count = uniform(rng), 0
    while left > mass and mass > 0 and count < n:
        left -= mass
        mass *= odds * (n - count) / (count + 1)
        count += 1
    return count


@compiled
def _by_rejection(rng: Words, n: int, p: float) -> int:
    """W. Hörmann's transformed rejection with squeeze (BTRS, 1993), for p ≤ ½ and n·p ≥ 10."""
    sigma = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sigma
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        inset = 0.5 - abs(u)
        proposal = (2 * a / inset + b) * u + n * p + 0.5
        if not 0 <= proposal < n + 1:
            continue
        count = int(proposal)
        if inset >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        mode = int((n + 1) * p)
        offset = count - mode
        log_ratio = offset * math.log(p / (1 - p))
        log_ratio -= _log_rising(mode, offset) + _log_rising(n - mode, -offset)
        if math.log(v * (2.83 + 5.1 / b) * sigma / (a / inset**2 + b)) <= log_ratio:
            return count


@compiled
def _log_rising(start: int, extra: int) -> float:
    """log((start + extra)! / start!), by Stirling's series where two lgammas would cancel."""
    x, y = float(start), float(start + extra)
    if min(x, y) < 100:
        return math.lgamma(y + 1) - math.lgamma(x + 1)
    return (x + 0.5) * math.log1p(extra / x) + extra * (math.log(y) - 1) + (1 / y - 1 / x) / 12
