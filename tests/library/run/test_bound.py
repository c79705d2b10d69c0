import functools
import itertools
import math
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vacdh
from tests.support import REGISTRY, SECOND, lehmer_trace, make_batch, simulate
from vacdh._run.bound import lower_bound, search
from vacdh_core import Rules
from vacdh_core._driver import FetchLatency


def spool_of(batch):
    return SimpleNamespace(batches=lambda: [batch], summary=SimpleNamespace(requests=len(batch), writes=0))


def bound_ns(batch, capacity, latency_ns=None, **warmup):
    return round(lower_bound(spool_of(batch), capacity, FetchLatency(latency_ns), **warmup).seconds * SECOND)


def optimum(batch, capacity, warmup):
    """Exhaustive search. Before each request, any part of what is cached or has returned may be kept."""
    requests = list(
        zip(*(c.tolist() for c in (batch.times, batch.objects, batch.sizes, batch.latencies)), strict=True)
    )

    @functools.cache
    def best(index, cached, fetches):
        if index == len(requests):
            return 0
        time, obj, size, latency = requests[index]
        at_hand = sorted([*cached, *((each, bytes_) for each, bytes_, end in fetches if end <= time)])
        under_way = frozenset(fetch for fetch in fetches if fetch[2] > time)
        ends, costs = {each: end for each, _, end in under_way}, []
        for count in range(len(at_hand) + 1):
            for kept in itertools.combinations(at_hand, count):
                if sum(bytes_ for _, bytes_ in kept) > capacity:
                    continue
                if obj in dict(kept):
                    wait, then = 0, under_way
                elif obj in ends:
                    wait, then = ends[obj] - time, under_way
                else:
                    wait, then = latency, under_way | {(obj, size, time + latency)}
                costs.append(wait * (index >= warmup) + best(index + 1, kept, then))
        return min(costs)

    return best(0, (), frozenset())


@st.composite
def batches(draw, objects=4, longest=14):
    """Ties, sizes and latencies that change, and fetches that overtake each other."""
    count = draw(st.integers(4, longest))

    def column(low, high, length=count):
        return draw(st.lists(st.integers(low, high), min_size=length, max_size=length))

    ids = column(0, objects - 1)

    def by_request_or_object(low, high):
        if draw(st.booleans()):
            return column(low, high)
        values = column(low, high, objects)
        return [values[each] for each in ids]

    times = [1000 * time for time in itertools.accumulate([0, *column(0, 4)[1:]])]
    return make_batch(ids, by_request_or_object(1, 4), times, [1000 * z for z in by_request_or_object(0, 7)])


def test_one_object_by_hand():
    batch = make_batch("aaaa", sizes=2, times=[0, 1, 2, 10])
    assert bound_ns(batch, 2, 10) == 10 + 9 + 8
    assert bound_ns(batch, 1, 10) == 10 + 9 + 8 + 10
    assert bound_ns(batch, 2, 10, warmup_requests=1) == 9 + 8
    assert bound_ns(batch, 2, 10, warmup_ns=2) == 8
    assert bound_ns(batch, 2, 0) == 0


def test_two_objects_that_take_turns_by_hand():
    """Keeping one, and declining the other, costs the two first requests and 49 more of b."""
    assert 0.9 * 51_000 < bound_ns(make_batch("ab" * 50), 1, 1000) <= 51_000


def test_objects_under_way_take_no_space():
    batch = make_batch("abbba", times=[0, 20, 21, 22, 25])
    assert bound_ns(batch, 1, 10) == 10 + (10 + 9 + 8)


@settings(max_examples=150)
@given(batches(), st.integers(1, 6), st.integers(0, 3))
def test_never_above_exhaustive_search(batch, capacity, warmup):
    assert bound_ns(batch, capacity, warmup_requests=warmup) <= optimum(batch, capacity, warmup)


@given(batches(), st.integers(0, 3))
def test_equals_exhaustive_search_when_all_fits(batch, warmup):
    assert bound_ns(batch, 100, warmup_requests=warmup) == optimum(batch, 100, warmup)


@given(batches(), st.integers(1, 6), st.integers(1, 4))
def test_holds_when_a_bin_has_many_requests(batch, capacity, bins):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "_BINS", bins)
        assert bound_ns(batch, capacity) <= optimum(batch, capacity, 0)


@settings(max_examples=15)
@given(batches(objects=8, longest=60), st.integers(1, 12), st.integers(0, 3000))
def test_no_policy_beats_it(batch, capacity, warmup_ns):
    bound = bound_ns(batch, capacity, warmup_ns=warmup_ns)
    for policy in (entry.cls for entry in REGISTRY.policies if not entry.cls.missing_requirement()):
        run = simulate(policy(), batch, capacity, warmup_ns=warmup_ns, compile=False)
        assert bound <= run.totals.total_latency_ns, policy.name


def test_is_close_to_belady_where_that_is_all_but_optimal():
    """libCacheSim's Belady has 7,610 misses here. A policy that declines objects can have a few less."""
    assert 0.97 * 7610 < bound_ns(lehmer_trace(unit_sizes=True), 100, SECOND) / SECOND <= 7610


def test_is_close_to_belady_on_a_real_trace(traces):
    options = {"capacity": 200, "latency": "50ms", "rate": 10_000, "baseline": None, "bound": True}
    (belady,) = vacdh.bench(traces / "caffeine/web07.txt.zst", policy="belady", **options)
    assert 0.97 * belady.total_latency < belady.lower_bound < belady.total_latency


def test_is_withheld_with_a_reason(monkeypatch):
    spool = spool_of(make_batch("aaab"))

    def reason(latency, **rules):
        bound = lower_bound(spool, 1, latency, rules=Rules(**rules))
        assert bound.seconds is None
        return bound.reason

    assert "drawn at random" in reason(FetchLatency(10, math.inf, "exponential"))
    assert "292 years" in reason(FetchLatency(2**62 - 1))
    assert "timeout" in reason(FetchLatency(10), timeout_ns=9)
    assert "timeout" in reason(FetchLatency(10), lock_timeout_ns=9)
    assert "private" in reason(FetchLatency(10), ttl_ns=0, zero_ttl_is_private=True)
    assert lower_bound(spool, 1, FetchLatency(10), rules=Rules(timeout_ns=10)).seconds == 20e-9
    monkeypatch.setattr(search, "MOST_REQUESTS", 3)
    assert "at most 3 requests" in reason(FetchLatency(10))


def test_columns_without_a_write_or_a_ttl_change_nothing(bench, abacab, tmp_path):
    header, *rows = abacab.read_text().splitlines()
    recorded = tmp_path / "recorded.csv"
    recorded.write_text("\n".join([f"{header},op,ttl", *(f"{row},get," for row in rows)]))
    plain, wider = bench(abacab, recorded, "-p lru -c 200 --bound")
    assert plain["lower_bound"] > 0
    assert (wider["lower_bound"], wider["ttl"]) == (plain["lower_bound"], "none")
