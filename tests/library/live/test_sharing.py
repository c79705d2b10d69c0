"""Callers that meet on one key: threads, tasks and both."""

import asyncio
import contextvars
import os
import threading

import pytest

import vacdh
from tests.library.live.live_kit import (
    PATIENCE,
    Call,
    Clock,
    let_tasks_run,
    needs_fork,
    plain_cache,
    run,
    wait_until,
)
from vacdh._live.fetching import waiting


class Origin:
    """Fetches wait until it opens. Then they raise the next of `errors`, or return their serial number."""

    def __init__(self, *errors):
        self.errors, self.fetches, self.cancelled, self.open = list(errors), 0, 0, threading.Event()

    def fetch(self, _):
        serial = self.fetches = self.fetches + 1
        assert self.open.wait(PATIENCE)
        return self._reply(serial)

    async def afetch(self, _):
        serial = self.fetches = self.fetches + 1
        try:
            while not self.open.is_set():
                await asyncio.sleep(0.001)
        except asyncio.CancelledError:
            self.cancelled += 1
            raise
        return self._reply(serial)

    def _reply(self, serial):
        if self.errors:
            raise self.errors.pop(0)
        return serial


def line_up(cache, origin, kinds):
    """A caller for each of `kinds`, in order: t on a thread, a on an event loop of its own."""
    calls, before = [], cache.stats().requests
    for kind in kinds:
        if kind == "t":
            calls.append(Call(cache.get, "key", origin.fetch))
        else:
            calls.append(Call(run, cache.aget("key", origin.afetch)))
        wait_until(lambda: cache.stats().requests == before + len(calls) and origin.fetches)
    return calls


def outcomes(origin, calls):
    origin.open.set()
    return [call.outcome() for call in calls]


mixes = pytest.mark.parametrize("kinds", ["ttt", "aaa", "tat", "ata"])


@mixes
def test_callers_share_one_fetch_while_the_cache_serves_other_keys(kinds):
    cache, origin = plain_cache(), Origin()
    calls = line_up(cache, origin, kinds)
    assert (cache.stats().misses, cache.stats().delayed_hits, "key" in cache) == (1, 2, False)
    assert cache.get("other", str) == "other"
    assert outcomes(origin, calls) == [1, 1, 1]
    assert "key" in cache


@mixes
def test_an_error_reaches_every_waiter_and_is_not_stored(kinds):
    error = OSError("the origin is down")
    cache, origin = plain_cache(), Origin(error)
    assert outcomes(origin, line_up(cache, origin, kinds)) == [error] * 3
    assert (len(cache), cache.stats().failures) == (0, 1)
    assert cache.get("key", origin.fetch) == 2


@pytest.mark.parametrize(("kinds", "error"), [("tta", KeyboardInterrupt), ("ata", asyncio.CancelledError)])
def test_an_interrupted_fetch_is_taken_over_by_a_waiter(kinds, error):
    cache, origin = plain_cache(), Origin(error())
    first, *others = outcomes(origin, line_up(cache, origin, kinds))
    assert isinstance(first, error)
    assert others == [2, 2]


@mixes
@pytest.mark.parametrize("drop", [vacdh.Cache.clear, lambda cache: cache.invalidate("key")])
def test_a_key_invalidated_during_its_fetch_is_not_stored_stale(kinds, drop):
    cache, origin = plain_cache(), Origin()
    calls = line_up(cache, origin, kinds)
    drop(cache)
    assert cache.get("key", lambda _: "fresh") == "fresh"
    assert outcomes(origin, calls) == [1, 1, 1]
    assert (cache.get("key", origin.fetch), cache.stats().used) == ("fresh", 1)


@pytest.mark.parametrize("cancelled", [0, 1])
def test_cancelling_one_waiter_leaves_the_others_served(cancelled):
    async def main():
        cache, origin = plain_cache(), Origin()
        tasks = [asyncio.create_task(cache.aget("key", origin.afetch)) for _ in range(3)]
        await let_tasks_run()
        tasks.pop(cancelled).cancel()
        await let_tasks_run()
        origin.open.set()
        assert await asyncio.gather(*tasks) == [1, 1]
        assert "key" in cache

    run(main())


@pytest.mark.parametrize("steps", [1, 3])
def test_a_fetch_that_all_have_given_up_is_cancelled_and_blocks_no_retry(steps):
    async def main():
        cache, origin = plain_cache(), Origin()
        task = asyncio.create_task(cache.aget("key", origin.afetch))
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()
        assert await cache.aget("other", lambda _: asyncio.sleep(0, 0)) == 0
        assert await cache.aget("key", lambda _: asyncio.sleep(0, "retried")) == "retried"
        assert (origin.cancelled, cache.stats().failures) == (1, 1)

    run(main())


def test_a_fetch_cancelled_before_its_first_step_hangs_nobody():
    async def main():
        cache = plain_cache()
        caller = asyncio.create_task(cache.aget("key", Origin().afetch))
        known = asyncio.all_tasks()
        await asyncio.sleep(0)
        (fetch,) = asyncio.all_tasks() - known
        fetch.cancel()
        with pytest.raises(asyncio.CancelledError):
            await caller
        assert cache.get("key", str) == "key"

    run(main())


def test_a_fetch_left_on_a_closed_loop_is_replaced():
    cache, loop = plain_cache(), asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)
    stranded = loop.create_task(cache.aget("key", Origin().afetch))
    loop.run_until_complete(let_tasks_run())
    loop.close()
    assert Call(cache.get, "key", str).outcome() == "key"
    assert not stranded.done()


def test_a_fetch_may_use_other_keys_but_not_its_own():
    cache = plain_cache()
    assert cache.get("a", lambda _: cache.get("b", str)) == "b"
    error = Call(cache.get, "c", lambda _: cache.get("d", lambda _: cache.get("c", str))).outcome()
    assert isinstance(error, vacdh.UsageError)
    assert "'c' asked the cache for its own key" in str(error)
    assert cache.get("c", str) == "c"


def test_an_async_fetch_may_not_ask_for_its_own_key_even_through_a_task(monkeypatch):
    monkeypatch.setattr(waiting, "_PAUSE", 0.01)
    cache = plain_cache()

    async def fetch(key):
        return await asyncio.gather(cache.aget(key, fetch))

    with pytest.raises(vacdh.UsageError, match="its own key"):
        run(cache.aget("a", fetch))


@pytest.mark.parametrize("is_kept_in_a_set", [False, True])
def test_a_background_task_that_a_fetch_starts_may_ask_for_its_key(is_kept_in_a_set, monkeypatch):
    monkeypatch.setattr(waiting, "_PAUSE", 0.01)
    cache, tasks = plain_cache(), []

    async def fetch(key):
        tasks.append(asyncio.create_task(cache.aget(key, fetch)))
        if is_kept_in_a_set:
            tasks[-1].add_done_callback(set().discard)
        await asyncio.sleep(0.05)
        return len(tasks)

    async def main():
        return await cache.aget("a", fetch), await asyncio.gather(*tasks)

    assert run(main()) == (1, [1])


def test_a_background_thread_that_a_fetch_starts_may_ask_for_its_key():
    cache, calls = plain_cache(), []

    def fetch(key):
        calls.append(Call(contextvars.copy_context().run, cache.get, key, str))
        wait_until(lambda: cache.stats().delayed_hits)
        return "shared"

    assert cache.get("a", fetch) == calls[0].outcome() == "shared"


def test_after_the_time_limit_waiters_give_up_and_the_next_caller_fetches_anew(monkeypatch):
    monkeypatch.setattr(waiting, "_PAUSE", 0.01)
    clock, origin = Clock(), Origin()
    cache = plain_cache(timeout=5, clock=clock)
    first, *waiters = line_up(cache, origin, "tta")
    clock.now = 5
    assert cache.get("key", lambda _: "anew") == "anew"
    assert [type(waiter.outcome()) for waiter in waiters] == [TimeoutError] * 2
    assert outcomes(origin, [first]) == [1]
    assert cache.get("key", origin.fetch) == "anew"


def test_an_async_fetch_is_cancelled_at_the_time_limit():
    async def main():
        cache, origin = plain_cache(timeout="20ms"), Origin()
        calls = [cache.aget("key", origin.afetch) for _ in range(2)]
        errors = await asyncio.gather(*calls, return_exceptions=True)
        assert {repr(error) for error in errors} == {
            "TimeoutError('The fetch took longer than the timeout of 0.02 s')"
        }
        await let_tasks_run()
        assert origin.cancelled == origin.fetches

    run(main())


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_waits_neither_for_its_parents_fetch_nor_for_its_lock():
    holding, origin = threading.Event(), Origin()

    class Slow(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            if cache._store._lock._is_owned():
                holding.set(), origin.open.wait(PATIENCE)
            return str.__eq__(self, other)

    cache = plain_cache()
    cache.get("warm", str.upper)
    calls = [*line_up(cache, origin, "t"), Call(cache.get, Slow("key"), origin.fetch)]
    assert holding.wait(PATIENCE)
    if not (child := os.fork()):
        try:
            os._exit(Call(lambda: cache.get("key", len) + len(cache.get("warm", None))).outcome())
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3 + 4
    assert outcomes(origin, calls) == [1, 1]


def test_two_threads_that_need_each_others_key_get_an_error():
    cache, both_fetching = plain_cache(), threading.Barrier(2)

    def fetch(key):
        both_fetching.wait(PATIENCE)
        return cache.get(-key, str)

    calls = [Call(cache.get, key, fetch) for key in (1, -1)]
    assert any(isinstance(outcome, vacdh.UsageError) for outcome in [call.outcome() for call in calls])


def test_get_refuses_to_block_the_loop_that_fetches_its_key():
    async def main():
        cache, origin = plain_cache(), Origin()
        task = asyncio.create_task(cache.aget("key", origin.afetch))
        await let_tasks_run()
        with pytest.raises(vacdh.UsageError, match="block the event loop"):
            cache.get("key", str)
        origin.open.set()
        return await task

    assert Call(run, main()).outcome() == 1


@pytest.mark.parametrize("name", ["_maintain", "_with_lock", "__del__"])
def test_a_caller_shares_a_fetch_whatever_its_function_is_called(name, monkeypatch):
    def ask():
        return cache.get("key", lambda _: "fetched again")

    monkeypatch.setattr(waiting, "_PAUSE", 0.001)
    ask.__code__ = ask.__code__.replace(co_name=name)
    cache, origin = plain_cache(), Origin()
    calls = [*line_up(cache, origin, "t"), Call(ask)]
    wait_until(lambda: cache.stats().delayed_hits)
    calls[1].join(0.05)
    assert outcomes(origin, calls) == [1, 1]


def test_a_finaliser_does_not_wait_for_the_fetch_that_it_interrupts():
    class Session:
        def __del__(self):
            seen.append(cache.get("key", str.upper))

    cache, seen = plain_cache(), []
    assert (cache.get("key", lambda _: Session() and "outer"), seen) == ("outer", ["KEY"])


def test_tasks_that_wait_on_the_loop_of_their_fetch_set_no_timers():
    async def main():
        cache, origin, timers = plain_cache(), Origin(), asyncio.get_running_loop()._scheduled
        calls = asyncio.gather(*(cache.aget("key", origin.afetch) for _ in range(100)))
        await let_tasks_run()
        assert len(timers) <= 2  # The origin's, and this test's time limit.
        origin.open.set()
        assert await calls == [1] * 100

    run(main())
