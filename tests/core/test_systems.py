"""Nodes, tiers, the origin and events: by hand, by Erlang's formulas, and at their limits."""

import math
import random

import attrs
import numpy as np
import pytest

from tests.core.system_reference import SECOND, Row, System, Tier
from tests.core.systems_kit import batch_of, run_system
from tests.support import REGISTRY, lehmer_trace, make_batch, simulate
from vacdh_core import FETCH_FAILS, NEVER, NO_REFRESH, PolicyError, Rules, UsageError, state
from vacdh_core import _driver as core
from vacdh_core._driver import Cause, Event, FetchLatency, Origin, OverloadError, Simulation
from vacdh_core._system import run as system_run
from vacdh_core._system.routing import consistent_hash
from vacdh_plugins import Lru

S = SECOND


def reads(*seconds, obj=0, **given):
    return [Row(each * S, obj, **{"latency": 4 * S} | given) for each in seconds]


BY_HAND = {  # A fetch takes 4 s. The rows and the system; then outcomes, waits, failures and fetches.
    "a shield's answer takes the hop, hit or miss": (
        reads(0, 1, 9),
        {"tiers": [Tier(nodes=3, route="round-robin"), Tier(hop=S)]},
        ("mmm", [5, 4, 1], 0, 1),
    ),
    "the age that a shield tells is taken off the TTL": (
        reads(0, 10, 13, 14),
        {"tiers": [Tier(nodes=2, route="round-robin", ttl=10 * S), Tier(ttl=10 * S)]},
        ("mmhm", [4, 0, 0, 4], 0, 2),
    ),
    "without age the TTLs add up": (
        reads(0, 10, 13, 14),
        {"tiers": [Tier(nodes=2, route="round-robin", ttl=10 * S, age=False), Tier(ttl=10 * S)]},
        ("mmhh", [4, 0, 0, 0], 0, 1),
    ),
    "an answer as old as its TTL is not shared": (
        reads(0, 8, 8),
        {"tiers": [Tier(ttl=3 * S), Tier(hop=S)]},
        ("mmd", [5, 1, 2], 0, 1),
    ),
    "one worker takes fetches in turn, and a full queue refuses": (
        [*reads(0), *reads(1, obj=1), *reads(2, obj=2)],
        {"tiers": [Tier()], "workers": 1, "queue": 1},
        ("mmm", [4, 7, 0], 1, 3),
    ),
    "a row that is only load takes a worker": (
        [*reads(0, operation="load"), *reads(1)],
        {"tiers": [Tier()], "workers": 1},
        ("wm", [0, 7], 0, 1),
    ),
    "after a timeout the waiter fetches, and the origin still works": (
        [*reads(0), *reads(1, latency=S)],
        {"tiers": [Tier(timeout=3 * S)], "workers": 1},
        ("md", [3, 4], 1, 2),
    ),
    "under hit-for-miss a timeout fails the waiters": (
        reads(0, 1),
        {"tiers": [Tier(timeout=3 * S, hit_for_miss=100 * S)]},
        ("md", [3, 2], 2, 1),
    ),
    "the pause between retries doubles": (
        reads(0),
        {"tiers": [Tier()], "retries": 2, "backoff": S, "events": [("outage", 0, 3 * S)]},
        ("m", [1 + 2 + 4], 0, 3),
    ),
    "any copy is served after a failure": (
        reads(0, 9),
        {"tiers": [Tier(ttl=S, keep=math.inf, stale_if_error=True)], "events": [("outage", 5 * S, 10 * S)]},
        ("mm", [4, 0], 0, 2),
    ),
    "clients queue for a private page": (
        reads(0, 0, 0, ttl="private"),
        {"tiers": [Tier()]},
        ("mdd", [4, 8, 12], 0, 3),
    ),
    "until the lock's timeout": (
        reads(0, 0, 0, ttl="private"),
        {"tiers": [Tier(lock_timeout=5 * S)]},
        ("mdd", [4, 8, 9], 0, 3),
    ),
    "or until it is marked": (
        reads(0, 0, 0, 5, ttl=0),
        {"tiers": [Tier(ttl=None, zero_ttl_is_private=True, hit_for_miss=100 * S)]},
        ("mddm", [4, 8, 8, 4], 0, 4),
    ),
    "a bypass is neither shared nor stored": (
        [*reads(0, 1, bypass=True), *reads(9)],
        {"tiers": [Tier(), Tier()]},
        ("mmm", [4, 4, 4], 0, 3),
    ),
    "a flush keeps a fetch out, and its waiter is served": (
        reads(0, 1, 4),
        {"tiers": [Tier()], "events": [("flush", 2 * S)]},
        ("mdm", [4, 3, 4], 0, 2),
    ),
    "a request keeps a copy active": (
        reads(0, 8, 12, 17),
        {"tiers": [Tier(inactive=5 * S)]},
        ("mhhm", [4, 0, 0, 4], 0, 2),
    ),
    "a block takes room": (
        [*reads(0), *reads(4, obj=1), *reads(8)],
        {"tiers": [Tier(block=6)]},
        ("mmm", [4, 4, 4], 0, 3),
    ),
    "a held copy may be stale already": (
        [*reads(0), *reads(0, obj=1), *reads(2, obj=1)],
        {"tiers": [Tier(stale=2 * S)], "held": [Row(0, 0, ttl=S), Row(0, 1, ttl=-S)]},
        ("hhd", [0, 0, 2], 0, 1),
    ),
    "a flush at the start takes the held copies": (
        reads(0),
        {"tiers": [Tier()], "held": [Row(0, 0, ttl=S)], "events": [("flush", 0)]},
        ("m", [4], 0, 1),
    ),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_by_hand(case):
    rows, system, expected = BY_HAND[case]
    run = run_system(rows, **system, compile=False)
    assert (run.outcomes, (run.waits / S).tolist(), run.totals.failed, run.totals.fetches) == expected
    System(**{name: system[name] for name in system.keys() - {"held"}}).run(rows, held=system.get("held", ()))
    assert [row.wait / S for row in rows] == expected[1]


def test_each_wait_has_its_cause():
    rows = [
        *reads(0, 1, 4, 30),
        *reads(40, size=2, obj=1),
        *reads(45, 60, 65),
        *reads(70, obj=2, ttl="private"),
    ]
    rows += reads(80, bypass=True)
    tiers = [Tier(capacity=2, ttl=12 * S, inactive=10 * S)]
    run = run_system([*rows, *reads(90, 99, 107, ttl=S)], tiers, events=[("flush", 64 * S)], compile=False)
    assert " ".join(Cause(each).name for each in run.answers["causes"]) == (
        "FIRST_REQUEST SHARED_FETCH NONE INACTIVE FIRST_REQUEST INACTIVE INACTIVE FLUSHED_OR_WRITTEN PRIVATE "
        "BYPASSED INACTIVE NONE EXPIRED"
    )
    run = run_system([*reads(0), *reads(7, obj=1), *reads(11)], [Tier(capacity=1)], compile=False)
    assert run.answers["causes"][-1] == Cause.EVICTED
    assert (run.totals.eviction_ages, run.totals.evicted_unused) == ((7, 7, 7), 1)
    run = run_system([*reads(0, 5), *reads(7, 11, obj=1)], [Tier(capacity=1)], compile=False)
    assert (run.totals.evictions, run.totals.evicted_unused) == (1, 0)


def test_a_recording_marks_failures_and_refreshes_that_did_not_start():
    batch = batch_of(reads(0, 1, 4, 10, 11))
    batch = attrs.evolve(batch, ttls=np.array([FETCH_FAILS, -1, -1, NO_REFRESH, -1]))
    run = simulate("lru", batch, 1, rules=Rules(ttl_ns=S, stale_ns=NEVER), compile=False)
    assert (run.outcomes, run.totals.failed, run.answers["fetches"].tolist()) == ("mdmhh", 2, [1, 0, 1, 0, 1])


def test_jitter_shortens_each_ttl_by_up_to_its_share():
    """Copies are stored at 0 s, and at 75 s half of those that live from 50 to 100 s are left."""
    ids, rules = [*range(2000)] * 2, Rules(ttl_ns=100 * S, jitter=0.5)
    for seconds, share in (50, 1), (75, 0.5), (100, 0):
        run = simulate("lru", make_batch(ids, times=[0] * 2000 + [seconds * S] * 2000), 2000, rules=rules)
        assert run.totals.hits / 2000 == pytest.approx(share, abs=0.04 * (0 < share < 1))


@pytest.mark.parametrize("queue", [0, NEVER])
def test_the_origin_follows_erlangs_formulas(queue):
    """Poisson arrivals offer 4 erlangs to 5 workers, whose mean time is 1 s."""
    count, load, workers = 400_000, 4, 5
    times = np.random.default_rng(1).exponential(S / load, count).cumsum()
    batch = core.Batch(times.astype(np.int64), np.zeros(count, np.int32), np.full(count, 2), 1)
    latency, system = FetchLatency(S, distribution="exponential"), core.System(origin=Origin(workers, queue))
    simulation = Simulation(Lru(), 1, latency, rules=Rules(coalesce="off"), system=system)
    simulation.feed(batch)
    terms = [load**busy / math.factorial(busy) for busy in range(workers + 1)]
    refused = terms[-1] / sum(terms)
    if queue:
        queued = refused / (1 - load / workers * (1 - refused))
        mean = simulation.totals().total_latency_ns / count / S
        assert mean - 1 == pytest.approx(queued / (workers - load), rel=0.05)
    else:
        assert simulation.totals().failed / count == pytest.approx(refused, rel=0.02)


def test_hashing_is_even_and_a_new_node_moves_only_its_own_objects():
    before, after = (np.array([consistent_hash(key, nodes) for key in range(8000)]) for nodes in (7, 8))
    assert np.bincount(after) == pytest.approx(1000, rel=0.1)
    assert set(after[before != after]) == {7}


@pytest.mark.parametrize("policy", ["lru", pytest.param("lhd", marks=pytest.mark.slow)])
def test_hashed_nodes_are_separate_caches(policy):
    """More objects than a node starts with room for. LHD draws at random, and only the first has the seed."""
    batch = make_batch(np.random.default_rng(0).zipf(1.1, 12_000).tolist())
    run = simulate(policy, batch, 50, 3 * S, rules=Rules(nodes=2), batch_size=5000)
    homes = np.array([consistent_hash(obj, 2) for obj in range(batch.object_count)])[batch.objects]
    for node in range(2 if policy == "lru" else 1):
        own = make_batch(batch.objects[homes == node].tolist(), times=batch.times[homes == node])
        assert run.waits[homes == node].tolist() == simulate(policy, own, 50, 3 * S).waits.tolist()


@attrs.define
class Restless(Lru):
    """Uses all that makes the scheduler turn to Python."""

    visits: int = state(0)

    def victim(self, cache, newcomer):
        oldest = self.queue.oldest()
        return newcomer if random.random() < 0.1 * (self.visits % 3) else oldest

    def maintain(self, cache):
        assert cache.requests == 150 * self.visits
        self.visits += 1
        return 150

    def report(self):
        return {"visits": self.visits}


@pytest.mark.slow
def test_a_policy_does_the_same_compiled_or_not():
    system = core.System(shields=[core.Tier(Restless(), 2000)], origin=Origin(3, 2), retries=1)
    options = {"rules": Rules(nodes=3, route="round-robin"), "system": system}
    batch = lehmer_trace()[:1200]
    compiled, in_python = (
        simulate(Restless(), batch, 500, 4 * S, compile=each, **options) for each in (1, 0)
    )
    assert compiled.waits.tolist() == in_python.waits.tolist()
    assert compiled.simulation.report() == in_python.simulation.report()
    assert compiled.simulation.report()["visits"] >= 3


def test_an_error_in_maintain_names_its_node():
    @attrs.define
    class Tired(Lru):
        name = "tired"

        def maintain(self, cache):
            return 0 if cache.requests and cache.key_of(0) == 1 else 3

    rules = Rules(nodes=2, route="round-robin")
    simulation = Simulation(Tired(), 100, FetchLatency(0), rules=rules, key_of=int, compile=False)
    with pytest.raises(PolicyError, match="'tired' failed at request 3 of node 2 in tier 1: ValueError"):
        simulation.feed(make_batch(range(10)))


@attrs.define
class Picky(Lru):
    name = "picky"

    def admit(self, cache, obj):
        return cache.key_of(obj) != "key 7"


def test_a_policy_in_python_finds_the_keys_of_its_node_before_a_compiled_shield():
    system = core.System(shields=[core.Tier(Lru(), 100)])
    simulation = Simulation(Picky(), 100, FetchLatency(0), rules=Rules(nodes=3), system=system)
    simulation.key_of = "key {}".format
    outcomes = simulation.feed(make_batch([*range(40)] * 2))
    assert np.flatnonzero(outcomes[40:]).tolist() == [7]
    assert (simulation.compiled, simulation.totals().fetches) == (False, 40)


@attrs.define
class Careless(Lru):
    name = "careless"

    def victim(self, cache, newcomer):
        return -5


@pytest.mark.parametrize("compile", [True, False])
def test_the_shields_policy_is_blamed_for_its_error(compile):
    system = core.System(shields=[core.Tier(Careless(), 1)])
    with pytest.raises(PolicyError, match=r"'careless' failed at request 2 of node 1 in tier 2: it named"):
        simulate("lru", make_batch(range(100)), 10, system=system, compile=compile)


def test_windows_are_those_of_the_arrivals():
    """One worker has fetches from 0 to 12 s, and so has a queue in windows without a request."""
    rows = [*reads(0), *reads(0, obj=1), *reads(1, obj=2), *reads(1, obj=3), *reads(13)]
    timeline = run_system(
        rows, [Tier()], workers=1, queue=2, window_ns=3 * S, batch_size=2
    ).simulation.timeline()
    assert timeline["requests"] == [4, 0, 0, 0, 1]
    assert timeline["total_latency_ns"] == [(4 + 8 + 11) * S, 0, 0, 0, 0]
    assert (timeline["failed"], timeline["peak_queue"]) == ([1, 0, 0, 0, 0], [2, 2, 1, 0, 0])


@pytest.mark.parametrize("batch_size", [777, None])
def test_windows_add_up_their_requests(batch_size):
    batch = lehmer_trace()[:6000]
    batch = attrs.evolve(batch, sizes=batch.sizes << 55, latencies=batch.sizes * S)
    run = simulate("lru", batch, 2**63 - 1, window_ns=250 * S, batch_size=batch_size)
    timeline, waits = run.simulation.timeline(), np.sort(run.waits.reshape(-1, 250))
    assert timeline["total_latency_ns"] == waits.sum(axis=1).tolist()
    assert timeline["p99_latency_ns"] == pytest.approx(waits[:, 247], rel=0.01)
    assert sum(timeline["bytes_requested"]) == sum(batch.sizes.tolist()) > 2**64


@pytest.mark.parametrize(
    ("limit", "ids", "options", "message"),
    [
        ("MOST_UNDER_WAY", range(9000), {"system": core.System(origin=Origin(1))}, "under way"),
        ("MOST_ROWS_KEPT", range(9000), {"window_ns": S}, "hold back"),
        (
            "MOST_LOOKS_AGAIN",
            [0] * 9000,
            {"rules": Rules(ttl_ns=0, zero_ttl_is_private=True)},
            "looked again",
        ),
    ],
)
def test_a_runaway_stops_at_a_limit(monkeypatch, limit, ids, options, message):
    monkeypatch.setattr(system_run, limit, 5000)
    with pytest.raises(OverloadError, match=message):
        simulate("lru", make_batch(ids), 10, 10_000 * S, **options)


def test_waits_that_outgrow_the_clock_are_refused():
    with pytest.raises(OverloadError, match="292 years"):
        simulate("lru", make_batch("abc"), 1, 2**62 - 1, system=core.System(origin=Origin(1)))


@pytest.mark.parametrize(
    ("policy", "rules", "events", "message"),
    [
        ("lru", Rules(), [Event("lose", 0)], "only node"),
        ("lru", Rules(nodes=2), [Event("lose", S), Event("lose", 0)], "lose at 1 s would take out"),
        ("lru", Rules(), [Event("flush", 3 * S)], "after the trace's end, at 2 s"),
        ("lru", Rules(), [Event("outage", S, S)], "must end after"),
        ("lru", Rules(nodes=2, route="trace"), [], "nothing to go by"),
        ("lru", Rules(nodes=2, route="trace"), [Event("add", 0)], "no request would reach"),
        ("belady", Rules(nodes=2), [], "future"),
    ],
)
def test_what_cannot_be_is_refused(policy, rules, events, message):
    with pytest.raises(UsageError, match=message):
        simulate(policy, make_batch("abc"), 1, rules=rules, system=core.System(events=events), compile=False)


@pytest.mark.slow
def test_a_thousand_nodes():
    totals = simulate("lru", lehmer_trace(), 10**6, rules=Rules(nodes=1000)).totals
    assert (totals.misses, len(totals.tiers[0].requests_by_node)) == (lehmer_trace().object_count, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("name", [each.cls.name for each in REGISTRY.policies if not each.cls.sees_future])
def test_every_policy_runs_on_a_bad_day(name):
    policy_class = REGISTRY.policies.find(name).cls
    if core.needs_inner(policy_class) or policy_class.missing_requirement():
        pytest.skip("it cannot run by itself")
    events = [Event("flush", 300 * S), Event("outage", 500 * S, 550 * S), Event("add", 600 * S)]
    system = core.System(
        shields=[core.Tier(policy_class(), 3000)], origin=Origin(3), retries=1, events=events
    )
    rules = Rules(nodes=2, ttl_ns=200 * S, timeout_ns=9 * S, lock_timeout_ns=3 * S)
    run = simulate(name, lehmer_trace()[:1000], 1000, 4 * S, rules=rules, system=system, compile=False)
    assert 0 < run.totals.failed < run.totals.misses < 1000
