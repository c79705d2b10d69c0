import numpy as np
import pytest

from tests.support import SECOND, lehmer_trace, make_batch, simulate
from vacdh_core import NOBODY, Request
from vacdh_jit.columns import Tables
from vacdh_plugins._delayed_hits.rfb.bursts import Bursts
from vacdh_plugins._delayed_hits.rfb.orders import Orders


def grown(record, objects):
    Tables(record).grow(objects)
    return record


def test_orders_agree_with_sorting():
    random, orders, members = np.random.default_rng(0), grown(Orders(1, 1), 40), ({}, {})
    for step, (obj, order) in enumerate(random.integers(0, (40, 2), (3000, 2)).tolist()):
        if any([each.pop(obj, None) is not None for each in members]):  # noqa: C419 - pops from both
            orders.remove(3, obj)
        if step % 3:
            members[order][obj] = step if order else random.random()
            orders.add(3, order, obj, float(members[order][obj]))
        assert orders.first[3].tolist() == [min(each, key=each.get, default=NOBODY) for each in members]


def test_a_burst_is_the_most_waiting_in_any_imaginary_fetch():
    bursts = grown(Bursts(), 1)
    worst = [bursts.add(Request(time_ns=t, fetch_latency_ns=100)) for t in (0, 10, 60, 70, 110, 1000)]
    # The fetch from 0 sums 100 + 90 + 40 + 30, and the one from 60 sums 100 + 90 + 50.
    assert worst == [0, 190, 230, 260, 240, 0]
    assert bursts.fading(Request(time_ns=1000 + 10_999, fetch_latency_ns=100)) == 0.9975**2


def is_kept(policy, ids, latencies=1, times=None):
    """Whether the last request is a hit, in a cache of 16 objects with stages of 5, 6 and 5."""
    batch = make_batch(ids, times=times, latencies=latencies)
    return simulate(f"{policy}:adapt=no", batch, 16, compile=False).outcomes[-1] == "h"


def test_objects_seen_once_stay_in_the_stages_that_they_filled():
    # 0 to 5 fill the frequency stage, 6 to 10 the burst stage, and the last five are in the first.
    kept = [each for each in range(30) if is_kept("rfb", [*range(30), each])]
    assert kept == [*range(11), *range(25, 30)]


def test_the_frequency_stage_admits_by_count_times_latency():
    def ids(times):
        return [*range(16), *["x"] * times, *range(16, 40), "x"]

    assert not is_kept("rfb", ids(1))
    assert is_kept("rfb", ids(2))
    assert is_kept("rfb:bands=1", ids(1), [2 if each == "x" else 1 for each in ids(1)])


@pytest.mark.parametrize(("gap_ns", "expected"), [(10, True), (200, False)])
def test_the_burst_stage_keeps_requests_that_fall_within_one_fetch(gap_ns, expected):
    ids = [*np.repeat(range(16), 3).tolist(), "x", "x", *range(16, 30), "x"]
    times = np.arange(len(ids)) * SECOND
    times[49] = times[48] + gap_ns
    assert is_kept("rfb", ids, 100, times) == expected


@pytest.mark.parametrize(("bands", "expected"), [(10, True), (1, False)])
def test_bands_spare_a_slow_object_in_the_recency_stage(bands, expected):
    # Popular objects fill the later stages. Fast ones rank 2 ** (1 / 5) at best, and x 3 ** (1 / 6).
    ids = [*np.repeat(range(16), 3).tolist(), "x", *range(16, 21), "x"]
    latencies = [3 * 10**6 if each == "x" else 2 * 10**6 for each in ids]
    assert is_kept(f"rfb:bands={bands}", ids, latencies) == expected


def test_quanta_move_to_the_stage_that_the_workload_rewards():
    popular = simulate("rfb", lehmer_trace(unit_sizes=True), 64, SECOND // 2).simulation.report()
    assert popular["frequency"] >= 9
    # Each object is requested within a span of 60 others, and then never again.
    ids = np.arange(20_000) // 4 + np.random.default_rng(0).integers(0, 60, 20_000)
    assert simulate("rfb", make_batch(ids.tolist()), 64, SECOND // 2).simulation.report()["recency"] >= 12
