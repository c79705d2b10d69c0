"""How ldd tells an object's own latency from chance and from the moment."""

import functools
from math import exp

import numpy as np
import pytest

import vacdh
from tests.plugins.test_ldd import zipf
from tests.support import make_batch, simulate
from vacdh_core import Request
from vacdh_jit.columns import Tables
from vacdh_plugins._learning.ldd.fetch_latencies import FetchLatencies

MILLISECOND = 10**6
REQUESTS, OBJECTS, CAPACITY = 70_000, 20_000, 500


def estimator(objects):
    latencies = FetchLatencies(memory=1.0)
    Tables(latencies).grow(objects)
    return latencies


def fetch(latencies, obj, latency_ns, size=1):
    latencies.add_miss(Request(obj=obj))
    latencies.add_fetch(obj, size, round(latency_ns))


def test_the_trust_and_the_forecast_by_hand():
    latencies = estimator(2)
    # As logarithms over the first latency: object 0 takes 0, and object 1 takes 2 and then 1.
    for obj, logarithm in (0, 0), (1, 2), (1, 1):
        fetch(latencies, obj, MILLISECOND * exp(logarithm))
    latencies.fit()
    trust = (2 * 1 + 0.1) / (2 * 2 + 0.1)
    assert latencies.trust[1] == pytest.approx(trust, rel=1e-5)
    # The usual logarithm is 1, and object 0 is 1 below it.
    latencies.update(0, size=1)
    assert latencies.expected_ns[0] == pytest.approx(MILLISECOND * exp(1 - trust), rel=1e-5)


@pytest.mark.parametrize(("by_object", "by_chance"), [(1, 0), (0, 1), (1, 1), (0.5, 1)])
def test_the_trust_is_the_share_of_the_variance_that_belongs_to_the_object(by_object, by_chance):
    latencies, random = estimator(2000), np.random.default_rng(0)
    own = random.normal(0, by_object, 2000)
    for _ in range(3):
        for obj, logarithm in enumerate(own + random.normal(0, by_chance, 2000)):
            fetch(latencies, obj, MILLISECOND * exp(logarithm))
            if obj == 100:
                latencies.fit()
    latencies.fit()
    shares = [by_object**2 / (by_object**2 + by_chance**2 / fetches) for fetches in (1, 2)]
    assert latencies.trust[1:3] == pytest.approx(shares, abs=0.07)


def test_nothing_is_trusted_until_an_object_has_been_fetched_again():
    latencies = estimator(2)
    for obj, factor in enumerate([1, 9]):
        fetch(latencies, obj, factor * MILLISECOND)
    latencies.fit()
    latencies.update(1, size=1)
    assert latencies.expected_ns[1] == pytest.approx(3 * MILLISECOND, rel=1e-5)


def test_under_noise_a_large_object_is_still_expected_to_take_longer():
    latencies, random = estimator(1000), np.random.default_rng(0)
    sizes = [10**3, 10**6] * 500
    for _ in range(4):
        for obj, size in enumerate(sizes):
            fetch(latencies, obj, 100 * size * random.lognormal(0, 1), size)
        latencies.fit()
    assert np.median(latencies.expected_ns.array[1::2] / latencies.expected_ns.array[::2]) > 700


def test_a_cached_objects_slowness_fades():
    latencies = estimator(101)
    for obj in range(101):
        fetch(latencies, obj, MILLISECOND * (200 if obj == 100 else 1))
    fetch(latencies, 100, MILLISECOND * 200)
    latencies.fit()
    latencies.update(100, size=1)
    assert latencies.expected_ns[100] > 100 * MILLISECOND
    for _ in range(1000):
        latencies.update(100, size=1)
    assert latencies.expected_ns[100] < 1.25 * MILLISECOND


@functools.cache
def ids():
    return zipf(OBJECTS, REQUESTS)


def misses(latencies, policy="ldd"):
    """Whether each request missed. One comes every millisecond."""
    batch = make_batch(ids(), times=np.arange(REQUESTS) * MILLISECOND, latencies=latencies)
    return np.array(list(simulate(policy, batch, CAPACITY).outcomes)) == "m"


@pytest.mark.parametrize("sigma", [1, 2])
def test_noise_costs_next_to_no_hits(sigma):
    noisy = MILLISECOND * np.random.default_rng(1).lognormal(0, sigma, REQUESTS)
    assert misses(noisy)[30_000:].mean() < misses(MILLISECOND)[30_000:].mean() + 0.005


@pytest.mark.parametrize("by_object", [0, 1])
@pytest.mark.parametrize("stall", ["all return at its end", "each takes as long as it lasts"])
def test_a_stall_of_the_origin_leaves_no_trace(stall, by_object):
    usual = 10 * MILLISECOND * np.random.default_rng(1).lognormal(0, by_object, OBJECTS)[ids()]
    stalled = usual.copy()
    stalled[40_000:42_000] += MILLISECOND * (np.arange(2000, 0, -1) if stall.startswith("all") else 2000)
    assert misses(stalled)[45_000:55_000].mean() == pytest.approx(
        misses(usual)[45_000:55_000].mean(), abs=0.01
    )


def test_a_live_cache_recovers_from_a_stall():
    now = 0.0

    def origin(key):
        nonlocal now
        now += 2.0 if 6000 <= number < 6500 else 0.01
        fetched.append(number)
        return key

    cache, fetched = vacdh.Cache(100, clock=lambda: now), []
    for number, key in enumerate(zipf(5000, 10_000)):  # noqa: B007 - the origin reads it
        cache.get(key, origin)
    before, after = (sum(start <= each < start + 3000 for each in fetched) / 3000 for start in (3000, 7000))
    assert after < before + 0.02
