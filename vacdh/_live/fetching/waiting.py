"""How long a caller waits for another's fetch: not past the time limit, and never for itself."""

import asyncio
import itertools
import threading
from collections.abc import Iterator

from vacdh._live.flight import Flight, running_loop
from vacdh._live.interruptions import is_interrupting
from vacdh._live.settings import Settings
from vacdh_core import UsageError

_PAUSE = 1.0
"""Seconds after which a waiter looks whether waiting still makes sense."""
_PAUSES_IN_THE_BACKGROUND = 60
"""How many pauses a task that nothing awaits lets pass before it suspects a cycle."""


def pauses(flight: Flight, dependant: Flight | None, blocks: bool, settings: Settings) -> Iterator[float]:
    """How long to wait each time, until the flight ends or the caller had better fetch for itself.

    The caller is part of the fetch of `dependant`, if there is one, or was started by it.
    """
    if (problem := _deadlock(flight, dependant, blocks)) and not flight.has_ended():
        if is_interrupting():
            return
        raise UsageError(problem)
    for count in itertools.count(1):
        if not flight.has_ended():
            yield _next_pause(flight, settings)
        if flight.has_ended() or (blocks and is_interrupting()):
            return
        if not blocks and count < _PAUSES_IN_THE_BACKGROUND and _is_in_the_background():
            continue
        # A fetch may or may not wait for a task or thread that it starts. A second fetch is right either
        # way, unless that one leads back here too.
        if dependant and flight.depends_on(dependant, surely=False):
            if dependant.entry is None:
                raise UsageError(_cycle(flight))
            return


def _next_pause(flight: Flight, settings: Settings) -> float:
    seconds = (flight.deadline_ns - settings.clock_ns()) / 1e9
    if seconds <= 0:
        raise timed_out(settings)
    return min(seconds, _PAUSE)


def timed_out(settings: Settings) -> TimeoutError:
    return TimeoutError(f"The fetch took longer than the timeout of {settings.timeout_ns / 1e9:g} s")


def is_within(flight: Flight | None) -> bool:
    """Whether this is the very thread or task that runs the flight's fetch, not one that it started."""
    if flight and flight.loop:
        return flight.loop is running_loop() and flight.task is asyncio.current_task()
    return flight is not None and flight.thread == threading.get_ident()


def _deadlock(flight: Flight, dependant: Flight | None, blocks: bool) -> str | None:
    if dependant and is_within(dependant) and flight.depends_on(dependant, surely=True):
        return _cycle(flight)
    if blocks and flight.loop and flight.loop is running_loop():
        return "get() would block the event loop that is fetching this key; use await aget() here"
    return _cycle(flight) if blocks and flight.thread == threading.get_ident() else None


def _is_in_the_background() -> bool:
    """Whether nothing awaits this task. A set that merely keeps it alive does not count."""
    callbacks = getattr(asyncio.current_task(), "_callbacks", None) or ()
    return all(isinstance(getattr(callback, "__self__", None), set) for callback, _ in callbacks)


def _cycle(flight: Flight) -> str:
    return (
        f"The fetch of {flight.key!r} asked the cache for its own key, directly or through other fetches, "
        "and would wait for itself for ever"
    )
