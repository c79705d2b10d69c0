"""Statistics over several traces, and changing the baseline afterwards."""

import pytest

import vacdh
from tests.library.report.results_kit import result, rows, sweep
from vacdh import Results


def test_standings_by_hand():
    results = Results(sweep("trace", "abc", lru=(10, 10, 10), lac=(9, 5, 12), cala=(9, 8, 8)))
    cala, lac, lru = results.standings()
    assert [each["label"] for each in (cala, lac, lru)] == ["cala", "lac", "lru"]
    # lac saves 10, 50 and -20%, whose standard deviation is 35.12; Student's t for two degrees is 4.303.
    # Its loss has rank 2, and 3 of the 8 ways to give signs to three ranks do as well: p is twice 3/8.
    expected = {"mean_improvement": 0.4 / 3, "median_improvement": 0.1, "worst_improvement": -0.2}
    expected |= {"improvement_margin": 4.303 * 0.3512 / 3**0.5, "wins": 2, "losses": 1, "p_value": 0.75}
    expected |= {"mean_rank": 5.5 / 3, "settings": 3, "best_in": 2}
    assert {key: lac[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    assert (lru["p_value"], lru["wins"], lru["losses"]) == (None, 0, 0)


def test_neither_seeds_nor_capacities_pass_for_more_traces():
    results = [
        result(label, total, trace=trace, seed=seed, capacity=capacity)
        for trace, saved in zip("abc", (1, 5, -2), strict=True)
        for label, total in [("lru", 10), ("lac", 10 - saved)]
        for seed in range(3)
        for capacity in (1, 2)
    ]
    lines = rows(results)
    assert "lac +10.0% +13.3% \N{PLUS-MINUS SIGN}87.2 -20.0% 2:1 0.750 1.3 4" in lines
    (definition,) = (line for line in lines if line.startswith("\N{PLUS-MINUS SIGN} "))
    assert "across the traces" in definition


def test_one_outlier_does_not_decide_a_standing():
    traces = "abcdefghijkl"
    steady = [9 - 0.1 * step for step in range(11)]
    results = Results(
        sweep(
            "trace", traces, lru=[10] * 12, lac=[*steady, 110], fifo=[9.9 - 0.01 * step for step in range(12)]
        )
    )
    assert [each["label"] for each in results.standings()] == ["lac", "fifo", "lru"]
    # Its one loss has rank 12, and 70 of the 4,096 sets of ranks add up to 12 or less.
    assert results.standings()[0]["p_value"] == pytest.approx(2 * 70 / 4096)
    assert "its worst is -1000.0%, on l" in " ".join(rows(results))


def test_a_policy_that_failed_on_a_hard_trace_gets_no_mean_over_the_easy_ones():
    results = Results([*sweep("trace", "abc", lru=(10, 10, 10), lac=(9, 9, 9)), result("easy", 1, trace="a")])
    assert [each["label"] for each in results.standings()] == ["lac", "lru"]
    assert "Left out, for lack of a result in some setting: easy" in repr(results)


def test_the_baseline_changes_afterwards_even_if_it_is_then_filtered_out(cli, tmp_path):
    runs = [result(label, total, lower_bound=4.0) for label, total in [("lru", 10), ("lac", 8), ("cala", 6)]]
    Results(runs).to_json(tmp_path / "r.json")
    shown = cli("report r.json --baseline lac -p lru,cala --label cala=Ours --json -").json["results"]
    assert [(each["label"], each["baseline"], each["improvement"], each["gain_taken"]) for each in shown] == [
        ("lru", "lac", -0.25, -0.5),
        ("Ours", "lac", 0.25, 0.5),
    ]
    assert "Improvement" not in repr(vacdh.report(Results(runs), baseline="none"))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"baseline": "arc"}, "'arc' cannot be the baseline: these results have lru and lac"),
        ({"labels": {"arc": "ARC"}}, "'arc' cannot be renamed"),
        ({"labels": {"lac": "lru"}}, "a label of its own"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(change, complaint):
    with pytest.raises(vacdh.UsageError, match=complaint):
        vacdh.report([result(), result("lac")], **change)
