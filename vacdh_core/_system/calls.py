"""The requests that are under way. A node's fetch is a request to the next tier, or to the origin."""

from typing import NamedTuple

import attrs

from vacdh_core._constants import NEVER, NOBODY
from vacdh_jit import Column, never_overflows, per_slot, state


class Wanted(NamedTuple):
    """What a row of the trace asks for, and so does every call that is made on its account."""

    row: int
    obj: int
    size: int
    expected_ns: int
    actual_ns: int
    marks: int
    edge: int


@never_overflows
@attrs.define
class Calls:
    """Each has a number, which is its row in these columns and is reused when it has ended."""

    row: Column[int] = per_slot()
    """`NEVER` once it has ended."""
    obj: Column[int] = per_slot("int32")
    size: Column[int] = per_slot()
    expected_ns: Column[int] = per_slot()
    actual_ns: Column[int] = per_slot()
    marks: Column[int] = per_slot("int8")
    edge: Column[int] = per_slot("int32")
    tier: Column[int] = per_slot("int32")
    """The tier that it asks. A client asks tier 0, and the origin comes after the last."""
    since_ns: Column[int] = per_slot()
    serial: Column[int] = per_slot()
    """Counts up as calls arrive, and so orders those of one instant."""
    node: Column[int] = per_slot("int32")
    node_obj: Column[int] = per_slot("int32")
    looked_ns: Column[int] = per_slot()
    next: Column[int] = per_slot("int32")
    """The one behind it, among a fetch's waiters, in the origin's queue, or among the unused numbers."""

    awaited: Column[int] = per_slot("int32")
    """The fetch among whose waiters it is, plus 1; otherwise 0."""
    previous: Column[int] = per_slot("int32")

    # Of a client.
    first_try_ns: Column[int] = per_slot()
    retries: Column[int] = per_slot("int8")

    # Of a fetch.
    owner: Column[int] = per_slot("int32")
    """The node that awaits the answer, or `NOBODY`."""
    owner_obj: Column[int] = per_slot("int32")
    version: Column[int] = per_slot("int32")
    starter: Column[int] = per_slot("int32")
    """The request that started it, or `NOBODY` for one in the background."""
    first_waiter: Column[int] = per_slot("int32")
    last_waiter: Column[int] = per_slot("int32")
    deadline_ns: Column[int] = per_slot()
    alarm_ns: Column[int] = per_slot()
    """When a timer will look at this number's deadline, or 0. It may have been set for an earlier call."""
    result: Column[int] = per_slot("int8")
    born_ns: Column[int] = per_slot()

    under_way: int = state(0)
    numbers: int = state(0)
    """How many have ever been in use."""
    _unused: int = state(NOBODY)

    def upcoming(self) -> int:
        """The number that the next call will get."""
        return self.numbers if self._unused == NOBODY else self._unused

    def begin(self, wanted: Wanted, tier: int, now_ns: int, serial: int) -> int:
        call = self.upcoming()
        if call == self.numbers:
            self.numbers += 1
        else:
            self._unused = self.next[call]
        self.under_way += 1
        self.row[call], self.obj[call], self.size[call] = wanted.row, wanted.obj, wanted.size
        self.expected_ns[call], self.actual_ns[call] = wanted.expected_ns, wanted.actual_ns
        self.marks[call], self.edge[call] = wanted.marks, wanted.edge
        self.tier[call], self.since_ns[call], self.serial[call] = tier, now_ns, serial
        return call

    def wanted(self, call: int) -> Wanted:
        return Wanted(
            self.row[call],
            self.obj[call],
            self.size[call],
            self.expected_ns[call],
            self.actual_ns[call],
            self.marks[call],
            self.edge[call],
        )

    def end(self, call: int) -> None:
        self.row[call], self.next[call], self._unused = NEVER, self._unused, call
        self.under_way -= 1

    def add_waiter(self, fetch: int, call: int) -> None:
        last = NOBODY if self.first_waiter[fetch] == NOBODY else self.last_waiter[fetch]
        self.awaited[call] = fetch + 1
        self._link(fetch, last, call)
        self._link(fetch, call, NOBODY)

    def remove_waiter(self, call: int) -> None:
        self._link(self.awaited[call] - 1, self.previous[call], self.next[call])
        self.awaited[call] = 0

    def take_waiter(self, fetch: int) -> int:
        """The one that came first, or `NOBODY`."""
        call = self.first_waiter[fetch]
        if call != NOBODY:
            self.remove_waiter(call)
        return call

    def _link(self, fetch: int, ahead: int, behind: int) -> None:
        if ahead == NOBODY:
            self.first_waiter[fetch] = behind
        else:
            self.next[ahead] = behind
        if behind == NOBODY:
            self.last_waiter[fetch] = ahead
        else:
            self.previous[behind] = ahead
