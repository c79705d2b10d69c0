"""What the scheduler needs of each tier's rules, and of the times to live that the trace states."""

from collections.abc import Sequence
from typing import Self

import attrs

from vacdh_core._constants import FETCH_FAILS, NEVER, NO_REFRESH, PRIVATE
from vacdh_core._node import messages as m
from vacdh_core._system.layout import Tier
from vacdh_jit import Column, Tables, per_object, per_slot


@attrs.define
class Tiers:
    """A row for each tier. The next row is the origin's, and holds zeros."""

    depth: int
    hop_ns: Column[int] = per_slot()
    poll_ns: Column[int] = per_slot()
    timeout_ns: Column[int] = per_slot()
    lock_timeout_ns: Column[int] = per_slot()
    tells_age: Column[bool] = per_slot(bool)
    timeout_fails_waiters: Column[bool] = per_slot(bool)
    invalidates: Column[bool] = per_slot(bool)
    stores_sets: Column[bool] = per_slot(bool)

    @classmethod
    def of(cls, tiers: Sequence[Tier]) -> Self:
        table = cls(len(tiers))
        Tables(table, huge_pages=False).grow(len(tiers))
        for row, tier in enumerate(tiers):
            rules = tier.rules
            table.hop_ns[row], table.poll_ns[row], table.tells_age[row] = (
                tier.hop_ns,
                rules.poll_ns,
                rules.age,
            )
            table.timeout_ns[row], table.lock_timeout_ns[row] = rules.timeout_ns, rules.lock_timeout_ns
            table.timeout_fails_waiters[row] = rules.hit_for_miss_ns > 0
            table.invalidates[row], table.stores_sets[row] = rules.writes != "ignore", rules.writes == "store"
        return table


@attrs.define
class StatedTtls:
    """What the trace last stated for each object. It has no rows unless the trace states anything."""

    ttl_ns: Column[int] = per_object(int, NEVER)
    _is_private: Column[bool] = per_object(bool)

    def of(self, obj: int) -> int:
        return self.ttl_ns[obj] if len(self.ttl_ns) else NEVER

    def note(self, obj: int, ttl_ns: int) -> int:
        """Take what a row states, and return its marks."""
        if not len(self.ttl_ns):
            return 0
        if ttl_ns >= 0:
            self.ttl_ns[obj], self._is_private[obj] = ttl_ns, False
        elif ttl_ns == PRIVATE:
            self._is_private[obj] = True
        marks = m.WILL_FAIL if ttl_ns == FETCH_FAILS else m.NEVER_REFRESHES if ttl_ns == NO_REFRESH else 0
        return marks | (m.IS_PRIVATE if self._is_private[obj] else 0)
