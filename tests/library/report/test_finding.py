"""The sentence under the table."""

import pytest

from tests.library.report.results_kit import result, sweep
from vacdh import Results
from vacdh._report.finding import finding
from vacdh._report.results import comparison_of

SIZES, SEEDS = (100, 200, 400), (0, 1, 2)
OFF, ON = "nginx:lock=off", "nginx:lock=on"


def found(results, metric=None):
    return finding(comparison_of(Results(results), metric)).replace("\N{PLUS-MINUS SIGN}", "+/-")


@pytest.mark.parametrize(
    ("results", "sentence"),
    [
        ([result()], "The mean latency of lru is 10 ms."),
        ([result(), result("fifo")], "Every policy has the same mean latency, 10 ms."),
        (
            [result(), result("lac", 8), result("cala", 8)],
            "lac and cala share the lowest mean latency, 8 ms, an improvement of 20.0% over lru.",
        ),
        (
            [result(), result("fifo", 12), result("belady", 2, sees_future=True)],
            "No policy beats lru, whose mean latency is 10 ms.",
        ),
        (
            [result(misses=500), result("gdsf", 8, misses=400, bytes_fetched=600)],
            "gdsf has the lowest mean latency, 8 ms, an improvement of 20.0% over lru, "
            "but gdsf fetches 20.0% more bytes.",
        ),
        (
            sweep("capacity", SIZES, lru=(10, 8, 6), lac=(9, 4, 3.99)),
            "lac has the lowest mean latency at every capacity, and its improvement over lru is 10.0% to "
            "50.0%; growing the cache from 200 B to 400 B improves the best figure by under 1%.",
        ),
        (
            sweep("capacity", SIZES, lru=(10, 8, 6), lac=(9, 5, 7)),
            "The best policy depends on the capacity: lac leads from 100 B to 200 B and "
            "lru at 400 B; growing the cache from 200 B to 400 B improves the best figure by under 1%.",
        ),
        (
            sweep("capacity", SIZES, lru=(10, 8, 6), lac=(9, 5, 3)),
            "lac has the lowest mean latency at every capacity, and its improvement over lru is 10.0% to "
            "50.0%; lac at 200 B beats lru at 400 B.",
        ),
        (
            sweep("ttl", ("1s", "9s"), lru=(10, 5), lac=(9, 4)),
            "lac has the lowest mean latency at every TTL, and its improvement over lru is 10.0% to 20.0%.",
        ),
        (
            sweep("trace", "abc", lru=(10, 10, 10), lac=(9, 5, 12)),
            "Over 3 traces, lac has the greatest median improvement over lru, +10.0%, and its worst is "
            "-20.0%, on c. It wins on 2 traces and loses on 1, which could be chance (p = 0.750).",
        ),
        (
            sweep("trace", "ab", lru=(10, 10), lac=(9, 12)),
            "Over 2 traces, no policy improves on the mean latency of lru in most cases.",
        ),
    ],
)
def test_with_one_seed(results, sentence):
    assert found(results) == sentence


def test_a_lead_within_the_interval_is_not_claimed():
    # The differences are 3, -1 and 1: a mean of 1, and an interval of 4.303 * 2 / sqrt(3), which is 4.97.
    assert found(sweep("seed", SEEDS, lru=(10, 10, 10), lac=(7, 11, 9))) == (
        "lac has the lowest mean latency, 9 ms, but 3 seeds cannot tell it from lru (10 ms)."
    )


def test_policies_are_compared_seed_by_seed():
    # Their own intervals overlap widely, but the seeds save 9, 10 and 11%, and 4.303 / sqrt(3) is 2.5.
    assert found(sweep("seed", SEEDS, lru=(10, 20, 30), lac=(9.1, 18, 26.7))) == (
        "lac has the lowest mean latency, 17.93 ms, an improvement of 10.0% +/-2.5 over lru."
    )


def test_the_metric_decides_who_wins():
    results = [result(misses=300), result("lac", 8, misses=400)]
    assert found(results, "hit-ratio") == "No policy beats lru, whose hit ratio is 70.0%."
    assert found(results).startswith("lac has the lowest mean latency")


def test_of_configurations_that_tie_the_one_with_fewest_fetches_is_named():
    results = [
        result(total_latency=total, server=server, ttl=ttl, fetches=fetches)
        for server, ttl, total, fetches in [(OFF, "1s", 10, 900), (OFF, "9s", 4, 700), (ON, "9s", 4, 500)]
    ]
    assert found(results) == (
        "nginx with lock=on and TTL 9s ties for the lowest mean latency, 4 ms, which is 60.0% less than the "
        "10 ms of nginx with lock=off and TTL 1s, and 500 fetches against 900."
    )


def test_a_server_is_judged_with_its_own_policy_first():
    assert found(sweep("server", (OFF, ON), lru=(10, 5), lac=(2, 4))) == (
        "With lru, nginx with lock=on has the lowest mean latency, 5 ms, which is 50.0% less than the 10 ms "
        "of nginx with lock=off; changing to lac would be a mean improvement of 50.0%."
    )
