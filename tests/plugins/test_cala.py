import pytest

from tests.support import SECOND, lehmer_trace, make_batch, simulate


def test_rent_is_charged_per_byte_until_a_credit_runs_out():
    # With gamma 0, an object's first weight is its latency: 4 for 1 byte, 6 for 2 and 4 for 2.
    batch = make_batch(
        "abxa", [1, 2, 2, 1], [n * 10 * SECOND for n in range(4)], [n * SECOND for n in (4, 6, 4, 4)]
    )
    run = simulate("cala:gamma=0", batch, 3, compile=False)
    policy = run.simulation.engine.policy
    assert run.outcomes == "mmmh"
    assert (policy.rent, policy.credits.key(2)) == (3, 5)


def test_is_lru_when_all_weights_are_equal():
    batch = lehmer_trace(unit_sizes=True)
    assert (
        simulate("cala:gamma=1", batch, 50, 20 * SECOND).outcomes
        == simulate("lru", batch, 50, 20 * SECOND).outcomes
    )


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("cala:gamma=0", (1_638_702, 8_357, 2_263, 9_380)),
        ("cala", (1_705_619, 7_696, 2_556, 9_748)),
        ("cala:tau=1", (1_705_619, 7_696, 2_556, 9_748)),
    ],
)
def test_totals_of_a_separate_simulator(policy, expected):
    totals = simulate(policy, lehmer_trace(), 5000, 100 * SECOND, bandwidth=1).totals
    assert (totals.total_latency_ns / SECOND, totals.hits, totals.delayed_hits, totals.misses) == expected


@pytest.mark.parametrize(
    ("tau", "expected"), [(0, 0.5 * 10 + 0.5 * 10 * 10 / 20), (4, 0.5 * 10 + 0.5 * 10 * 10 / 4)]
)
def test_weight_counts_the_requests_that_fit_into_a_fetch(tau, expected):
    batch = make_batch("ab", times=[0, 20 * SECOND])
    engine = simulate(f"cala:gamma=0.5:tau={tau}", batch, 3, 10 * SECOND, compile=False).simulation.engine
    assert engine.policy.weight(engine.cache, 0) == expected
