"""Speed and memory beside libcachesim. Only the results are asserted, never the times."""

import shutil
import statistics
import sys

import numpy as np
import pytest

from tests.benchmarks.processes import HERE, VACDH, measure, ours, peer, race

REQUESTS, CAPACITY = 20_000_000, 2_000_000_000
WORKLOAD = f"--requests {REQUESTS} --zipf 0.9 --min-size 1 --max-size 40000 --rate 100000".split()
WITH_FETCHES = ["-l", "30ms"]  # A third of 100,000 requests a second miss, so about 1,000 are under way.
PUBLISHED_LHD = "lhd:preset=published"
PEERS = {
    "fifo": "FIFO",
    "lru": "LRU",
    "sieve": "Sieve",
    "s3-fifo": "S3FIFO",
    "arc": "ARC",
    "gdsf": "GDSF",
    "lhd": "LHD",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("workloads")
    yield path
    shutil.rmtree(path)


def generate(path, objects):
    measure([*VACDH, "generate", path, *WORKLOAD, "--objects", objects])
    return path


def convert(source, target):
    measure([*VACDH, "convert", source, target])
    return target


@pytest.fixture(scope="module")
def zipf(folder):
    return generate(folder / "zipf.oracleGeneral", 10**6)


def compared(first, second):
    """The times, and how many times as fast the first is."""
    return f"{first.seconds:.2f} s against {second.seconds:.2f} s", f"{second.seconds / first.seconds:.2f}"


def slowdown(first, second):
    return compared(first, second)[0], f"{first.seconds / second.seconds:.2f}"


def test_policies(benchmark, report, zipf):
    commands = {name: ours(zipf, name, CAPACITY) for name in [*PEERS, PUBLISHED_LHD]}
    commands |= {theirs: peer(zipf, theirs, CAPACITY) for theirs in PEERS.values() if theirs != "GDSF"}
    runs = dict(zip(commands, race(benchmark, *commands.values()), strict=True))
    runs["GDSF"] = measure(peer(zipf, "GDSF", CAPACITY))  # Once, since it takes minutes.
    for name, theirs in (PEERS | {PUBLISHED_LHD: "LHD"}).items():
        if name != "lhd":  # Our default samples more and learns sooner, so it misses less.
            tolerance = 0.03 if theirs == "LHD" else 1e-9
            assert runs[name].miss_ratio == pytest.approx(runs[theirs].miss_ratio, rel=tolerance)
        target = "3, toward 5" if name == "lru" else "1"
        report(f"`{name}`, speed over libcachesim's", *compared(runs[name], runs[theirs]), target)
    ratios = {name: runs[theirs].seconds / runs[name].seconds for name, theirs in PEERS.items()}
    report("Geometric mean of the first seven", "", f"{statistics.geometric_mean(ratios.values()):.2f}", "3")
    del ratios["gdsf"]
    report("The same without `gdsf`", "", f"{statistics.geometric_mean(ratios.values()):.2f}", "")


def test_scattered_ids(benchmark, report, zipf, folder):
    """The workload's ids are small, and index an array. Many real traces have hashes for ids."""
    hashed = folder / "hashed.oracleGeneral"
    with zipf.open("rb") as source, hashed.open("wb") as target:
        while len(records := np.fromfile(source, "<u4,<u8,<u4,<i8", 2**16)):
            records["f1"] *= np.uint64(0xD6E8FEB86659FD93)
            records.tofile(target)
    mine, theirs = race(benchmark, ours(hashed, "lru", CAPACITY), peer(hashed, "LRU", CAPACITY))
    assert mine.miss_ratio == pytest.approx(theirs.miss_ratio, rel=1e-9)
    report("`lru` with scattered 64-bit ids, speed over libcachesim's", *compared(mine, theirs), "")


def test_fetches_under_way(benchmark, report, zipf):
    delayed = [ours(zipf, policy, CAPACITY, *WITH_FETCHES) for policy in ("lru", "va-cdh", "lru-mad")]
    lru, va_cdh, lru_mad, instant, theirs = race(
        benchmark, *delayed, ours(zipf, "lru", CAPACITY), peer(zipf, "LRU", CAPACITY)
    )
    fetches = lru.result["misses"] * lru.result["latency"] / lru.result["duration"]
    report(
        f"`lru` with {fetches:,.0f} fetches under way, time over none", *slowdown(lru, instant), "at most 1.3"
    )
    for name, run in ("va-cdh", va_cdh), ("lru-mad", lru_mad):
        report(f"`{name}` with those, speed over libcachesim's LRU", *compared(run, theirs), "0.5")


def test_text(benchmark, report, zipf, folder):
    text, table = convert(zipf, folder / "zipf.tr.zst"), convert(zipf, folder / "zipf.csv")
    mine, theirs = race(benchmark, ours(text, "lru", CAPACITY), peer(table, "LRU", CAPACITY))
    assert mine.miss_ratio == pytest.approx(theirs.miss_ratio, rel=1e-9)
    report("`lru` from zstd text, speed over libcachesim's from plain CSV", *compared(mine, theirs), "3")


def test_outside_plugin(benchmark, report, zipf):
    outside, built_in = race(
        benchmark, *(ours(zipf, each, CAPACITY) for each in (HERE / "outside_lru.py", "lru"))
    )
    theirs = measure(peer(zipf, "python-lru", CAPACITY))
    assert outside.miss_ratio == built_in.miss_ratio == pytest.approx(theirs.miss_ratio, rel=1e-9)
    report("LRU as an outside plugin, time over the built-in", *slowdown(outside, built_in), "at most 1.1")
    report("The same, speed over libcachesim's Python plugin", *compared(outside, theirs), "15")


def test_more_requests(benchmark, report, zipf):
    command = ours(zipf, "lru", CAPACITY)
    once, tenfold = race(benchmark, command, [*command, "--concat", *[zipf] * 9])
    assert tenfold.result["requests"] == 10 * REQUESTS
    report("Ten times the requests, time", *slowdown(tenfold, once), "at most 11")
    memory = f"{tenfold.megabytes:.0f} MB against {once.megabytes:.0f} MB"
    report(
        "Ten times the requests, memory", memory, f"{tenfold.megabytes / once.megabytes:.2f}", "at most 1.1"
    )


def test_more_objects(benchmark, report, zipf, folder):
    wide = generate(folder / "wide.oracleGeneral", 10**7)
    small, large, lru = race(
        benchmark,
        ours(zipf, "va-cdh", CAPACITY, *WITH_FETCHES),
        *(ours(wide, policy, 10 * CAPACITY, *WITH_FETCHES) for policy in ("va-cdh", "lru")),
    )
    report("`va-cdh` with ten times the objects and capacity, time", *slowdown(large, small), "at most 2.5")
    for name, run in ("lru", lru), ("va-cdh", large):
        objects = run.result["objects"]
        allowed = 400 + 150 * objects / 1e6
        memory = f"{run.megabytes:.0f} MB for {objects / 1e6:.1f} million objects"
        report(
            f"`{name}`, memory over 400 MB + 150 B an object",
            memory,
            f"{run.megabytes / allowed:.2f}",
            "at most 1",
        )


def test_start_up(benchmark, report):
    listing, numba = race(
        benchmark, [*VACDH, "list-policies"], [sys.executable, "-c", "import numba"], rounds=15
    )
    report("`list-policies`, speed over `import numba`", *compared(listing, numba), "1")


def test_jobs(benchmark, report, zipf):
    sweeps = (ours(zipf, "lru,sieve,va-cdh", "1GB,2GB", *WITH_FETCHES, "-j", jobs) for jobs in "21")
    two, one = race(benchmark, *sweeps)
    assert two.result["total_latency"] == one.result["total_latency"]
    report("A sweep of 6 runs, speed of `--jobs 2` over 1", *compared(two, one), "1.6")


def test_ldd(benchmark, report, zipf):
    ldd, lhd = race(benchmark, *(ours(zipf, policy, CAPACITY, *WITH_FETCHES) for policy in ("ldd", "lhd")))
    report("`ldd` with fetches under way, time over `lhd`", *slowdown(ldd, lhd), "at most 1.5")


def test_lrb(benchmark, report, zipf, folder):
    short = folder / "short.oracleGeneral"
    measure([*VACDH, "convert", zipf, short, "--limit", 10**6])
    commands = ours(short, "lrb:preset=published", CAPACITY // 10), peer(short, "LRB", CAPACITY // 10)
    mine, theirs = race(benchmark, *commands, rounds=1)
    assert mine.result["counters"]["trainings"] > 1
    report("`lrb` on a million requests at 200 MB, speed over libcachesim's", *compared(mine, theirs), "3")


@pytest.mark.parametrize(
    ("name", "capacity"),
    [
        ("caffeine/orm-night.txt.zst", 10_000),
        ("wiki/client_100k.tr.zst", 200_000_000),
        ("cloudphysics/cloudPhysicsIO.oracleGeneral.bin.zst", 100_000_000),
    ],
)
def test_real_traces(benchmark, report, traces, folder, name, capacity):
    trace = convert(traces / name, folder / "real.oracleGeneral")
    mine, theirs = race(benchmark, ours(trace, "lru", capacity), peer(trace, "LRU", capacity))
    assert mine.miss_ratio == pytest.approx(theirs.miss_ratio, rel=1e-9)
    label = f"{name.split('/')[1].split('.')[0]}, {mine.result['requests']:,} requests"
    report(f"`lru` on {label}, speed over libcachesim's", *compared(mine, theirs), "")
