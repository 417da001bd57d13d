"""The kernel's tables, built from the mechanisms' own probabilities."""

from collections.abc import Sequence

import numpy as np

from marketsim.base.clock import Clock
from marketsim.base.types import Floats, Ints
from marketsim.engines.lattice.books import far_field
from marketsim.engines.lattice.books.pair import BookPair
from marketsim.engines.lattice.kernel import alias, state, zones
from marketsim.engines.lattice.mechanisms.cancellation import cancel_probability
from marketsim.engines.lattice.mechanisms.deposition import deposited_volume
from marketsim.engines.lattice.mechanisms.diffusion import entering_lots, hop_probabilities
from marketsim.engines.lattice.mechanisms.revealing import switch_probabilities
from marketsim.model import Model
from marketsim.model.incentives import extent, sharpness

# A zone's hops are at most these shares of its distance from the quote, and of the depth.
HOPS_TO_THE_QUOTE, HOPS_TO_A_DEPTH = 24, 8
EMPTY_BEYOND = 10  # depths


def rules_of(model: Model, books: BookPair, clock: Clock) -> state.Rules:
    size, dt, populations = books.grid.size, clock.dt, model.populations
    above_mid = np.arange(-size, size) - np.array([[0.0], [0.5]])
    distance = np.stack([-above_mid, above_mid]) * model.tick
    starts = _zone_starts(populations)
    gammas = [(each, each.gamma(distance / each.depth)) for each in populations]
    switches = [
        switch_probabilities(each, gamma, dt * 4**zone)
        for zone in range(np.count_nonzero(starts < size))
        for each, gamma in gammas
    ]
    latent_hop, revealed_hop = zip(
        *(hop_probabilities(each, dt) for each in populations), strict=True
    )
    return state.Rules(
        latent_hop=_hops(latent_hop),
        revealed_hop=_hops(revealed_hop),
        halves=alias.tables(0.5),
        reveal=_chances([reveal for reveal, _ in switches]),
        withdraw=_chances([withdraw for _, withdraw in switches]),
        cancel=_chances([np.full_like(distance, cancel_probability(p, dt)) for p in populations]),
        deposit=np.array([deposited_volume(each, dt) / model.lot for each in populations]),
        shift=np.array(
            [min(round(p.withdrawal_shift / p.tick), size) for p in populations], np.int64
        ),
        far=_far_rules(populations, dt, latent_hop),
        zone_starts=starts,
        best_quote=books.revealed._holds_wrong_side,
        margin=books.grid.margin,
        dt_numerator=clock.unit.numerator,
        dt_denominator=clock.unit.denominator,
    )


def _zone_starts(populations: Sequence[Model]) -> Ints:
    hop = 2 ** np.arange(zones.COUNT)
    starts = HOPS_TO_THE_QUOTE * hop.astype(float)
    for each in populations:
        depth = each.depth / each.tick
        too_coarse = hop > depth / sharpness(each.gamma) / HOPS_TO_A_DEPTH
        starts = np.maximum(starts, too_coarse * EMPTY_BEYOND * depth * extent(each.gamma))
    return np.append(0, np.minimum(starts[1:], zones.ABSENT)).astype(np.int64)


def _hops(probabilities: Sequence[float]) -> state.Hops:
    tables = [alias.tables(probability) for probability in probabilities]
    offsets = np.cumsum([0] + [len(table.cells) for table in tables[:-1]]).astype(np.uint64)
    starts = np.array([table.starts for table in tables]) + (offsets[:, None] << np.uint64(8))
    # The cells are megabytes, and are only read, so one population's need no copy.
    cells = np.concatenate([t.cells for t in tables]) if len(tables) > 1 else tables[0].cells
    return state.Hops(np.array(probabilities), starts, cells)


def _chances(tables: list[Floats]) -> state.Chances:
    probability = np.concatenate(tables)
    # Smaller chances than this never come up, and subnormal floats are slow.
    probability = np.where(probability > 1e-100, np.minimum(probability, 1 - 1e-15), 0)
    return state.Chances(probability, -np.log1p(-probability))


def _far_rules(populations: Sequence[Model], dt: float, hops: Sequence[float]) -> state.FarRules:
    period = 2 ** (np.arange(far_field.CELLS, dtype=np.int64) // 2)
    one_way = np.array(hops)[:, None] / 2 * period
    deposit = np.array([[deposited_volume(p, dt * n) / p.lot for n in period] for p in populations])
    return state.FarRules(
        period=period,
        inward=one_way * far_field.INWARD,
        outward=one_way * np.roll(far_field.OUTWARD, 1),
        cancel=np.array([[cancel_probability(p, dt * n) for n in period] for p in populations]),
        deposit=deposit * far_field.WIDTHS,
        entering=np.array([entering_lots(p, dt * period[-1]) for p in populations]),
    )
