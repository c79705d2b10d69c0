"""Code that strikes between any two lines of the cache's: signal handlers, finalisers and a full stack."""

import asyncio
import contextlib
import gc
import signal
import sys
import weakref
from pathlib import Path

import attrs
import pytest

import vacdh
from tests.library.live.live_kit import Call, Clock, plain_cache
from vacdh._live.fetching import waiting
from vacdh_plugins import Lru

LIVE = str(Path(waiting.__file__).parents[1])


class AlarmError(Exception):
    """What a signal handler raises for a timeout."""


@attrs.define
class Mine(Lru):
    """If it is blamed, the statistics name `lru` instead."""

    name = "mine"

    def victim(self, cache, newcomer):
        return self.queue.oldest()

    def maintain(self, cache):
        return 5


async def shout(key):
    return key.upper()


class Scene:
    """A cache, and calls of every kind to it."""

    def __init__(self, loop):
        self.loop, self.clock, self.errors = loop, Clock(), []
        options = {"ttl": 10, "timeout": 5, "history": 1, "on_remove": lambda *_: None}
        cache = self.cache = plain_cache(3, Mine, clock=self.clock, **options)
        memoized = cache.memoize(lambda key: key.upper())
        # No caller is there for an exception in a callback, so the event loop reports it.
        loop.set_exception_handler(lambda _, context: self.errors.append(context.get("exception")))
        self.calls = [
            *(lambda key=key: cache.get(key, str.upper) for key in "abacd"),
            lambda: cache.get("e", lambda key: cache.get("a", str.upper) and key.upper()),
            lambda: loop.run_until_complete(self._ask_together("f")),
            lambda: cache.set("b", "B"),
            lambda: memoized(key="m"),
            lambda: (cache.invalidate("f"), "b" in cache, len(cache), cache.stats()),
            lambda: (cache.get("c", str.upper), self._let_expire(), cache.get("c", str.upper)),
            cache.clear,
        ]

    def _let_expire(self):
        self.clock.now += 11

    async def _ask_together(self, key):
        calls = [self.cache.aget(key, shout) for _ in range(2)]
        for outcome in await asyncio.gather(*calls, return_exceptions=True):
            if outcome != key.upper():
                self.errors.append(outcome)

    def trace(self, call, on_line):
        """Like Python with a signal handler, this passes the frame that is interrupted."""

        def tracer(frame, event, _):
            code = frame.f_code
            if code.co_filename.startswith(LIVE) or code in (Mine.victim.__code__, Mine.maintain.__code__):
                if event in ("call", "line"):
                    on_line((code.co_filename, frame.f_lineno))
                return tracer
            return None

        before = sys.gettrace()
        sys.settrace(tracer)
        try:
            call()
        except (AlarmError, KeyboardInterrupt) as error:
            self.errors.append(error)
        finally:
            sys.settrace(before)
        while tasks := asyncio.all_tasks(self.loop):
            with contextlib.suppress(KeyboardInterrupt):  # Each task that it ends raises it again.
                self.loop.run_until_complete(asyncio.wait(tasks))


def strike_at_every_line(handler, step=1):
    """For each line that the calls reach, yield a scene in which `handler(cache)` ran just before it."""
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        survey, first_calls = Scene(loop), {}
        for number, call in enumerate(survey.calls):
            survey.trace(call, lambda line, number=number: first_calls.setdefault(line, number))
        assert len(first_calls) > 400
        for line, number in list(first_calls.items())[::step]:
            scene, targets = Scene(loop), [line]

            def strike(reached, scene=scene, targets=targets):
                if reached in targets:
                    targets.clear()
                    handler(scene.cache)

            for call in scene.calls[:number]:
                call()
            scene.trace(scene.calls[number], strike)
            assert not targets
            yield line, scene


def assert_sound(cache, line=None):
    """No key is blocked, no value is wrong, no room has leaked, and the policy is still in charge."""
    assert [cache.get(key, str.upper) for key in "abcdef"] == list("ABCDEF"), line
    assert [key for key in "abcdef" if key in cache] == list("def"), line
    stats = cache.stats()
    assert (stats.policy, stats.used, len(cache)) == ("mine", 3, 3), line


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(waiting, "_PAUSE", 0.01)


@pytest.mark.parametrize(("kind", "step"), [(AlarmError, 1), (KeyboardInterrupt, 3)])
def test_an_exception_at_any_line_reaches_the_caller_and_leaves_the_cache_sound(kind, step, caplog):
    def fail(_):
        raise kind

    def check_all():
        for line, scene in strike_at_every_line(fail, step):
            assert kind in map(type, scene.errors), line
            assert_sound(scene.cache, line)

    assert Call(check_all).outcome() is None
    assert caplog.messages == []


def test_a_handler_may_use_the_cache_at_any_line():
    def use(cache):
        cache.set("x", "old"), cache.invalidate("x")
        assert "x" not in cache
        assert [cache.get(key, str.upper) for key in "af"] == ["A", "F"]
        assert len(cache) <= 4
        cache.stats()

    def check_all():
        for line, scene in strike_at_every_line(use):
            assert (scene.errors, scene.cache.get("x", str.upper)) == ([], "X"), line
            assert_sound(scene.cache, line)

    assert Call(check_all).outcome() is None


def test_an_interruption_keeps_the_values():
    def clock():
        if alarms:
            raise alarms.pop()
        return 0

    alarms = []
    cache = plain_cache(3, Mine, clock=clock)
    cache.get("a", str.upper), alarms.append(AlarmError)
    with pytest.raises(AlarmError):
        cache.get("b", str.upper)
    assert (cache.get("a", None), len(cache)) == ("A", 1)


def test_finalisers_of_objects_in_cycles_may_invalidate():
    class Node:
        def __init__(self):
            self.itself = self

    def work():
        for key in range(300):
            cache.get(key, str)
            weakref.finalize(Node(), cache.invalidate, key)
        gc.collect()
        return len(cache)

    cache, usual = plain_cache(1000), gc.get_threshold()
    gc.set_threshold(7)
    try:
        assert Call(work).outcome() == 0
    finally:
        gc.set_threshold(*usual)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs timers")
def test_real_signals_that_use_a_compiled_cache_and_raise_are_never_lost(caplog):
    cache, raised, caught, is_armed = vacdh.Cache(100), 0, 0, False

    def handler(*_):
        nonlocal raised, is_armed
        if is_armed:
            raised, is_armed = raised + 1, False
            cache.invalidate(7)
            raise AlarmError

    gc.disable()  # Python itself drops what is raised within a collection's callbacks, such as Hypothesis's.
    before = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.005, 0.005)
    try:
        while raised < 40:
            try:
                is_armed = True
                for key in range(300):
                    assert cache.get(key, str) == str(key)
                is_armed = False
            except AlarmError:
                caught += 1
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
        gc.enable()
    assert (caught, cache.stats().policy, caplog.messages) == (raised, "ldd", [])
    assert 0 < len(cache) <= 100


def with_room_for(frames, function):
    """Call a function so deep in the stack that it has about this many frames left."""

    def room():
        try:
            return room() + 1
        except RecursionError:
            return 0

    def descend(depth):
        return descend(depth - 1) if depth else function()

    return descend(room() - frames)


def test_running_out_of_stack_at_any_depth_leaves_the_cache_sound(caplog):
    def has_failed(frames):
        cache, failed = plain_cache(3, Mine, clock=Clock()), False
        endless = cache.memoize(lambda depth: endless(depth + 1))
        try:
            with_room_for(frames, lambda: [cache.get(key, str.upper) for key in "abcdefa"])
        except RecursionError:
            failed = True
        with pytest.raises(RecursionError):
            with_room_for(frames + 40, lambda: endless(0))
        assert Call(assert_sound, cache, frames).outcome() is None
        return failed

    assert {has_failed(frames) for frames in range(40)} == {False, True}
    assert caplog.messages == []
