import attrs
import numpy as np
import pytest
from scipy import stats

from tests.support import make_batch
from vacdh_core._driver import FetchLatency

BY_OBJECT = FetchLatency(10**7, by_object=0.7, seed=3)


def test_factors_are_log_normal_with_a_mean_of_one():
    factors = BY_OBJECT.expected(make_batch(range(50_000))) / 10**7
    assert factors.mean() == pytest.approx(1, abs=0.015)
    assert stats.kstest(np.log(factors), "norm", (-(0.7**2) / 2, 0.7)).pvalue > 0.001
    assert abs(np.corrcoef(factors[1:], factors[:-1])[0, 1]) < 0.02


def test_an_object_keeps_its_latency_in_any_batch():
    batch = make_batch("abcabca")
    a, b, c, *rest = BY_OBJECT.expected(batch).tolist()
    assert len({a, b, c}) == 3
    assert rest == [a, b, c, a] == BY_OBJECT.expected(batch[3:]).tolist()


def test_another_seed_gives_unrelated_latencies():
    batch = make_batch(range(10_000))
    other = attrs.evolve(BY_OBJECT, seed=4)
    assert abs(np.corrcoef(BY_OBJECT.expected(batch), other.expected(batch))[0, 1]) < 0.04
