import math

import numpy as np
import pytest
from scipy import stats

from cases import SISV, SISV_START, assert_mean, assert_same_bits, stacked
from stochepi._core import probes, seeding
from stochepi._core.brownian import Generated
from stochepi._engine.seeds import resolve_seed

MASK = 2**64 - 1


def normals(seed, paths, steps, noises=1, first_path=0):
    out = np.empty((paths, steps, noises))
    numbers = np.arange(first_path, first_path + paths, dtype=np.uint64)
    probes.draw(Generated(noises, 1.0, resolve_seed(seed).key, numbers), paths, steps, out)
    return out


def scramble(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def box_muller(word):
    radius = math.sqrt(-2 * math.log(((word >> 33) + 0.5) / 2**31))
    angle = math.pi * ((word + 2**31) % 2**32 - 2**31) / 2**32
    return radius * math.cos(angle) * (-1) ** (word >> 32 & 1), radius * math.sin(angle)


@pytest.fixture(scope="module")
def sample():
    return normals(1, 2000, 10_000).ravel()


def test_generator_gives_the_published_xoshiro256_plus_plus_outputs():
    assert probes.words([1, 2, 3, 4], 10) == [
        41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205,
        9973669472204895162, 14011001112246962877, 12406186145184390807, 15849039046786891736,
        10450023813501588000,
    ]  # fmt: skip


@pytest.mark.parametrize("path", [0, 1, 2**40])
def test_a_path_has_the_documented_stream(path):
    assert scramble(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF  # SplitMix64's first output
    key = np.random.default_rng(7).integers(2**64, size=2, dtype=np.uint64).tolist()
    state = [
        scramble(scramble(key[0] + (4 * path + k) * 0x9E3779B97F4A7C15 & MASK) + key[1] & MASK)
        for k in range(4)
    ]
    expected = [z for word in probes.words(state, 300) for z in box_muller(word)]
    np.testing.assert_allclose(normals(7, 1, 200, 3, path).ravel(), expected, atol=4e-6)


def test_tails_reach_six_and_a_half_sigma():
    assert probes.normals(0)[0] == pytest.approx(math.sqrt(64 * math.log(2)), rel=1e-6)
    assert probes.normals(1 << 32)[0] < -6.5
    assert np.isfinite(probes.normals(MASK)).all()


@pytest.mark.parametrize(("power", "moment"), [(1, 0), (2, 1), (3, 0), (4, 3), (6, 15)])
def test_moments(sample, power, moment):
    assert_mean(math.prod([sample] * power), moment)


@pytest.mark.parametrize("level", [2, 3, 4, 4.5])
@pytest.mark.parametrize("sign", [1, -1])
def test_tails(sample, level, sign):
    count = int((sign * sample > level).sum())
    assert stats.binomtest(count, len(sample), stats.norm.sf(level)).pvalue > 1e-4


def test_distribution(sample):
    counts, _ = np.histogram(stats.norm.cdf(sample[:5_000_000]), 1000, (0, 1))
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("lag", [1, 2, 3, 64])
def test_a_stream_has_no_memory(sample, lag):
    a, b = sample[:4_000_000], sample[lag : 4_000_000 + lag]
    assert_mean(a * b, 0)
    assert_mean((a * a - 1) * (b * b - 1), 0)


@pytest.mark.parametrize("neighbours", ["paths", "seeds", "diagonal"])
def test_neighbours_are_uncorrelated_from_the_first_draw(neighbours):
    if neighbours == "paths":
        z = normals(1, 4000, 50)[..., 0]
    else:
        shift = neighbours == "diagonal"
        z = np.array([normals(s, 1, 50, 1, shift * (4000 - s)).ravel() for s in range(4000)])
    products = z[1:] * z[:-1]
    assert_mean(products.ravel(), 0)
    assert_mean(products[:, 0], 0)
    assert stats.kstest(z[:, 0], "norm").pvalue > 1e-3


def run(rng):
    return SISV.simulate(SISV_START, 1, paths=3, rng=rng)


@pytest.mark.parametrize(
    "make", [np.int64, np.random.default_rng, np.random.SeedSequence, np.random.PCG64]
)
def test_rng_means_what_it_means_to_numpy(make):
    assert_same_bits(stacked(run(make(5))), stacked(run(5)))


@pytest.mark.parametrize("rng", [None, 0, 2**200, [1, 2], np.random.default_rng(3)])
def test_the_recorded_seed_repeats_the_run(rng):
    first = run(rng)
    assert isinstance(first.seed, int)
    assert_same_bits(stacked(run(first.seed)), stacked(first))


@pytest.mark.parametrize("rng", [None, np.random.default_rng(3)])
def test_fresh_randomness_differs_between_calls(rng):
    assert (run(rng)["I"][:, -1] != run(rng)["I"][:, -1]).all()


def test_an_integer_seed_gives_numpys_first_words():
    seeds = [0, 1, 2**32 - 1, 2**32, 2**64 - 1, *np.random.default_rng(0).integers(2**63, size=300)]
    for seed in map(int, seeds):
        assert seeding.first_words(seed) == np.random.PCG64(seed).random_raw(2).tolist()
