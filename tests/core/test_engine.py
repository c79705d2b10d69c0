import math

import attrs
import numpy as np
import pytest

from tests.support import SECOND, lehmer_trace, make_batch, simulate
from vacdh_core import (
    NOBODY,
    IdleRanked,
    Policy,
    PolicyError,
    Queue,
    UsageError,
    parameter,
    per_object,
    state,
)
from vacdh_core._driver import FetchLatency, Simulation


def test_worked_example():
    run = simulate("lru", make_batch("aaaa", times=[0, 1, 2, 10]), 1, 10)
    assert (run.outcomes, run.totals.total_latency_ns) == ("mddh", 10 + 9 + 8)


@pytest.mark.parametrize(
    ("policy", "z", "total"),
    [
        ("lru", 1, 15_107),
        ("lru", 20, 298_429),
        ("lru", 200, 2_699_131),
        ("lru-mad", 1, 15_107),
        ("lru-mad", 20, 295_014),
        ("lru-mad", 200, 2_473_708),
    ],
)
def test_totals_of_the_delayed_hits_simulator(policy, z, total):
    """The figures are those of cmu-snap/Delayed-Hits. At z = 20 it breaks an exact tie the other way."""
    totals = simulate(policy, lehmer_trace(unit_sizes=True), 50, z * SECOND).totals
    assert totals.total_latency_ns / SECOND == pytest.approx(total, rel=1e-4 if total == 295_014 else 0)


@pytest.mark.parametrize(
    ("policy", "figures"),
    [
        ("lru", (1_805_522, 6_613, 2_758, 10_629)),
        ("va-cdh", (1_533_897, 9_349, 1_910, 8_741)),
        ("va-cdh:omega=0", (1_539_722, 9_313, 1_947, 8_740)),
        ("lru-mad", (1_538_222, 9_325, 1_949, 8_726)),
        ("lru-mad:size_aware=false", (1_734_218, 7_196, 2_260, 10_544)),
    ],
)
def test_totals_with_sizes(policy, figures):
    """The figures are those of a separate simulator of the model, which breaks exact ties by rounding."""
    totals = simulate(policy, lehmer_trace(), 5_000, 100 * SECOND, bandwidth=1).totals
    assert totals.total_latency_ns / SECOND == pytest.approx(figures[0], rel=0 if policy == "lru" else 1e-3)
    assert (totals.hits, totals.delayed_hits, totals.misses) == pytest.approx(figures[1:], abs=20)


@pytest.mark.parametrize("compiled", [True, False])
def test_totals_outgrow_64_bits(compiled):
    size, wait = 2**63 - 1, 2**62 - 1
    totals = simulate("lru", make_batch(range(9), size), size, wait, compile=compiled).totals
    assert (totals.total_latency_ns, totals.bytes_fetched, totals.bytes_requested) == (
        9 * wait,
        9 * size,
        9 * size,
    )


def test_largest_sizes_fit_exactly():
    assert simulate("lru", make_batch("aabba", 2**63 - 1), 2**63 - 1).outcomes == "mhmhm"


def test_a_fetch_too_long_for_the_clock_is_refused():
    with pytest.raises(UsageError, match="146 years"):
        simulate("lru", make_batch("a", 2**62), 1, bandwidth=1)


def test_a_copy_keeps_the_size_of_its_miss():
    run = simulate("lru", make_batch("aaab", [2, 9, 9, 1]), 3, 2 * SECOND)
    totals = run.totals
    assert (run.outcomes, totals.size_changes, totals.bytes_requested, totals.bytes_fetched) == (
        "mdhm",
        2,
        21,
        3,
    )


@pytest.mark.parametrize("batch_size", [1, 2, 5])
@pytest.mark.parametrize("warmup", [{"warmup_requests": 2}, {"warmup_ns": 2 * SECOND}])
def test_a_request_on_the_warmup_boundary_is_counted(warmup, batch_size):
    totals = simulate("lru", make_batch("abbca"), 9, 3 * SECOND, batch_size=batch_size, **warmup).totals
    assert (totals.requests, totals.hits, totals.delayed_hits, totals.first_misses) == (3, 1, 1, 1)
    assert totals.total_latency_ns == (2 + 3) * SECOND


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99, 0.999, 1.0])
def test_percentiles_are_within_one_percent(share):
    waits = np.exp(np.random.default_rng(0).uniform(0, 40, 5000)).astype(np.int64)
    totals = simulate("lru", make_batch(range(5000), latencies=waits), 1).totals
    assert totals.percentile(share) * 1e9 == pytest.approx(np.sort(waits)[round(share * 5000) - 1], rel=0.01)


def test_hits_count_as_waits_of_zero():
    totals = simulate("lru", make_batch("a" * 100), 1, 10**7).totals
    assert (totals.percentile(0.99), totals.percentile(0.999)) == (0, 0.01)


@pytest.mark.parametrize(
    ("distribution", "median"), [("exponential", math.log(2)), ("lognormal", math.exp(-0.5))]
)
def test_drawn_latencies_have_the_stated_mean_and_shape(distribution, median):
    simulation = Simulation(
        Spy(quiet=True), 1, FetchLatency(SECOND, distribution=distribution), compile=False
    )
    simulation.feed(make_batch(range(20_000), 2))
    assert simulation.totals().total_latency_ns / 20_000 == pytest.approx(SECOND, rel=0.03)
    assert simulation.totals().percentile(0.5) == pytest.approx(median, rel=0.04)


@attrs.define
class Spy(Policy):
    name = "spy"
    decline: str = parameter("")
    quiet: bool = parameter(False)
    calls: list = state([])
    queue: Queue = state(Queue)

    def note(self, cache, hook, obj):
        if not self.quiet:
            self.calls.append((hook, obj, cache.now_ns, cache.fetch_latency_ns(obj)))
        return not (hook == self.decline and obj == 1)

    def on_request(self, cache, request):
        self.note(cache, "request", request.obj)

    def admit(self, cache, obj):
        return self.note(cache, "admit", obj)

    def victim(self, cache, newcomer):
        return self.queue.oldest() if self.note(cache, "victim", newcomer) else newcomer

    def on_evict(self, cache, obj):
        self.note(cache, "evict", obj)
        self.queue.remove(obj)

    def confirm(self, cache, obj):
        return self.note(cache, "confirm", obj)

    def on_insert(self, cache, obj):
        self.note(cache, "insert", obj)
        self.queue.push(obj)


@pytest.mark.parametrize(
    ("decline", "hooks", "last_outcome"),
    [
        ("", "admit victim evict confirm insert", "m"),
        ("admit", "admit", "h"),
        ("victim", "admit victim", "h"),
        ("confirm", "admit victim evict confirm", "m"),
    ],
)
def test_hooks_are_called_in_order_at_the_time_of_return(decline, hooks, last_outcome):
    run = simulate(Spy(decline=decline), make_batch("aba", times=[0, 10, 20]), 1, 3, compile=False)
    assert " ".join(hook for hook, _, now, _ in run.simulation.engine.policy.calls if now == 13) == hooks
    assert run.outcomes == "mm" + last_outcome


def test_a_policy_sees_a_drawn_latency_only_at_the_return():
    simulation = Simulation(Spy(), 1, FetchLatency(1000, distribution="exponential"), compile=False)
    simulation.feed(make_batch("aa"))
    (_, _, _, before), (_, _, returned, after), *_ = simulation.engine.policy.calls
    assert (before, after) == (1000, returned)
    assert returned == simulation.totals().total_latency_ns != 1000


@attrs.define
class Counting(Policy):
    name = "counting"
    seen: int = state(0)
    level: float = state(0)
    visits: list = state([])
    counts: int = per_object(int, 100)

    def on_request(self, cache, request):
        self.seen += 1
        self.level += 0.5
        self.counts[request.obj] += 1

    def victim(self, cache, newcomer):
        return newcomer

    def maintain(self, cache):
        self.visits.append((self.seen, self.level, int(self.counts.array[:1].sum())))
        self.level = 0
        return 2 + len(self.visits)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("batch_size", [1, 4, 100])
def test_maintenance_comes_when_asked_and_shares_the_state(compiled, batch_size):
    run = simulate(Counting(), make_batch("a" * 13), 1, batch_size=batch_size, compile=compiled)
    assert run.simulation.engine.policy.visits == [(0, 0, 0), (3, 1.5, 103), (7, 2, 107), (12, 2.5, 112)]


@attrs.define
class Faulty(Policy):
    name = "faulty"
    fault: int = parameter(0)
    narrow: int = per_object("int8")
    table: np.ndarray = state(lambda _: np.zeros(3))

    def victim(self, cache, newcomer):
        if self.fault == 1:
            self.narrow[newcomer + 10**9] = 1
        elif self.fault == 2:
            return self.narrow[NOBODY]
        elif self.fault == 3:
            self.table[3] = 1
        elif self.fault == 4:
            self.narrow[newcomer] = 128
        elif self.fault == 5:
            raise KeyError("lost")
        elif self.fault == 6:
            return 1 // (cache.count - 1)
        return self.fault


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, "IndexError"),
        (2, "IndexError"),
        (3, "IndexError"),
        (4, "ValueError"),
        (5, r"KeyError: 'lost' \(.*test_engine.py, line \d+\)"),
        (6, "ZeroDivisionError"),
        (7, "named object 7 as victim, which is not cached"),
        (-1, "named object -1 as victim"),
        (2**40, "not cached"),
    ],
)
def test_a_faulty_policy_is_named(fault, message, compiled):
    with pytest.raises(PolicyError, match=f"'faulty' failed at request 2: .*{message}"):
        simulate(Faulty(fault=fault), make_batch("abcdefgh"), 1, compile=compiled)


@attrs.define
class Forgetful(Faulty):
    def admit(self, cache, obj):
        return False if cache.count else None


@pytest.mark.parametrize("compiled", [True, False])
def test_a_missing_answer_is_not_taken_for_no(compiled):
    with pytest.raises(PolicyError, match="must return True or False"):
        simulate(Forgetful(), make_batch("ab"), 1, compile=compiled)


def test_a_misspelt_hook_is_refused():
    class Misspelt(Faulty):
        def on_hit(self, cache, obj):
            pass

    with pytest.raises(PolicyError, match="defines on_hit, which is no hook"):
        simulate(Misspelt(), make_batch("a"), 1)


def test_state_on_the_class_is_refused():
    shared = type("Shared", (Faulty,), {"counts": {}, "WEIGHTS": {}})
    with pytest.raises(PolicyError, match=r"keeps counts on its class.*counts: dict = state"):
        simulate(shared(), make_batch("a"), 1)


def test_replacing_a_hook_that_keeps_the_ranks_is_refused():
    with pytest.raises(UsageError, match=r"must call super\(\)\.on_request"):
        attrs.define(type("Deaf", (IdleRanked,), {"on_request": lambda self, cache, request: None}))


def test_a_victim_that_is_no_number_is_named():
    silent = type("Silent", (Faulty,), {"victim": lambda self, cache, newcomer: None})
    with pytest.raises(PolicyError, match=r"victim\(\) returned None"):
        simulate(silent(), make_batch("abc"), 1, compile=False)


def test_state_does_not_leak_between_runs():
    policy = Counting()
    for _ in range(2):
        assert simulate(policy, make_batch("abc"), 1).simulation.engine.policy.seen == 3


def test_a_class_whose_state_cannot_be_copied_afresh_is_refused():
    class Plain(Policy):
        name = "plain"

        def __init__(self, k=1):
            self.k = k

    with pytest.raises(UsageError, match=r"Plain must be decorated with @attrs\.define"):
        simulate(Plain(k=2), make_batch("a"), 1)
