"""What keeps ldd from losing badly: its shadow LRU, and its account of large objects."""

import numpy as np
import pytest

from tests.plugins.test_ldd import zipf
from tests.support import SECOND, lehmer_trace, make_batch, simulate
from vacdh_core import Rules
from vacdh_plugins._learning.ldd.displacement import Displacement
from vacdh_plugins._learning.ldd.shadow_lru import TOLERANCE, TRIAL


def shadow_of(run):
    return run.simulation.engine.policy.shadow


@pytest.mark.parametrize("latency_ns", [1, 30 * SECOND])
def test_the_shadow_waits_as_long_as_a_real_lru(latency_ns):
    ldd, lru = (simulate(policy, lehmer_trace(), 5000, latency_ns) for policy in ("ldd", "lru"))
    assert shadow_of(ldd).waited_ns == ldd.totals.total_latency_ns < 0.9 * lru.totals.total_latency_ns
    assert shadow_of(ldd).lru_waited_ns == pytest.approx(lru.totals.total_latency_ns, rel=0.03)


def test_the_shadows_copies_expire_too():
    rules = Rules(ttl_ns=150 * SECOND)
    ldd, lru = (simulate(policy, lehmer_trace(), 5000, 1, rules=rules) for policy in ("ldd", "lru"))
    assert shadow_of(ldd).lru_waited_ns == pytest.approx(lru.totals.total_latency_ns, rel=0.01)


def test_a_workload_that_turns_against_the_forecasts_costs_about_the_tolerance():
    # Each phase first teaches that new objects never return, and then requests every new one again.
    ids = []
    for phase in range(1, 8):
        first = 10_000 * phase
        ids += [*range(30)] * 3 + [*range(first, first + 100)] + [*range(first + 100, first + 140)] * 30
    ldd, lru = (simulate(policy, make_batch(ids), 40) for policy in ("ldd", "lru"))
    assert ldd.simulation.report()["lru_evictions"] > 0
    assert ldd.totals.misses < (1 + TOLERANCE + 0.02) * lru.totals.misses


def test_the_shadow_stops_after_its_trial():
    ids = zipf(2000, TRIAL)
    assert shadow_of(simulate("ldd", make_batch(ids[:-1]), 100)).is_running
    assert not shadow_of(simulate("ldd", make_batch(ids), 100)).is_running


@pytest.mark.parametrize(
    ("size", "lacking", "cost"),
    [(50, 30, 30), (100, 100, 60 + 80), (500, 100, 60 + 200), (500, 200, 260 + 200)],
)
def test_the_cost_of_making_room_by_hand(size, lacking, cost):
    # The two sampled objects stand for 60 and 180 bytes. The large one goes whole, after the first of them.
    displacement = Displacement(3)
    displacement.add_large(2.0, 100)
    displacement.add_sampled(5.0, 3)
    displacement.add_sampled(1.0, 1)
    assert displacement.cost_of(size, lacking, small_bytes=240) == pytest.approx(cost)


def test_a_hot_large_object_displaces_an_idle_one_that_hides_among_many_small_ones():
    small = zipf(3000, TRIAL + 30_000)
    ids = [*small[:TRIAL], *["idle"] * 500, *small[TRIAL:], *["hot"] * 500]
    is_large = np.array([isinstance(each, str) for each in ids])
    batch = make_batch(ids, np.where(is_large, 99_000, 1), latencies=np.where(is_large, 99_000, 1))
    run = simulate("ldd", batch, 100_000)
    assert not shadow_of(run).is_running
    assert run.outcomes[-500:].count("m") < 50
