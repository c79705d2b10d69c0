import numpy as np

from tests.support import lehmer_trace, make_batch, simulate


def outcomes(ids, capacity, sizes=1, policy="w-tinylfu"):
    return simulate(policy, make_batch(ids, sizes), capacity).outcomes


def test_leaving_the_window_takes_more_requests_than_the_victim_has():
    # The window has one slot and the main cache two, which a and b take. Then d pushes c out of the window.
    assert outcomes("abcd" + "abc", 3) == "mmmm" + "hhm"
    assert outcomes("abccd" + "bca", 3) == "mmmhm" + "hhm"


def test_a_hit_protects_an_object_from_a_more_popular_newcomer():
    assert outcomes("ab" + "a" + "cccc" + "ab", 2, policy="w-tinylfu:window=0") == "mm" + "h" + "mmhh" + "hm"


def test_an_object_too_large_for_the_window_competes_at_once():
    assert outcomes("aabbbbba", 1000, sizes=600) == "mhmmmhhm"


def test_a_scan_does_not_flush_the_popular():
    popular = list(range(50))
    assert outcomes(popular * 5 + list(range(100, 500)) + popular, 100)[-50:].count("h") >= 49


def test_old_popularity_fades():
    # The first set reaches the highest count, which only halving lets the second beat.
    ids = list(range(100)) * 40 + list(range(100, 180)) * 60
    assert outcomes(ids, 100)[-80:] == "h" * 80


def test_a_hit_never_evicts():
    ids = np.random.default_rng(1).integers(0, 100, 5000)
    assert outcomes(ids, sum(range(1, 101)), sizes=ids + 1).count("m") == 100


def test_is_close_to_libcachesim_with_objects_of_one_size():
    libcachesim_misses = 11_610
    misses = simulate("w-tinylfu", lehmer_trace(unit_sizes=True), 100).totals.misses
    assert abs(misses / libcachesim_misses - 1) < 0.03
