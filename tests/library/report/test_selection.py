"""Filtering and merging."""

import pytest

import vacdh
from tests.library.report.results_kit import result, rows, sweep
from vacdh import Results

MIXED = Results(
    [
        result(trace="logs/mon.csv", capacity=10**9, capacity_given="1GB", ttl="60s"),
        result("va-cdh", trace="logs/mon.csv", capacity=500, capacity_given="10%", latency=None),
        result("va-cdh:omega=2", trace="logs/tue.csv", server="nginx:lock=on", seed=1),
    ],
    notices=("logs/mon.csv: odd.", "General."),
)


@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        ({"policy": "vacdh"}, [1, 2]),
        ({"policy": "lru,va-cdh:omega=2"}, [0, 2]),
        ({"trace": "tue"}, [2]),
        ({"capacity": ["1000MB", "10%"]}, [0, 1]),
        ({"latency": "10ms", "ttl": "1min"}, [0]),
        ({"latency": "trace"}, [1]),
        ({"server": "nginx"}, [2]),
        ({"seed": 0, "where": lambda each: each.capacity < 1000}, [1]),
    ],
)
def test_filter(conditions, kept):
    assert list(MIXED.filter(**conditions)) == [MIXED[place] for place in kept]


def test_a_value_that_no_result_has_is_an_error_that_lists_the_others():
    with pytest.raises(vacdh.UsageError, match=r"no_such.*have mon and tue"):
        MIXED.filter(trace="no_such")


def test_notices_go_with_their_trace_and_call_it_by_its_short_name():
    assert MIXED.filter(trace="tue").notices == ("General.",)
    assert "Note: mon: odd." in rows(MIXED.to_text(verbose=True))


def test_a_run_that_comes_twice_does_not_pass_for_another_seed():
    merged = Results([result(), result("lac", 8)]) + Results([result(), result("lac", 7)])
    assert [each.total_latency for each in merged] == [10, 7]
    assert merged.notices == ("1 run came twice, with other figures. The later ones are kept.",)


def test_runs_under_other_options_are_not_compared_with_each_other():
    warm = [result(label, total, arguments={"warmup": "20%"}) for label, total in [("lru", 5), ("lac", 4)]]
    lines = rows(repr(Results([result(), result("lac", 9)]) + Results(warm)))
    assert {"Policy default warmup=20%", "lac [9.00 ms] [4.000 ms]"} <= set(lines)


def test_different_traces_of_one_name_stay_apart():
    merged = Results([result(objects=5)]) + Results([result("lac", 8, objects=6)])
    assert [each.trace for each in merged] == ["web", "web (2)"]


def test_report_merges_filters_and_keeps_the_metric(cli, tmp_path):
    Results(sweep("capacity", (1, 2), lru=(10, 8)), metric="p99").to_json(tmp_path / "a.json")
    Results(sweep("capacity", (1, 2), lac=(9, 4), fifo=(1, 1))).to_json(tmp_path / "b.json")
    assert "p99 latency" in cli("report a.json b.json").out
    # The improvement is over the baseline's run in the other file, which took 8 s.
    assert "an improvement of 50.0% over lru" in cli("report a.json b.json -p lru,lac -c 2 --metric mean").out
    assert len(cli("report a.json b.json -p lac --json -").json["results"]) == 2
