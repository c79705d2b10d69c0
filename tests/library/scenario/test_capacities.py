"""Ranges of capacities, the unlimited one, and defaults that cannot work."""

import math

import attrs
import pytest

import vacdh
from vacdh._scenario.capacities import parse_capacities
from vacdh_plugins import Fifo


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1MB..1GB", "1MB 3.16MB 10MB 31.6MB 100MB 316MB 1GB"),
        ("1KiB..64KiB:4,inf", "1KiB 4KiB 16KiB 64KiB inf"),
        ("0.1%..10%:3", "0.1% 1% 10%"),
        ("1000 .. 10:3", "1000 100 10"),
        ("1..3,2", "1 2 3"),
        ("5GB..5GB", "5GB"),
    ],
)
def test_a_range_is_spaced_by_a_factor_and_includes_its_ends(given, expected):
    assert [capacity.text for capacity in parse_capacities(given)] == expected.split()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("1MB..", "no range"),
        ("1..2..3", "no range"),
        ("1MB..10%", "two sizes"),
        ("1MB..inf", "1MB..1GB,inf"),
        ("0..1GB", "above 0"),
        ("1MB..1GB:1", "from 2 to 1,000"),
    ],
)
def test_a_bad_range_is_refused(given, message):
    with pytest.raises(vacdh.UsageError, match=message):
        parse_capacities(given)


@pytest.mark.parametrize("options", ["", "--sample 99.99%", "--server ideal:overhead=1GB"])
def test_an_unlimited_cache_misses_only_first_requests(bench, abacab, options):
    (result,) = bench(abacab, "-p lru -c inf", options)
    assert (result["misses"], result["evictions"], result["capacity_given"]) == (3, 0, "inf")


def test_an_unlimited_cache_leaves_a_policy_room_to_multiply(abacab):
    @attrs.define
    class Cautious(Fifo):
        name = "cautious"

        def admit(self, cache, obj):
            return 0 < cache.capacity * 1000 < 2**63

    assert vacdh.bench(abacab, policy=Cautious, capacity="inf", compile=False)[0].misses == 3
    huge = {"id": [1, 2, 1, 2], "size": [2**61] * 4}
    assert vacdh.bench(huge, policy="lru", capacity=math.inf, latency=0, bandwidth="inf")[0].misses == 2


def test_a_default_share_of_three_keys_becomes_one_object():
    (result,) = results = vacdh.bench({"id": list("aabc")}, policy="lru")
    assert (result.capacity, result.hits) == (1, 1)
    assert any("the capacity is 1 and not the default of 10%" in notice for notice in results.notices)


def test_a_default_that_holds_no_object_is_explained(cli, abacab):
    assert "comes to 30 B, less than an average object" in cli("bench", abacab, "-p lru -v").err
    assert "average object" not in cli("bench", abacab, "-p lru -c 10%").err
