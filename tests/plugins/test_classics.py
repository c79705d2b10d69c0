"""The classic policies against libCacheSim, and against traces worked through on paper."""

import functools
import io

import numpy as np
import pytest
import zstandard

from tests.support import SECOND, future_of, lehmer_trace, make_batch, simulate
from vacdh_core import NEVER

PEERS = {
    "fifo": "FIFO",
    "lru": "LRU",
    "lfu": "LFU",
    "clock": "Clock",
    "sieve": "Sieve",
    "s3-fifo": "S3FIFO",
    "arc": "ARC",
    "gdsf": "GDSF",
    "belady": "Belady",
    "mq": "MQ",
    "clock2q-plus": "Clock2QPlus",
}
# These draw random numbers, or there evict while the cache has room. Tolerances for one size and for many.
NEAR_PEERS = {
    "2q": ("TwoQ", 0, 0.001),
    "slru": ("SLRU", 0, 0.03),
    "lirs": ("LIRS", 0.001, 0.01),
    "lecar": ("LeCaR", 0.03, 0.03),
    "random": ("Random", 0.04, 0.04),
    "cacheus": ("Cacheus", 0.07, 0.12),
    "belady-size": ("BeladySize", 0.02, 0.02),
}
# From libCacheSim 0.3.5: the Lehmer trace at 1,000, 5,000 and 20,000 bytes, and with unit sizes at 100.
LEHMER_MISSES = {
    "fifo": [17_313, 13_549, 5_309, 13_555],
    "lru": [16_874, 13_033, 4_874, 13_043],
    "lfu": [15_324, 11_589, 4_607, 11_798],
    "clock": [16_713, 12_862, 4_831, 12_845],
    "sieve": [15_381, 11_368, 4_454, 11_808],
    "s3-fifo": [15_156, 11_712, 4_576, 11_740],
    "arc": [15_748, 12_166, 4_869, 12_187],
    "gdsf": [14_929, 10_212, 3_325, 12_007],
    "belady": [12_898, 7_629, 1_965, 7_610],
}
THREE_SLOT_OUTCOMES = {
    "fifo": "mmmhhhmmmhmhmm",
    "lru": "mmmhhhmmhhmmmm",
    "lfu": "mmmhhhmmhmmmhm",
    "clock": "mmmhhhmmmhmmmm",
    "sieve": "mmmhhhmmmhmmmh",
    "arc": "mmmhhhmmhmmmmh",
    "gdsf": "mmmhhhmhhmmhmm",
    "belady": "mmmhhhmhhhmhmh",
}


@functools.cache
def generated(kind):
    """A trace, and the capacities to try it at."""
    random = np.random.default_rng(list(kind.encode()))
    weights = np.arange(1, 3001) ** -0.9
    ids = random.choice(3000, 20_000, p=weights / weights.sum())
    if kind == "heavy-tailed sizes":  # Some exceed the smaller cache.
        return make_batch(ids, (20 * (1 + random.pareto(0.9, 3000))).astype(int)[ids]), (3_000, 60_000)
    if kind == "few sizes":  # Ties abound, and some objects are exactly a tenth of the smaller cache.
        return make_batch(ids, random.choice([1, 2, 4, 20], 3000)[ids]), (200, 2_500)
    for start in range(1000, 20_000, 3000):
        ids[start : start + 900] = 5000 + start + np.arange(900) % 300
    return make_batch(ids), (40, 350)


def peer_misses(name, batch, capacity, folder):
    libcachesim = pytest.importorskip("libcachesim")
    future = future_of(batch)
    following = np.array([future.next_request(index) for index in range(len(batch))])
    records = np.zeros(len(batch), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["time"], records["id"], records["size"] = np.arange(len(batch)), batch.objects + 1, batch.sizes
    records["next"] = np.where(following == NEVER, -1, np.minimum(following, len(batch)) + 1)
    path = folder / "trace.oracleGeneral.bin"
    records.tofile(path)
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio, _ = getattr(libcachesim, name)(capacity, hashpower=14).process_trace(reader)
    return round(miss_ratio * len(batch))


@pytest.mark.parametrize("kind", ["heavy-tailed sizes", "few sizes", "loops and scans"])
@pytest.mark.parametrize("policy", PEERS)
def test_misses_equal_libcachesim(policy, kind, tmp_path):
    batch, capacities = generated(kind)
    expected = [peer_misses(PEERS[policy], batch, capacity, tmp_path) for capacity in capacities]
    assert [simulate(policy, batch, capacity).totals.misses for capacity in capacities] == expected


@pytest.mark.parametrize("kind", ["heavy-tailed sizes", "few sizes", "loops and scans"])
@pytest.mark.parametrize("policy", NEAR_PEERS)
def test_misses_are_near_libcachesim(policy, kind, tmp_path):
    (batch, capacities), (peer, with_one_size, with_many) = generated(kind), NEAR_PEERS[policy]
    expected = [peer_misses(peer, batch, capacity, tmp_path) for capacity in capacities]
    misses = [simulate(policy, batch, capacity).totals.misses for capacity in capacities]
    assert misses == pytest.approx(expected, rel=with_one_size if kind == "loops and scans" else with_many)


@pytest.mark.parametrize(("lost", "falls"), [("a", True), ("b", False)])
def test_lecar_lowers_the_weight_of_the_chooser_that_erred(lost, falls):
    # To make room for c, LRU would evict a and LFU b. Some seed draws each.
    runs = [simulate("lecar", make_batch(f"aabc{lost}c"), 2, compile=False, seed=seed) for seed in range(8)]
    weights = {run.simulation.engine.policy.lru_weight for run in runs if run.outcomes[4] == "m"}
    penalty = np.exp(-0.45 * 0.005**0.5)
    assert [*weights] == [pytest.approx((penalty if falls else 1) / (1 + penalty))]


@pytest.mark.parametrize("policy", LEHMER_MISSES)
def test_misses_on_the_lehmer_trace(policy):
    cases = [(False, 1_000), (False, 5_000), (False, 20_000), (True, 100)]
    misses = [simulate(policy, lehmer_trace(unit), capacity).totals.misses for unit, capacity in cases]
    assert misses == LEHMER_MISSES[policy]


@pytest.mark.parametrize("policy", THREE_SLOT_OUTCOMES)
def test_outcomes_with_three_slots(policy):
    run = simulate(policy, make_batch("abcacbdabdeacd"), 3, compile=False)
    assert run.outcomes == THREE_SLOT_OUTCOMES[policy]


@pytest.mark.parametrize("policy", ["lfu", "clock", "sieve", "arc", "gdsf", "mq", "lru-k"])
def test_a_delayed_hit_earns_nothing(policy):
    def outcomes(second_request):
        batch = make_batch("aabca", times=np.array([0, second_request, 20, 40, 60]) * SECOND)
        return simulate(policy, batch, 2, 10 * SECOND, compile=False).outcomes

    assert outcomes(5) == "mdmmm"
    assert outcomes(15) == "mhmmh"


def test_gdsf_can_weigh_by_latency():
    batch = make_batch("abcab", latencies=[900, 100, 500, 900, 100])
    assert simulate("gdsf", batch, 2).outcomes == "mmmmm"
    assert simulate("gdsf:cost=latency", batch, 2).outcomes == "mmmhm"


def test_gdsf_drops_a_newcomer_that_ranks_lowest():
    assert simulate("gdsf", make_batch("abcab", [1, 1, 2, 1, 1]), 2).outcomes == "mmmhh"


def test_s3_fifo_counts_objects_as_large_as_its_small_queue():
    run = simulate("s3-fifo", make_batch("aabbccd", [9, 9, 10, 10, 11, 11, 1]), 100)
    assert run.outcomes == "mhmmmmm"
    assert run.simulation.report() == {"refusals": 4}
    assert simulate("s3-fifo:small=0.5", make_batch("cc", 11), 100).outcomes == "mh"


@pytest.mark.parametrize(("unit_sizes", "capacity"), [(False, 20_000), (True, 400)])
def test_lfuda_misses_equal_libcachesim(unit_sizes, capacity, tmp_path):
    # In smaller caches the priorities explode, and libCacheSim, which counts up to each, does not finish.
    batch = lehmer_trace(unit_sizes, length=4000)
    assert simulate("lfuda", batch, capacity).totals.misses == peer_misses("LFUDA", batch, capacity, tmp_path)


def test_cacheus_first_evicts_what_overflowed_from_probation_and_serves_it_until_then():
    # Probation holds two of the four. a overflows, is hit and so protected; then b overflows, and goes for e.
    run = simulate("cacheus", make_batch("abcade" + "acdb"), 4, compile=False)
    assert run.outcomes == "mmmhmm" + "hhhm"


def test_lfuda_as_in_the_paper_overtakes_an_object_that_was_popular():
    # a has priority 3. Then b gets 1, c 2 and d 3, and a is the older of the two equals when e comes.
    assert simulate("lfuda:variant=paper", make_batch("aaabcda"), 2, compile=False).outcomes == "mhhmmmh"
    assert simulate("lfuda:variant=paper", make_batch("aaabcdea"), 2, compile=False).outcomes == "mhhmmmmm"


def test_lfuda_keeps_its_priorities_finite_while_they_double_thousands_of_times():
    ids = [obj for step in range(3000) for obj in (step, step, step)]
    run = simulate("lfuda", make_batch(ids), 2)
    assert 1 < run.simulation.engine.policy.age < float("inf")
    assert run.outcomes == "mhh" * 3000


@pytest.mark.slow
@pytest.mark.parametrize("file", ["wiki/client_100k.tr.zst", "caffeine/web07.txt.zst"])
@pytest.mark.parametrize("policy", ["mq", "clock2q-plus", "cacheus", "belady-size"])
def test_misses_are_near_libcachesim_on_real_traces(policy, file, traces, tmp_path):
    rows = np.loadtxt(io.BytesIO(zstandard.open(traces / file).read()), np.int64, max_rows=50_000)
    batch, peer = make_batch(rows[:, 1].tolist(), rows[:, 2]), PEERS.get(policy) or NEAR_PEERS[policy][0]
    distinct_bytes = batch.sizes[np.unique(batch.objects, return_index=True)[1]].sum()
    tolerance = 0.03 if policy == "cacheus" else 0.02  # There libCacheSim leaves a part of the cache empty.
    for capacity in int(distinct_bytes // 100), int(distinct_bytes // 10):
        expected = peer_misses(peer, batch, capacity, tmp_path)
        assert simulate(policy, batch, capacity).totals.misses == pytest.approx(expected, rel=tolerance)
