import numpy as np
import pytest
from scipy import stats

from vacdh_core import Random, compiled


def fill(random, uniforms, wholes):
    for i in range(len(uniforms)):
        uniforms[i], wholes[i] = random.uniform(), random.below(7)


def draws(seed, count, filler=compiled(fill)):  # noqa: B008
    uniforms, wholes = np.empty(count), np.empty(count, np.int64)
    filler(Random(seed), uniforms, wholes)
    return uniforms, wholes


@pytest.mark.parametrize("seed", [0, 1, -1, 2**63, 2**70 + 5])
def test_compiled_code_draws_what_python_draws(seed):
    for fast, plain in zip(draws(seed, 1000), draws(seed, 1000, fill), strict=True):
        assert fast.tolist() == plain.tolist()


def test_python_carries_on_where_compiled_code_stopped():
    random = Random(3)
    compiled(fill)(random, np.empty(5), np.empty(5, np.int64))
    assert random.uniform() == draws(3, 6)[0][5]


def test_numbers_are_uniform_and_independent():
    uniforms, wholes = draws(0, 200_000)
    assert uniforms.min() >= 0
    assert uniforms.max() < 1
    assert stats.kstest(uniforms, "uniform").pvalue > 0.001
    successive_pairs = np.bincount(7 * (7 * uniforms).astype(int) + wholes)
    assert len(successive_pairs) == 49
    assert stats.chisquare(successive_pairs).pvalue > 0.001


def test_neighbouring_seeds_share_no_numbers():
    streams = np.concatenate([draws(seed, 1000)[0] for seed in range(50)])
    assert len(np.unique(streams)) == len(streams)
