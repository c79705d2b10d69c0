"""The live cache under every online policy, and under policies that misbehave."""

import functools
import gc
import math
import os
import random
import subprocess
import sys
import threading
import tracemalloc

import attrs
import numpy as np
import pytest

import vacdh
from tests.library.live.live_kit import PATIENCE, Call, Clock, plain_cache, play, wait_until
from tests.support import REGISTRY, make_batch, simulate
from vacdh_core import DELETE, GET, NEVER, SET, Rules, parameter, per_object, state
from vacdh_core._driver import NO_REQUEST, FetchLatency, Simulation
from vacdh_jit import program

Lru = REGISTRY.policies.find("lru").cls
ONLINE = [entry.cls.name for entry in REGISTRY.policies if not entry.cls.sees_future]
EAGER = {"va-cdh": ":window=500", "lrb": ":window=500"}
"""Settings under which a short trace takes a policy through all its phases."""


def eager(name):
    if missing := REGISTRY.policies.find(name).cls.missing_requirement():
        pytest.skip(missing)
    return REGISTRY.policies.create(name + EAGER.get(name, ""))


@functools.cache
def workload():
    """Over 1,024 objects, so that the tables grow. Whole milliseconds make many times tie."""
    generator = np.random.default_rng(5)
    ids = (generator.random(4000) ** 4 * 2500).astype(int)
    sizes, latencies = generator.integers(1, 100, 2500), generator.integers(0, 60, 2500) * 10**6
    sizes[7] = 5000
    times = np.concatenate([[0], generator.integers(0, 3, len(ids) - 1).cumsum()]) * 10**6
    return make_batch(ids.tolist(), sizes[ids], times, latencies[ids])


# Compiling takes seconds, so most run as plain Python. For those that sample, that takes longer still.
COMPILED = ["va-cdh", "ldd", "lhd", "lhd-mad", "lrb", "rfb"]


@pytest.mark.parametrize("name", ONLINE)
def test_the_live_cache_decides_as_the_simulator_does(name):
    batch, clock, policy, compile = workload(), Clock(), eager(name), name in COMPILED
    known = {}
    cache = vacdh.Cache(3000, policy, sizeof=int, estimate=known.get, clock=clock, seed=3, compile=compile)
    expected = simulate(policy, batch, 3000, seed=3, compile=compile)
    assert set(expected.outcomes) == set("hdm")
    assert play(cache, clock, batch, known) == expected.outcomes

    stats, totals = cache.stats(), expected.totals
    assert (stats.policy, stats.compiled) == (name, compile)
    for count in "hits", "delayed_hits", "misses", "first_misses", "bytes_requested", "bytes_fetched":
        assert getattr(stats, count) == getattr(totals, count)
    assert (stats.total_latency, stats.p99_latency) == (
        totals.total_latency_ns / 1e9,
        totals.percentile(0.99),
    )


@functools.cache
def workload_with_rules():
    """Each object has its own time to live, some change their size, and one row in ten is a write."""
    generator = np.random.default_rng(6)
    ids = (generator.random(1500) ** 3 * 120).astype(int)
    sizes, latencies = generator.integers(1, 100, 120), generator.integers(0, 60, 120) * 10**6
    times = np.concatenate([[0], generator.integers(0, 4, len(ids) - 1).cumsum()]) * 10**6
    batch = make_batch(ids.tolist(), sizes[ids] + (ids % 3 == 0) * times // 10**8, times, latencies[ids])
    operations = generator.choice(np.array([GET, SET, DELETE], np.int8), len(ids), p=[0.9, 0.05, 0.05])
    operations[0] = GET
    return attrs.evolve(batch, operations=operations, ttls=generator.integers(1, 150, 120)[ids] * 10**6)


@attrs.define
class SoonestToExpire(Lru):
    name = "soonest-to-expire"

    def victim(self, cache, newcomer):
        return min(self.queue, key=lambda obj: (cache.expires(obj), cache.key_of(obj)))


@pytest.mark.parametrize(
    ("name", "stale_ms"),
    [
        ("lru", 0),
        ("lru", 40),
        ("lru", math.inf),
        ("va-cdh", 40),
        ("ldd", 40),
        ("tinylfu+lru", 40),
        (None, 40),
    ],
)
def test_both_decide_alike_with_expiry_stale_values_and_writes(name, stale_ms):
    batch, clock, known = workload_with_rules(), Clock(), {}
    policy = REGISTRY.policies.create(name + EAGER.get(name, "")) if name else SoonestToExpire()
    cache = plain_cache(1000, policy, sizeof=int, stale=stale_ms / 1000, estimate=known.get, clock=clock)
    rules = Rules(ttl_ns=None, stale_ns=min(stale_ms * 10**6, NEVER), writes="store")
    if name == "ldd":  # It samples, and only one time to live for all settles the order of tied removals.
        batch = attrs.evolve(batch, ttls=np.full(len(batch), 60 * 10**6))
        rules = attrs.evolve(rules, ttl_ns=60 * 10**6)
    simulation = Simulation(policy, 1000, FetchLatency(None, math.inf), rules=rules, compile=False)
    simulation.engine.ledger.keys.find = int
    outcomes = "".join("hdm"[outcome] for outcome in simulation.feed(batch) if outcome != NO_REQUEST)
    assert play(cache, clock, batch, known) == outcomes

    stats, totals = cache.stats(), simulation.totals()
    assert (stats.policy, stats.stale_hits > 0) == (policy.name, stale_ms > 0)
    assert stats.total_latency == totals.total_latency_ns / 1e9
    for count in "hits", "delayed_hits", "stale_hits", "fetches", "bytes_fetched":
        assert getattr(stats, count) == getattr(totals, count)
    # The simulator stops at the last request, and does not store what returns later.
    assert 0 < totals.evictions <= stats.evictions <= totals.evictions + 20


@pytest.mark.parametrize("history", [0, 40])
@pytest.mark.parametrize("name", ONLINE)
def test_a_policy_survives_recycling_expiry_invalidation_and_failure(name, history, caplog):
    clock, draw = Clock(), random.Random(1)
    cache = plain_cache(
        200, eager(name), sizeof=lambda key: 1 + key % 20, ttl=3, history=history, clock=clock
    )

    def fetch(key):
        clock.now += draw.random() / 50
        if draw.random() < 0.2:
            ask()
        if draw.random() < 0.05:
            cache.invalidate(key)
        if draw.random() < 0.05:
            raise LookupError
        return key

    def ask():
        key = draw.randrange(30) if draw.random() < 0.6 else draw.randrange(10**9)
        try:
            assert cache.get(key, fetch) == key
        except (LookupError, vacdh.UsageError):
            cache.invalidate(draw.randrange(30))

    for _ in range(1500):
        ask()
    stats = cache.stats()
    assert (caplog.messages, stats.policy) == ([], name)
    assert stats.hits > 0
    assert stats.used <= 200


@attrs.define
class Census(Lru):
    """Notes the highest number in use, and how often a new key found another's row."""

    NOTES = {}  # noqa: RUF012
    requests: object = per_object(int)

    def on_request(self, cache, request):
        self.NOTES["highest"] = max(self.NOTES.get("highest", 0), request.obj)
        self.NOTES["stale"] = self.NOTES.get("stale", 0) + self.requests[request.obj]
        self.requests[request.obj] += 1


def test_numbers_are_reused_with_clean_rows():
    cache = plain_cache(10, Census, history=20)
    for key in range(500):
        cache.get(key, str)
    assert Census.NOTES == {"highest": 10 + 20, "stale": 0}


@pytest.mark.parametrize("failing", [False, True])
def test_memory_stays_bounded_under_endless_new_keys(failing, tmp_path):
    cache = vacdh.Cache(50, "va-cdh", history=200, record=tmp_path / "trace.zst")

    def memory_after(keys):
        for key in keys:
            try:
                cache.get(key, {}.__getitem__ if failing else str)
            except KeyError:
                continue
        cache._store._contents.recorder.flush()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = memory_after(range(1000)), memory_after(range(1000, 3000))
    finally:
        tracemalloc.stop()
    assert after - before < 2000 * 16


def test_requests_compile_nothing(monkeypatch):
    cache = vacdh.Cache(100)
    monkeypatch.setattr(program, "_obtain", lambda *_: pytest.fail("a request asked for machine code"))
    for key in range(5000):
        cache.get(key % 3000, str)
    assert (cache.stats().policy, cache.stats().compiled) == ("ldd", True)


@attrs.define
class Student(Lru):
    """Studies after the tenth request, until it is let out."""

    name = "student"
    let_out = threading.Event()

    def maintain(self, cache):
        if not cache.requests:
            return 10
        assert self.let_out.wait(PATIENCE)
        return NEVER


@pytest.fixture
def studying():
    Student.let_out.clear()
    cache = plain_cache(10, Student)
    for key in range(10):
        cache.get(key, str)
    yield cache
    Student.let_out.set()


def test_requests_are_served_during_maintenance_and_the_policy_hears_of_them_afterwards(studying):
    assert [studying.get(key, str) for key in (0, 10)] == ["0", "10"]
    assert studying.get(10, pytest.fail) == "10"
    assert len(studying) == 9
    Student.let_out.set()
    wait_until(lambda: len(studying) == 10)
    assert [key for key in range(11) if key not in studying] == [1]


def test_requests_wait_for_maintenance_once_a_quarter_of_the_capacity_is_undecided(studying):
    studying.get(10, str)
    call = Call(studying.get, 11, str)
    call.join(0.05)
    assert call.is_alive()
    Student.let_out.set()
    assert (call.outcome(), len(studying)) == ("11", 10)


@attrs.define
class Faulty(Lru):
    name = "faulty"
    hook: str = parameter("victim")

    def fail_in(self, hook, cache):
        if hook == self.hook and cache.requests > 5:
            raise ValueError("out of order")

    def on_request(self, cache, request):
        self.fail_in("on_request", cache)

    def victim(self, cache, newcomer):
        self.fail_in("victim", cache)
        return self.queue.oldest()

    def on_forget(self, cache, obj):
        self.fail_in("on_forget", cache)

    def maintain(self, cache):
        self.fail_in("maintain", cache)
        return 3


@attrs.define
class Confused(Lru):
    name = "confused"

    def victim(self, cache, newcomer):
        return -5


@pytest.mark.parametrize(
    ("policy", "compile", "problem"),
    [(Faulty(hook=hook), False, "out of order") for hook in ("on_request", "victim", "on_forget", "maintain")]
    + [(Confused(), True, "at request 6: it named object -5")],
)
def test_a_failing_policy_is_logged_once_and_replaced(policy, compile, problem, caplog):
    cache, gate = vacdh.Cache(3, policy, history=0, compile=compile), threading.Event()
    assert cache.stats().compiled == compile
    waiters = [Call(cache.get, "slow", lambda _: gate.wait(PATIENCE)) for _ in range(2)]
    wait_until(lambda: cache.stats().requests == 2)
    assert [cache.get(key, str) for key in range(20)] == [str(key) for key in range(20)]
    gate.set()
    assert [waiter.outcome() for waiter in waiters] == [True, True]
    wait_until(lambda: cache.get(19, str) and cache.stats().policy == "lru")
    (message,) = caplog.messages
    assert f"Policy {policy.name!r} failed" in message
    assert problem in message
    assert [cache.get(key, str) for key in "abcd"] == list("abcd")
    assert [key in cache for key in "abcd"] == [False, True, True, True]


@attrs.define
class Overflowing(Lru):
    name = "overflowing"
    product: int = state(1)

    def on_insert(self, cache, obj):
        self.queue.push(obj)
        self.product *= 1000


def test_a_policy_that_overflows_goes_on_in_python_and_nothing_is_lost(caplog):
    removed = []
    cache = vacdh.Cache(10, Overflowing, on_remove=lambda key, *_: removed.append(key))
    assert cache.stats().compiled
    assert [cache.get(key, str) for key in [*range(10), *range(10), 10]][-11:] == list(map(str, range(11)))
    stats = cache.stats()
    assert (stats.policy, stats.compiled, stats.hits, stats.misses, removed) == (
        "overflowing",
        False,
        10,
        11,
        [0],
    )
    (message,) = caplog.messages
    assert "plain Python" in message


ADMITS = True


@attrs.define
class Switched(Lru):
    name = "switched"

    def admit(self, cache, obj):
        return ADMITS


def test_a_global_that_the_application_changes_is_seen(monkeypatch, caplog):
    cache = vacdh.Cache(10, Switched, clock=Clock())
    cache.get("before", str)
    assert cache.stats().compiled
    monkeypatch.setitem(globals(), "ADMITS", False)
    cache.get("after", str)
    assert ("before" in cache, "after" in cache, "ADMITS" in caplog.text) == (True, False, True)


def test_with_no_compiler_the_cache_runs_in_python():
    program = (
        "import vacdh; c = vacdh.Cache(5); print(sum(c.get(k, abs) for k in range(99)), c.stats().compiled)"
    )
    environment = os.environ | {"VACDH_NO_COMPILER": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr.count("plain Python")) == ("4851 False\n", 1)
