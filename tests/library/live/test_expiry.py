"""Times to live, and serving stale values."""

import asyncio
import math
import threading

import pytest

from tests.library.live.live_kit import PATIENCE, Clock, let_tasks_run, plain_cache, run, wait_until


def test_each_value_may_have_its_own_time_to_live():
    clock = Clock()
    cache = plain_cache(ttl=lambda key, value: value, clock=clock)
    for key, value in {"zero": 0, "two": "2s", "endless": None}.items():
        assert cache.get(key, lambda _, value=value: value) == value
    cache.get("one", str, ttl=1), cache.set("three", 99, ttl=3), cache.set("set for ever", 1, ttl=math.inf)
    assert [len(cache) for clock.now in (0, 1, 2, 3, 10**9)] == [5, 4, 3, 2, 2]


def test_jitter_spreads_expiry_evenly_below_the_time_to_live():
    clock = Clock()
    cache = plain_cache(1000, ttl=100, jitter=0.2, clock=clock)
    for key in range(400):
        cache.get(key, str)
    first, halfway, last = (len(cache) for clock.now in (80, 90, 100))
    assert (first, halfway, last) == (400, pytest.approx(200, abs=30), 0)


def test_a_stale_value_is_served_while_one_thread_refreshes_it():
    clock, gate = Clock(), threading.Event()
    cache = plain_cache(ttl=10, stale=5, clock=clock)
    cache.set("a", "old")
    clock.now = 10
    assert [cache.get("a", lambda _: gate.wait(PATIENCE) and "new") for _ in range(3)] == ["old"] * 3
    assert (cache.stats().stale_hits, cache.stats().fetches) == (3, 1)
    gate.set()
    wait_until(lambda: cache.get("a", None) == "new")
    clock.now = 25
    assert cache.get("a", lambda _: "too old to serve") == "too old to serve"


def test_a_stale_value_is_served_while_refreshes_fail_and_no_longer_than_allowed(caplog):
    async def fail(_):
        raise OSError("the origin is down")

    async def main():
        for clock.now in 10, 14.9:
            assert await cache.aget("a", fail) == "old"
            await let_tasks_run()
        assert (cache.stats().failures, caplog.text.count("could not be refreshed")) == (2, 1)
        clock.now = 15
        with pytest.raises(OSError, match="origin is down"):
            await cache.aget("a", fail)

    clock = Clock()
    cache = plain_cache(ttl=10, stale=5, clock=clock)
    cache.set("a", "old")
    run(main())


def test_a_refresh_that_hangs_is_replaced_after_the_time_limit():
    async def main():
        known = asyncio.all_tasks()
        clock.now = 10
        await cache.aget("a", lambda _: asyncio.Event().wait())
        (hung,) = asyncio.all_tasks() - known
        clock.now = 12
        assert await cache.aget("a", lambda _: asyncio.sleep(0, "new")) == "old"
        await let_tasks_run()
        assert (cache.get("a", None), hung.cancelled()) == ("new", True)

    clock = Clock()
    cache = plain_cache(ttl=10, stale=math.inf, timeout=2, clock=clock)
    cache.set("a", "old")
    run(main())


def test_an_invalidated_value_is_not_served_stale_and_its_refresh_is_not_stored():
    async def main():
        clock.now = 10
        await cache.aget("a", lambda _: asyncio.sleep(0, "outdated"))
        cache.invalidate("a")
        await let_tasks_run()
        assert cache.get("a", lambda _: "new") == "new"

    clock = Clock()
    cache = plain_cache(ttl=10, stale=5, clock=clock)
    cache.set("a", "old")
    run(main())


def stale_cache(keys, **options):
    """A cache whose values have all just expired, and its clock."""
    clock = Clock()
    cache = plain_cache(keys, ttl=10, stale=math.inf, clock=clock, **options)
    for key in range(keys):
        cache.set(key, "old")
    clock.now = 10
    return cache, clock


def test_many_stale_keys_are_all_served_by_a_bounded_number_of_threads():
    (cache, _), gate, before = stale_cache(300), threading.Event(), set(threading.enumerate())
    assert {cache.get(key, lambda _: gate.wait(PATIENCE) and "new") for key in range(300)} == {"old"}
    assert len(set(threading.enumerate()) - before) == cache.stats().fetches == 32
    assert cache.stats().stale_hits == 300
    gate.set()
    wait_until(lambda: {cache.get(key, lambda _: "new") for key in range(300)} == {"new"})


def test_hung_refreshes_give_up_their_places_at_the_time_limit(caplog):
    async def main():
        for key in range(3):
            await cache.aget(key, lambda _: asyncio.Event().wait())
        assert cache.stats().fetches == 2
        clock.now = 12
        for _ in range(2):
            assert await cache.aget(2, lambda _: asyncio.sleep(0, "new")) == "old"
            await let_tasks_run()
        assert cache.get(2, None) == "new"

    cache, clock = stale_cache(3, max_refreshes=2, timeout=2)
    run(main())
    assert [record.exc_info[0] for record in caplog.records] == [TimeoutError]


def tries_of_a_failing_origin(cache, clock, keys, seconds, is_down):
    """Ask for each key four times a second. Return when each fetch came, from the start, and its key."""

    async def fetch(key):
        tries.append((clock.now - 10, key))
        if is_down(key):
            raise OSError("the origin is down")
        return "new"

    async def main():
        for quarter in range(4 * seconds):
            clock.now = 10 + quarter / 4
            for key in keys:
                await cache.aget(key, fetch)
                await let_tasks_run()

    tries = []
    run(main())
    return tries


def test_a_failing_key_is_tried_after_doubling_pauses_and_holds_no_other_back(caplog):
    cache, clock = stale_cache(2)
    tries = tries_of_a_failing_origin(cache, clock, [0, 1], 100, lambda key: key == 0)
    expected = [0, 0.25, 0.75, 1.75, 3.75, 7.75, 15.75, 31.75, 61.75, 91.75]
    assert [time for time, key in tries if key == 0] == expected
    assert [time for time, key in tries if key == 1] == list(range(0, 100, 10))
    first, summary = caplog.records
    assert (first.exc_info[0], summary.exc_info) == (OSError, None)
    assert summary.message.endswith("message: 8. The latest: OSError('the origin is down')")


def test_in_an_outage_all_keys_pause_and_one_success_ends_that():
    cache, clock = stale_cache(20)
    tries = tries_of_a_failing_origin(cache, clock, range(20), 5, lambda _: clock.now < 13)
    # Each pause ends with a try of the keys whose own pause is over, up to the first new one that fails.
    assert [time for time, _ in tries] == [0] * 5 + [0.25] * 6 + [0.75] * 7 + [1.75] * 8 + [3.75] * 20
    assert {cache.get(key, None) for key in range(20)} == {"new"}


def test_a_few_broken_keys_do_not_starve_the_others():
    cache, clock = stale_cache(7)
    tries = tries_of_a_failing_origin(cache, clock, range(7), 2, lambda key: key < 6)
    assert [time for time, key in tries if key == 6] == [0.75]


def test_no_value_leaves_at_the_time_of_one_that_it_replaced():
    """Enough writes make the cache tidy its schedule of removals."""
    clock = Clock()
    cache = plain_cache(clock=clock)
    cache.set("a", "brief", ttl=1)
    for _ in range(100):
        cache.set("a", "lasting", ttl=100)
    clock.now = 2
    assert len(cache) == 1
