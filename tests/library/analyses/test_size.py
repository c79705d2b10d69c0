"""``vacdh size``."""

import collections
import io
import json
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vacdh
from tests.library.run.bench_kit import POLICIES
from vacdh._analyses.sizing.bisection import least_amount, rounded_up


def only(ended):
    assert ended.status == 0, ended.err
    (result,) = ended.json["results"]
    return result


@given(st.integers(1, 10**15))
def test_the_search_ends_within_one_percent(least):
    tried = set()
    found = least_amount(lambda capacity: tried.add(capacity) or capacity >= least, 1, rounded_up(2 * 10**15))
    assert least <= found < 1.01 * least
    assert found in tried
    assert len(tried) <= 22


@pytest.mark.parametrize(
    ("target", "capacity"),
    # With room for one object all 6 requests miss, for two 4 do, and for three only the 3 first ones.
    [("hit-ratio=30%", 200), ("hit-ratio=0.5", 300), ("fetches=4", 200), ("mean=0.5s", 300), ("p99=1s", 1)],
)
def test_each_metric_can_be_the_target(cli, abacab, target, capacity):
    found = only(cli("size", abacab, "-p lru -l 0.9s --bandwidth inf --json - --target", target))
    assert (found["policy"], found["capacity"], found["result"]["capacity"]) == ("lru", capacity, capacity)


def test_lru_needs_what_its_stack_distances_say():
    ids, stack, distances = np.random.default_rng(5).zipf(1.2, 3000).tolist(), [], collections.Counter()
    for each in ids:
        if each in stack:
            distances[stack.index(each) + 1] += 1
            stack.remove(each)
        stack.insert(0, each)
    least = int(np.searchsorted(np.cumsum([distances[size] for size in range(len(stack))]), 1900))
    (found,) = vacdh.size({"id": ids}, target="fetches=1100", policy="lru", latency=0)
    assert (found.capacity, found.capacity_unit) == (least, "objects")


def test_web07_needs_3628_objects_for_60_percent(cli, traces):
    found = only(
        cli("size", traces / "caffeine/web07.txt.zst", "-p lru -l 0 --target hit-ratio=60% --json -")
    )
    assert 3628 <= found["capacity"] <= 3628 * 1.01


def test_a_larger_cache_that_does_worse_does_not_hide_the_answer():
    """Belady's anomaly: FIFO misses 11 times with 3 places, 12 times with 4, and 7 times with 5."""
    trace = {"id": [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5, 6, 7]}
    sizings = vacdh.size(trace, target="fetches=11", policy="fifo", latency=0)
    assert [(each.policy, each.capacity, each.smaller_by) for each in sizings] == [
        ("fifo", 3, 0.25),
        ("lru", 4, 0),
    ]
    assert "fifo needs 3 objects, which is 25.0% less than the 4 objects of lru." in repr(sizings)
    assert "fifo misses the target again at 4 objects" in sizings.notices[-1]


@pytest.mark.parametrize(
    ("options", "best", "reason"),
    [
        ("", 3 / 6, "50.0% of requests are first requests"),
        # a is fetched at 0 s and 4 s, b at 1 s and 5 s, and c once.
        ("--ttl 3s", 1 / 6, "33.3% miss again because copies expire"),
    ],
)
def test_a_target_out_of_reach_gets_the_best_value_and_the_reason(cli, abacab, options, best, reason):
    command = "size", abacab, "-p lru -l 0 --target hit-ratio=90%", options
    found = only(cli(*command, "--json -"))
    assert (found["capacity"], found["result"], found["smaller_by"]) == (None, None, None)
    assert found["value"] >= best
    assert reason in found["reason"]
    table = cli(*command).out
    assert "out of reach" in table
    assert max(map(len, table.splitlines())) <= 80


def test_overhead_and_objects_that_grow_count(abacab):
    (found,) = vacdh.size(abacab, target="fetches=3", policy="lru", server="ideal:overhead=900")
    assert found.capacity == 3000
    grown = {"id": [1, 1, 1], "size": [10, 5000, 5000], "time": [0, 10, 11]}
    assert vacdh.size(grown, target="fetches=2", policy="lru", ttl="5s", latency=0)[0].capacity == 5000


def test_with_a_sample_the_answer_is_for_the_whole_trace():
    loop = {"id": list(range(2000)) * 2}
    (found,) = vacdh.size(loop, target="hit-ratio=50%", policy="lru", latency=0, sample="10%")
    assert 10 * found.result.objects <= found.capacity <= 10.1 * found.result.objects


def test_one_reading_of_a_pipe_serves_every_search(cli, abacab, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(abacab.read_bytes())))
    results = cli("size - -p fifo -l 0,1ms --target fetches=4 --json -").json["results"]
    assert [(each["policy"], each["capacity"]) for each in results] == [("fifo", 300), ("lru", 200)] * 2


def test_the_default_policies_leave_out_the_slow_one(abacab):
    pytest.importorskip("lightgbm")
    sizings = vacdh.size(abacab, target="fetches=2", compile=False)
    assert {"lru", "va-cdh", "lrb"} & {each.policy for each in sizings} == {"lru", "va-cdh"}
    assert "Left out lrb" in sizings.notices[0]


def test_a_policy_that_fails_leaves_the_others(cli, abacab):
    ended = cli(
        "size", abacab, f"-p {POLICIES / 'misbehaving.py'}:raises --no-compile --target fetches=4 --json -"
    )
    assert (ended.status, [each["policy"] for each in ended.json["results"]]) == (1, ["lru"])
    assert "(with 150 B)" in ended.err


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("50ms", "METRIC=VALUE"),
        ("p99=1s --target mean=1s", "one METRIC=VALUE"),
        ("p98=1s", "p99"),
        ("p99=50", "needs a unit"),
        ("hit-ratio=60", "60%"),
    ],
)
def test_a_bad_target_is_refused_before_the_trace_is_opened(cli, target, message):
    ended = cli("size absent.csv --target", target)
    assert (ended.status, message in ended.err) == (2, True)


@pytest.mark.parametrize("target", ["hit-ratio=30%", "hit-ratio=90%"])
def test_report_shows_a_saved_answer_again_even_one_of_version_2(cli, abacab, tmp_path, target):
    ran = cli("size", abacab, "-p lru,fifo -l 0 --bandwidth inf --json s.json --target", target)
    again = cli("report s.json --html s.html --plot s.svg --markdown s.md --csv s.csv")
    assert (again.status, again.out) == (0, ran.out)
    saved = json.loads((tmp_path / "s.json").read_text())
    del saved["search"]
    for each in saved["results"]:
        del each["unlimited"], each["nodes"], each["workers"]
    (tmp_path / "old.json").write_text(json.dumps(saved))
    assert cli("report old.json").out.partition("Least")[2] == ran.out.partition("Least")[2]
    assert cli("report s.json old.json").status == cli("report s.json -p lru").status == 2
