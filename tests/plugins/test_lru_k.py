import pytest

from tests.support import lehmer_trace, make_batch, simulate


def outcomes(ids, capacity, policy="lru-k"):
    return simulate(policy, make_batch(ids), capacity, compile=False).outcomes


def plain_lru_k(batch, capacity, k):
    requests, cached, letters = {}, {}, ""
    for time, (obj, size) in enumerate(zip(batch.objects.tolist(), batch.sizes.tolist(), strict=True)):
        letters += "h" if obj in cached else "m"
        while obj not in cached and sum(cached.values()) + size > capacity:
            seldom = [each for each in cached if len(requests[each]) < k]
            del cached[min(seldom or cached, key=lambda each: requests[each][-1 if seldom else -k])]
        cached[obj] = size
        requests.setdefault(obj, []).append(time)
    return letters


def test_an_object_used_once_goes_before_an_older_one_used_twice():
    assert outcomes("aabc" + "ab", 2) == "mhmm" + "hm"


def test_the_second_latest_use_decides_and_not_the_latest():
    assert outcomes("abba" + "c" + "b", 2) == "mmhh" + "m" + "h"


def test_a_use_is_remembered_after_eviction():
    # c evicts b, which returns for its second use. So d evicts a, whose second latest use is older.
    assert outcomes("aabcbd" + "b", 2) == "mhmmmm" + "h"


def test_with_k_of_1_it_is_lru():
    batch = lehmer_trace(length=2000)
    assert simulate("lru-k:k=1", batch, 2000, compile=False).outcomes == simulate("lru", batch, 2000).outcomes


@pytest.mark.parametrize(("k", "unit_sizes", "capacity"), [(2, True, 40), (2, False, 3000), (3, False, 1000)])
def test_it_equals_a_plain_implementation(k, unit_sizes, capacity):
    batch = lehmer_trace(unit_sizes, length=4000)
    run = simulate(f"lru-k:k={k}", batch, capacity, compile=k == 2)
    assert run.outcomes == plain_lru_k(batch, capacity, k)
