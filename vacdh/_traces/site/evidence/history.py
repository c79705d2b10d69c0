"""Follows each copy through a log: when it was fetched, how old it was at its last hit, and how it ended.

A copy's *life* runs from one fetch to the next. Memory follows the objects: of the lives, each shape of
address keeps a random few hundred.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows
from vacdh._traces.requests import Integers, Requests
from vacdh_core import NEVER, compiled

HIT, FETCH, OLD, HAS_OUTCOME = LoggedRows.HIT, LoggedRows.FETCH, LoggedRows.OLD, LoggedRows.HAS_OUTCOME
WAITED, OVERLAPPED = 64, 128
"""Further flags of a row: a hit that waited for another's fetch, and a fetch beside another of its copy."""

ONGOING, MISSED, EXPIRED, STALE = range(4)
"""How a life ended: not within the log; with a miss of any cause; by age; or by age, with the copy served."""

UNSEEN = -(2**62)
LIFE = np.dtype([(name, np.int64) for name in ("hit_age", "hit_idle", "end_age", "end_idle", "end")])
"""The greatest age and idle time at a fresh hit, or -1; and both at its end. Each errs to the safe side by
the log's tick. A copy that was held from the start has no known `end_age`, which is then `NEVER`."""

# The columns of a copy's state, in groups.
NEXT_FETCH, NEXT_RETURN = 0, 1
"""Of its latest fetch, which may start up to a tick after the row in hand."""
FIRST_RETURN, LAST_RETURN = 2, 3
"""Of the fetches that overlap."""
LAST_SEEN, HIT_AGE, HIT_IDLE = 4, 5, 6
"""Of its present life."""
LEAST_TTL, MOST_TTL = 7, 8
"""By all its lives."""
HELD_FROM, HELD_UNTIL, HELD_END, HELD_ENDING = range(9, 13)
"""If it was held from the start: its first request, its last fresh hit, and when and how that life ended."""
_NEW_COPY = (*[UNSEEN] * 5, -1, -1, 0, NEVER, UNSEEN, UNSEEN, NEVER, ONGOING)

_LIVES_KEPT = 512
_SHORTEST_WAIT_NS = 5 * 10**6
"""A hit that is served at once may take this long."""
_UNLOGGED_FETCH_NS = 10**9


@attrs.define
class History:
    """
    Attributes:
        tick: The unit of the log's timestamps.
        step: The unit of the server's own clock, or 1.
        phase: How far into a step the log starts.
        logs_refreshes: Whether a fetch in the background has a row. If not, a stale hit stands for one.
        copies: A row of state for each.
    """

    tick: int
    step: int
    phase: int
    logs_refreshes: bool
    _shape_of: NDArray[np.int16]
    copies: Integers
    _lives: Integers
    _counts: Integers

    @classmethod
    def of(
        cls, shape_of: NDArray[np.int16], shapes: int, tick: int, step: int, phase: int, logs_refreshes: bool
    ) -> "History":
        """Before the first row. `shape_of` has an item for each copy."""
        copies = np.tile(np.array(_NEW_COPY, np.int64), (len(shape_of), 1))
        lives = np.zeros((shapes * _LIVES_KEPT, LIFE.itemsize // 8), np.int64)
        return cls(tick, step, phase, logs_refreshes, shape_of, copies, lives, np.zeros(shapes, np.int64))

    def follow(self, requests: Requests, copies: NDArray[np.int32]) -> None:
        """Take the next requests in order of time, and add `WAITED` and `OVERLAPPED` to their flags."""
        columns = requests.filled(["latencies", "waits"]).columns
        _follow(self, requests.times, copies, columns["flags"], columns["latencies"], columns["waits"])

    def finish(self) -> list[NDArray[np.void]]:
        """The lives of each shape."""
        _end_all(self)
        lives = self._lives.view(LIFE).reshape(-1, _LIVES_KEPT)
        return [each[:count] for each, count in zip(lives, self._counts, strict=True)]

    def _take(self, copy: int, now: int, flags: int, latency: int, wait: int) -> int:
        """Returns any further flag. A hit in the tick of a fetch may have come before or after it."""
        state, tick = self.copies, self.tick
        is_new = state[copy, LAST_SEEN] == UNSEEN
        if flags & (HIT | FETCH | OLD) == HIT:
            if wait >= _SHORTEST_WAIT_NS and -tick < state[copy, NEXT_RETURN] - now <= 2 * wait + tick:
                return WAITED
            if 0 <= state[copy, NEXT_FETCH] - now < max(tick, 1):
                return 0
        if is_new and flags & (HIT | OLD):
            state[copy, HELD_FROM] = now
        overlaps = flags & (FETCH | OLD) == FETCH and now + tick < state[copy, FIRST_RETURN]
        if flags & FETCH:
            ending = (STALE if flags & HIT else EXPIRED) if flags & OLD else MISSED
            self._fetch(copy, now, ending, latency, wait)
        elif not flags & OLD:
            self._hit(copy, now)
        elif not self.logs_refreshes and now > state[copy, LAST_RETURN]:
            self._fetch(copy, now, STALE, 0, _UNLOGGED_FETCH_NS)
        state[copy, LAST_SEEN] = now
        return OVERLAPPED if overlaps else 0

    def _age(self, now: int, stored: int, is_hit: bool) -> int:
        """A hit shows that the time to live is at least this, and an expiry that it is at most this."""
        if self.step == 1:
            return now - stored + (-self.tick if is_hit else self.tick)
        steps = (now + self.phase) // self.step - (stored + self.phase) // self.step
        return (steps - int(not is_hit)) * self.step

    def _hit(self, copy: int, now: int) -> None:
        state = self.copies
        if state[copy, FIRST_RETURN] == UNSEEN:
            state[copy, HELD_UNTIL] = now
        age = self._age(now, max(state[copy, LAST_RETURN], 0), True)
        idle = now - max(state[copy, LAST_SEEN], state[copy, LAST_RETURN], 0) - self.tick
        state[copy, HIT_AGE] = max(state[copy, HIT_AGE], age, 0)
        state[copy, HIT_IDLE] = max(state[copy, HIT_IDLE], idle, 0)
        state[copy, LEAST_TTL] = max(state[copy, LEAST_TTL], age)

    def _fetch(self, copy: int, now: int, ending: int, latency: int, wait: int) -> None:
        """The wait may include that for a lock, or a slow client's, so the return lies between the two."""
        state, stored = self.copies, self.copies[copy, FIRST_RETURN]
        if now < stored + self.tick + _SHORTEST_WAIT_NS:
            state[copy, FIRST_RETURN] = min(stored, now + latency)
        else:
            age = NEVER if stored == UNSEEN else max(self._age(now, stored, False), 0)
            if stored == UNSEEN and state[copy, HELD_FROM] != UNSEEN:
                state[copy, HELD_END], state[copy, HELD_ENDING] = now, ending
            if state[copy, LAST_SEEN] != UNSEEN:
                self._end(copy, age, now - max(state[copy, LAST_SEEN], stored) + self.tick, ending)
            if ending >= EXPIRED or self.step == 1:
                state[copy, MOST_TTL] = min(state[copy, MOST_TTL], age)
            state[copy, FIRST_RETURN], state[copy, HIT_AGE], state[copy, HIT_IDLE] = now + latency, -1, -1
        state[copy, LAST_RETURN] = max(state[copy, LAST_RETURN], now + max(latency, wait))

    def _end(self, copy: int, age: int, idle: int, ending: int) -> None:
        shape = int(self._shape_of[copy])
        place = count = self._counts[shape]
        self._counts[shape] += 1
        if count >= _LIVES_KEPT:  # Reservoir sampling, with a hash of the count for its random number.
            place = (count * 2654435761) % 4294967291 % (count + 1)
        if place < _LIVES_KEPT:
            row, lives = shape * _LIVES_KEPT + place, self._lives
            lives[row, 0], lives[row, 1] = self.copies[copy, HIT_AGE], self.copies[copy, HIT_IDLE]
            lives[row, 2], lives[row, 3], lives[row, 4] = age, idle, ending


@compiled
def _follow(
    history: History,
    times: Integers,
    copies: NDArray[np.int32],
    flags: NDArray[np.uint8],
    latencies: Integers,
    waits: Integers,
) -> None:
    """Timestamps may be off by a tick, so a fetch may be logged after the hit that waited for it."""
    state, tick, ahead = history.copies, history.tick, 0
    for row in range(len(times)):
        now = times[row]
        while ahead < len(times) and times[ahead] - tick <= now:
            if flags[ahead] & FETCH:
                state[copies[ahead], NEXT_FETCH] = times[ahead]
                state[copies[ahead], NEXT_RETURN] = times[ahead] + max(latencies[ahead], 0)
            ahead += 1
        if flags[row] & HAS_OUTCOME:
            latency = max(latencies[row], 0)
            flags[row] |= history._take(int(copies[row]), now, int(flags[row]), latency, waits[row])


@compiled
def _end_all(history: History) -> None:
    for copy in range(len(history.copies)):
        if history.copies[copy, HIT_AGE] >= 0:
            history._end(copy, NEVER, NEVER, ONGOING)
