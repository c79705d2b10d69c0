"""The values and fetches of a live cache, and what each kind of call does to them."""

import logging
from collections import deque
from collections.abc import Hashable
from typing import Any

from vacdh._live.flight import Entry, Flight
from vacdh._live.interruptions import is_interruption
from vacdh._live.policy.driver import BATCH_BYTES, IN_PYTHON, Driver
from vacdh._live.policy.events import DROP, EVENT, FETCHING, HIT, STORE, WAIT
from vacdh._live.recording.recorder import Recorder
from vacdh._live.refreshes import Refreshes
from vacdh._live.settings import Settings, online_policy
from vacdh._live.stats import CacheStats, Counts
from vacdh._live.storage.entries import Entries, Removals
from vacdh_core import NEVER, PolicyError
from vacdh_jit import NeedsPythonError

_LONGEST_BACKLOG_BYTES = 100_000 * EVENT.size
_UNDECIDED_SHARE = 0.25
_pack = EVENT.pack


class Contents:
    """One thread at a time may call it. All else can be rebuilt from `entries`.

    The policy hears of requests in batches, but always in order and before it decides anything. While it is
    busy with maintenance, fetched values are served as undecided, outside the capacity.
    """

    def __init__(
        self, settings: Settings, entries: Entries, driver: Driver, recorder: Recorder | None
    ) -> None:
        self.entries, self.recorder = entries, recorder
        self.removed: deque[tuple[Hashable, Any, str]] = deque()
        """Each key and value that has left, and why."""
        self._settings, self._clock, self._counts = settings, settings.clock_ns, Counts()
        self._refreshes = Refreshes(settings)
        self._start(driver)

    def _start(self, driver: Driver) -> None:
        self.driver, self._journal = driver, driver.journal
        self._removals = Removals(self.entries, self._settings.stale_ns)
        self._undecided: dict[int, int] = {}  # Sizes by code.
        self._count = self._used = self._undecided_size = 0

    def count_hits(self, hits: deque[tuple[Entry, int]]) -> None:
        counts, journal, removals, recorder = self._counts, self._journal, self._removals, self.recorder
        for _ in range(len(hits)):
            entry, now_ns = hits.popleft()
            if now_ns >= removals.next_ns:
                self._expire(now_ns)
            counts.hits += 1
            counts.bytes_requested += entry.size
            journal += _pack(HIT, entry.code, now_ns, 0, 0, 0)
            if recorder:
                recorder.add(now_ns, entry.line)

    def join(self, own: Flight) -> Entry | Flight:
        """Serve a request with the key's entry if that has a value, or else with the flight to wait for.

        If the key needs a fetch and has none, `own` becomes its flight, and the caller must run it.
        """
        now_ns, counts = self._clock(), self._counts
        if now_ns >= self._removals.next_ns:
            self._expire(now_ns)
        entry = self.entries.find_or_add(own.key, own.hash)
        flight = entry.flight
        if flight is None and now_ns >= entry.expires_ns:
            if entry.size and not self._refreshes.try_start(own, entry, now_ns):
                return self._serve(entry, own, now_ns)
            own.started_ns, own.entry = now_ns, entry
            if self._settings.timeout_ns:
                own.deadline_ns = now_ns + self._settings.timeout_ns
            entry.flight = flight = own
        elif flight and (flight.has_ended() or now_ns >= flight.deadline_ns):
            self._replace_flight(entry, flight, now_ns)
            return self.join(own)
        if flight is None or entry.size:
            return self._serve(entry, own, now_ns)
        flight.arrivals_ns.append(now_ns)
        size, latency_ns = own.estimate or (0, 0)
        self._journal += _pack(WAIT, entry.code, now_ns, size, latency_ns, 0)
        if self.recorder:
            self.recorder.add(now_ns, flight)
        if flight is own:
            counts.misses += 1
        else:
            counts.delayed_hits += 1
            flight.callers += 1
            self._settle_if_full(now_ns)
        return flight

    def finish(self, flight: Flight) -> bool:
        """Count a flight whose fetch has ended, and store its value if it is still its key's flight."""
        entry = flight.entry
        if entry is None or flight.is_counted:
            return True
        now_ns = self._clock()
        if now_ns >= self._removals.next_ns:
            self._expire(now_ns)
        if self.recorder:
            self.recorder.end_flight(flight, entry, now_ns)
        flight.is_counted = True
        self._counts.count_flight(flight, now_ns)
        if flight.is_refresh or self._refreshes.failing_keys:
            self._refreshes.note_end(flight, entry, now_ns)
        if entry.flight is flight:
            if flight.size and flight.is_wanted:
                self._store(entry, flight, now_ns, now_ns - flight.started_ns)
                entry.flight = None
            else:
                self._detach_flight(entry, now_ns)
        self._decide(now_ns, entry)
        return True

    def give_up(self, flight: Flight) -> None:
        """A caller has stopped waiting for a task. After the last, the task is cancelled."""
        flight.callers -= 1
        if not flight.callers:
            if flight.entry and flight.entry.flight is flight:
                self._detach_flight(flight.entry, self._clock())
            flight.cancel()

    def set(self, given: Flight) -> None:
        """Store a value that was not fetched. The policy is told what a fetch would take."""
        now_ns, entry = self._clock(), self.entries.find_or_add(given.key, given.hash)
        latency_ns = given.estimate[1] if given.estimate else self._counts.mean_fetch_ns()
        if self.recorder:
            self.recorder.set(entry, given.size, latency_ns, given.ttl_ns, now_ns)
        self._store(entry, given, now_ns, latency_ns)
        self._decide(now_ns, entry)

    def drop(self, entries: list[Entry], cause: str) -> None:
        """Take keys out without the policy's asking. A fetch goes on for its callers, and is not stored."""
        self._expire(now_ns := self._clock())
        for entry in entries:
            if self.entries.by_code.get(entry.code) is entry:
                entry.flight = None
                self._journal += _pack(DROP, entry.code, now_ns, 0, 0, 0)
                self._remove_value(entry, cause, now_ns)

    def settle(self, now_ns: int) -> None:
        """Bring the policy up to date, and carry out its decisions."""
        self._expire(now_ns)
        self._decide(now_ns, None)

    def count(self) -> int:
        return self._count - len(self._undecided)

    def stats(self) -> CacheStats:
        return self._counts.stats(self.driver, self._settings.capacity, self._used - self._undecided_size)

    def rebuild(self, may_compile: bool = True) -> None:
        """Start the policy afresh, and offer it the values that are held."""
        old, key_of = self.driver, self.entries.key_of
        try:
            self._restart(
                Driver(old.policy, self._settings, old.compiled and may_compile, key_of, old.programs)
            )
        except PolicyError as failure:
            self._replace_policy(failure)

    def after_fork(self, forked_ns: int) -> None:
        """In a forked child, the parent's fetches never end, and the recording has yet to show its values."""
        self._refreshes = Refreshes(self._settings)
        for entry in list(self.entries.by_code.values()):
            entry.line = ""
            if entry.size and self.recorder:
                ttl_ns = NEVER if entry.expires_ns == NEVER else max(entry.expires_ns - forked_ns, 0)
                self.recorder.set(entry, entry.size, entry.latency_ns, ttl_ns, forked_ns)
            if entry.flight:
                self._detach_flight(entry, forked_ns)

    def _serve(self, entry: Entry, own: Flight, now_ns: int) -> Entry:
        """A hit that took the lock: the value is stale, or has only just arrived."""
        counts, starts_refresh = self._counts, entry.flight is own
        counts.hits += 1
        counts.stale_hits += now_ns >= entry.expires_ns
        counts.refreshes += starts_refresh
        counts.bytes_requested += entry.size
        self._journal += _pack(HIT, entry.code, now_ns, 0, 0, 0)
        if self.recorder and starts_refresh:
            self.recorder.add(now_ns, own)
        elif self.recorder:
            self.recorder.hit(entry, now_ns)
        self._settle_if_full(now_ns)
        return entry

    def _settle_if_full(self, now_ns: int) -> None:
        if len(self._journal) >= BATCH_BYTES:
            self._decide(now_ns, None)

    def _decide(self, now_ns: int, newcomer: Entry | None) -> None:
        try:
            lost = self.driver.catch_up(False)
            if lost is None and self._falls_far_behind(newcomer):
                lost = self.driver.catch_up(True)
        except PolicyError as failure:
            self._replace_policy(failure)
            return
        except NeedsPythonError as reason:  # A hook stopped halfway, so the policy's state is of no use.
            self.rebuild(may_compile=False)
            logging.getLogger("vacdh").warning(IN_PYTHON, self.driver.policy.name, reason)
            return
        if lost is None:
            return
        for code in lost:
            if (entry := self.entries.by_code.get(code)) and entry.size:
                is_new = entry is newcomer or code in self._undecided
                self._counts.evictions += not is_new
                self._remove_value(entry, "declined" if is_new else "evicted", now_ns)
        if self._undecided:
            self._undecided, self._undecided_size = {}, 0

    def _restart(self, driver: Driver) -> None:
        self._counts.earlier_first_misses += self.driver.first_misses
        self._start(driver)
        now_ns = self._clock()
        for entry in list(self.entries.by_code.values()):
            if entry.flight and entry.flight.is_counted:
                entry.flight = None
            if entry.size:
                self._offer(entry, now_ns)
            if entry.is_dropped or not (entry.size or entry.flight):
                self.drop([entry], "invalidated")
        self.settle(now_ns)

    def _replace_policy(self, failure: PolicyError) -> None:
        """A policy that stopped halfway cannot be trusted, and compiling another would stall requests."""
        if failure.__cause__ and is_interruption(failure.__cause__):
            raise failure.__cause__ from None
        self._restart(Driver(online_policy("lru"), self._settings, False, self.entries.key_of))
        logging.getLogger("vacdh").error("%s. The cache goes on with lru", failure, exc_info=failure)

    def _replace_flight(self, entry: Entry, flight: Flight, now_ns: int) -> None:
        """Its caller was interrupted, its event loop has closed, or it has passed the time limit."""
        if flight.has_ended():
            self.finish(flight)
            return
        if self.recorder and entry.size:
            self.recorder.end_flight(flight, entry, now_ns)
        elif self.recorder:
            self.recorder.delete(entry, now_ns)
        self._detach_flight(entry, now_ns)
        if flight.is_refresh and flight.callers == 1:
            flight.cancel()

    def _falls_far_behind(self, newcomer: Entry | None) -> bool:
        if newcomer and newcomer.size:
            self._undecided_size += newcomer.size - self._undecided.get(newcomer.code, 0)
            self._undecided[newcomer.code] = newcomer.size
        too_much = self._undecided_size > _UNDECIDED_SHARE * self._settings.capacity
        return too_much or len(self._journal) > _LONGEST_BACKLOG_BYTES

    def _store(self, entry: Entry, flight: Flight, now_ns: int, latency_ns: int) -> None:
        if entry.size:
            self.removed.append((entry.key, entry.value, "replaced"))
            self._count -= 1
            self._used -= entry.size
        expires_ns = NEVER if flight.ttl_ns == NEVER else min(now_ns + flight.ttl_ns, NEVER)
        # Hits take no lock, and go by the expiry. So that comes last.
        entry.value, entry.latency_ns, entry.pause = flight.value, latency_ns, (0, 0)
        entry.size, entry.expires_ns = flight.size, expires_ns
        self._offer(entry, now_ns)

    def _offer(self, entry: Entry, now_ns: int) -> None:
        self._count += 1
        self._used += entry.size
        self._journal += _pack(STORE, entry.code, now_ns, entry.size, entry.latency_ns, entry.expires_ns)
        if entry.expires_ns != NEVER:
            self._removals.schedule(entry)

    def _detach_flight(self, entry: Entry, now_ns: int) -> None:
        """Go on without the key's flight. A stale value stays."""
        entry.flight = None
        if not entry.size:
            self._journal += _pack(DROP, entry.code, now_ns, 0, 0, 0)
            self.entries.remove(entry)

    def _expire(self, now_ns: int) -> None:
        while (due_ns := self._removals.next_ns) <= now_ns:
            if entry := self._removals.pop():
                self._counts.expirations += 1
                self._journal += _pack(DROP, entry.code, due_ns, 0, 0, 0)
                self._remove_value(entry, "expired", due_ns)

    def _remove_value(self, entry: Entry, cause: str, now_ns: int) -> None:
        if size := entry.size:
            entry.size = entry.expires_ns = 0
            self.removed.append((entry.key, entry.value, cause))
            self._count -= 1
            self._used -= size
            if self._undecided:
                self._undecided_size -= self._undecided.pop(entry.code, 0)
        if entry.flight:
            self._journal += _pack(FETCHING, entry.code, now_ns, 0, 0, 0)
        else:
            self.entries.remove(entry)
