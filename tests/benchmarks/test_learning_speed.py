"""LHD and LRB beside libcachesim's, in CPU time. Ours start from arrays, and libcachesim's from a file."""

import time

import pytest

from tests.plugins.learning_kit import run_libcachesim, zipf
from tests.support import make_batch, simulate


@pytest.mark.parametrize(
    ("spec", "peer", "requests", "objects", "capacity"),
    [
        ("lhd:preset=published", "LHD", 5_000_000, 10**6, 2 * 10**9),
        ("lhd", "LHD", 5_000_000, 10**6, 2 * 10**9),
        ("lrb:preset=published", "LRB", 600_000, 20_000, 4 * 10**7),
    ],
)
def test_replay_beside_libcachesim(benchmark, report, spec, peer, requests, objects, capacity, tmp_path):
    pytest.importorskip("libcachesim")
    if peer == "LRB":
        pytest.importorskip("lightgbm")
    trace = zipf(requests, objects)
    theirs = run_libcachesim(f"{peer}({capacity})", trace, tmp_path)
    simulate(spec, make_batch(range(2000)), 10)  # Compile first.
    start = time.process_time()
    run = benchmark.pedantic(simulate, (spec, trace, capacity), rounds=1)
    seconds = time.process_time() - start
    benchmark.extra_info["times_libcachesim"] = theirs.cpu_seconds / seconds
    measured = f"{seconds:.2f} s of CPU; libcachesim {theirs.cpu_seconds:.2f} s"
    report(f"{spec}, replay of {requests:,} requests", measured, f"{theirs.cpu_seconds / seconds:.1f}", "3")
    assert run.totals.misses / requests < 1.03 * theirs.miss_ratio
