"""What a caller does when it finds no fresh value: it runs the fetch, or waits for another caller's."""

import asyncio
import contextlib
import contextvars
import functools
import threading
from collections.abc import Awaitable, Callable, Hashable, Iterator
from types import CoroutineType
from typing import Any

from vacdh._live.fetching.waiting import is_within, pauses, timed_out
from vacdh._live.flight import RUNNING, Entry, Flight, running_loop
from vacdh._live.interruptions import need_stack
from vacdh._live.policy.driver import start_thread
from vacdh._live.refreshes import FailureLog
from vacdh._live.settings import Settings, Ttl
from vacdh._live.storage.store import Store
from vacdh_core import NEVER, UsageError

_FRAMES_FOR_A_MISS = 12
_REASONS_TO_GIVE_UP = Exception, asyncio.CancelledError, KeyboardInterrupt


class Fetcher:
    """An exception may arrive at any line here. Whoever started a flight then ends it, by `Store.abandon`."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings, self._failures = store, settings, FailureLog()

    def get(self, key: Hashable, fetch: Callable[[Any], Any], argument: object, ttl: Ttl) -> Any:
        own, dependant = Flight(key, threading.get_ident()), RUNNING.get()
        if dependant:
            need_stack(_FRAMES_FOR_A_MISS)  # If recursion runs out of stack, then not under the lock.
        if self._settings.estimate:
            own.estimate = self._settings.estimate_for(key)
        try:
            while (found := self._store.join(own) or own) is not own:
                if isinstance(found, Entry):
                    value = found.value
                    if own.is_refresh:
                        self._refresh_in_thread(own, fetch, argument, ttl)
                    return value
                self._wait(found, dependant)
                if not found.has_ended():
                    break
                if not found.was_interrupted():
                    return found.result()
            if dependant:
                with _needed_by(dependant, own):
                    self._run(own, fetch, argument, ttl)
            else:
                self._run(own, fetch, argument, ttl)
        except BaseException:
            own.is_over = True
            self._store.abandon(own)
            raise
        return own.value if own.size else own.result()

    async def aget(self, key: Hashable, fetch: Callable[[], Awaitable[Any]], ttl: Ttl) -> Any:
        own, dependant, task = Flight(key), RUNNING.get(), None
        own.estimate, own.loop = self._settings.estimate_for(key), asyncio.get_running_loop()
        try:
            while (found := self._store.join(own) or own) is not own:
                if isinstance(found, Entry):
                    value = found.value
                    if own.is_refresh:
                        task = self._start_task(own, fetch, ttl)
                    return value
                await self._wait_async(found, dependant)
                if not found.has_ended():
                    break
                if not found.was_interrupted():
                    return found.result()
            task = self._start_task(own, fetch, ttl)
            await self._wait_async(own, dependant, is_own=True)
        except BaseException:
            if not task:
                own.is_over = True
                self._store.abandon(own)
            raise
        if task.done() and not task.cancelled():
            task.result()  # An exception from a signal handler may have struck the task after its fetch.
        return own.result()

    def _wait(self, flight: Flight, dependant: Flight | None) -> None:
        try:
            with _needed_by(dependant, flight):
                for seconds in pauses(flight, dependant, True, self._settings):
                    flight.wait(seconds)
        except _REASONS_TO_GIVE_UP:
            self._store.give_up(flight)
            raise

    async def _wait_async(self, flight: Flight, dependant: Flight | None, is_own: bool = False) -> None:
        try:
            if not dependant and flight.loop is running_loop() and flight.deadline_ns == NEVER:
                # Nothing can go wrong unseen here, and thousands of waiters with timers would crowd the loop.
                await flight.wait_async(None)
                return
            with _needed_by(dependant, flight):
                for seconds in pauses(flight, None if is_own else dependant, False, self._settings):
                    await flight.wait_async(seconds)
        except _REASONS_TO_GIVE_UP:
            self._store.give_up(flight)
            raise

    def _run(self, flight: Flight, fetch: Callable[[Any], Any], argument: object, ttl: Ttl) -> None:
        token = RUNNING.set(flight)
        try:
            self._accept(flight, fetch(argument), ttl)
        except Exception as error:
            flight.fail(error)
        finally:
            RUNNING.reset(token)
        self._store.finish(flight)

    def _refresh_in_thread(
        self, flight: Flight, fetch: Callable[[Any], Any], argument: object, ttl: Ttl
    ) -> None:
        def refresh() -> None:
            flight.thread = threading.get_ident()
            try:
                self._run(flight, fetch, argument, ttl)
            except BaseException:
                flight.is_over = True
                self._store.abandon(flight)
                raise
            self._failures.note(flight, flight.error)

        flight.thread, run = None, contextvars.copy_context().run
        if not start_thread(threading.Thread(target=run, args=[refresh], name="vacdh-refresh", daemon=True)):
            refresh()

    def _start_task(
        self, flight: Flight, fetch: Callable[[], Awaitable[Any]], ttl: Ttl
    ) -> "asyncio.Task[None]":
        task = flight.task = asyncio.create_task(self._run_async(flight, fetch, ttl))
        task.add_done_callback(functools.partial(self._end_task, flight))
        return task

    async def _run_async(self, flight: Flight, fetch: Callable[[], Awaitable[Any]], ttl: Ttl) -> None:
        RUNNING.set(flight)
        try:
            self._accept(flight, await fetch(), ttl)
        except Exception as error:
            flight.fail(error)
        self._store.finish(flight)
        if flight.is_refresh:
            self._failures.note(flight, flight.error)

    def _end_task(self, flight: Flight, task: "asyncio.Task[None]") -> None:
        if task.cancelled() or task.exception():  # Perhaps before its first step.
            self._store.finish(flight)
            if flight.is_refresh and self._settings.clock_ns() >= flight.deadline_ns:
                self._failures.note(flight, timed_out(self._settings))
        flight.task = None

    def _accept(self, flight: Flight, value: Any, ttl: Ttl) -> None:
        """Ask the user's functions about a fetched value, which must not be done under the lock."""
        settings = self._settings
        if type(value) is CoroutineType:
            value.close()
            raise UsageError("The fetch returned a coroutine, which can be awaited only once; use aget()")
        flight.value = value
        if settings.store_if and not settings.store_if(flight.key, value):
            flight.is_wanted = False
        elif ttl is not None:
            flight.ttl_ns = settings.ttl_for(flight.key, value, ttl)
        flight.size = settings.size_of(value) if settings.sizeof else 1


@contextlib.contextmanager
def _needed_by(dependant: Flight | None, flight: Flight) -> Iterator[None]:
    # Of two fetches that close a cycle at once, one sees it, since each notes its need before it looks.
    needs = dependant.needs if dependant else []
    needs.append(need := (flight, is_within(dependant)))
    try:
        yield
    finally:
        needs.remove(need)
