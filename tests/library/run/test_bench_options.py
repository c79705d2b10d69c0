"""What each option of ``bench`` means, on traces small enough to work out by hand."""

import datetime
import io
import sys

import numpy as np
import pandas
import pytest

import vacdh
from tests.library.run.bench_kit import without_times
from vacdh._traces.trace import Trace

SMALL = "-c 200 -l 1ms --bandwidth inf"


@pytest.fixture
def one_object(tmp_path):
    """With a fetch of 10 s: a miss (10 s), delayed hits (9 s and 8 s) and a hit."""
    path = tmp_path / "one.tr"
    path.write_text("0 1 500\n1 1 500\n2 1 500\n10 1 500\n")
    return path


def test_the_worked_example(bench, one_object):
    (result,) = bench(one_object, "-p lru -c 1kB -l 10s --bandwidth inf")
    expected = {
        "policy": "lru", "parameters": {}, "capacity": 1000, "capacity_unit": "bytes", "latency": 10,
        "requests": 4, "hits": 1, "delayed_hits": 2, "misses": 1, "first_misses": 1,
        "hit_ratio": 0.25, "delayed_hit_ratio": 0.5, "miss_ratio": 0.25,
        "bytes_requested": 2000, "bytes_fetched": 500, "byte_miss_ratio": 0.25,
        "total_latency": 27, "mean_latency": 6.75, "p50_latency": 8, "p99_latency": 10, "p999_latency": 10,
        "improvement": 0, "lower_bound": None, "compiled": True, "bandwidth": None,
    }  # fmt: skip
    assert {key: result[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        ("", {"fifo": -1 / 4, "lru": 0}),
        ("--baseline FIFO", {"fifo": 0}),
        ("-p lru --baseline fifo", {"fifo": 0, "lru": 1 / 5}),
        ("--baseline none", {"fifo": None}),
    ],
)
def test_improvement_is_relative_to_a_baseline_that_always_runs(bench, abacab, baseline, expected):
    results = bench(abacab, "-p fifo", SMALL, baseline)
    assert {result["policy"]: result["improvement"] for result in results} == pytest.approx(expected)


def test_a_baseline_that_never_waits_gives_no_improvement(bench, abacab):
    assert [result["improvement"] for result in bench(abacab, "-p fifo -l 0 --bandwidth inf")] == [None, None]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("-c 4096", 4096), ("-c 1.5GB", 1_500_000_000), ("-c 2GiB", 2**31), ("-c 1e6", 10**6), ("-c 1", 1),
        ("-c 50%", 150), ("-c 0.5", 150), ("-c 33.3%", 99), ("-c 0.57", 171), ("", 30),
        ("-c 50% --limit 0.3e1", 100), ("-c 67% --ignore-size", 2),
    ],
)  # fmt: skip
def test_capacity(bench, abacab, given, expected):
    (result,) = bench(abacab, "-p lru", given)
    assert result["capacity"] == expected
    assert result["capacity_unit"] == ("objects" if "--ignore-size" in given else "bytes")


@pytest.mark.parametrize(
    ("given", "seconds"),
    [("1kB/s", 0.1), ("1KiB/s", 100 / 1024), ("8kbit/s", 0.1), ("1Mbps", 0.0008), ("inf", 0)],
)
def test_bandwidth_adds_to_each_miss(bench, abacab, given, seconds):
    (result,) = bench(abacab, "-p lru -c 200 -l 1ms --bandwidth", given)
    assert result["total_latency"] == pytest.approx(4 * (0.001 + seconds))


@pytest.mark.parametrize(
    ("warmup", "requests", "total"),
    [("0", 4, 27), ("1", 3, 17), ("50%", 2, 8), ("0.7", 2, 8), ("2s", 2, 8), ("2001ms", 1, 0), ("10s", 1, 0)],
)
def test_warmup_is_simulated_and_not_counted(bench, one_object, warmup, requests, total):
    (result,) = bench(one_object, "-p lru -c 1kB -l 10s --bandwidth inf --warmup", warmup)
    assert (result["requests"], result["total_latency"]) == (requests, total)


@pytest.mark.parametrize("policies", ["lru", "lru,fifo"], ids=["streamed", "spooled"])
@pytest.mark.parametrize("warmup", ["4", "11s"])
def test_a_warmup_that_leaves_nothing_is_refused(cli, one_object, warmup, policies):
    ended = cli("bench", one_object, "-c 1kB -p", policies, "--warmup", warmup)
    assert (ended.status, ended.out) == (2, "")
    assert "leaves nothing to measure" in ended.err


@pytest.mark.parametrize("policies", ["lru", "lru,fifo"], ids=["streamed", "spooled"])
def test_a_latency_column_is_the_default_and_says_so(cli, tmp_path, policies):
    (tmp_path / "timed.csv").write_text("time,id,size,latency_ms\n0,a,100,30\n1,b,100,500\n2,a,100,70\n")
    ended = cli("bench timed.csv -c 1kB -v --json - -p", policies)
    assert [ended.json["results"][0][key] for key in ("latency", "total_latency")] == [None, 0.53]
    assert "latency column" in ended.err
    ended = cli("bench timed.csv -c 1kB --json - --bandwidth inf -l 1s,trace -p lru")
    assert [result["total_latency"] for result in ended.json["results"]] == [2, 0.53]
    assert "latency column" not in ended.err


@pytest.mark.parametrize(
    ("distribution", "median"), [("exponential", np.log(2)), ("lognormal:sigma=0.5", np.exp(-0.125))]
)
def test_drawn_latencies_keep_their_mean(distribution, median):
    all_misses = {"id": np.arange(40_000)}
    options = {"policy": "lru", "capacity": 1, "latency": 1, "bandwidth": "inf"}
    (result,) = vacdh.bench(all_misses, latency_distribution=distribution, **options)
    assert (result.mean_latency, result.p50_latency) == pytest.approx((1, median), rel=0.03)


def test_a_sample_scales_the_capacity_and_estimates_the_whole(bench):
    workload = "synthetic:objects=20000:zipf=0.5:min_size=1kB:max_size=2kB -p lru -c 6MB,20%"
    whole, sampled = bench(workload), bench(workload, "--sample 10%")
    assert sampled[0]["capacity"] == 600_000
    assert sampled[1]["capacity"] == sampled[1]["distinct_bytes"] // 5
    for estimate, truth in zip(sampled, whole, strict=True):
        assert estimate["requests"] == pytest.approx(10_000, rel=0.1)
        assert estimate["miss_ratio"] == pytest.approx(truth["miss_ratio"], abs=0.03)


def test_files_are_separate_traces_unless_concatenated(bench, abacab):
    assert [result["misses"] for result in bench(abacab, abacab, "-p lru -c 1kB")] == [3, 3]
    assert [(r["requests"], r["misses"]) for r in bench(abacab, abacab, "-p lru -c 1kB --concat")] == [
        (12, 3)
    ]


def test_a_bad_row_stops_the_run_or_is_counted(cli, abacab):
    abacab.write_text(abacab.read_text() + "7,c,many\n")
    assert cli("bench", abacab, "-p lru").status == 2
    ended = cli("bench", abacab, "-p lru --skip-bad --json -")
    assert (ended.json["results"][0]["requests"], ended.json["results"][0]["skipped"]) == (6, {"bad row": 1})
    assert "skipped 1 row" in ended.err


def test_standard_input_serves_a_whole_sweep(bench, abacab, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(abacab.read_bytes()))))
    assert [result["misses"] for result in bench("- -p fifo,lru --seed 1,2", SMALL)] == [5, 5, 4, 4]


def test_a_single_run_needs_no_spool(bench, abacab, monkeypatch):
    monkeypatch.setattr(Trace, "spool", lambda *_: pytest.fail("spooled"))
    assert bench(abacab, "-p lru", SMALL)[0]["misses"] == 4


def test_a_single_run_starts_again_if_the_trace_is_out_of_order(bench, abacab):
    header, *rows = abacab.read_text().splitlines()
    abacab.write_text("\n".join([header, *rows[3:], *rows[:3]]))
    assert bench(abacab, "-p fifo --baseline none", SMALL)[0]["misses"] == 5


def test_uncompiled_runs_give_the_same_figures(bench):
    sweep = "--limit 3000 -p va-cdh"
    compiled, plain = bench(sweep), bench(sweep, "--no-compile")
    assert [result["compiled"] for result in compiled + plain] == [True, True, False, False]
    assert [result["total_latency"] for result in plain] == [result["total_latency"] for result in compiled]


def test_the_bound_and_the_share_of_the_gain(bench, abacab):
    """Declining c leaves only the three first misses, against LRU's four."""
    fifo, lru = bench(abacab, "-p fifo,lru --bound", SMALL)
    assert (fifo["lower_bound"], fifo["gain_taken"], lru["gain_taken"]) == pytest.approx(
        (0.003, -1, 0), abs=1e-5
    )


def test_no_arguments_run_the_papers_policies_on_its_workload(cli):
    ended = cli("bench --limit 200 --no-compile --json -")
    results = ended.json["results"]
    assert {result["policy"] for result in results} - {"lrb"} == {
        "va-cdh", "lru", "lru-mad", "lhd", "lhd-mad", "lac", "cala", "adaptsize", "ldd"
    }  # fmt: skip
    assert {(r["capacity"], r["latency"], r["bandwidth"]) for r in results} == {(500_000_000, 0.01, 1e9)}
    assert "synthetic workload" in ended.err


def test_python_takes_numbers_and_data_frames(bench, abacab):
    frame = pandas.read_csv(abacab)
    results = vacdh.bench(
        frame,
        policy="fifo",
        capacity=[200, 0.5],
        latency=[0.001, datetime.timedelta(seconds=2)],
        bandwidth=1e6,
    )
    typed = bench(abacab, "-p fifo -c 200,50% -l 1ms,2s --bandwidth 1MB/s")
    keys = ["policy", "capacity", "latency", "misses", "total_latency"]
    assert results.to_frame()[keys].to_dict("records") == [{key: row[key] for key in keys} for row in typed]


def test_a_result_and_a_sweep_say_how_to_repeat_them(cli):
    ended = cli(
        "bench synthetic:arrivals=pareto -p va-cdh:omega=0,2 --baseline fifo -c 5% -l 3ms --seed 1,7",
        "--bandwidth 5Gbit/s --latency-distribution exponential --limit 900 --warmup 10% --speedup 2",
        "--sample 80% --json -",
    )
    results = without_times(ended.json["results"])
    assert (
        without_times(cli(ended.json["command"].removeprefix("vacdh"), "--json -").json["results"]) == results
    )
    assert without_times(vacdh.bench(**results[3]["arguments"]).to_dict()["results"])[0] == results[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-p lur", "Did you mean 'lru'?"),
        ("-p va-cdh:omga=1", "Did you mean 'omega'?"),
        ("-p va-cdh:omega=-1", "omega"),
        ("-p va-cdh:omega=1,fiffo", "Did you mean 'fifo'?"),
        ("-p lru,,fifo", "empty value"),
        ("-p all:omega=1", "takes no parameters"),
        ("-p absent.py", "no such policy file"),
        ("--baseline lru,fifo", "one policy"),
        ("-c 0", "above 0"),
        ("-c 0%", "above 0"),
        ("-c -5", "not a size"),
        ("-c 1.5", "not a whole number"),
        ("-c 1.0", "ambiguous"),
        ("-c 10G", "ambiguous"),
        ("-c 10EB", "too large"),
        ("-c nan", "not a size"),
        ("-l 10", "needs a unit"),
        ("-l -1ms", "not a duration"),
        ("-l 99999d", "146 years"),
        ("--bandwidth 0GB/s", "above 0"),
        ("--bandwidth 100", "with a unit"),
        ("--bandwidth 1Gb/s", "ambiguous"),
        ("--latency-distribution normal", "lognormal"),
        ("--latency-distribution lognormal:sigma=0", "sigma"),
        ("--latency-distribution exponential:sigma=1", "only option"),
        ("--warmup 100%", "below 100%"),
        ("--warmup 1.5", "--warmup takes"),
        ("--seed -1", "--seed takes"),
        ("--seed 4-2", "--seed takes"),
        ("--seed 0-999999999999", "at most 100,000 runs"),
        ("--seed 0-60000 -p lru,fifo", "at most 100,000 runs"),
        ("--rate 0", "--rate"),
        ("--sample 0", "--sample"),
        ("--jobs 0", "--jobs"),
        ("--json nowhere/out.json", "no folder"),
        ("--csv .", "is a folder"),
        ("--csv abacab.csv", "also an input"),
        ("--json - --csv -", "both write"),
        ("--json out --resume out", "both write"),
        ("--plot chart.gif", ".png"),
    ],
)
def test_nonsense_is_refused_before_the_trace_is_read(cli, abacab, monkeypatch, options, message):
    monkeypatch.setattr(Trace, "__init__", lambda *_: pytest.fail("the trace was opened"))
    ended = cli("bench", abacab, options)
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert message in ended.err


@pytest.mark.parametrize(
    ("options", "message"), [("-l trace", "no latency column"), ("-c 0.1%", "rounds down to 0")]
)
def test_what_does_not_suit_the_trace_is_refused_before_any_run(cli, abacab, options, message):
    ended = cli("bench", abacab, "-p lru -c 200 -l 1ms", options)
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err


def test_a_missing_trace_is_refused_before_the_others_are_replayed(cli, abacab):
    ended = cli("bench", abacab, "absent.csv -p lru")
    assert (ended.status, ended.out) == (2, "")
    assert "absent.csv" in ended.err


def test_a_trace_that_fails_late_leaves_the_results_of_the_others(cli, abacab, one_object):
    ended = cli("bench", one_object, abacab, "-p lru -c 200 --warmup 5 --json -")
    assert ended.status == 2
    assert [run["trace"] for run in ended.json["results"]] == [str(abacab)]
    assert [run["trace"] for run in ended.json["failures"]] == [str(one_object)]


def test_a_tuple_of_columns_is_not_taken_for_several_traces():
    arrays = np.array([0, 1, 2]), np.array([7, 7, 7])
    with pytest.raises(vacdh.UsageError, match="tuple of arrays"):
        vacdh.bench(arrays, policy="lru", capacity=3)
    results = vacdh.bench(list(arrays), policy="lru", capacity=3, compile=False)
    assert [result.misses for result in results] == [3, 1]


def test_a_latency_of_zero_with_a_bandwidth_is_not_taken_for_a_classic_cache(cli):
    assert "--bandwidth inf" in cli("bench -p lru -l 0 -v --limit 2000").err
    assert "--bandwidth inf" not in cli("bench -p lru -l 0 --limit 2000 --bandwidth inf").err
