"""``--server`` and ``--ttl``, from the command line to the result."""

import json

import attrs
import pytest

import vacdh
from vacdh_core import Rules, Server, parameter

KEYS = "hits", "stale_hits", "delayed_hits", "misses", "fetches"


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "table.csv"
        path.write_text(text.replace(" / ", "\n") + "\n")
        return path

    return write


def test_figures_of_a_separate_simulator(bench, logs):
    cases = json.loads((logs / "servers/expected.json").read_text())
    assert len(cases) == 16
    for case in cases:
        [result] = bench(logs / "servers/trace.csv", "--baseline none -p", case["policy"], case["options"])
        assert {key: result[key] for key in KEYS} == {key: case[key] for key in KEYS}, case
        assert result["total_latency"] == pytest.approx(case["total_latency"], abs=1e-6), case


@pytest.mark.parametrize(
    ("options", "fetches", "milliseconds"),
    [
        ("--server varnish:grace=0s -c 6MiB --ttl 4s", 1518, 141.8),
        ("--server varnish -c 6MiB --ttl 4s", 1521, 100.8),
        ("--server nginx -c 1GB --ttl 4s", 1693, 145.1),
        ("--server nginx:lock=on -c 1GB --ttl 4s", 1669, 145.8),
        ("--server nginx:lock=on:stale=background -c 1GB --ttl 4s", 1459, 28.3),
        ("--server redis -c 78 --ignore-size", 1457, 127.7),
        ("--server redis:evict=lfu -c 77 --ignore-size", 1289, 112.3),
    ],
)
def test_what_real_servers_did_with_the_same_trace(bench, logs, options, fetches, milliseconds):
    results = bench(logs / "servers/trace.csv", "-p lru --seed 0-9", options)
    own = [result for result in results if result["label"] == result["baseline"]]
    assert sum(each["fetches"] for each in own) / 10 == pytest.approx(
        fetches, rel=0.05 if "redis" in options else 0.02
    )
    assert sum(each["mean_latency"] for each in own) / 10 == pytest.approx(milliseconds / 1e3, rel=0.05)


def test_parameters_and_ttls_sweep(bench, table):
    trace = table("time,id / 0,a / 0.5,a / 30,a / 30.5,a")
    results = bench(
        trace, "-p lru -c 1MB -l 1s --server nginx:lock=off,on:stale=off,background --ttl 10s,60s"
    )
    fetches = {(each["server"], each["ttl"]): each["fetches"] for each in results}
    assert fetches == {
        ("nginx", "10s"): 4,
        ("nginx", "60s"): 2,
        ("nginx:stale=background", "10s"): 3,
        ("nginx:stale=background", "60s"): 2,
        ("nginx:lock=on", "10s"): 3,
        ("nginx:lock=on", "60s"): 1,
        ("nginx:lock=on:stale=background", "10s"): 2,
        ("nginx:lock=on:stale=background", "60s"): 1,
    }


@pytest.mark.parametrize(
    ("server", "baseline"),
    [("varnish", "varnish-lru"), ("redis:evict=lfu:samples=10", "redis-lfu:samples=10")],
)
def test_the_servers_own_policy_is_the_baseline(bench, abacab, server, baseline):
    results = bench(abacab, "-p fifo -c 200 --server", server)
    assert {result["label"] for result in results} == {baseline, "fifo"}
    assert {result["baseline"] for result in results} == {baseline}


@pytest.mark.parametrize(
    ("text", "options", "requests", "hits"),
    [
        ("time,id,ttl / 0,a,60 / 3600,a,60", "", 2, 0),
        ("time,id,ttl / 0,a,60 / 3600,a,60", "--ttl none", 2, 1),
        ("time,id,ttl / 0,a,60 / 3600,a,60", "--ttl 2h", 2, 1),
        ("time,id,ttl / 0,a,9000 / 3600,a,9000", "--server varnish", 2, 1),
        ("time,id / 0,a / 125,a / 3600,a", "--server varnish", 3, 1),
        ("time,op,id / 0,GET,a / 1,DELETE,a / 2,GET,a", "", 2, 0),
        ("time,op,id / 0,GET,a / 1,DELETE,a / 2,GET,a", "--server ideal:writes=ignore", 2, 1),
        ("time,op,id / 0,SET,a / 1,GET,a", "", 1, 1),
        ("time,op,id / 0,SET,a / 1,GET,a", "--server ideal:writes=invalidate", 1, 0),
    ],
)
def test_a_table_is_taken_at_its_word_unless_an_option_says_otherwise(
    bench, table, text, options, requests, hits
):
    [result] = bench(table(text), "-p lru --baseline none -c 100%", options)
    assert (result["requests"], result["hits"]) == (requests, hits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--ttl=-5s", "--ttl takes a duration of 0 or more"),
        ("--ttl 60", "with its unit"),
        ("--ttl trace", "abacab.csv"),
        ("--server ngnix", "nginx"),
        ("--server nginx:grace=1s", "lock"),
        ("--server nginx:lock=yes", "'lock'"),
        ("--server varnish:grace=-1s", "'grace' must be a duration"),
        ("--server varnish:ttl=1s", "use --ttl"),
        ("--server ideal:poll=inf", "'poll'"),
        ("--server ideal:overhead=-1", "overhead"),
    ],
)
def test_a_rule_that_makes_no_sense_gets_one_message(cli, abacab, options, message):
    ended = cli("bench", abacab, "-p lru,fifo -c 100,200", options)
    assert (ended.status, ended.out) == (2, "")
    assert message in " ".join(ended.err.split())
    assert ended.err.count("Error") == 1


@attrs.define
class Memcached(Server):
    name = "memcached"
    leases: bool = parameter(False)

    def rules(self):
        return Rules(coalesce="on" if self.leases else "off")

    def policy(self):
        return "fifo"


def test_a_server_of_ones_own():
    trace = {"time": [0, 1, 2.5], "id": ["a"] * 3}
    results = vacdh.bench(
        trace, policy="fifo", capacity=1, latency=2, server=[Memcached, Memcached(leases=True)]
    )
    assert [(each.server, each.fetches) for each in results] == [
        ("memcached", 2),
        ("memcached:leases=true", 1),
    ]


def test_list_servers_says_what_each_leaves_out(cli):
    text = " ".join(cli("list-servers").out.split())
    for word in ("ideal", "nginx", "redis", "varnish", "max_size", "shortlived"):
        assert word in text


@pytest.mark.parametrize(
    ("options", "is_valid"),
    [
        ("--ttl 50ms", True),
        ("--ttl 50ms --server ideal:keep=1s:poll=7ms:overhead=1MB", True),
        ("--ttl 50ms --server ideal:stale=1s", False),
        ("--server redis", False),
    ],
)
def test_the_bound_holds_or_is_withheld_with_the_reason(cli, options, is_valid):
    ended = cli("bench synthetic:requests=1500 -p lru,va-cdh,belady-mad -c 1GB --bound --json -", options)
    for result in ended.json["results"]:
        assert (
            0 < result["lower_bound"] <= result["total_latency"]
            if is_valid
            else result["lower_bound"] is None
        )
    assert ("No lower bound" in str(ended.json["notices"])) != is_valid


def test_a_unit_of_one_letter_means_what_it_does_to_the_server(bench, abacab):
    results = bench(abacab, "-p lru --baseline none -c 10g,2gb --server nginx,redis")
    assert {(each["server"], each["capacity"]) for each in results} == {
        ("nginx", 10 * 2**30),
        ("redis", 10 * 10**9),
        ("nginx", 2 * 10**9),
        ("redis", 2 * 10**9),
    }
