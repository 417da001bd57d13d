"""The arrays that the kernel works on."""

from typing import NamedTuple

from marketsim.base.jit.compiling import inlined
from marketsim.base.jit.fields import Fields
from marketsim.base.types import Floats, Ints, Words
from marketsim.engines.lattice.kernel.alias import Tables


class Books(NamedTuple):
    """A row of `latent`, `parts` and `far_field` is 2·population + side.

    `revealed` is the exchange's crowd. It adds up the `parts`, and with one population is the same
    array.
    """

    latent: Ints
    parts: Ints
    revealed: Ints
    far_field: Ints
    entered: Ints  # lots let in at the outer edge so far, which closes the count of all orders
    # [row] is (first, last + 1), outside which the row is empty.
    latent_span: Ints
    part_span: Ints
    revealed_span: Ints
    borders: Ints  # [side, zone], as in `zones`


class Hops(NamedTuple):
    """The `Tables` of each population."""

    probability: Floats
    starts: Words
    cells: Words


class Chances(NamedTuple):
    """Per order, at [zone·rows + row, parity of bid + ask, level − ⌊mid⌋ + number of levels]."""

    probability: Floats
    hazard: Floats  # −log(1 − probability), which adds over orders


class FarRules(NamedTuple):
    """By [population, cell]. Cell j and its inner boundary are visited every `period[j]` steps."""

    period: Ints
    inward: Floats
    outward: Floats
    cancel: Floats
    deposit: Floats
    entering: Floats


class Rules(NamedTuple):
    latent_hop: Hops
    revealed_hop: Hops
    halves: Tables
    reveal: Chances
    withdraw: Chances
    cancel: Chances
    deposit: Floats  # by population: lots per level and step
    shift: Ints  # by population: levels
    far: FarRules
    zone_starts: Ints
    best_quote: bool
    margin: int
    # A step's time is step·dt_numerator/dt_denominator, as in `Unit`.
    dt_numerator: float
    dt_denominator: float


class Scratch(NamedTuple):
    """`words`, `leaving`, `falling`, `lanes` and `chosen` are free for any one mechanism to use.

    The rest hold what the matching will read.
    """

    rng: Words
    words: Words
    leaving: Ints  # per level
    falling: Ints  # per level
    lanes: Floats  # [5, selection.STRIDE]
    chosen: Ints  # [list, entry] is (level, lots)
    arrivals: Ints  # [entry] is (row, level, lots)
    line: Ints  # one entry for each arriving order
    totals: Floats  # [book and side, level], over the populations, for a sample


class Progress(Fields):
    step: int  # steps begun
    last_step: int
    sample: int  # samples taken
    centre: int  # the last defined bid + ask, in levels
    is_matching: int  # room ran out within the step
    waiting: int  # that step's entries in `scratch.arrivals` that are not yet in line
    in_line: int
    until: float  # nothing else changes the books before this time


@inlined
def tighten(row: Ints, span: Ints) -> tuple[int, int]:
    """Shrink a span to the occupied levels; it is empty if they are equal."""
    first, stop = span[0], span[1]
    while first < stop and row[first] == 0:
        first += 1
    while first < stop and row[stop - 1] == 0:
        stop -= 1
    span[0], span[1] = first, stop
    return first, stop


@inlined
def add(row: Ints, span: Ints, level: int, lots: int) -> None:
    if lots:
        row[level] += lots
        span[0], span[1] = min(span[0], level), max(span[1], level + 1)
