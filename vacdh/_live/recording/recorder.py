"""Turns a live cache's requests and writes into the rows of a trace, which a thread writes as they come."""

import _thread
import contextlib
import logging
import operator
import sys
import threading
import time
from collections import deque
from collections.abc import Callable

from vacdh._live.flight import Entry, Flight
from vacdh._live.recording.digests import ID_LENGTH, Digests
from vacdh._live.recording.trace_file import TraceFile
from vacdh._output.files import StrPath
from vacdh_core import NEVER, UsageError

_COLUMNS = "time,id,size,latency,op,ttl"
_INTERVAL = 0.05
"""Seconds between writes. Uvicorn takes twice as long to stop, and then runs no exit handlers."""
_LONGEST_HOLD = 40
"""For how many intervals a slow fetch may hold up the rows that follow its own."""
_Row = tuple[int, str | Flight]
"""A time, and the rest of the row or the flight that will know it."""


class Recorder:
    """One thread at a time may add rows. A request's row waits for the size and latency of its fetch."""

    def __init__(self, path: StrPath, clock_ns: Callable[[], int], stale_ns: int) -> None:
        self.before_writing: Callable[[], None] = lambda: None
        self._file = TraceFile(path, f"{_COLUMNS},stale_while_revalidate\n" if stale_ns else f"{_COLUMNS}\n")
        self._ending = f",{_seconds(stale_ns)}\n" if stale_ns else "\n"
        # The files of a folder share Unix time. A single file starts at 0.
        self._origin_ns = clock_ns() - time.time_ns() if self._file.is_folder else None
        self._has_ttls = self._is_closing = self._is_closed = False
        self._start()

    def _start(self) -> None:
        self._digests = Digests()
        self._queued: deque[_Row] = deque()
        self._held: list[_Row] = []
        self._lock = threading.RLock()
        self._has_thread = self._is_writing = False
        self._newest_ns, self._problem = -1, ""

    def after_fork(self) -> None:
        """The child has a cache of its own, so it gets its own file and its own ids."""
        self._file.close()
        self._start()

    def add(self, now_ns: int, line: str | Flight) -> None:
        self._queued.append((now_ns, line))
        if not self._has_thread:
            self._start_thread()

    def end_flight(self, flight: Flight, entry: Entry, now_ns: int) -> None:
        """Complete the rows of a flight's callers."""
        if flight.line:
            return
        if not flight.size:
            flight.line = f"{self._describe(entry, entry.size or 1, now_ns - flight.started_ns)},get,failed"
            return
        start = self._describe(entry, flight.size, now_ns - flight.started_ns)
        flight.line = f"{start},get,{self._ttl(flight.ttl_ns)}"
        if entry.flight is flight and flight.is_wanted:
            entry.line = f"{start},get,"
        elif entry.flight is flight and not entry.size:
            # The simulator does not store a fetch whose object is deleted before it returns.
            self.delete(entry, max(now_ns - 1, flight.started_ns))

    def hit(self, entry: Entry, now_ns: int) -> None:
        """Add the row of a hit that starts no refresh, even if a simulated cache would."""
        is_put_off = entry.flight is None and now_ns >= entry.expires_ns
        self.add(now_ns, f"{entry.line}no-refresh" if is_put_off else entry.line)

    def set(self, entry: Entry, size: int, latency_ns: int, ttl_ns: int, now_ns: int) -> None:
        """Add the row of a value that is stored without a fetch."""
        start = self._describe(entry, size, latency_ns)
        self.add(now_ns, f"{start},set,{self._ttl(ttl_ns)}")
        entry.line = f"{start},get,"

    def delete(self, entry: Entry, now_ns: int) -> None:
        self.add(now_ns, f"{self._describe(entry, 1, 0)},delete,")

    def clear(self, entries: list[Entry], function: object, now_ns: int) -> None:
        """A larger simulated cache holds keys that we no longer know. New ids keep those from being hit."""
        for entry in entries:
            self.delete(entry, now_ns)
        if function is not None:
            self._digests.renumber(function)
        else:
            self._digests = Digests()

    def flush(self, hold_from_ns: int = NEVER) -> None:
        """Write the rows that are complete, up to the first that has waited only since `hold_from_ns`."""
        is_last = self._is_closing
        self.before_writing()
        with self._lock:
            if self._is_closed or self._is_writing:  # A finaliser may close the cache from within a write.
                return
            try:
                self._is_writing = True
                self._write(NEVER if is_last else hold_from_ns, is_last)
            finally:
                self._is_writing = False
            if is_last:
                self._is_closed, self.before_writing = True, lambda: None
                self._file.close()

    def close(self) -> None:
        self._is_closing = True
        self.flush()
        if self._problem:
            raise UsageError(self._problem)

    def _start_thread(self) -> None:
        with contextlib.suppress(RuntimeError):  # None is to be had while the interpreter exits.
            # Unlike `Thread.start`, this waits for nothing, and so is safe in a signal handler.
            self._has_thread = bool(_thread.start_new_thread(self._write_until_closed, ()))
            if exits := sys.modules.get("multiprocessing.util"):  # Its forked workers skip `atexit`.
                exits.Finalize(None, self.flush, exitpriority=0)

    def _describe(self, entry: Entry, size: int, latency_ns: int) -> str:
        """An entry keeps its id, even if the key changes or `clear` draws new ids during its fetch."""
        entry.line = entry.line or f",{self._digests.of(entry.key, entry.code)}"
        return f"{entry.line[: 1 + ID_LENGTH]},{size},{_seconds(latency_ns)}"

    def _ttl(self, ttl_ns: int) -> str:
        """An empty cell would leave the key with the last time to live that was stated for it."""
        self._has_ttls |= ttl_ns != NEVER
        return _seconds(ttl_ns) if self._has_ttls else ""

    def _write_until_closed(self) -> None:
        """This never reads the cache's clock, which a test may have made to tick at each reading."""
        newest_ns = deque([-1], _LONGEST_HOLD)
        while not self._is_closed:
            time.sleep(_INTERVAL)
            self.flush(hold_from_ns=newest_ns[0] + 1 if len(newest_ns) == _LONGEST_HOLD else 0)
            newest_ns.append(self._newest_ns)
            self._digests.release_unused()

    def _write(self, hold_from_ns: int, is_last: bool) -> None:
        """Keep the rows in order, unless that means waiting long for a fetch. Its rows then come late."""
        rows = self._held + [self._queued.popleft() for _ in range(len(self._queued))]
        rows.sort(key=operator.itemgetter(0))
        if rows:
            self._newest_ns = max(self._newest_ns, rows[-1][0])
            self._origin_ns = rows[0][0] if self._origin_ns is None else self._origin_ns
        held, lines, origin_ns = [], [], self._origin_ns or 0
        for place, (now_ns, source) in enumerate(rows):
            line = source if isinstance(source, str) else source.line
            if line:
                lines.append(_seconds(max(now_ns - origin_ns, 0)) + line + self._ending)
            elif now_ns >= hold_from_ns:
                held += rows[place:]
                break
            else:
                held.append((now_ns, source))
        self._held = held
        if not self._problem and (lines or (is_last and self._file.is_promised())):
            try:
                self._file.append("".join(lines))
            except OSError as error:  # The service matters more than its trace, so no request fails for this.
                self._problem = f"Cannot record {self._file.path}: {error.strerror or error}"
                logging.getLogger("vacdh").error(self._problem)


def _seconds(nanoseconds: int) -> str:
    if nanoseconds == NEVER:
        return "inf"
    digits = str(nanoseconds).zfill(10)
    return f"{digits[:-9]}.{digits[-9:]}"
