"""A run window by window, and request by request."""

import csv
import fnmatch
import io
from pathlib import Path

import numpy as np
import pytest
from pyarrow import parquet

import vacdh
from tests.library.run.bench_kit import POLICIES, without_times

# A fetch takes 2 s, so a is cached from 102 s and b from 105.5 s.
_TRACE = 'time,id,size\n100,a,5\n100.5,a,5\n103,a,5\n103.5,"b,""c",7\n110,a,5\n'
_OPTIONS = "-p lru -c 20 -l 2s --bandwidth inf"
_ROWS = [
    [100, "a", 5, "miss", 2],
    [100.5, "a", 5, "delayed-hit", 1.5],
    [103, "a", 5, "hit", 0],
    [103.5, 'b,"c', 7, "miss", 2],
    [110, "a", 5, "hit", 0],
]


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "trace.csv").write_text(_TRACE)
    return tmp_path / "trace.csv"


def test_each_window_has_its_own_figures(bench, trace):
    (result,) = bench(trace, _OPTIONS, "--timeline 3s --warmup 2")
    fields = "start", "requests", "hits", "fetches", "mean_latency", "p99_latency", "warmup"
    assert [[window[name] for name in fields] for window in result["timeline"]] == [
        [0, 2, 0, 1, 1.75, 2, True],
        [3, 2, 1, 1, 1, 2, False],
        [6, 0, 0, 0, None, None, False],
        [9, 1, 1, 0, 0, 0, False],
    ]


@pytest.mark.parametrize("options", ["", "--ttl 2s --latency-distribution exponential"])
def test_windows_add_up_and_change_no_result(bench, options):
    sweep = "synthetic:requests=70000 -p lru -c 5%", options
    (plain,), (cut,) = without_times(bench(*sweep)), without_times(bench(*sweep, "--timeline 1s"))
    assert len(cut["timeline"]) > 3
    for name in ("requests", "delayed_hits", "fetches", "evictions", "bytes_written", "total_latency"):
        assert sum(window[name] for window in cut["timeline"]) == pytest.approx(plain[name], rel=1e-12)
    assert cut | {"timeline": None, "arguments": None} == plain | {"arguments": None}


def test_too_many_windows_are_refused(cli, trace):
    ended = cli("bench", trace, _OPTIONS, "--timeline 1us")
    assert (ended.status, "10,000,001 windows" in ended.err) == (2, True)


def test_a_warmup_by_time_says_how_many_requests_it_took(cli, trace):
    ended = cli("bench", trace, _OPTIONS, "--warmup 3.2s --json -")
    assert ended.json["results"][0]["warmup_requests"] == 3
    assert "took 3 of its 5 requests" in str(ended.json["notices"])


@pytest.mark.parametrize("file", ["-", "out.csv"])
def test_outcomes_as_csv(cli, trace, file):
    ended = cli("bench", trace, _OPTIONS, "--outcomes", file)
    header, *rows = csv.reader(io.StringIO(ended.out if file == "-" else Path(file).read_text()))
    assert header == ["time", "id", "size", "outcome", "wait"]
    assert rows == [list(map(str, row)) for row in _ROWS]


def test_outcomes_as_parquet_and_as_a_frame(cli, trace):
    assert cli("bench", trace, _OPTIONS, "--outcomes out.parquet").status == 0
    stored = parquet.read_table("out.parquet", columns=["id", "size", "outcome", "wait"])
    assert [list(row.values()) for row in stored.to_pylist()] == [row[1:] for row in _ROWS]
    assert vacdh.outcomes(trace, capacity=20, latency="2s", bandwidth="inf").to_numpy().tolist() == _ROWS


@pytest.mark.parametrize("file", ["out.csv.zst", "out.parquet"])
def test_outcomes_are_a_trace_that_gives_the_same_result(bench, file):
    fields = "requests", "hits", "delayed_hits", "total_latency"
    (first,) = bench("synthetic:requests=140000 -p lru -c 100MB --outcomes", file)
    (again,) = bench(file, "-p lru -c 100MB --clock trace")
    assert [again[name] for name in fields] == [first[name] for name in fields]


def test_the_misses_are_the_trace_of_the_next_tier():
    ids = np.random.default_rng(2).zipf(1.3, 3000)
    frame = vacdh.outcomes({"id": ids}, capacity=20, latency=0)
    assert frame["id"].tolist() == list(map(str, ids))
    (second,) = vacdh.bench(frame[frame.outcome == "miss"], policy="lru", capacity="inf", latency=0)
    assert (second.requests, second.misses) == ((frame.outcome == "miss").sum(), len(set(ids)))


def test_outcomes_are_in_time_order_and_leave_out_writes(tmp_path):
    rows = (5, "a", "get"), (1, "a", "set"), (2, "b", "get"), (7, "a", "delete"), (8, "a", "get")
    (tmp_path / "t").write_text("".join(f"{time},{key},1,1,0,{op},0\n" for time, key, op in rows))
    options = {"format": "twitter", "server": "ideal:writes=store", "clock": "trace"}
    frame = vacdh.outcomes(tmp_path / "t", capacity=9, latency=0, **options)
    assert frame[["time", "id", "outcome"]].to_numpy().tolist() == [
        [2, "b", "miss"],
        [5, "a", "hit"],
        [8, "a", "miss"],
    ]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-p lru,fifo --outcomes out.csv", 2, "Name one policy"),
        ("-p lru --outcomes out.txt", 2, ".parquet"),
        (f"-p {POLICIES / 'misbehaving.py'}:raises -c 7 --no-compile --outcomes out.csv", 1, "no idea"),
    ],
)
def test_no_outcomes_are_left_of_a_run_that_did_not_end_well(cli, trace, options, status, message):
    ended = cli("bench", trace, options)
    assert (ended.status, message in ended.err) == (status, True)
    assert [path.name for path in trace.parent.iterdir()] == ["trace.csv"]


def test_outcomes_in_a_system_say_who_failed(cli, tmp_path):
    # The origin takes one fetch of 2 s at a time, and has no queue. So b fails at once, until a is done.
    (tmp_path / "t.csv").write_text("time,id,size\n0,a,5\n0.5,b,5\n1,a,5\n3.5,b,5\n")
    ended = cli("bench t.csv", _OPTIONS, "--origin workers=1:queue=0 --outcomes -")
    assert ended.out.splitlines() == [
        "time,id,size,outcome,wait,failed",
        "0,a,5,miss,2,false",
        "0.5,b,5,miss,0,true",
        "1,a,5,delayed-hit,1,false",
        "3.5,b,5,miss,2,false",
    ]


@pytest.mark.parametrize("options", ["", "--server nginx --origin workers=9"])
def test_outcomes_of_a_log_have_its_classes_and_its_statuses(cli, bench, tmp_path, options):
    line = '1.1.1.1 - - [22/Dec/2026:03:13:0{} +0000] "{} HTTP/1.1" 200 9 "-" "-" rt=0.100 urt={} cs={}\n'
    rows = ("GET /a.png", "MISS"), ("POST /form", "-"), ("GET /a.png", "HIT"), ("GET /a.png", "EXPIRED")
    (tmp_path / "log").write_text(
        "".join(
            line.format(n, asked, "-" if cs == "HIT" else "0.100", cs) for n, (asked, cs) in enumerate(rows)
        )
    )
    assert cli("bench log -p lru -c 1MB --outcomes out.csv", options).status == 0
    listed = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["logged_status"] for row in listed] == ["MISS", "HIT", "EXPIRED"]
    assert all(fnmatch.fnmatch("/a.png", row["class"]) for row in listed)
    (again,) = bench("out.csv -p lru -c 1MB")
    assert (again["requests"], again["hits"], again["logged"]) == (3, 2, None)


def test_very_long_ids_are_written_a_few_at_a_time(tmp_path):
    ids, tables = [f"{n % 7}{'x' * 8000}" for n in range(3000)], []
    vacdh.bench({"id": ids}, policy="lru", capacity=3, outcomes=tables)
    assert [key for table in tables for key in table["id"].to_pylist()] == ids
    assert max(table.nbytes for table in tables) < 8e6
