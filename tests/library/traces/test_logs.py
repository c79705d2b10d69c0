"""From a log to results: gaps filled, files merged, and what the log itself says."""

import gzip
import random

import pytest

import vacdh
from tests.formats.web_logs import LOGS
from tests.library.traces.trace_kit import replayed, trace_of
from tests.support import SECOND
from vacdh._traces import gaps
from vacdh._traces.times import sorting


def written(folder, name, content):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(gzip.compress(content.encode()) if name.endswith(".gz") else content.encode())
    return folder / name


def run(trace, **options):
    (result,) = vacdh.bench(trace, **{"policy": "lru", "capacity": "100%"} | options)
    return result


def column(trace, name):
    with trace.spool() as spool:
        return [value for batch in spool.batches() for value in getattr(batch, name).tolist()]


def test_the_scenario_and_what_its_log_says(tmp_path):
    path = written(tmp_path, "log", LOGS["nginx"].content)
    result = run(path)
    assert (result.hits, result.delayed_hits, result.misses, result.distinct_bytes) == (1, 1, 3, 8000)
    assert result.mean_latency == pytest.approx((0.2 + 0.15 + 0.4 + 0.2) / 5)
    mean = pytest.approx(0.951 / 5)
    assert result.logged == {"hit_ratio": 0.4, "fetches": 3, "mean_latency": mean, "p99_latency": 0.4}


@pytest.mark.parametrize(("vendor", "waited"), [("nginx", 1), ("Varnish", 1), ("Caddy", None)])
def test_logged_hits_that_waited(vendor, waited, tmp_path):
    trace = trace_of(written(tmp_path, "log", LOGS[vendor].content))
    replayed(trace)
    assert trace.summary.logged.hits_that_waited == waited


def test_a_slow_client_has_not_waited_for_a_fetch(tmp_path):
    trace = trace_of(written(tmp_path, "log", "time,url,cache,latency\n0.0,/a,MISS,0.2\n1.5,/a,HIT,0.9\n"))
    replayed(trace)
    assert (trace.summary.logged.hits, trace.summary.logged.hits_that_waited) == (1, 0)


def test_a_converted_log_holds_the_arrivals_and_the_fetch_latencies(tmp_path):
    vacdh.convert(written(tmp_path, "log", LOGS["Squid"].content), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[:4] == [
        "time,id,size,latency",
        "1767268800,a.example.com/x,1000,0.2",
        "1767268800.05,a.example.com/x,1000,0.2",
        "1767268800.3,a.example.com/x,1000,0.2",
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_hit_takes_the_nearest_earlier_fetch_or_the_first_or_the_median(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "RUN_LENGTH", 50)
    draw = random.Random(seed)
    rows = [
        (time, draw.randrange(60), draw.randrange(1, 9) if draw.random() < 0.2 else "") for time in range(300)
    ]
    known = sorted(latency for _, _, latency in rows if latency)
    expected = []
    for time, key, _ in rows:
        fetches = [(when, latency) for when, other, latency in rows if other == key and latency]
        earlier = [latency for when, latency in fetches if when <= time]
        expected.append(
            earlier[-1] if earlier else fetches[0][1] if fetches else known[(len(known) - 1) // 2]
        )
    draw.shuffle(rows)
    path = written(tmp_path, "log", "time,id,latency\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    assert column(trace_of(path), "latencies") == [latency * SECOND for latency in expected]


def test_the_median_of_very_many_latencies_is_close(tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "_MOST_VALUES", 3000)
    content = "id,latency_us\nnever,\n" + "".join(f"a,{100_000 + n}\n" for n in range(5001))
    assert column(trace_of(written(tmp_path, "log", content)), "latencies")[0] == pytest.approx(
        102.5e6, rel=1e-3
    )


def test_a_gap_far_into_a_table_is_filled_in_a_replay_and_in_a_copy(tmp_path):
    path = written(tmp_path, "log", "time,id,size,latency\n" + "0,a,1,0.5\n" * 70_000 + "1,a,1,\n")
    assert column(trace_of(path), "latencies")[-1] == SECOND // 2
    vacdh.convert(path, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().endswith("0,a,1,0.5\n1,a,1,0.5\n")


def test_a_log_of_hits_alone_has_no_latencies(tmp_path):
    result = run(written(tmp_path, "log", "time,url,cache_status,latency_ms\n0,/a,HIT,1\n"), bandwidth="inf")
    assert (result.mean_latency, result.logged["hit_ratio"]) == (0.01, 1)


def test_a_304_or_a_206_takes_the_size_of_the_whole_object(tmp_path):
    rows = "0,/big,304,300\n1,/big,200,9000\n2,/big,206,10\n3,/video,206,70\n4,/video,206,80\n5,/old,304,0\n"
    trace = trace_of(
        written(tmp_path, "log", f"time,url,status,bytes\n{rows}"), format="csv:status=200,206,304"
    )
    assert column(trace, "sizes") == [9000, 9000, 9000, 80, 80, 9000]
    assert (trace.summary.bytes, trace.summary.distinct_bytes) == (36_160, 18_080)
    assert any("no complete response for 2 objects" in notice for notice in trace.summary.notices)


def test_a_users_ttls_and_operations_are_taken_at_their_word(tmp_path):
    expiring = run(written(tmp_path, "a", "time,id,ttl\n0,a,60\n3600,a,60\n"))
    deleting = run(written(tmp_path, "b", "time,op,id,size\n0,GET,a,5\n1,DELETE,a,\n2,GET,a,5\n"))
    assert [(each.requests, each.hits) for each in (expiring, deleting)] == [(2, 0), (2, 0)]
    stored = written(tmp_path, "c", "time,op,id,ttl\n0,set,a,60\n1,get,a,0\n2,get,a,0\n99,get,a,0\n")
    assert run(stored).hits == 2


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_operations_and_ttls_survive_a_copy(suffix, tmp_path):
    path = written(tmp_path, "a", "time,id,op,ttl\n0,a,set,inf\n1,a,get,\n2,b,delete,\n3,b,get,1.5\n")
    vacdh.convert(path, tmp_path / f"out.{suffix}")
    copy = trace_of(tmp_path / f"out.{suffix}", writes="keep", ttls="keep")
    assert column(copy, "ttls") == [2**63 - 1, -1, -1, 1_500_000_000]
    assert column(copy, "operations") == [1, 0, 2, 0]


@pytest.fixture
def edges(tmp_path):
    """Two servers, which get a, b and c a second apart, the second 4 ms after the first."""
    return [
        written(
            tmp_path,
            f"logs/{name}",
            "ts,url\n" + "".join(f"176726880{n}.{ms},{key}\n" for n, key in enumerate("abc")),
        )
        for name, ms in [("one.csv", "005"), ("two.csv.gz", "001")]
    ]


def test_a_folder_and_several_dated_logs_are_merged_by_time(edges):
    for name in ("error.log", "README.md", "_SUCCESS", "one.csv.gz"):
        written(edges[0].parent, name, "ts,url\n1,stray\n")
    (edges[0].parent / "current.csv").symlink_to(edges[0])
    for result in (run(edges[0].parent), run(edges, concat=True)):
        assert (result.requests, result.delayed_hits, result.misses) == (6, 3, 3)


@pytest.mark.parametrize("options", [{"limit": 3}, {"rate": 1}, {"limit": 3, "rate": 1}])
def test_a_limit_and_a_rate_follow_the_merged_order(edges, options):
    for sources in ([edges[0].parent], edges):
        assert (
            "".join(key for _, key, _ in replayed(trace_of(*sources, **options)))
            == "aabbcc"[: options.get("limit")]
        )


def test_a_file_named_twice_is_replayed_twice(edges):
    assert "".join(key for _, key, _ in replayed(trace_of(edges[0], edges[0]))) == "abcabc"


def test_rotated_logs_of_one_second_keep_their_order(tmp_path):
    for name in ("access.log", "access.log.1", "access.log.2.gz", "access.log.10.gz"):
        written(tmp_path, f"logs/{name}", f"time,id\n5,{name}\n")
    order = [key for _, key, _ in replayed(trace_of(tmp_path / "logs"))]
    assert order == ["access.log.10.gz", "access.log.2.gz", "access.log.1", "access.log"]


def test_a_folders_identity_follows_its_content(edges):
    before = trace_of(edges[0].parent).identity()
    assert trace_of(edges[0].parent).identity() == before
    edges[0].write_text(edges[0].read_text().replace("c\n", "d\n"))
    assert trace_of(edges[0].parent).identity() != before
