"""What ldd does with whole workloads. Where a best policy is known, that is the yardstick."""

import numpy as np
import pytest

import vacdh
from tests.support import REGISTRY, SECOND, lehmer_trace, make_batch, simulate
from vacdh_core import NEVER, Rules, UsageError


def zipf(objects, requests, first=0):
    weights = 1 / np.arange(1, objects + 1)
    return (first + np.random.default_rng(0).choice(objects, requests, p=weights / weights.sum())).tolist()


def hit_ratio(run, last):
    return run.outcomes[-last:].count("h") / last


def test_it_is_ours_and_not_the_papers():
    assert REGISTRY.policies.find("ldd").cls.group == "ours"


def test_the_rank_by_hand():
    # The index is the first guess, 0.1; the background is half of 2 in a stream of 1.
    # A miss costs its latency.
    engine = simulate("ldd", make_batch("a", sizes=4), 10, latency_ns=SECOND, compile=False).simulation.engine
    assert engine.policy.rank(engine.cache, 0) == pytest.approx((0.1 + 1) * SECOND / 4)


def test_it_keeps_a_part_of_a_loop_that_does_not_fit():
    run = simulate("ldd", make_batch(list(range(1000)) * 30), 400)
    assert hit_ratio(run, 10_000) == pytest.approx(400 / 1000, abs=0.02)


def test_it_comes_close_to_keeping_the_most_popular():
    best = sum(1 / rank for rank in range(1, 101)) / sum(1 / rank for rank in range(1, 2001))
    assert hit_ratio(simulate("ldd", make_batch(zipf(2000, 60_000)), 100), 30_000) > best - 0.015


def test_objects_that_came_often_outlast_a_scan_when_reuse_comes_in_waves():
    # Scans are read twice and dropped. Nothing in the past says that the set from the start will be back.
    def scan(number):
        return list(range(1000 * number, 1000 * number + 300 + 97 * number % 400)) * 2

    often = list(range(300)) * 5
    ids = often + [obj for number in range(1, 13) for obj in scan(number)] + often[:300]
    assert hit_ratio(simulate("ldd", make_batch(ids), 1500), 300) > 0.9


def test_a_few_slow_reuses_do_not_close_a_full_cache_to_newcomers():
    # A scan fills the cache, and a few blocks are read again much later. Then a new part is read twice.
    scan = []
    for block in range(2000):
        scan += [block, block - 1500] if block >= 1500 and block % 25 == 0 else [block]
    new = list(range(2000, 3200))
    assert hit_ratio(simulate("ldd", make_batch(scan + new + new), 2000), len(new)) > 0.98


@pytest.mark.parametrize("spread", ["constant", "lognormal:sigma=1"])
def test_it_stays_near_lru_on_a_disk_whose_reuse_begins_after_the_cache_has_filled(more_traces, spread):
    options = {"capacity": "40%", "rate": 10_000, "limit": 400_000, "latency_distribution": spread}
    results = vacdh.bench(more_traces / "P3.lis.zst", policy=["lru", "ldd"], jobs=1, **options)
    assert results.filter(policy="ldd")[0].improvement > -0.01


def test_it_stays_near_lru_where_a_few_huge_objects_come_in_bursts(traces):
    trace = traces / "ibm/IBMObjectStoreTrace000Part0.csv"
    results = vacdh.bench(trace, policy=["lru", "ldd"], capacity=["1%", "5%", "10%", "20%"], jobs=1)
    assert min(result.improvement for result in results) > -0.05


def test_it_does_not_cling_to_counts_where_its_forecasts_hold():
    # Every object is requested twice, and then never again.
    objects = np.repeat(np.arange(20_000), 2)
    times = objects + np.tile([0, 1], 20_000) * np.random.default_rng(0).exponential(3000, 40_000)
    batch = make_batch(objects[np.argsort(times)][:35_000].tolist())
    # There are 3,000 objects waiting for their second request, so 2,000 places can win 2/3 of those.
    assert hit_ratio(simulate("ldd", batch, 2000), 10_000) > 0.9 * 2 / 3 / 2


def test_it_keeps_nothing_for_requests_that_come_after_its_expiry():
    # A small loop's objects return after 400 requests, too late. Half of the others return, after 100.
    random, ids = np.random.default_rng(0), []
    for step in range(8000):
        ids += [-1 - step % 100, step, step - 25 if random.random() < 0.5 else step + 10**6, step + 10**7]
    batch = make_batch(ids, [1 if each < 0 else 10 for each in ids])
    run = simulate("ldd", batch, 260, rules=Rules(ttl_ns=250 * SECOND))
    cache = run.simulation.engine.cache
    assert sum(cache.is_cached(obj) for obj in set(batch.objects[::4].tolist())) < 20


@pytest.mark.parametrize(
    ("stale_ns", "is_worthless"), [(0, True), (SECOND, True), (9 * SECOND, False), (NEVER, False)]
)
def test_an_expired_copy_is_worth_nothing_unless_it_can_be_served_stale(stale_ns, is_worthless):
    rules = Rules(ttl_ns=2 * SECOND, stale_ns=stale_ns, keep_ns=NEVER)
    engine = simulate("ldd", make_batch("abbbb"), 2, rules=rules, compile=False).simulation.engine
    assert engine.cache.is_cached(0)
    assert (engine.policy.rank(engine.cache, 0) == 0) == is_worthless


def test_objects_seen_once_do_not_displace_a_working_set():
    ids = [each for step in range(10_000) for each in (step % 90, -1 - 2 * step, -2 - 2 * step)]
    assert hit_ratio(simulate("ldd", make_batch(ids), 100), 9000) == pytest.approx(1 / 3, abs=0.005)


@pytest.mark.parametrize(("sizes", "latencies"), [([1, 1], [9, 1]), ([1, 10], [1, 1])])
def test_of_two_equally_popular_objects_it_keeps_the_slower_or_smaller(sizes, latencies):
    ids = np.random.default_rng(0).permutation([0, 1] * 2000)
    sizes, latencies = np.take(sizes, ids), np.take(latencies, ids)
    run = simulate("ldd", make_batch(ids.tolist(), sizes, latencies=latencies), int(sizes.max()))
    hits = np.array(list(run.outcomes[-1000:])) == "h"
    assert (hits == (ids[-1000:] == 0)).mean() > 0.95


def test_it_keeps_the_object_whose_misses_delay_the_most_requests():
    # Every 100 s, a is requested twice, far apart; b five times at once. Only one fits.
    pattern = [(0, "a"), *[(25, "b")] * 5, (50, "a")]
    times, ids = zip(*[(100 * cycle + at, obj) for cycle in range(300) for at, obj in pattern], strict=True)
    batch = make_batch(ids, times=np.array(times) * SECOND)
    assert simulate("ldd", batch, 1, latency_ns=SECOND).outcomes[-70:] == "mhhhhhm" * 10


def test_a_large_newcomer_evicts_nothing_unless_it_saves_more_than_its_victims():
    # `large` outranks the dead `cold`, but would need the place of `hot` too.
    ids = ["cold"] + ["hot"] * 200 + (["hot"] * 20 + ["large"]) * 100 + ["cold"]
    batch = make_batch(ids, [{"cold": 500, "hot": 1, "large": 1000}[each] for each in ids])
    run = simulate("ldd", batch, 1000)
    assert run.totals.misses == 2 + 100


@pytest.mark.parametrize("before", ["zipf", "loop"])
def test_it_recovers_after_an_abrupt_change(before):
    earlier = zipf(2000, 100_000) if before == "zipf" else list(range(500)) * 200
    later = zipf(2000, 30_000, first=10_000)
    changed, restarted = (simulate("ldd", make_batch(ids), 200) for ids in (earlier + later, later))
    assert hit_ratio(changed, 10_000) > hit_ratio(restarted, 10_000) - 0.01
    assert hit_ratio(changed, 10_000) > hit_ratio(simulate("lru", make_batch(later), 200), 10_000) + 0.05


@pytest.mark.parametrize(("capacity", "uncached"), [(2, 100), (50, 200)])
def test_history_is_a_multiple_of_the_cached_objects_with_a_floor(capacity, uncached):
    run = simulate("ldd:history=4:min_history=100", make_batch(range(20_000)), capacity, 30 * SECOND)
    assert run.simulation.report()["remembered"] == capacity + uncached


def test_forgetting_leaves_a_loop_longer_than_the_history_visible():
    run = simulate("ldd:history=2:min_history=1", make_batch(list(range(1000)) * 40), 200)
    assert hit_ratio(run, 10_000) > 0.15


def test_compiled_and_plain_agree_while_it_forgets():
    batch, policy = lehmer_trace(length=3000), "ldd:history=1:min_history=1"
    compiled, plain = (simulate(policy, batch, 2000, 20 * SECOND, compile=flag) for flag in (True, False))
    assert compiled.outcomes == plain.outcomes


def test_requests_that_all_share_a_timestamp_are_ranked_as_at_zero_latency():
    ids = zipf(500, 5000)
    together, apart = (simulate("ldd", make_batch(ids, times=times), 50) for times in (0, None))
    assert together.outcomes == apart.outcomes


def test_an_empty_history_is_refused():
    with pytest.raises(UsageError, match="min_history"):
        REGISTRY.policies.create("ldd:min_history=0")
