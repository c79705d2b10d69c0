"""Expiry, stale copies, coalescing and writes: by hand, and beside the reference simulator."""

import itertools
import math
import random

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.reference import COUNTS, Reference, Server
from tests.support import lehmer_trace, make_batch, simulate
from vacdh_core import DELETE, GET, NEVER, SET, Rules, state
from vacdh_plugins import Lru

OPERATIONS = {"get": GET, "set": SET, "delete": DELETE}


def rules_of(server):
    durations = {f"{name}_ns": getattr(server, name) for name in ("ttl", "tick", "stale", "keep", "poll")}
    return Rules(
        **{name: NEVER if value == math.inf else value for name, value in durations.items()},
        **{name: getattr(server, name) for name in ("background", "coalesce", "writes", "overhead")},
    )


def batch_of(rows):
    times, ids, sizes, latencies, operations, ttls = zip(*rows, strict=True)
    return attrs.evolve(
        make_batch(ids, sizes, times, latencies),
        operations=np.array([OPERATIONS[each] for each in operations], np.int8),
        ttls=np.array([-1 if each is None else each for each in ttls], np.int64),
    )


def row(time, id="a", size=1, latency=4, operation="get", ttl=None):
    return time, id, size, latency, operation, ttl


def reads(*times):
    return [row(time) for time in times]


BY_HAND = {  # A fetch takes 4. The server, the rows, the outcomes, the waits and the fetches.
    "a copy expires at the very end of its TTL": (
        Server(ttl=6),
        reads(0, 9, 10, 11),
        "mhmd",
        [4, 0, 4, 3],
        2,
    ),
    "a TTL of zero still lets requests share a fetch": (Server(ttl=0), reads(0, 3, 4), "mdm", [4, 1, 4], 2),
    "a stale copy is served during its refresh": (
        Server(ttl=6, stale=3),
        reads(0, 10, 12, 13, 14),
        "mhhdh",
        [4, 0, 0, 1, 0],
        2,
    ),
    "without background the first request waits": (
        Server(ttl=6, stale=9, background=False),
        reads(0, 10, 11),
        "mmh",
        [4, 4, 0],
        2,
    ),
    "without coalescing each fetches": (Server(coalesce="off"), reads(0, 1, 4), "mmh", [4, 4, 0], 2),
    "a kept copy stops the sharing of new objects' fetches": (
        Server(ttl=1, keep=math.inf, coalesce="new", poll=2),
        reads(0, 1, 9, 10),
        "mdmm",
        [4, 4, 4, 4],
        3,
    ),
    "the TTL starts at the end of the tick": (Server(ttl=2, tick=10), reads(0, 11, 12), "mhm", [4, 0, 4], 2),
    "a write during a fetch keeps its copy out": (
        Server(writes="invalidate"),
        [row(0), row(1, operation="delete"), row(2), row(5), row(6)],
        "mwmdh",
        [4, 0, 4, 1, 0],
        2,
    ),
    "a set is stored at once": (Server(writes="store"), [row(0, operation="set"), row(0)], "wh", [0, 0], 0),
    "the TTL is the latest stated when the fetch returns": (
        Server(ttl=None),
        [row(0, ttl=100), row(1, ttl=2), row(5, ttl=100), row(6)],
        "mdhm",
        [4, 3, 0, 4],
        2,
    ),
    "overhead takes room": (Server(overhead=5), [row(0), row(4, "b"), row(8)], "mmm", [4, 4, 4], 3),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_by_hand(case):
    server, rows, outcomes, waits, fetches = BY_HAND[case]
    run = simulate("lru", batch_of(rows), 10, rules=rules_of(server))
    assert (run.outcomes, run.waits.tolist(), run.totals.fetches) == (outcomes, waits, fetches)
    reference = Reference(10, "lru", server)
    assert [reference.row(*each) for each in rows] == list(zip(outcomes, waits, strict=True))


# Small numbers make ties between an expiry, a return and a request likely.
DURATION = st.sampled_from([0, 0, 1, 2, 3, 7, math.inf])
SERVER = st.builds(
    Server,
    ttl=st.none() | DURATION,
    tick=st.sampled_from([0, 0, 1, 4]),
    stale=DURATION,
    background=st.booleans(),
    keep=DURATION,
    coalesce=st.sampled_from(["on", "off", "new"]),
    poll=st.sampled_from([0, 0, 2, 5]),
    writes=st.sampled_from(["ignore", "invalidate", "store"]),
    overhead=st.sampled_from([0, 0, 1, 3]),
)


def random_rows(seed, length, objects, latencies):
    draw = random.Random(seed)
    times = itertools.accumulate(draw.choice([0, 0, 1, 1, 2, 5]) for _ in range(length))
    return [
        row(
            time,
            int(objects * draw.random() ** 2),
            draw.choice([1, 1, 1, 2, 3, 13]),
            draw.choice(latencies),
            draw.choice(["get"] * 8 + ["set", "delete"]),
            draw.choice([None, None, None, 0, 1, 4, 9]),
        )
        for time in times
    ]


def compare(policy, server, rows, capacity, **options):
    reference = Reference(capacity, getattr(policy, "name", policy), server)
    expected = [reference.row(*each) for each in rows]
    run = simulate(policy, batch_of(rows), capacity, rules=rules_of(server), **options)
    assert list(zip(run.outcomes, run.waits.tolist(), strict=True)) == expected
    totals = run.totals
    assert {name: getattr(totals, name) for name in COUNTS} == {
        name: reference.counts[name] for name in COUNTS
    }
    assert [totals.hits, totals.delayed_hits, totals.misses] == list(map(run.outcomes.count, "hdm"))
    assert totals.total_latency_ns == run.waits.sum()
    return run, reference


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("policy", ["lru", "va-cdh"])
@settings(max_examples=70)
@given(
    server=SERVER,
    seed=st.integers(0, 10**6),
    length=st.integers(1, 80),
    objects=st.integers(1, 8),
    latencies=st.lists(st.sampled_from([0, 1, 2, 3, 6, 20]), min_size=1, max_size=4),
    capacity=st.integers(1, 14),
    batch_size=st.none() | st.integers(1, 30),
)
def test_engine_agrees(policy, compiled, server, seed, length, objects, latencies, capacity, batch_size):
    # The rules leave open which latency a policy is shown for a copy that left during its refresh.
    rows = random_rows(seed, length, objects, latencies[:1] if policy == "va-cdh" else latencies)
    compare(policy, server, rows, capacity, batch_size=batch_size, compile=compiled)


@pytest.mark.parametrize("ttl", [None, 30])
def test_engine_agrees_with_more_fetches_under_way_than_objects(ttl):
    server = Server(ttl=ttl, stale=5, keep=9, coalesce="off", writes="store")
    run, _ = compare("lru", server, random_rows(1, 1500, 30, range(900)), 40, batch_size=7)
    assert run.totals.peak_fetches > 30


@attrs.define
class Witness(Lru):
    shown: list = state(list)
    held: set = state(set)
    is_consistent: bool = state(True)

    def on_request(self, cache, request):
        self.shown.append("hdm"[request.outcome])
        self.is_consistent &= (self.shown[-1] == "h") == (request.obj in self.held)
        Lru.on_request(self, cache, request)

    def on_insert(self, cache, obj):
        self.is_consistent &= obj not in self.held and cache.expires_ns(obj) >= cache.now_ns
        self.held.add(obj)
        Lru.on_insert(self, cache, obj)

    def on_evict(self, cache, obj):
        self.held.remove(obj)
        Lru.on_evict(self, cache, obj)


@settings(max_examples=60)
@given(server=SERVER, seed=st.integers(0, 10**6))
def test_a_policy_is_shown_a_hit_whenever_a_copy_is_held(server, seed):
    run, reference = compare(Witness(), server, random_rows(seed, 60, 5, [0, 2, 6]), 8, compile=False)
    assert "".join(run.simulation.engine.policy.shown) == reference.shown
    assert run.simulation.engine.policy.is_consistent


def test_default_rules_are_the_ideal_cache():
    ideal, ruled = (
        simulate("va-cdh", lehmer_trace(), 5_000, 100 * 10**9, rules=rules) for rules in (None, Rules())
    )
    assert ruled.outcomes == ideal.outcomes
    assert repr(
        attrs.evolve(ruled.totals, oldest_served_ns=None, eviction_ages=None, evicted_unused=None)
    ) == repr(ideal.totals)
