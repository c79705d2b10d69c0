import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import vacdh
from tests.support import REGISTRY
from vacdh import UsageError, aggregate_delay
from vacdh._analyses.paper.reproduction.theorems import simulated_delays


def alternating_sum(count, total, power):
    """The paper's formula in exact arithmetic: the density for ``power = count - 1``, the cdf for `count`."""
    top, bottom = total.numerator, total.denominator
    terms = range(min(math.floor(total), count) + 1)
    exact = sum((-1) ** j * math.comb(count, j) * (top - j * bottom) ** power for j in terms)
    return Fraction(exact, bottom**power * math.factorial(power))


def test_moments_and_atom_by_hand():
    law = vacdh.aggregate_delay(rate=200, latency="10ms")
    assert (law.mean(), law.var(), law.std()) == pytest.approx((0.02, 2e-4 / 3, math.sqrt(2e-4 / 3)))
    assert law.atom == pytest.approx(math.exp(-2))
    assert (law.cdf(0.00999), law.cdf(0.01)) == pytest.approx((0, law.atom))
    assert law.ppf([0, 0.1, 1]).tolist() == [0.01, 0.01, math.inf]
    assert (law.gaussian().mean(), law.gaussian().var()) == pytest.approx((0.02, 2e-4 / 3))
    given = law.given(6)
    assert (given.mean(), given.var(), *given.support()) == pytest.approx((0.04, 5e-5, 0.01, 0.07))


@pytest.mark.parametrize("count", [1, 2, 3, 12, 49, 50, 51, 600])
def test_given_arrivals_matches_exact_arithmetic(count):
    law = aggregate_delay(5, 0.5).given(count)
    for deviations in -6, -1.5, 0.25, 1, 4:
        total = Fraction(round(8 * (count / 2 + deviations * math.sqrt(count / 12))), 8)
        if 0 < total < count:
            delay, below = 0.5 * (1 + float(total)), alternating_sum(count, total, count)
            assert law.pdf(delay) == pytest.approx(2 * alternating_sum(count, total, count - 1), abs=1e-12)
            assert law.cdf(delay) == pytest.approx(float(below), abs=1e-12)
            assert law.sf(delay) == pytest.approx(float(1 - below), abs=1e-12)


@pytest.mark.parametrize(
    "load", [Fraction(1, 1024), Fraction(2), Fraction(99, 2), Fraction(50), Fraction(120)]
)
def test_mixture_matches_exact_arithmetic(load):
    law = aggregate_delay(float(load), 1)
    counts = range(1, int(load + 12 * math.sqrt(load)) + 30)
    weights = {count: load**count / math.factorial(count) for count in counts}
    for deviations in -2, 0, 1, 5:
        total = Fraction(max(round(8 * (load / 2 + deviations * math.sqrt(load / 3))), 1), 8)
        density = sum(weights[k] * alternating_sum(k, total, k - 1) for k in counts)
        below = 1 + sum(weights[k] * alternating_sum(k, total, k) for k in counts)
        assert law.pdf(1 + float(total)) == pytest.approx(math.exp(-load) * density, abs=1e-12)
        assert law.cdf(1 + float(total)) == pytest.approx(math.exp(-load) * below, abs=1e-12)


def test_ten_thousand_arrivals_match_scipy():
    law, reference = aggregate_delay(1, 1).given(10_000), stats.irwinhall(10_000, loc=1)
    assert law.pdf(5040.5) == pytest.approx(reference.pdf(5040.5), abs=1e-12)
    assert law.cdf(5040.5) == pytest.approx(reference.cdf(5040.5), abs=1e-11)


@pytest.mark.parametrize("load", [10_000, 10**6])
def test_density_of_a_huge_load_has_the_known_cumulants(load):
    """The n-th cumulant of the delayed hits' waits is load / (n + 1)."""
    law = aggregate_delay(load, 1)
    offsets = np.linspace(-10, 10, 2001) * math.sqrt(load / 3)
    density = law.pdf(1 + load / 2 + offsets)
    moments = [integrate.trapezoid(density * offsets**power, offsets) for power in (0, 2, 3)]
    assert moments == pytest.approx([1, load / 3, load / 4], rel=1e-4)


@pytest.mark.parametrize("load", [0.3, 7, 10_000])
def test_cdf_and_draws_match_monte_carlo(load):
    random, law = np.random.default_rng(1), aggregate_delay(load / 2, 2)
    naive = np.array([2 + random.uniform(0, 2, count).sum() for count in random.poisson(load, 3000)])
    points = np.quantile(naive, np.linspace(0.02, 0.98, 25))
    for sample in naive, law.rvs(20_000, random_state=2):
        shares = (sample[:, None] <= points).mean(axis=0)
        assert law.cdf(points) == pytest.approx(shares, abs=2 / math.sqrt(len(sample)))


@pytest.mark.parametrize("rate", [50, 6000])
def test_the_engine_follows_the_law(rate):
    delays = simulated_delays(REGISTRY.policies.create("lru"), rate, 0.01, 600_000, seed=3)
    law, points = aggregate_delay(rate, 0.01), np.quantile(delays, np.linspace(0.05, 0.95, 10))
    shares = (delays[:, None] <= points).mean(axis=0)
    assert law.cdf(points) == pytest.approx(shares, abs=2 / math.sqrt(len(delays)))
    assert (delays.mean(), delays.std()) == pytest.approx((law.mean(), law.std()), rel=0.02)


@pytest.mark.parametrize("load", [0.01, 3, 49.9, 50, 10_000])
def test_ppf_inverts_cdf(load):
    law = aggregate_delay(load * 10, 0.1)
    shares = law.atom + (1 - law.atom) * np.array([[1e-6, 0.3], [0.9, 1 - 1e-9]])
    assert law.cdf(law.ppf(shares)) == pytest.approx(shares, abs=1e-11)


@pytest.mark.parametrize(
    "law", [aggregate_delay(0, 2), aggregate_delay(9, 0), aggregate_delay(9, 2).given(0)], ids=repr
)
def test_a_delay_that_never_varies(law):
    z = law.latency
    assert (law.mean(), law.std(), law.atom, law.median(), law.ppf(1), law.rvs()) == (z, 0, 1, z, z, z)
    assert law.cdf([z - 1, z, z + 1]).tolist() == [0, 1, 1]
    with pytest.raises(UsageError, match="never varies"):
        law.gaussian()


def test_odd_arguments_behave_as_in_scipy():
    law = aggregate_delay(3, 1)
    np.testing.assert_equal(law.cdf([-math.inf, math.nan, math.inf]), [0, math.nan, 1])
    assert np.isnan(law.ppf([-0.1, 1.1, math.nan])).all()
    assert isinstance(law.pdf(1.5), float)
    assert law.rvs((2, 3), random_state=np.random.RandomState(0)).shape == (2, 3)
    assert law.rvs(random_state=4) == law.rvs(random_state=4)


@pytest.mark.parametrize(
    ("rate", "latency"), [(-1, 1), (1, -1), (math.nan, 1), (1, math.inf), (2e6, 1), (1, "5")]
)
def test_nonsense_is_refused(rate, latency):
    with pytest.raises(UsageError):
        aggregate_delay(rate, latency)
