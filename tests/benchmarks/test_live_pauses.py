"""How long a policy's learning holds up a call to the live cache."""

import gc
import time

import numpy as np

import vacdh

REQUESTS, OBJECTS, CAPACITY = 100_000, 50_000, 5000
CACHES = {
    "`va-cdh`": {"policy": "va-cdh"},
    "`ldd`": {"policy": "ldd"},
    "`lrb`": {"policy": "lrb"},
    "`lrb`, training in the caller's thread": {"policy": "lrb", "clock": time.perf_counter},
}


def durations_of_calls(cache):
    """Fetches take no time, so all of it is the cache's. Requests come at under 10,000 a second."""
    keys, durations = (np.random.default_rng(0).random(REQUESTS) ** 6 * OBJECTS).astype(int), []
    gc.freeze()  # Or the longest call is the one in which Python collects the test run's own objects.
    for index, key in enumerate(keys.tolist()):
        if index % 10 == 0:
            time.sleep(0.001)
        start = time.perf_counter()
        value = cache.get(key, str)
        durations.append(time.perf_counter() - start)
        assert value == str(key)
    gc.unfreeze()
    assert cache.stats().compiled
    return np.array(durations)


def test_longest_call(benchmark, capsys):
    def measure_all():
        return {
            name: durations_of_calls(vacdh.Cache(CAPACITY, **options)) for name, options in CACHES.items()
        }

    durations = benchmark.pedantic(measure_all, rounds=1)
    with capsys.disabled():
        print("\n\n| Policy | p99.9 of a call, ms | Longest call, ms |\n|---|--:|--:|")
        for name, calls in durations.items():
            benchmark.extra_info[name] = calls.max()
            print(f"| {name} | {np.percentile(calls, 99.9) * 1e3:.2f} | {calls.max() * 1e3:.0f} |")
