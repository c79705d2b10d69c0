"""What a system counts. All that happens is put down to the row of the trace that caused it."""

from collections.abc import MutableSequence, Sequence

import attrs

from vacdh_core._constants import NEVER
from vacdh_core._engine.tally import Tally
from vacdh_core._node import messages as m
from vacdh_core._state import DELAYED_HIT, HIT, MISS
from vacdh_core._system.calls import Wanted
from vacdh_jit import Column, never_overflows, per_slot, state

FETCHES, COUNTS_OF_A_NODE = 3, 4
"""A node's counts are those of the three outcomes, and of its fetches."""

_PRIVATE, _BYPASSED, _SHARED_FETCH = map(int, (m.Cause.PRIVATE, m.Cause.BYPASSED, m.Cause.SHARED_FETCH))


@attrs.define
class RowLog:
    """The columns of `Answers`, from `first_row` on."""

    is_kept: bool
    first_row: int = state(0)
    waits_ns: Column[int] = per_slot()
    failed: Column[bool] = per_slot(bool)
    stale: Column[bool] = per_slot(bool)
    causes: Column[int] = per_slot("int8")
    fetches: Column[int] = per_slot("int32")
    evictions: Column[int] = per_slot("int32")
    bytes_written: Column[int] = per_slot()


@never_overflows
@attrs.define
class Accounts:
    """The tally leaves out the rows of the warm-up, and the log has all."""

    log: RowLog
    by_node: MutableSequence[int]
    tally: Tally = state(Tally)
    first_counted_row: int = state(NEVER)

    def look(self, wanted: Wanted, outcome: int, is_first_look: bool, reply: Sequence[int]) -> None:
        """A client's, at the first tier."""
        if outcome == HIT and reply[m.VERDICT] != m.FRESH:
            self.served_stale(wanted.row, is_first_look)
        if is_first_look and wanted.row >= self.first_counted_row:
            size_differs = (outcome != MISS) & (reply[m.SIZE_DIFFERS] != 0)
            self.tally.count_request(outcome, wanted.size, size_differs, reply[m.IS_FIRST] != 0)
        if is_first_look and self.log.is_kept and outcome != HIT:
            self.log.causes[wanted.row - self.log.first_row] = _cause(wanted.marks, outcome, reply[m.CAUSE])

    def at_node(self, row: int, node: int, what: int) -> None:
        if row >= self.first_counted_row:
            self.by_node[node * COUNTS_OF_A_NODE + what] += 1

    def served(self, row: int, age_ns: int) -> None:
        if row >= self.first_counted_row:
            self.tally.oldest_served_ns = max(self.tally.oldest_served_ns, age_ns)

    def served_stale(self, row: int, is_hit: bool) -> None:
        self.tally.stale_hits += is_hit and row >= self.first_counted_row
        if self.log.is_kept:
            self.log.stale[row - self.log.first_row] = True

    def waited(self, row: int, wait_ns: int, has_failed: bool) -> None:
        if row >= self.first_counted_row:
            self.tally.count_wait(wait_ns)
            self.tally.failed += has_failed
        if self.log.is_kept:
            place = row - self.log.first_row
            self.log.waits_ns[place], self.log.failed[place] = wait_ns, has_failed

    def at_origin(self, row: int, size: int, is_fetch: bool, fetches: int, queued: int) -> None:
        if row >= self.first_counted_row:
            self.tally.peak_queue = max(self.tally.peak_queue, queued)
            if is_fetch:
                self.tally.count_fetch(size, fetches)
            else:
                self.tally.load_only += 1
        if self.log.is_kept:
            self.log.fetches[row - self.log.first_row] += is_fetch

    def stored(self, row: int, evictions: int, size: int) -> None:
        if row >= self.first_counted_row:
            self.tally.evictions += evictions
            self.tally.bytes_written.add(size)
        if self.log.is_kept:
            place = row - self.log.first_row
            self.log.evictions[place] += evictions
            self.log.bytes_written[place] += min(size, NEVER - self.log.bytes_written[place])


def _cause(marks: int, outcome: int, why_absent: int) -> int:
    if marks & m.BYPASSES:
        return _BYPASSED
    if marks & m.IS_PRIVATE or why_absent == _PRIVATE:
        return _PRIVATE
    return _SHARED_FETCH if outcome == DELAYED_HIT else why_absent
