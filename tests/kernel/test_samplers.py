import numpy as np
import pytest
from numba import njit
from scipy import stats

from marketsim.base.jit import random, samplers, ziggurat
from marketsim.engines.lattice.kernel import alias, selection, state

DRAWS = 200_000


def generator(seed=1):
    return random.seeded(np.random.SeedSequence(seed))


def assert_follows(draws, law):
    """Chi-square, on up to 60 bins of about equal weight."""
    quantiles = np.linspace(0, 1, 61)[1:-1]
    edges = np.unique(np.floor(np.quantile(draws[:5000], [0.002, *quantiles, 0.998])))
    draws = draws[5000:]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    possible = expected > 0
    assert not observed[~possible].any()
    assert stats.chisquare(observed[possible], expected[possible]).pvalue > 1e-4


@njit
def call(function, *arguments):
    """Called straight from Python, an inner function would not run compiled."""
    return function(*arguments)


@njit
def repeat(sampler, rng, *arguments):
    draws = np.empty(DRAWS)
    for i in range(DRAWS):
        draws[i] = sampler(rng, *arguments)
    return draws


@pytest.mark.parametrize(
    ("sampler", "law"), [(ziggurat.exponential, stats.expon), (ziggurat.normal, stats.norm)]
)
def test_the_ziggurats_follow_their_laws_far_into_the_tails(sampler, law):
    rng = generator()
    shares = law.cdf(np.concatenate([repeat(sampler, rng) for _ in range(25)]))
    tail = np.geomspace(1e-5, 4e-3, 12)
    edges = np.concatenate([[0], tail, np.linspace(0.005, 0.995, 199), 1 - tail[::-1], [1]])
    counts = np.histogram(shares, edges)[0]
    assert stats.chisquare(counts, np.diff(edges) * len(shares)).pvalue > 1e-4


def test_words_are_numpys_sfc64():
    rng = generator(7)
    expected = np.random.SFC64(np.random.SeedSequence(7)).random_raw(100)
    assert [call(random.next_word, rng) for _ in range(100)] == expected.tolist()


def test_blocks_are_splitmix64():
    words = np.empty(2, np.uint64)
    call(random.fill, np.zeros(4, np.uint64), words)  # this state's first word, the start, is 0
    assert words.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_uniform_and_exponential():
    assert stats.kstest(repeat(random.uniform, generator()), "uniform").pvalue > 1e-4
    assert stats.kstest(repeat(random.exponential, generator()), "expon").pvalue > 1e-4


@pytest.mark.parametrize(
    ("n", "p"),
    [
        (1, 0.3),
        (7, 0.9),
        (39, 0.5),
        (41, 0.5),
        (300, 0.1),
        (5000, 0.97),
        (10**7, 0.3),
        (10**12, 1e-9),
    ],
)
def test_binomial(n, p):
    assert_follows(repeat(samplers.binomial, generator(), n, p), stats.binom(n, p))


@pytest.mark.parametrize("mean", [0.05, 3.0, 19.9, 20.1, 500.0, 1e9])
def test_poisson(mean):
    assert_follows(repeat(samplers.poisson, generator(), mean), stats.poisson(mean))


@pytest.mark.parametrize(("marked", "others", "draws"), [(3, 4, 5), (40, 10, 7), (5, 100, 60)])
def test_hypergeometric(marked, others, draws):
    found = repeat(samplers.hypergeometric, generator(), marked, others, draws)
    assert_follows(found, stats.hypergeom(marked + others, marked, draws))


@pytest.mark.parametrize("p", [0.5, 0.4911, 0.05])
@pytest.mark.parametrize("n", [1, 31, 32, 45, 1000, 16_383, 16_384, 50_000, 10**6])
def test_alias_tables(n, p):
    drawn, words = np.empty(DRAWS, np.int64), np.empty(DRAWS, np.uint64)
    call(alias.draw_each, alias.tables(p), np.full(DRAWS, n), drawn, generator(), words)
    assert_follows(drawn, stats.binom(n, p))
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 4.5 / np.sqrt(DRAWS)


@pytest.mark.parametrize(
    ("n", "p"), [(3, 0.002), (100, 5e-4), (2, 0.03), (20, 0.2), (1, 0.99), (150, 0.22), (900, 0.3)]
)
def test_selection_at_every_speed(n, p):
    row = np.full(DRAWS, n)
    table = np.full((2, 2, 2 * DRAWS), p)
    chances = state.Chances(table, -np.log1p(-table))
    scratch = state.Scratch(*[None] * len(state.Scratch._fields))._replace(
        rng=generator(),
        words=np.empty(DRAWS, np.uint64),
        falling=np.empty(DRAWS, np.int64),
        lanes=np.empty((5, selection.STRIDE)),
    )
    chosen = np.empty((DRAWS, 2), np.int64)
    length = call(selection.select, row, 0, DRAWS, chances, 0, DRAWS, scratch, chosen)
    picked = np.zeros(DRAWS)
    picked[chosen[:length, 0]] = chosen[:length, 1]
    assert_follows(picked, stats.binom(n, p))
