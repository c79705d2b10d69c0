"""What a caller does when it finds no fresh value: it runs the fetch, or waits for another caller's."""

import asyncio
import contextlib
import contextvars
import logging
import threading
from collections.abc import Awaitable, Callable, Hashable, Iterator
from types import CoroutineType
from typing import Any

from vacdh._live.fetching.waiting import is_within, next_pause, pauses
from vacdh._live.flight import RUNNING, Entry, Flight
from vacdh._live.interruptions import need_stack
from vacdh._live.policy.driver import start_thread
from vacdh._live.settings import Settings, Ttl
from vacdh._live.storage.store import Store
from vacdh_core import UsageError

_FRAMES_FOR_A_MISS = 12


class Fetcher:
    """An exception may arrive at any line here. Whoever started a flight then ends it, by `Store.abandon`."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings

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
                with self._waiting_for(own, dependant):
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
            with self._waiting_for(own, dependant):
                task = self._start_task(own, fetch, ttl)
                while not own.has_ended():
                    await own.wait_async(next_pause(own, self._settings))
        except BaseException:
            if not task:
                own.is_over = True
                self._store.abandon(own)
            raise
        if task.done() and not task.cancelled():
            task.result()  # An exception from a signal handler may have struck the task after its fetch.
        return own.result()

    def _wait(self, flight: Flight, dependant: Flight | None) -> None:
        with self._waiting_for(flight, dependant):
            for seconds in pauses(flight, dependant, True, self._settings):
                flight.wait(seconds)

    async def _wait_async(self, flight: Flight, dependant: Flight | None) -> None:
        with self._waiting_for(flight, dependant):
            for seconds in pauses(flight, dependant, False, self._settings):
                await flight.wait_async(seconds)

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
            _log_failed_refresh(flight)

        flight.thread, run = None, contextvars.copy_context().run
        if not start_thread(threading.Thread(target=run, args=[refresh], name="vacdh-refresh", daemon=True)):
            refresh()

    def _start_task(
        self, flight: Flight, fetch: Callable[[], Awaitable[Any]], ttl: Ttl
    ) -> "asyncio.Task[None]":
        async def run() -> None:
            RUNNING.set(flight)
            try:
                self._accept(flight, await fetch(), ttl)
            except Exception as error:
                flight.fail(error)
            self._store.finish(flight)
            _log_failed_refresh(flight)

        def end(task: "asyncio.Task[None]") -> None:
            if task.cancelled() or task.exception():  # Perhaps before its first step.
                self._store.finish(flight)
            flight.task = None

        task = flight.task = asyncio.create_task(run())
        task.add_done_callback(end)
        return task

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
    def _waiting_for(self, flight: Flight, dependant: Flight | None) -> Iterator[None]:
        # Of two fetches that close a cycle at once, one sees it, since each notes its need before it looks.
        needs = dependant.needs if dependant else []
        needs.append(need := (flight, is_within(dependant)))
        try:
            yield
        except (Exception, asyncio.CancelledError, KeyboardInterrupt):
            if flight.loop:
                self._store.give_up(flight)
            raise
        finally:
            needs.remove(need)


def _log_failed_refresh(flight: Flight) -> None:
    """No caller may be there to see the error."""
    if flight.is_refresh and flight.error:
        logging.getLogger("vacdh").warning("A stale value could not be refreshed", exc_info=flight.error)
