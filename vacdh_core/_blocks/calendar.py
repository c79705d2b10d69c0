"""Where a tournament keeps the objects that cannot win for a while."""

import attrs

from vacdh_core._policy import NOBODY
from vacdh_jit import Column, never_overflows, per_slot, prefetch, state

_OBJECTS_A_DAY = 32
_LOOK_AHEAD = 16
_LONGEST_LOG = 2**31 - 1


@attrs.define
class _Days:
    latest_entry: Column[int] = per_slot("int32")


@attrs.define
class Calendar:
    """Objects by the stretch of time, called a day, in which each falls due (Brown, 1988).

    The entries form a log with gaps, in which those of one day are linked. Entry 0 ends every list.
    """

    objects: Column[int] = per_slot("int32")
    anchors_ns: Column[int] = per_slot(int)
    end: int = state(1)
    _next: Column[int] = per_slot("int32")
    _days: _Days = state(_Days)
    _day_count: int = state(0)
    _day_bits: int = state(0)
    _start_ns: int = state(0)
    _today: int = state(0)
    _cursor: int = state(0)
    _scout: int = state(0)

    def is_full(self) -> bool:
        return self.end >= min(len(self.objects), _LONGEST_LOG)

    def covers(self, time_ns: int) -> bool:
        return self._day_of(time_ns) < self._day_count

    def is_after_today(self, time_ns: int) -> bool:
        return self._day_of(time_ns) > self._today

    @never_overflows
    def add(self, obj: int, anchor_ns: int) -> int:
        """Return a new entry, which is yet to be scheduled."""
        self.objects[self.end], self.anchors_ns[self.end] = obj, anchor_ns
        self.end += 1
        prefetch(self.objects, self.end + _LOOK_AHEAD)
        return self.end - 1

    def schedule(self, entry: int, due_ns: int) -> None:
        day, latest = min(max(self._day_of(due_ns), 0), self._day_count), self._days.latest_entry
        self._next[entry], latest[day] = latest[day], entry

    def cancel(self, entry: int) -> None:
        self.objects[entry] = NOBODY

    @never_overflows
    def due(self, now_ns: int) -> int:
        """An object whose day has come, until its entry is cancelled, or else `NOBODY`."""
        while not self._cursor or self.objects[self._cursor] == NOBODY:
            if self._cursor:
                self._cursor = self._next[self._cursor]
            elif self._today < min(self._day_of(now_ns), self._day_count - 1):
                self._today += 1
                self._cursor = self._days.latest_entry[self._today]
                self._scout = self._days.latest_entry[self._today + 1]
            else:
                return NOBODY
        return self.objects[self._cursor]

    def due_soon(self) -> int:
        """A guess at one more of tomorrow's objects."""
        obj, self._scout = self.objects[self._scout], self._next[self._scout]
        prefetch(self._next, self._scout)
        return obj

    def restart(self, now_ns: int, objects: int, stretch: float) -> None:
        """Cover `stretch` times as long as has passed since the last start. All must be scheduled again."""
        self._day_count = objects // _OBJECTS_A_DAY + 1
        day_ns = (now_ns - self._start_ns) * stretch / self._day_count
        self._day_bits = int(min(day_ns, 1e18)).bit_length()
        self._start_ns, self._today, self._cursor, self._scout = now_ns, -1, 0, 0
        for day in range(self._day_count + 1):
            self._days.latest_entry[day] = 0
        end = 1
        for entry in range(1, self.end):
            self.objects[end], self.anchors_ns[end] = self.objects[entry], self.anchors_ns[entry]
            end += self.objects[end] != NOBODY
        self.end = end

    def _day_of(self, time_ns: int) -> int:
        return (time_ns - self._start_ns) >> self._day_bits
