"""The origin's workers, and the queue before them."""

import attrs

from vacdh_core._constants import NOBODY
from vacdh_core._system.calls import Calls
from vacdh_jit import Column, never_overflows, per_slot, state

WORKING, QUEUED, REFUSED = range(3)


@attrs.define
class Peaks:
    """For each window of time."""

    fetches: Column[int] = per_slot()
    queue: Column[int] = per_slot()


@never_overflows
@attrs.define
class Workers:
    """First come, first served. With a `window_ns`, it keeps the peaks of the first `windows` windows."""

    _calls: Calls
    _most_busy: int
    _most_queued: int
    _window_ns: int
    outages: int = state(0)
    fetches: int = state(0)
    """Those being worked on or queued. Rows that are only load are left out."""
    queued: int = state(0)
    windows: int = state(0)
    peaks: Peaks = state(Peaks)
    _busy: int = state(0)
    _first: int = state(NOBODY)
    _last: int = state(NOBODY)
    _window: int = state(0)

    def has_free_worker(self) -> bool:
        return self._busy < self._most_busy and not self.outages

    def take(self, call: int, now_ns: int, is_fetch: bool) -> int:
        is_free = self._busy < self._most_busy
        if self.outages or not (is_free or self.queued < self._most_queued):
            return REFUSED
        is_in_window = self._pass_windows(now_ns)
        self.fetches += is_fetch
        if is_free:
            self._busy += 1
        else:
            if self.queued:
                self._calls.next[self._last] = call
            else:
                self._first = call
            self._last = call
            self.queued += 1
        if is_in_window:
            self.peaks.fetches[self._window] = max(self.peaks.fetches[self._window], self.fetches)
            self.peaks.queue[self._window] = max(self.peaks.queue[self._window], self.queued)
        return WORKING if is_free else QUEUED

    def finish(self, now_ns: int, is_fetch: bool) -> int:
        """Free a worker, and return the call that it turns to, or `NOBODY`."""
        self.fetches -= is_fetch
        if not self.queued:
            self._busy -= 1
            return NOBODY
        self._pass_windows(now_ns)
        call, self._first = self._first, self._calls.next[self._first]
        self.queued -= 1
        return call

    def _pass_windows(self, now_ns: int) -> bool:
        """A queue lasts through windows in which nothing happens. Returns whether this one is kept."""
        if not self._window_ns:
            return False
        window = now_ns // self._window_ns
        while self._window < min(window, self.windows - 1):
            self._window += 1
            self.peaks.queue[self._window] = self.queued
        return window < self.windows
