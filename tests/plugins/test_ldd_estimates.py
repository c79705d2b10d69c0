"""The estimates behind ldd, against hand calculations and plain definitions."""

from math import exp, log

import numpy as np
import pytest

from vacdh_jit.columns import Tables
from vacdh_plugins._learning.ldd.bins import BINS, bin_of, bin_start, bin_width
from vacdh_plugins._learning.ldd.forecast_error import ForecastError
from vacdh_plugins._learning.ldd.hazards import Hazards, Horizons
from vacdh_plugins._learning.ldd.miss_costs import MissCosts
from vacdh_plugins._learning.ldd.reuse_classes import (
    CLASSES,
    QUICKER,
    SLOWER,
    STEADY,
    ReuseClasses,
    class_tree,
)


def with_rows(record, objects=4):
    Tables(record).grow(objects)
    return record


def indexes(hazard):
    found = np.zeros(len(hazard))
    Horizons().solve(np.array(hazard), found, np.zeros(len(hazard), np.int64))
    return list(found)


def two_leaves(prior=2.0, memory=1.0):
    return Hazards(np.array([0, 0, 0]), prior, memory)


def add_reuses(hazards, class_id, age, count):
    for _ in range(count):
        hazards.add_wait(class_id, 0, age)
        hazards.add_request(class_id, age)


def test_bins_tile_the_ages():
    assert [bin_start(b) for b in range(10)] == [0, 1, 2, 3, 4, 6, 8, 12, 16, 24]
    for b in range(BINS - 1):
        assert bin_of(bin_start(b)) == bin_of(bin_start(b + 1) - 1) == b
        assert bin_width(b) == bin_start(b + 1) - bin_start(b)
    assert bin_of(2**62) == BINS - 1


def test_the_index_looks_ahead_to_a_rising_hazard_and_no_further():
    # In three bins of width 1, a request comes with chances 1/4, 3/4 and 1/8.
    low, high, lowest = log(4 / 3), log(4), log(8 / 7)
    hits, stay = 1 / 4 + 3 / 4 * 3 / 4, (1 / 4) / low + 3 / 4 * (3 / 4) / high
    assert indexes([low, high, lowest]) == pytest.approx([hits / stay, high, lowest])


@pytest.mark.parametrize("seed", range(20))
def test_the_index_is_the_best_of_all_horizons(seed):
    widths = [bin_width(b) for b in range(30)]
    hazard = np.random.default_rng(seed).lognormal(-3, 2, 30) / widths
    expected = []
    for first in range(30):
        alive, stay, best = 1.0, 0.0, 0.0
        for b in range(first, 30):
            survives = exp(-hazard[b] * widths[b])
            stay += alive * (1 - survives) / hazard[b]
            alive *= survives
            best = max(best, (1 - alive) / stay)
        expected.append(best)
    assert indexes(hazard) == pytest.approx(expected)


@pytest.mark.parametrize("pieces", [[(0, 5)], [(0, 1), (1, 4), (4, 5)]])
def test_hazards_by_hand(pieces):
    hazards = two_leaves()
    for piece in pieces:
        hazards.add_wait(1, *piece)
    hazards.add_request(1, 5)
    hazards.add_wait(2, 0, 2)
    hazards.fit(5)
    # The time at risk is 2, 2, 1, 1 and 1. To each the root adds that of one guessed request: 10, then
    # 12 * 2/1, 26 * 3/2, 40 * 4/3 and 163/3 * 5/4.
    assert hazards.hazard[0, :5] == pytest.approx([1 / 12, 1 / 26, 1 / 40, 3 / 163, 24 / 827])
    # Beside bin 4, class 1 had no request where the root expected 3/163. In it, one in one unit of time.
    guess = 24 / 827 * 2 / (2 + 3 / 163)
    assert hazards.hazard[1, 4] == pytest.approx((1 + 2) / (1 + 2 / guess))
    assert hazards.hazard[2, 4] == pytest.approx(24 / 827)


def test_much_evidence_gives_each_class_its_true_hazard():
    hazards, random = two_leaves(), np.random.default_rng(0)
    for class_id, mean in ((1, 200), (2, 1000)):
        for age in random.exponential(mean, 60_000).astype(int).tolist():
            add_reuses(hazards, class_id, age, 1)
    hazards.fit(10**7)
    assert [hazards.index(class_id, 100) for class_id in (1, 2)] == pytest.approx(
        [1 / 200, 1 / 1000], rel=0.1
    )


@pytest.mark.parametrize("last_age", [10, 40, 100, 500, 10**6])
def test_the_index_of_an_expiring_copy_is_the_best_of_the_horizons_that_it_lives_to_see(last_age):
    hazards = two_leaves()
    for age, count in (5, 10), (35, 20), (400, 300):
        add_reuses(hazards, 1, age, count)
    hazards.fit(1000)
    alive, stay, ratios = 1.0, 0.0, []
    for b in range(bin_of(8), bin_of(min(last_age, 1000)) + 1):
        survives = exp(-hazards.hazard[1, b] * bin_width(b))
        stay += alive * (1 - survives) / hazards.hazard[1, b]
        alive *= survives
        ratios.append((1 - alive) / stay)
    assert hazards.index_until(1, 8, last_age) == pytest.approx(max(ratios))
    assert (max(ratios) < 0.99 * hazards.index(1, 8)) == (last_age < 400)


def test_the_forecast_error_by_hand():
    error, hazard, at_risk = ForecastError(classes=1, memory=0.5), np.full(3, 0.1), np.full(3, 100.0)
    # In a stream of 64, only age 2 is long. There 30 requests came, where 10 were foretold.
    error.add(0, 64, hazard, np.array([99.0, 99.0, 30.0]), at_risk)
    assert error.value() == pytest.approx(((20**2 - 30) / 41 + 4) / (40 + 16))
    # Half of that evidence is kept. What is new is 5 requests in 50 units of time, just as foretold.
    error.add(0, 64, hazard, np.array([0.0, 0.0, 20.0]), at_risk)
    assert error.value() == pytest.approx(((20**2 - 30) / 41 - 5 / 11 + 4) / (50 + 16))


def test_a_class_without_evidence_follows_its_parent():
    hazards = two_leaves()
    add_reuses(hazards, 1, 10, 50)
    hazards.fit(10)
    assert hazards.index(2, 3) == hazards.index(0, 3) > 0


def test_old_evidence_fades():
    hazards = two_leaves(prior=1e-9, memory=0.5)
    for _ in range(8):
        hazards.add_wait(1, 8, 9)
        hazards.add_request(1, 9)
    hazards.fit(12)
    hazards.add_wait(1, 8, 12)
    hazards.fit(12)
    # Half of 8 requests in 8 units of time remain, and 4 more units have passed.
    assert hazards.hazard[1, bin_of(9)] == pytest.approx(4 / (4 + 4))


def test_classes_follow_count_mean_gap_and_trend():
    classes = with_rows(ReuseClasses())
    classes.add_first(0)
    seen = [classes.of(0)]
    for gap in (100, 2, 198):
        classes.add(0, gap)
        seen.append(classes.of(0))
    states = [(1, 0, STEADY), (2, 100, STEADY), (3, 51, QUICKER), (4, 100, SLOWER)]
    assert seen == [classes.leaf(*each) for each in states]
    assert len(set(seen)) == 4
    # Four requests are two doublings, and they lasted for 300.
    assert [classes.popularity(0, age) for age in (0, 299, 399, 10**6)] == [2.5, 2.5, 2.5 * 0.75, 1.25]


def test_the_tree_divides_by_count_then_gap_then_trend():
    parents, leaf = class_tree(), ReuseClasses().leaf
    assert len(parents) == CLASSES == leaf(255, 1e30, SLOWER) + 1
    assert leaf(3, 8, STEADY) == leaf(4, 22, STEADY) != leaf(4, 23, STEADY)
    assert parents[leaf(3, 12, STEADY)] == parents[leaf(3, 12, SLOWER)] != parents[leaf(3, 32, STEADY)]
    assert parents[parents[leaf(3, 12, STEADY)]] == parents[parents[leaf(3, 1e6, STEADY)]] == 3
    assert parents[3] == 0


def test_miss_costs_by_hand():
    costs = with_rows(MissCosts(classes=2, prior=1.0, memory=1.0))
    costs.add_first(0, now_ns=0)
    for time_ns in (3, 7, 12, 16, 30):
        costs.add(0, class_id=1, now_ns=time_ns, latency_ns=10)
    costs.fit()
    # The fetches cost 2, 1.6 and 1. Class 1 came before the last two, so the mean of all is (2.6 + 1) / 3.
    overall = 1.2
    of_class = (2.6 + overall) / 3
    assert costs.of(0, 1) == pytest.approx((4.6 + of_class) / 4)
    assert costs.of(0, 0) == pytest.approx((4.6 + overall) / 4)


def test_a_long_lived_objects_cost_follows_its_recent_fetches():
    costs = with_rows(MissCosts(classes=1, prior=1e-9, memory=1.0))
    costs.add_first(0, now_ns=0)
    for fetch in range(1, 4000):
        for _ in range(1 if fetch < 2000 else 3):
            costs.add(0, class_id=0, now_ns=10 * fetch, latency_ns=10)
    assert costs.of(0, 0) == pytest.approx(3, rel=0.01)
