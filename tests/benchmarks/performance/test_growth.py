"""Time and memory at ten times the requests, the objects and the nodes."""

from tests.benchmarks.performance.processes import (
    CAPACITY,
    REQUESTS,
    WITH_FETCHES,
    generate,
    memory,
    ours,
    race,
    slowdown,
)


def test_more_requests(benchmark, report, zipf):
    command = ours(zipf, "lru", CAPACITY)
    once, tenfold = race(benchmark, command, [*command, "--concat", *[zipf] * 9])
    assert tenfold.result["requests"] == 10 * REQUESTS
    report("Ten times the requests, time", *slowdown(tenfold, once))
    report("Ten times the requests, memory", *memory(tenfold, once))


def test_more_objects(benchmark, report, zipf, folder):
    wide, policies = generate(folder / "wide.oracleGeneral", 10**7), ("lru", "va-cdh", "ldd")
    commands = [ours(trace, policy, CAPACITY, *WITH_FETCHES) for policy in policies for trace in (zipf, wide)]
    runs = race(benchmark, *commands, seconds=0)
    wide.unlink()
    for policy, small, large in zip(policies, runs[::2], runs[1::2], strict=True):
        objects = large.result["objects"] - small.result["objects"]
        assert objects > 10**6
        each = (large.megabytes - small.megabytes) * 1e6 / objects
        report(f"`{policy}`, {objects / 1e6:.1f} million more objects, time", *slowdown(large, small))
        report(f"`{policy}`, bytes for each of them", memory(large, small)[0], f"{each:.0f}")


def test_more_nodes(benchmark, report, three_million):
    def system(nodes):
        return ours(three_million, "lru", CAPACITY // nodes, f"--server=ideal:nodes={nodes}", *WITH_FETCHES)

    many, few = race(benchmark, system(640), system(64), seconds=0)
    assert [run.result["tiers"][0]["nodes"] for run in (many, few)] == [640, 64]
    report("Ten times the nodes, time", *slowdown(many, few))
    report("Ten times the nodes, memory", *memory(many, few))
