"""The speed and memory of systems of caches, and of timelines."""

from tests.benchmarks.performance.processes import (
    CAPACITY,
    WITH_FETCHES,
    beside,
    both_ways,
    memory,
    ours,
    peer,
    race,
    slowdown,
)


def test_many_nodes(benchmark, report, zipf):
    around = ["--shield", f"ideal:capacity={2 * CAPACITY}", "--origin", "workers=4000", *WITH_FETCHES]
    system = ours(zipf, "lru", CAPACITY // 64, "--server", "ideal:nodes=64", *around)
    *runs, theirs = race(benchmark, *both_ways(system), peer(zipf, "LRU", CAPACITY))
    assert [tier["nodes"] for tier in runs[0].result["tiers"]] == [64, 1]
    report("64 `lru` nodes, a shield and a limited origin, beside their one LRU", *beside(*runs, theirs))
    report("The same, memory over theirs", *memory(runs[0], theirs))


def test_many_windows(benchmark, report, zipf):
    plain = ours(zipf, "lru", CAPACITY, *WITH_FETCHES)
    many, most, whole = race(benchmark, [*plain, "--timeline=5ms"], [*plain, "--timeline=2.03ms"], plain)
    for run in many, most:
        windows = run.result["timeline"]
        assert sum(window["misses"] for window in windows) == whole.result["misses"]
        report(f"A timeline of {len(windows):,} windows, time over none", *slowdown(run, whole))
        report("The same, memory", *memory(run, whole))
