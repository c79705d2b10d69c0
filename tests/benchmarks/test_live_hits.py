"""What a hit and a miss of the live cache cost, beside cachetools' `cached` with a lock."""

import itertools
import threading
import time

import cachetools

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
        "get": lambda keys: [caches[0].get(key, str) for key in keys],
        "memoize": through(caches[1].memoize(str)),
        "get, recording": lambda keys: [caches[2].get(key, str) for key in keys],
    }


def microseconds_per_call(policy, stream, rounds, tmp_path):
    """The contenders take turns, so that a slow spell of the machine falls on all alike."""
    contenders = callers(policy, tmp_path)
    spent_ns = {name: [] for name in contenders}
    for _ in range(1 + rounds):
        keys = list(itertools.islice(stream, CALLS))
        for name, call in contenders.items():
            start = time.process_time_ns()
            values = call(keys)
            spent_ns[name].append(time.process_time_ns() - start)
            assert values == [str(key) for key in keys]
    return {name: sum(spent[1:]) / rounds / CALLS / 1000 for name, spent in spent_ns.items()}


def test_cost_of_a_call(benchmark, tmp_path, capsys):
    def measure_all():
        return {
            f"{outcome}, `{policy}`": microseconds_per_call(policy, stream, rounds, tmp_path)
            for outcome, stream, rounds in [
                ("Hit", itertools.cycle(range(KEYS)), ROUNDS),
                ("Miss", itertools.count(), ROUNDS // 10),
            ]
            for policy in ("ldd", "va-cdh")
        }

    rows = benchmark.pedantic(measure_all, rounds=1)
    benchmark.extra_info.update(rows)
    with capsys.disabled():
        print("\n\n| Call | cachetools, us | `get` | `memoize` | `get`, recording |\n|---|--:|--:|--:|--:|")
        for label, costs in rows.items():
            peer, *ours = costs.values()
            print(f"| {label} | {peer:.2f} |", " | ".join(f"{cost / peer:.2f}x" for cost in ours), "|")
