"""What is kept for a key: its entry, and a fetch under way with the threads and tasks that wait for it."""

import asyncio
import contextlib
import contextvars
import queue
from collections.abc import Callable, Hashable
from types import TracebackType
from typing import Any

import attrs

from vacdh_core import NEVER

RUNNING: contextvars.ContextVar["Flight | None"] = contextvars.ContextVar("vacdh_fetch", default=None)
"""The flight whose fetch function this code is part of, or was started by."""


@attrs.define(eq=False, repr=False, weakref_slot=False, on_setattr=attrs.setters.NO_OP)
class Entry:
    """A key that has a value, a fetch under way, or both. Its `size` is 0 while it has no value."""

    key: Hashable
    hash: int
    code: int
    """The number by which the policy and `Entries` know the key."""
    value: Any = None
    size: int = 0
    latency_ns: int = 0
    expires_ns: int = 0
    flight: "Flight | None" = None
    is_dropped: bool = False
    pause: tuple[int, int] = (0, 0)
    """After a failed refresh: until when no other may start, and how long that pause is."""
    line: str = ""
    """What a recording says of a hit, or else just the key's id."""


class Flight:
    """A fetch in flight. Each caller that misses brings one, which the cache uses if the key has none yet."""

    # A miss that shares nothing never reads these, and defaults on the class cost it nothing.
    deadline_ns = NEVER
    callers = 1
    """Those that have not given up. Whoever starts a refresh does not wait, and so never gives up."""
    is_refresh = False
    line = ""
    """What a recording says of its callers, once the fetch has ended."""
    loop: asyncio.AbstractEventLoop | None = None
    task: "asyncio.Task[None] | None" = None
    error: BaseException | None = None
    traceback: TracebackType | None = None

    def __init__(self, key: Hashable, thread: int | None = None) -> None:
        self.key, self.hash, self.thread = key, hash(key), thread
        self.entry: Entry | None = None
        """Set if the cache has taken it up. Otherwise its value is for its own caller alone."""
        self.estimate: tuple[int, int] | None = None
        self.value: Any = None
        self.size = 0
        """Set last, once the fetch has succeeded."""
        self.started_ns, self.ttl_ns, self.is_wanted = 0, NEVER, True
        self.is_over = self.is_counted = False
        self.arrivals_ns: list[int] = []
        """When each caller came that waits for it."""
        self.needs: list[tuple[Flight, bool]] = []
        """The flights, of any cache, that its fetch asked for; and whether it surely waits for each."""
        self.waiters: dict[queue.SimpleQueue[None] | asyncio.Future[None], None] = {}

    def has_ended(self) -> bool:
        """Whether it is over, or never will be."""
        task = self.task
        return self.is_over or (task is not None and (task.done() or task.get_loop().is_closed()))

    def was_interrupted(self) -> bool:
        """Cancellation and Ctrl-C are meant for the caller that ran the fetch, not for the others."""
        return not self.size and not isinstance(self.error, Exception)

    def fail(self, error: BaseException) -> None:
        self.traceback, self.error, self.size = error.__traceback__, error, 0

    def result(self) -> Any:
        if self.size:
            return self.value
        raise (asyncio.CancelledError() if self.error is None else self.error).with_traceback(self.traceback)

    def wake(self) -> None:
        for waiter in list(self.waiters):
            if isinstance(waiter, queue.SimpleQueue):
                waiter.put(None)
            else:
                _call_in(waiter.get_loop(), _resolve, waiter)

    def cancel(self) -> None:
        if task := self.task:
            _call_in(task.get_loop(), task.cancel)

    # Both kinds of waiter enlist first and look second, so that neither needs a lock to miss no `wake`.

    def wait(self, seconds: float) -> None:
        woken: queue.SimpleQueue[None] = queue.SimpleQueue()
        self.waiters[woken] = None
        try:
            if not self.is_over:
                woken.get(timeout=seconds)
        except queue.Empty:
            pass
        finally:
            del self.waiters[woken]

    async def wait_async(self, seconds: float | None) -> None:
        loop = asyncio.get_running_loop()
        woken = loop.create_future()
        self.waiters[woken] = None
        timer = None if seconds is None else loop.call_later(seconds, _resolve, woken)
        try:
            if not self.is_over:
                await woken
        finally:
            del self.waiters[woken]
            if timer:
                timer.cancel()

    def depends_on(self, other: "Flight", surely: bool) -> bool:
        """Whether its fetch has asked for the other flight's key, directly or through further fetches."""
        unvisited, seen = [self], {self}
        while unvisited:
            flight = unvisited.pop()
            if flight.is_over:
                continue
            if flight is other:
                return True
            fresh = {needed for needed, is_sure in list(flight.needs) if is_sure or not surely} - seen
            seen |= fresh
            unvisited += fresh
        return False


def running_loop() -> asyncio.AbstractEventLoop | None:
    return asyncio._get_running_loop()


def _resolve(future: "asyncio.Future[None]") -> None:
    if not future.done():
        future.set_result(None)


def _call_in(loop: asyncio.AbstractEventLoop, function: Callable[..., object], *arguments: object) -> None:
    if loop is running_loop():
        function(*arguments)
        return
    with contextlib.suppress(RuntimeError):  # The loop has closed, and nobody is left there to tell.
        loop.call_soon_threadsafe(function, *arguments)
