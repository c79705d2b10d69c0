"""The speed and memory of systems of caches. Only the results are asserted, never the times."""

from tests.benchmarks.processes import beside, on_one_core, ours, peer, race
from tests.benchmarks.test_speed import CAPACITY, WITH_FETCHES, folder, slowdown, zipf  # noqa: F401


def test_many_nodes(benchmark, report, zipf):  # noqa: F811
    around = ["--shield", f"ideal:capacity={2 * CAPACITY}", "--origin", "workers=4000", *WITH_FETCHES]
    system = ours(zipf, "lru", CAPACITY // 64, "--server", "ideal:nodes=64", *around)
    *runs, theirs, one = race(
        benchmark,
        system,
        on_one_core(system),
        peer(zipf, "LRU", CAPACITY),
        ours(zipf, "lru", CAPACITY, "--server", "ideal:inactive=1d", *WITH_FETCHES),
    )
    assert [tier["nodes"] for tier in runs[0].result["tiers"]] == [64, 1]
    assert runs[0].result["fetches"] < one.result["fetches"]
    report("64 `lru` nodes, a shield and a limited origin, beside their one LRU", *beside(*runs, theirs))
    memory = f"{runs[0].megabytes:.0f} MB against {one.megabytes:.0f} MB"
    report("The same, memory over one node", memory, f"{runs[0].megabytes / one.megabytes:.2f}")


def test_many_windows(benchmark, report, zipf):  # noqa: F811
    plain = ours(zipf, "lru", CAPACITY, *WITH_FETCHES)
    windowed, whole = race(benchmark, [*plain, "--timeline", "5ms"], plain)
    assert sum(window["misses"] for window in windowed.result["timeline"]) == whole.result["misses"]
    report("A timeline of 40,000 windows, time over none", *slowdown(windowed, whole))
