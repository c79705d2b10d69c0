"""Nodes, tiers, a limited origin and events, as `bench` and `size` take them."""

import json
import shlex
from pathlib import Path

import pytest

import vacdh
from tests.library.run.bench_kit import without_times

EXACT = "-c 1kB -l 2s --bandwidth inf --no-compile"


@pytest.fixture
def burst(tmp_path):
    """Four objects at once, and the same four ten seconds later."""
    path = tmp_path / "burst.csv"
    path.write_text("time,id,size\n" + "".join(f"{time}.5,{id},100\n" for time in (0, 10) for id in "abcd"))
    return path


def test_the_figures_of_a_separate_simulator(bench, systems):
    for case in json.loads((systems / "expected.json").read_text()):
        options = case.pop("options")
        found = bench(systems / "trace.csv", options, "--baseline none")[0]
        found["tiers"] = [{key: tier[key] for key in case["tiers"][0]} for tier in found["tiers"]]
        for name in ("hits", "delayed_hits", "misses", "fetches", "peak_fetches", "failed", "tiers"):
            assert found[name] == case[name], (options, name)
        assert found["total_latency"] == pytest.approx(case["total_latency"], rel=1e-6), options


def test_the_origin_is_swept(bench, burst):
    results = bench(burst, EXACT, "-p lru --origin workers=1,2:queue=inf,1")
    # One worker serves the four after 2, 4, 6 and 8 s, and two after 2, 2, 4 and 4 s. Who finds the queue
    # full fails at once, and misses in the second burst.
    assert {each["origin"]: (each["total_latency"], each["failed"]) for each in results} == {
        "workers=1:queue=inf": (20, 0),
        "workers=1:queue=1": (6 + 6, 2),
        "workers=2:queue=inf": (12, 0),
        "workers=2:queue=1": (8 + 2, 1),
    }


def test_a_shield_answers_after_its_hop(bench, burst):
    plain, shielded = bench(burst, EXACT, "-p lru --shield none,ideal:hop=1s:policy=fifo --event restart@5s")
    assert (plain["total_latency"], plain["fetches"]) == (8 * 2, 8)
    assert (shielded["total_latency"], shielded["fetches"]) == (4 * 3 + 4 * 1, 4)
    tier = shielded["tiers"][1]
    assert (tier["policy"], tier["capacity"], tier["hits"], tier["misses"]) == ("fifo", 1000, 4, 4)


def test_retries_outlast_an_outage(bench, burst):
    results = bench(burst, EXACT, "-p lru --event flush@5s --event outage@9s..12s --retries 1,2:backoff=1s")
    # The second burst comes at 10 s, and tries again at 11 s and 13 s.
    assert [(each["failed"], each["total_latency"]) for each in results] == [(4, 8 + 4 * 1), (0, 8 + 4 * 5)]


def test_the_command_and_the_arguments_repeat_a_sweep(cli, burst):
    system = "--server ideal:nodes=2 --shield ideal:capacity=200,1kB/varnish --origin workers=2 --retries 1"
    document = cli(
        "bench", burst, EXACT, "-p lru", system, "--event none,flush@3s,4s --event add@1s --json -"
    ).json
    assert len(document["results"]) == 2 * 3
    again = cli(shlex.join(shlex.split(document["command"])[1:]), "--json -").json
    assert without_times(again["results"]) == without_times(document["results"])
    last = document["results"][-1]
    assert vacdh.bench(**last["arguments"])[0].tiers == last["tiers"]


def test_another_system_is_another_run_to_resume(cli, burst):
    def taken(options):
        notices = cli("bench", burst, EXACT, "-p lru --resume runs.jsonl --json -", options).json["notices"]
        return any(each.startswith("Took") for each in notices)

    changes = ["--shield ideal", "--shield ideal:policy=fifo", "--origin workers=1", "--event flush@1s"]
    assert [taken(each) for each in changes * 2] == [False] * 4 + [True] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--event flush@50s", "after the trace's end"),
        ("--event lose@1s", "the only node"),
        ("--event flush", "WHAT@WHEN"),
        ("--event flsh@1s", "Did you mean 'flush'?"),
        ("--event outage@1s", "outage@50s..60s"),
        ("--event outage@3s..1s", "must end after it begins"),
        ("--event flush@5", "needs a unit"),
        ("--server ideal:route=trace", "nothing to go by"),
        ("--origin 8", "workers=8:queue=16"),
        ("--origin workers=0", "at least 1"),
        ("--origin worker=1", "Did you mean 'workers'?"),
        ("--origin workers=1 --sample 50%", "its queue would be far too short"),
        ("--retries 1000", "from 0 to 100"),
        ("--shield varnsh", "Did you mean 'varnish'?"),
        ("--shield ideal:policy=belady", "see the future"),
        ("--shield ideal:hop=3", "needs a unit"),
        ("--shield ideal --bound", "not with --shield"),
        ("--server ideal:nodes=2 -p belady", "cannot with several nodes"),
        ("--require p99", "METRIC=VALUE"),
        ("--verify", "leave out --no-compile"),
    ],
)
def test_what_cannot_be_is_refused(cli, burst, options, message):
    ended = cli("bench", burst, EXACT, "-p lru", options)
    assert (ended.status, ended.out) == (2, "")
    assert message in " ".join(ended.err.split())


def test_verify_also_checks_a_run_that_ended_in_python(cli, abacab):
    Path("shifty.py").write_text(
        "import itertools\nimport vacdh\n\nRUNS = itertools.count()\n\n"
        "class Shifty(vacdh.find_policy('fifo')):\n    name = 'shifty'\n\n"
        "    def admit(self, cache, obj):\n        return eval('next(RUNS)') < 4\n"
    )
    ended = cli("bench", abacab, "-c 200 --baseline none --verify -p shifty.py")
    assert (ended.status, "keeps state in a global" in " ".join(ended.err.split())) == (1, True)


def test_a_system_says_that_its_policies_cannot_see_a_block_s_parent(logs):
    def warns(**system):
        results = vacdh.bench(
            logs / "cases/mooncake.jsonl", policy="lru", capacity=2000, compile=False, **system
        )
        return any("a block's parent" in notice for notice in results.notices)

    assert [warns(), warns(server="ideal:nodes=2"), warns(shield="ideal")] == [False, True, True]


def test_all_leaves_out_the_offline_policies(burst):
    results = vacdh.bench(burst, policy="all", server="ideal:nodes=2", limit=1, compile=False)
    assert not any(each.sees_future for each in results)
    assert any(notice.startswith("Left out belady,") for notice in results.notices)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("--require mean=1s", 0),
        ("--require mean=999ms", 1),
        ("--require mean=1s --require hit-ratio=60%", 1),
        ("--require mean=1s --origin workers=1:queue=0", 1),  # Failing fast is no way to pass.
        ("--require mean=1s,failed=5 --origin workers=1:queue=0", 0),
    ],
)
def test_require(cli, burst, options, status):
    ended = cli("bench", burst, EXACT, "-p lru", options)
    assert (ended.status, "Warning: lru on" in ended.err) == (status, status == 1)


@pytest.mark.parametrize(
    ("options", "name", "answer"),
    [
        ("-c 1kB --origin queue=1 --target failed=0", "workers", 3),
        ("-c 1kB --origin queue=0 --target mean=1s", "workers", 4),
        ("-c 100 --server ideal:route=round-robin --target hit-ratio=50%", "nodes", 4),
        ("-c 1kB --target fetches=4", "ttl", "8.01s"),  # Stored at 2 s, and wanted at 10 s.
        ("-c 1kB --target fetches=3", "ttl", None),
    ],
)
def test_size_searches_more_than_capacities(cli, burst, options, name, answer):
    ended = cli("size", burst, "-l 2s --bandwidth inf --no-compile -p lru --json - --search", name, options)
    assert ended.json["results"][0][name] == answer
