"""When a stale value may be refreshed: only a few at once, and ever less often while the origin fails."""

import logging

from vacdh._live.flight import Entry, Flight
from vacdh._live.settings import Settings

_FIRST_PAUSE_NS, _LONGEST_PAUSE_NS = 250 * 10**6, 30 * 10**9
_KEYS_OF_AN_OUTAGE = 5
"""Once the refreshes of this many keys have failed, and no fetch has succeeded since, all keys pause."""
_LOG_INTERVAL_NS = 60 * 10**9


def _extended(pause: tuple[int, int], now_ns: int) -> tuple[int, int]:
    """A pause is its end and its length. Fetches that fail together double it only once."""
    until_ns, length_ns = pause
    if now_ns < until_ns:
        return pause
    length_ns = min(2 * length_ns or _FIRST_PAUSE_NS, _LONGEST_PAUSE_NS)
    return now_ns + length_ns, length_ns


class Refreshes:
    """A request that may not start a refresh is served the stale value, and a later one tries again."""

    def __init__(self, settings: Settings) -> None:
        self.failing_keys = 0
        """How many keys have begun to fail since the last fetch that succeeded."""
        self._running: list[Flight] = []
        self._most, self._pause = settings.max_refreshes, (0, 0)

    def try_start(self, flight: Flight, entry: Entry, now_ns: int) -> bool:
        if now_ns < entry.pause[0] or now_ns < self._pause[0]:
            return False
        if len(self._running) >= self._most:
            for other in self._running:
                if now_ns >= other.deadline_ns and other.callers == 1:
                    other.cancel()  # A thread cannot be cancelled, and so keeps its place until it ends.
            self._running = [other for other in self._running if not other.has_ended()]
            if len(self._running) >= self._most:
                return False
        self._running.append(flight)
        flight.is_refresh = True
        return True

    def note_end(self, flight: Flight, entry: Entry, now_ns: int) -> None:
        if flight.is_refresh:
            self._running = [other for other in self._running if other is not flight]
        if flight.size:
            self.failing_keys, self._pause, entry.pause = 0, (0, 0), (0, 0)
        elif flight.is_refresh:
            # Only a key's first failure counts, or a few broken keys could keep all others from a refresh.
            if entry.pause == (0, 0):
                self.failing_keys += 1
                if self.failing_keys >= _KEYS_OF_AN_OUTAGE:
                    self._pause = _extended(self._pause, now_ns)
            entry.pause = _extended(entry.pause, now_ns)


class FailureLog:
    """No caller sees the error of a refresh. The first is logged whole, and then a count once a minute."""

    def __init__(self) -> None:
        self._unreported, self._quiet_until_ns, self._latest = 0, -1, ""

    def note(self, refresh: Flight, error: BaseException | None) -> None:
        if error:
            self._unreported, self._latest = self._unreported + 1, repr(error)
        if self._unreported and refresh.started_ns > self._quiet_until_ns:
            self._quiet_until_ns = refresh.started_ns + _LOG_INTERVAL_NS
            count, self._unreported, warn = self._unreported, 0, logging.getLogger("vacdh").warning
            if count == 1 and error:
                warn("A stale value could not be refreshed, and is still served", exc_info=error)
            else:
                warn("Refreshes that failed since the last message: %d. The latest: %s", count, self._latest)
