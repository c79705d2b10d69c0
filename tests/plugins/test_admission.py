import copy
import pickle
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.support import REGISTRY, SECOND, lehmer_trace, make_batch, simulate
from vacdh._scenario.policies import PolicyList
from vacdh_core import Policy, UsageError, Wrapper, parameter, state
from vacdh_plugins import AtRandom, BySize, Lru, SecondRequest, VaCdh


def outcomes(policy, ids, capacity, sizes=1, **options):
    return simulate(policy, make_batch(ids, sizes), capacity, compile=False, **options).outcomes


@pytest.mark.parametrize(
    ("policy", "ids", "expected"),
    [
        ("second-request+lru", "aaabca", "mmhmmh"),
        ("second-request+lru:min_requests=3", "aaaa", "mmmh"),
        # The a at 3 comes too late to count as the second; the one at 4 is stored.
        ("second-request+lru:within=2", "abcaaa", "mmmmmh"),
        ("second-request+lru:within=3", "abcaaa", "mmmmhh"),
        # b ties with a at its second request, and wins at its third.
        ("tinylfu+lru", "aabbbba", "mhmmmhm"),
        ("at-random+lru:chance=0", "aaa", "mmm"),
    ],
)
def test_a_cache_of_one_object(policy, ids, expected):
    assert outcomes(policy, ids, 1) == expected


def test_a_request_that_waits_for_the_fetch_is_the_second():
    assert outcomes("second-request+lru", "aaa", 1, latency_ns=3 * SECOND // 2) == "mdh"


def test_the_size_limit_is_inclusive():
    assert outcomes("by-size+lru:max_size=1kB", "abab", 9999, [1000, 1001] * 2) == "mmhm"


def test_the_chance_is_the_share_stored():
    ids = [obj for obj in range(2000) for _ in "12"]
    assert outcomes("at-random+lru:chance=0.25", ids, 1).count("h") == pytest.approx(500, abs=70)


@pytest.mark.parametrize("inner", ["arc", "belady", "lhd", "va-cdh:omega=3:window=50"])
def test_open_filters_change_nothing(inner):
    trace, wrapped = (
        lehmer_trace(length=1500),
        f"at-random+second-request+by-size+{inner}:chance=1:min_requests=1",
    )
    alone, behind = (simulate(each, trace, 2000, 3 * SECOND, compile=False) for each in (inner, wrapped))
    assert (behind.outcomes, behind.simulation.report()) == (alone.outcomes, alone.simulation.report())


def test_parameters_of_both_can_be_swept():
    specs = PolicyList(REGISTRY).add("at-random+va-cdh:omega=0,2:chance=0.1,tinylfu+fifo")
    assert [spec.label for spec in specs] == [
        "at-random+va-cdh:chance=0.1:omega=0",
        "at-random+va-cdh:chance=0.1:omega=2",
        "tinylfu+fifo",
    ]
    assert (specs[1].instance.chance, specs[1].instance.inner.omega) == (0.1, 2)


def test_a_pair_has_the_needs_of_the_inner_policy():
    pairs = [REGISTRY.policies.create(f"by-size+{inner}") for inner in ("lru", "belady", "redis-lru")]
    assert [(p.sees_future, p.counts_seconds) for p in pairs] == [
        (False, False),
        (True, False),
        (False, True),
    ]


def test_the_inner_policy_keeps_a_name_that_both_have():
    policy = REGISTRY.policies.create("by-size+by-size+lru:max_size=5:outer_max_size=7")
    assert (policy.max_size, policy.inner.max_size) == (7, 5)


def test_a_pair_made_in_python_is_the_same_policy():
    policy = SecondRequest(AtRandom(VaCdh(omega=2)), min_requests=3)
    for each in policy, copy.deepcopy(policy), pickle.loads(pickle.dumps(policy)):
        (spec,) = PolicyList(REGISTRY).add(each)
        assert spec.text == "second-request+at-random+va-cdh:min_requests=3:omega=2"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("tinylfu", r"goes in front of a policy, as in tinylfu\+lru"),
        ("at-random:chance=0.1+lru", r"Parameters come last, as in at-random\+lru:chance=0.5"),
        ("lru+fifo", "'lru' cannot go in front of a policy. The filters are at-random, by-size"),
        ("lru+tinylfu", "'lru' cannot go in front"),
        ("tinylfu+lur", "Did you mean 'lru'"),
        ("tinilfu+lru", "Did you mean 'tinylfu'"),
        ("at-random+lru:chanse=1", "Did you mean 'chance'"),
        ("at-random+lru:chance=2", "must be <= 1"),
        (BySize, r"BySize\(Lru\(\)\)"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(UsageError, match=message):
        PolicyList(REGISTRY).add(given)


def test_a_filter_and_a_policy_from_files(bench, abacab):
    Path("no+b.py").write_text(
        "from vacdh_core import Wrapper\n"
        "class NoB(Wrapper):\n"
        "    name = 'no-b'\n"
        "    def admit(self, cache, obj):\n"
        "        return obj != 1\n"
    )
    Path("mine.py").write_text("from vacdh_plugins import Fifo\nclass Mine(Fifo):\n    name = 'mine'\n")
    (result,) = bench(abacab, "-p no+b.py+mine.py -c 200 --baseline none --no-compile")
    assert (result["label"], result["hits"]) == ("no-b+mine", 2)


def test_a_wrapper_may_bring_its_own_inner_policy():
    @attrs.define
    class Slow(Wrapper):
        name = "slow"
        after: int = parameter(2)
        inner: Policy = state(Lru)

        def admit(self, cache, obj):
            return cache.requests > self.after

    assert outcomes(Slow(), "aaaa", 1) == "mmmh"


def test_a_live_cache_takes_a_filter():
    cache, fetches = vacdh.Cache(10, policy="second-request+lru"), []
    for _ in range(4):
        cache.get("a", lambda *_: fetches.append(1) or b"x")
    assert len(fetches) == 2


def test_filters_are_listed_apart(cli):
    assert "second-request" in cli("list-policies").out.partition("A filter goes in front")[2]
    assert "tinylfu" not in [each["name"] for each in cli("list-policies --json -").json]
    assert "-p by-size+lru" in cli("list-policies by-size").out
