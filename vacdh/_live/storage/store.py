"""Lets threads, signal handlers, finalisers and forked processes all use one cache's contents safely."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

from vacdh._live.flight import Entry, Flight
from vacdh._live.interruptions import STORES, is_interrupting, is_interruption
from vacdh._live.policy.driver import BATCH
from vacdh._live.settings import Settings
from vacdh._live.stats import CacheStats
from vacdh._live.storage.contents import Contents

_A = TypeVar("_A")
_R = TypeVar("_R")


class Store:
    """Three rules keep the contents sound.

    - Reading takes no lock. A hit is only noted, and counted by whoever next holds the lock.
    - A change that cannot have the lock, because it interrupts the code that holds it, is left for later.
    - If an exception leaves a change half made, the next holder of the lock rebuilds the contents.
    """

    def __init__(self, settings: Settings, contents: Contents) -> None:
        self._settings, self._contents, self._clock = settings, contents, settings.clock_ns
        self._entries, self._join, self._finish = contents.entries, contents.join, contents.finish
        self._by_code, self._collided = contents.entries.by_code, contents.entries.collided
        self._lock: Any = threading.RLock()  # It knows its owner. We never take it twice.
        self._hits: deque[tuple[Entry, int]] = deque()
        self._most_hits = BATCH
        self._release_removed = self._announce_removals if settings.on_remove else contents.removed.clear
        self._deferred: deque[tuple[Callable[[Any], object], Any]] = deque()
        self._is_half_changed = False
        self._forked_ns: int | None = None
        STORES[id(self)] = self
        if contents.recorder:
            contents.recorder.before_writing = self._catch_up

    def hit(self, key: Hashable) -> Entry | None:
        """Serve a request if the key has a fresh value. This is the hot path, hence all in one function."""
        entry = self._by_code.get(hash(key))
        if entry is None or entry.is_dropped or not (entry.key is key or entry.key == key):  # noqa: SIM102
            if not self._collided or (entry := self.find(key)) is None:
                return None
        if (now_ns := self._clock()) >= entry.expires_ns:
            return None
        self._hits.append((entry, now_ns))
        if len(self._hits) >= self._most_hits:
            self._with_lock(self._contents.settle, now_ns)
        return entry

    def find(self, key: object) -> Entry | None:
        return self._entries.find(key, hash(key))

    def servable(self, entry: Entry | None) -> bool:
        if entry is None or entry.is_dropped or not entry.size:
            return False
        return self._clock() < entry.expires_ns + self._settings.stale_ns

    def count_calls(self, function: object) -> int:
        """How many of a memoized function's calls would be hits."""
        return sum(map(self.servable, self._entries.of_function(function)))

    def join(self, own: Flight) -> Entry | Flight | None:
        """As `Contents.join`; or None if the lock is not to be had, and the caller must fetch for itself."""
        return self._with_lock(self._join, own)

    def finish(self, flight: Flight) -> None:
        """End a flight, however its fetch went, and wake its callers."""
        if not self._with_lock(self._finish, flight):
            self._deferred.append((self._contents.finish, flight))
        flight.is_over = True
        if flight.waiters:
            flight.wake()

    def abandon(self, flight: Flight) -> None:
        """Like `finish`, while an exception is on its way to the caller. The next call does the work."""
        flight.wake()
        if flight.entry and not flight.is_counted:
            self._deferred.append((self._contents.finish, flight))

    def give_up(self, flight: Flight) -> None:
        if flight.loop:
            self._deferred.append((self._contents.give_up, flight))
            self._catch_up()

    def set(self, given: Flight) -> None:
        self._drop(lambda: [self.find(given.key)], "replaced", lambda _: self._contents.set(given))

    def invalidate(self, key: Hashable) -> bool:
        def note(entries: list[Entry]) -> None:
            if recorder := self._contents.recorder:  # Even for an absent key: a simulated cache may hold it.
                recorder.delete(entries[0] if entries else Entry(key, hash(key), hash(key)), self._clock())

        entry = self.find(key)
        found = self.servable(entry) or (entry is not None and entry.flight is not None)
        self._drop(lambda: [self.find(key)], "invalidated", note)
        return found

    def clear(self, function: object = None) -> None:
        """Invalidate the calls of a memoized function, or else everything."""

        def note(entries: list[Entry]) -> None:
            if recorder := self._contents.recorder:
                recorder.clear(entries, function, self._clock())

        self._drop(lambda: self._entries.of_function(function), "invalidated", note)

    def __len__(self) -> int:
        self._with_lock(self._contents.settle, self._clock())
        return self._contents.count()

    def stats(self) -> CacheStats:
        self._with_lock(self._contents.settle, self._clock())
        return self._with_lock(Contents.stats, self._contents) or self._contents.stats()

    def stop_recording(self) -> None:
        if recorder := self._contents.recorder:
            try:
                recorder.close()
            finally:
                self._contents.recorder = None

    def _catch_up(self) -> None:
        if self._hits or self._deferred:
            self._with_lock(id, None)

    def _drop(
        self, select: Callable[[], Iterable[Entry | None]], cause: str, then: Callable[[list[Entry]], None]
    ) -> None:
        """Drop entries and take a further step. Readers miss them at once, even if the rest must wait."""

        def change(seen: list[Entry]) -> None:
            # A change that was left for later may have added to them.
            entries = list(dict.fromkeys(filter(None, [*seen, *select()])))
            self._contents.drop(entries, cause)
            then(entries)
            self._contents.settle(self._clock())

        seen = list(filter(None, select()))
        self._deferred.append((change, seen))
        for entry in seen:
            entry.is_dropped = True
        self._with_lock(id, None)

    def _with_lock(self, step: Callable[[_A], _R], argument: _A) -> _R | None:
        if self.holds_lock():
            return None
        contents = self._contents
        try:  # Not a `with` block: an exception between its last line and its exit would leave the lock held.
            if not (self._lock.acquire(False) or self._wait_for_lock()):
                return None
            if self._is_half_changed or self._forked_ns is not None:
                self._repair()
            self._is_half_changed = True
            if self._hits:
                contents.count_hits(self._hits)
            if self._deferred:
                self._run_deferred()
            result = step(argument)
            if self._deferred:
                self._run_deferred()
            self._is_half_changed = False
            self._lock.release()
        except BaseException:
            if self._lock._is_owned():
                self._lock.release()
            raise
        # Outside the lock, since the listener and the values' finalisers may do anything.
        if contents.removed:
            self._release_removed()
        return result

    def holds_lock(self) -> bool:
        """Being a call, this also proves that the stack has room to release the lock."""
        return self._lock._is_owned()  # type: ignore[no-any-return]

    def _wait_for_lock(self) -> bool:
        while not self._lock.acquire(timeout=0.1):
            if is_interrupting():
                return False
        return True

    def _run_deferred(self) -> None:
        while self._deferred:
            step, argument = self._deferred.popleft()
            step(argument)

    def _repair(self) -> None:
        was_half_changed, self._is_half_changed = self._is_half_changed, True
        if was_half_changed:
            self._contents.rebuild()
        if self._forked_ns is not None:
            self._contents.after_fork(self._forked_ns)
            self._forked_ns, self._most_hits = None, BATCH

    def _announce_removals(self) -> None:
        removed, listener = self._contents.removed, self._settings.on_remove
        while listener and removed:
            try:
                removal = removed.popleft()
            except IndexError:  # Another thread took the last one.
                return
            try:
                listener(*removal)
            except Exception as error:
                if is_interruption(error):
                    raise
                logging.getLogger("vacdh").exception("The on_remove function of a cache failed")

    def _after_fork(self) -> None:
        """Only this thread lives on. The rest waits for the first call, which many children never make."""
        self._lock = threading.RLock()
        self._hits.clear()
        self._contents.removed.clear()
        self._is_half_changed |= self._contents.driver.maintainer is not None
        self._forked_ns, self._most_hits = self._clock(), 0
        if self._contents.recorder:
            self._contents.recorder.after_fork()


def _after_fork() -> None:
    for store in STORES.values():
        store._after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
