"""What a hit and a miss of the live cache cost, beside cachetools' `cached` with a lock."""

import itertools
import threading
import time

import cachetools
import pytest

import vacdh

KEYS, CALLS, ROUNDS = 1000, 4096, 100


def locked_cachetools():
    return cachetools.cached(cachetools.LRUCache(KEYS), lock=threading.Lock())(str)


def callers(policy, tmp_path):
    """Each makes `CALLS` calls, a whole number of batches, so that the policy's share of the work counts."""
    caches = [vacdh.Cache(KEYS, policy, record=path) for path in (None, None, tmp_path / "trace.csv.zst")]

    def through(function):
        return lambda keys: [function(key) for key in keys]

    return {
        "cachetools": through(locked_cachetools()),
        "memoize": through(caches[0].memoize(str)),
        "get": lambda keys: [caches[1].get(key, str) for key in keys],
        "get, recording": lambda keys: [caches[2].get(key, str) for key in keys],
    }


@pytest.mark.parametrize("policy", ["ldd", "va-cdh"])
@pytest.mark.parametrize("outcome", ["hit", "miss"])
def test_cost_of_a_call(benchmark, outcome, policy, tmp_path, capsys):
    contenders = callers(policy, tmp_path)
    stream = itertools.cycle(range(KEYS)) if outcome == "hit" else itertools.count()
    rounds, spent_ns = ROUNDS if outcome == "hit" else ROUNDS // 10, dict.fromkeys(contenders, 0)

    def take_turns():
        """In turns, so that a slow spell of the machine falls on all alike."""
        keys = list(itertools.islice(stream, CALLS))
        for name, call in contenders.items():
            start = time.process_time_ns()
            values = call(keys)
            spent_ns[name] += time.process_time_ns() - start
            assert values == [str(key) for key in keys]

    take_turns()
    spent_ns.update(dict.fromkeys(contenders, 0))
    benchmark.pedantic(lambda: [take_turns() for _ in range(rounds)], rounds=1)

    ratios = {name: spent / spent_ns["cachetools"] for name, spent in spent_ns.items()}
    benchmark.extra_info.update(ratios)
    with capsys.disabled():
        print(f"\n\n| A {outcome} under {policy} | CPU time, us | Times cachetools |\n|---|--:|--:|")
        for name, spent in spent_ns.items():
            print(f"| {name} | {spent / rounds / CALLS / 1000:.2f} | {ratios[name]:.2f} |")
