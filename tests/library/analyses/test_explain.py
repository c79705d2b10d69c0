"""In 200 bytes, on a b a c a b, LRU misses a, b, c, b and FIFO a, b, c, a, b. A fetch takes 100 ms."""

from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.traces.site import sites

SETTING = {"capacity": 200, "latency": "100ms", "bandwidth": "inf", "compile": False}


def test_fifo_loses_on_one_reuse(abacab):
    found = vacdh.explain(abacab, policy="fifo", **SETTING)
    # The gaps are 2 and 2 for a, and 4 for b.
    assert [(row["group"], row["requests"], row["misses"]) for row in found.breakdowns["reuse"]] == [
        ("first request", 3, [3, 3]),
        ("2 to 7", 3, [2, 1]),
    ]
    assert [(row["group"], row["misses"]) for row in found.breakdowns["popularity"]] == [
        ("1", [1, 1]),
        ("2 to 7", [4, 3]),
    ]
    assert [row["from"] for row in found.breakdowns["time"] if row["misses"] == [1, 0]] == [
        pytest.approx(3.5)
    ]
    assert [(row["id"], row["total_latency"]) for row in found.objects] == [("a", pytest.approx([0.2, 0.1]))]
    assert "fifo waits 25.0% more than lru. It loses most at gaps of 2 to 7 requests" in " ".join(
        repr(found).split()
    )
    assert found.to_frame().groupby("label")["misses"].sum().to_dict() == {"fifo": 5, "lru": 4}


def test_failing_fast_is_not_explained_as_a_gain(abacab):
    found = vacdh.explain(abacab, policy="fifo", **SETTING)
    fifo, lru = found.results
    failing = attrs.evolve(found, results=vacdh.Results([fifo, attrs.evolve(lru, failed=2)]))
    assert "lru fails 2 requests, and fifo 0." in repr(failing)
    assert "waits 25.0% more" not in repr(failing)


@pytest.mark.slow
def test_no_loser_is_named_where_the_simulation_does_not_fit(tmp_path):
    log = sites.write_log(tmp_path / "a.log", sites.served("shop", sites.Cache(nodes=4), seconds=100))
    text = " ".join(repr(vacdh.explain(log, policy="fifo,lru", server="nginx", capacity="1MB")).split())
    assert "The simulation does not fit this log" in text
    assert "It loses most" not in text


def test_what_each_evicts(abacab):
    fifo, lru = vacdh.explain(abacab, policy="fifo,lru", **SETTING).evictions
    # The last fetch returns after the trace's end. Until then FIFO evicts a, which was hit, and b, both at an
    # age of 3 s. LRU evicts only b, at 2 s.
    assert (fifo["evictions"], fifo["unused_share"]) == (2, 0.5)
    assert (lru["evictions"], lru["unused_share"]) == (1, 1)
    assert (fifo["median_age"], lru["p90_age"]) == pytest.approx((3, 2), rel=0.01)


def test_every_breakdown_adds_up_to_what_bench_gives():
    options = {"policy": "lru,fifo", "limit": 3000, "warmup": "20%", "ttl": "1s", "compile": False}
    results = vacdh.bench(**options)
    for rows in vacdh.explain(**options).breakdowns.values():
        assert sum(row["requests"] for row in rows) == 2400
        for side, result in enumerate(results):
            assert sum(row["misses"][side] for row in rows) == result.misses
            assert sum(row["total_latency"][side] for row in rows) == pytest.approx(result.total_latency)


def test_the_command_writes_its_files(cli, abacab):
    ended = cli(
        "explain", abacab, "-p fifo,lru -c 200 -l 0 --bandwidth inf --no-compile --plot a.svg --json a.json"
    )
    assert (ended.status, ended.out.startswith("fifo misses 25.0% more than lru.")) == (0, True)
    assert "Misses, by requests since the last" in Path("a.svg").read_text()
    assert [each.misses for each in vacdh.load_results("a.json")] == [5, 4]


@pytest.mark.parametrize("options", ["", "-p lru", "-p lru,fifo,sieve", "-p lru,fifo -c 100,200"])
def test_anything_but_two_runs_is_refused(cli, abacab, options):
    ended = cli("explain", abacab, options)
    assert (ended.status, "explain compares two" in ended.err) == (2, True)
