"""Speed beside libcachesim, and what options cost."""

import os
import statistics

import numpy as np
import pytest

from tests.benchmarks.performance.processes import (
    CAPACITY,
    HERE,
    VACDH,
    WITH_FETCHES,
    beside,
    both_ways,
    convert,
    measure,
    ours,
    peer,
    race,
    slowdown,
)

PEERS = {
    "fifo": "FIFO",
    "lru": "LRU",
    "sieve": "Sieve",
    "s3-fifo": "S3FIFO",
    "arc": "ARC",
    "gdsf": "GDSF",
    "lhd": "LHD",
}


def race_lru(benchmark, trace, their_trace, capacity):
    runs = race(benchmark, *both_ways(ours(trace, "lru", capacity)), peer(their_trace, "LRU", capacity))
    assert runs[0].miss_ratio == pytest.approx(runs[2].miss_ratio, rel=1e-9)
    return runs


def test_policies(benchmark, report, zipf):
    commands = {}
    for name, theirs in PEERS.items():
        commands[name, "all"], commands[name, "one"] = both_ways(ours(zipf, name, CAPACITY))
        commands[name, "theirs"] = peer(zipf, theirs, CAPACITY)
    runs = dict(zip(commands, race(benchmark, *commands.values()), strict=True))
    for name in PEERS:
        if name != "lhd":  # Our default samples more and learns sooner, so it misses less.
            assert runs[name, "all"].miss_ratio == pytest.approx(runs[name, "theirs"].miss_ratio, rel=1e-9)
        report(f"`{name}`", *beside(*(runs[name, each] for each in ("all", "one", "theirs"))))
    means = (
        statistics.geometric_mean(runs[name, "theirs"].seconds / runs[name, cores].seconds for name in PEERS)
        for cores in ("all", "one")
    )
    report("The geometric mean of these seven", "", *(f"{mean:.2f}" for mean in means))


def test_scattered_ids(benchmark, report, zipf, folder):
    """The workload's ids are small, and index an array. Many real traces have hashes for ids."""
    hashed = folder / "hashed.oracleGeneral"
    with zipf.open("rb") as source, hashed.open("wb") as target:
        while len(records := np.fromfile(source, "<u4,<u8,<u4,<i8", 2**16)):
            records["f1"] *= np.uint64(0xD6E8FEB86659FD93)
            records.tofile(target)
    report("`lru` with scattered 64-bit ids", *beside(*race_lru(benchmark, hashed, hashed, CAPACITY)))


def test_text(benchmark, report, zipf, folder):
    text, table = convert(zipf, folder / "zipf.tr.zst"), convert(zipf, folder / "zipf.csv")
    report("`lru` from zstd text, beside plain CSV", *beside(*race_lru(benchmark, text, table, CAPACITY)))


def test_short_trace(benchmark, report, traces, folder):
    trace = convert(traces / "wiki/client_100k.tr.zst", folder / "wiki.oracleGeneral")
    runs = race_lru(benchmark, trace, trace, 200_000_000)
    report("`lru` on the Wiki sample of 100,000 requests", *beside(*runs))


def test_fetches_and_expiry(benchmark, report, zipf):
    *va_cdh, theirs, instant, delayed, expiring = race(
        benchmark,
        *both_ways(ours(zipf, "va-cdh", CAPACITY, *WITH_FETCHES)),
        peer(zipf, "LRU", CAPACITY),
        ours(zipf, "lru", CAPACITY),
        ours(zipf, "lru", CAPACITY, *WITH_FETCHES),
        ours(zipf, "lru", CAPACITY, *WITH_FETCHES, "--ttl", "2s"),
    )
    assert expiring.result["fetches"] > delayed.result["fetches"]
    report("`va-cdh` with fetches under way, beside their LRU", *beside(*va_cdh, theirs))
    report("`lru` with fetches under way, time over none", *slowdown(delayed, instant))
    report("The same with a TTL of 2 s, time over none", *slowdown(expiring, delayed))


def test_outside_policy(benchmark, report, three_million):
    command = ours(three_million, HERE / "outside_lru.py", CAPACITY)
    *runs, theirs = race(
        benchmark,
        *both_ways(command),
        *both_ways([*command, "--no-compile"]),
        peer(three_million, "python-lru", CAPACITY),
    )
    assert [run.result["compiled"] for run in runs] == [True, True, False, False]
    assert runs[0].miss_ratio == runs[2].miss_ratio == pytest.approx(theirs.miss_ratio, rel=1e-9)
    report("LRU on an `OrderedDict`, beside their Python plugin", *beside(*runs[:2], theirs))
    report("The same, not compiled", *beside(*runs[2:], theirs))


@pytest.mark.parametrize("options", [[], ["--no-compile"]], ids=["compiled", "in Python"])
def test_jobs(benchmark, report, three_million, options, request):
    policies = HERE / "outside_lru.py" if options else "lhd,va-cdh,ldd"
    sweeps = (ours(three_million, policies, "1GB,2GB", *WITH_FETCHES, *options, "-j", jobs) for jobs in "21")
    two, one = race(benchmark, *sweeps)
    assert two.result["total_latency"] == one.result["total_latency"]
    report(f"A sweep, {request.node.callspec.id}: time with one job over two", *slowdown(one, two))


def test_first_run(benchmark, report, tmp_path):
    variables = os.environ | {"VACDH_CACHE_DIR": str(tmp_path)}
    command = [*VACDH, "bench", "--json=-"]
    first, second = benchmark.pedantic(lambda: [measure(command, env=variables) for _ in range(2)], rounds=1)
    assert first.result["total_latency"] == second.result["total_latency"]
    report("The first `vacdh bench`, time over the second", *slowdown(first, second))


def test_set_up_of_a_run(benchmark, report):
    sizes = ",".join(map(str, range(1000, 1301)))
    many, one = race(benchmark, *(ours("synthetic:requests=200", "lru", c, "-j", 1) for c in (sizes, 1000)))
    assert many.result["requests"] == 200
    report("Each further run of 200 requests", f"{(many.seconds - one.seconds) / 300 * 1000:.1f} ms")
