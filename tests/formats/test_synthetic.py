import math

import numpy as np
import pytest
from scipy import stats

from trace_formats import Synthetic
from vacdh_core import UsageError

UNLIKELY = 1e-3


def columns(**settings):
    batches = list(Synthetic(**settings))
    return [np.concatenate([getattr(rows, name) for rows in batches]) for name in ("times", "ids", "sizes")]


def object_sizes(**settings):
    _, ids, sizes = columns(objects=20_000, zipf=0, **settings)
    return sizes[np.unique(ids, return_index=True)[1]]


def test_the_default_is_the_papers_workload():
    times, ids, sizes = columns()
    assert (len(times), times[0], set(ids)) == (100_000, 0, set(range(1, 101)))
    assert 10**6 <= sizes.min() < sizes.max() <= 10**8
    assert len(set(zip(ids, sizes, strict=True))) == 100
    assert times[-1] == pytest.approx(100e9, rel=0.01)


@pytest.mark.parametrize("arrivals", ["poisson", "pareto", "bursty"])
def test_a_seed_gives_one_workload_whatever_its_length(arrivals):
    settings = {"objects": 90_000, "arrivals": arrivals, "sizes": "lognormal"}
    short, long = columns(requests=70_000, **settings), columns(requests=140_000, **settings)
    assert all(np.array_equal(a, b[:70_000]) for a, b in zip(short, long, strict=True))
    assert not any(map(np.array_equal, short, columns(requests=70_000, seed=1, **settings)))
    assert (np.diff(long[0]) >= 0).all()


@pytest.mark.parametrize("exponent", [0, 0.5, 0.9, 1, 1 + 1e-12, 1.3, 3])
def test_popularity_is_zipf(exponent):
    weights = np.arange(1, 21) ** -float(exponent)
    counts = np.bincount(columns(requests=1_000_000, objects=20, zipf=exponent)[1])[1:]
    assert stats.chisquare(counts, weights / weights.sum() * 1_000_000).pvalue > UNLIKELY


@pytest.mark.parametrize(("objects", "exponent"), [(1, 0.9), (2**31 - 2, 0), (2**31 - 2, 20)])
def test_extreme_popularity_stays_in_range(objects, exponent):
    ids = columns(requests=1000, objects=objects, zipf=exponent)[1]
    assert 1 <= ids.min() <= ids.max() <= objects


@pytest.mark.parametrize(
    ("settings", "gaps"),
    [
        ({}, stats.expon(scale=1 / 200)),
        ({"arrivals": "pareto", "shape": 2.5}, stats.pareto(2.5, scale=0.6 / 200)),
    ],
)
def test_gaps_have_their_distribution(settings, gaps):
    assert gaps.mean() == pytest.approx(1 / 200)
    assert stats.kstest(np.diff(columns(rate=200, **settings)[0]) / 1e9, gaps.cdf).pvalue > UNLIKELY


def test_bursts_keep_the_mean_rate():
    gaps = np.diff(columns(requests=1_000_000, arrivals="bursty", burst=50)[0]) / 1e6
    assert gaps.mean() == pytest.approx(1, rel=0.03)
    assert np.median(gaps) == pytest.approx(math.log(2) / 10, rel=0.05)
    assert np.mean(gaps > 2) == pytest.approx(math.exp(-1.9 / 45) / 50, rel=0.05)


def test_gaps_below_a_nanosecond_add_up():
    assert columns(requests=1_000_000, rate=1e11)[0][-1] == pytest.approx(10_000, abs=30)


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("uniform", stats.uniform(1e6, 99e6)),
        ("pareto", stats.truncpareto(1, 100, scale=1e6)),
        ("lognormal", stats.lognorm(math.log(100) / 6, scale=1e7)),
    ],
)
def test_sizes_have_their_distribution(name, distribution):
    sizes = object_sizes(sizes=name)
    assert stats.kstest(sizes, distribution.cdf).pvalue > UNLIKELY
    assert abs(stats.spearmanr(sizes, np.arange(len(sizes))).statistic) < 0.03
    assert set(object_sizes(sizes=name, min_size="1kB", max_size=1000)) == {1000}


def test_uniform_sizes_include_both_ends():
    assert set(object_sizes(min_size=1, max_size=3)) == {1, 2, 3}


def test_drift_brings_the_last_object_to_the_top():
    times, ids, _ = columns(objects=10, zipf=2, drift=0.05)
    periods = times // (20 * 10**9)
    assert [np.bincount(ids[periods == period]).argmax() for period in range(5)] == [1, 10, 9, 8, 7]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"requests": "0"}, "requests"),
        ({"shape": "1"}, "shape"),
        ({"arrivals": "steady"}, "arrivals"),
        ({"max_size": "5kB"}, "above the largest"),
        ({"rate": "1e-6"}, "146 years"),
    ],
)
def test_senseless_settings_are_refused(settings, message):
    with pytest.raises(UsageError, match=message):
        Synthetic.from_text(settings)
