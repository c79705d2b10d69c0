"""One cache under a server's rules: what a request finds there, and what becomes of a fetch's answer."""

from collections.abc import MutableSequence
from typing import Any, Self

import attrs

from vacdh_core._constants import NEVER, NOBODY
from vacdh_core._engine.engine import DECLINED, RENEWED, STORED, Engine
from vacdh_core._engine.histogram import Histogram
from vacdh_core._node import messages as m
from vacdh_core._node.lifetimes import EqualLifetimes, Lifetimes, later
from vacdh_core._random import Random
from vacdh_core._rules import Rules
from vacdh_core._state import ABSENT, CACHED, UNSEEN, Expiry
from vacdh_jit import Column, never_overflows, per_object, per_slot, state

_EXPIRED, _EVICTED, _INACTIVE = int(m.Cause.EXPIRED), int(m.Cause.EVICTED), int(m.Cause.INACTIVE)
_WRITTEN, _PRIVATE = int(m.Cause.FLUSHED_OR_WRITTEN), int(m.Cause.PRIVATE)
_LAST_VERSION = 2**31 - 1
_AS_STATED = -1
# Compiled code takes text and None for constants, and would be compiled anew for each of their values.
_OTHER_THAN_WHOLE_NUMBERS: dict[str, Any] = {
    f.name: f.default for f in attrs.fields(Rules) if f.type not in (int, bool)
}


@never_overflows
@attrs.define(kw_only=True)
class Node:
    """The rules are numbers here, so that one compilation serves all.

    The policy knows nothing of them. It is shown a hit whenever a copy is held, usable or not.
    """

    engine: Engine
    _message: MutableSequence[int]
    _rules: Rules
    _expiry: Expiry
    _lifetimes: EqualLifetimes | Lifetimes
    _random: Random
    _eviction_ages: Histogram
    _ttl_ns: int
    _jitter: float
    _phase_ns: int
    """How far into a tick the trace starts."""
    _lingers_ns: int
    """From a copy's expiry to its removal."""
    _shares_first_fetch: bool
    _shares_refresh: bool
    maintenance_due: int = state(NEVER)
    ages_from_ns: int = state(NEVER)
    """From when on the ages of evicted copies are noted, and those that were never used are counted."""
    evicted_unused: int = state(0)
    trace_object: Column[int] = per_object("int32")
    _no_removal_before_ns: int = state(NEVER)
    _shared_fetch: Column[int] = per_object("int32", NOBODY)
    _version: Column[int] = per_object("int32")
    _born_ns: Column[int] = per_object(int)
    _why_absent: Column[int] = per_object("int8", m.Cause.FIRST_REQUEST)
    _is_used: Column[bool] = per_object(bool)
    _hit_for_miss_until_ns: Column[int] = per_slot(int)
    """By object too, but seldom used, and so kept out of the row that every request reads."""

    @classmethod
    def following(cls, rules: Rules, start_ns: int, **parts: object) -> Self:
        return cls(
            rules=attrs.evolve(rules, **_OTHER_THAN_WHOLE_NUMBERS),
            ttl_ns=_AS_STATED if rules.ttl_ns is None else rules.ttl_ns,
            jitter=float(rules.jitter),
            phase_ns=start_ns % (rules.tick_ns or 1),
            lingers_ns=later(rules.stale_ns, rules.keep_ns),
            shares_first_fetch=rules.coalesce != "off",
            shares_refresh=rules.coalesce == "on",
            **parts,  # type: ignore[arg-type]
        )

    def serve(self) -> None:
        """Do what the message asks, after the removals that are due by then."""
        message = self._message
        action, obj, now_ns = message[m.ACTION], message[m.OBJECT], message[m.NOW]
        while self._no_removal_before_ns <= now_ns:
            self._remove_first_if_due(now_ns)
        if action == m.STORE_SET or action == m.HOLD or action == m.INVALIDATE or action == m.EMPTY:
            is_all = action == m.EMPTY
            for each in range(0 if is_all else obj, len(self._version) if is_all else obj + 1):
                self._invalidate(each, now_ns)
        if action == m.LOOK or action == m.STORE_SET or action == m.HOLD:
            self._show_policy(obj, now_ns)
        if action == m.LOOK or action == m.LOOK_AGAIN:
            message[m.VERDICT] = self._look(obj, now_ns)
        elif action == m.UNSHARE:
            self._unshare(obj, message[m.FETCH])
        elif action == m.STORE_SET or action == m.HOLD or (action == m.END_FETCH and self._end_fetch(obj)):
            self._store(obj, now_ns, message[m.TTL] if action == m.HOLD else self._expires_ns(now_ns))

    def _footprint(self) -> int:
        size, rules = self._message[m.SIZE], self._rules
        return later(later(size, -size % rules.block) if rules.block else size, rules.overhead)

    def _show_policy(self, obj: int, now_ns: int) -> None:
        """A stored set looks like a miss. The latency is what a fetch would take: the cost of losing it."""
        message, ledger, footprint = self._message, self.engine.ledger, self._footprint()
        message[m.IS_FIRST] = int(ledger.status[obj] == UNSEEN)
        self.trace_object[obj], self._is_used[obj] = message[m.TRACE_OBJECT], True
        self._lifetimes.use(obj, now_ns)
        self.engine.arrive(obj, now_ns, footprint, message[m.LATENCY], now_ns)
        message[m.SIZE_DIFFERS] = int(ledger.size[obj] != footprint)
        if ledger.requests == self.maintenance_due:
            message[m.NEEDS_MAINTENANCE] = 1

    def _look(self, obj: int, now_ns: int) -> int:
        """The message brings the number that a new fetch would have, and takes back that of one to join."""
        message, ledger, rules = self._message, self.engine.ledger, self._rules
        is_held, expires_ns = ledger.status[obj] == CACHED, self._expiry.expires_ns[obj]
        message[m.BORN] = self._born_ns[obj]
        if is_held and now_ns < expires_ns:
            return m.FRESH

        shared, marks, verdict = self._shared_fetch[obj], message[m.MARKS], m.START_FETCH
        message[m.VERSION] = self._version[obj]
        message[m.CAUSE] = _EXPIRED if is_held else self._why_absent[obj]
        if is_held and now_ns < later(expires_ns, rules.stale_ns):
            if shared != NOBODY or marks & m.NEVER_REFRESHES:
                return m.STALE
            if rules.background:
                verdict = m.STALE_AND_REFRESH
        if shared == NOBODY:
            self._shared_fetch[obj] = message[m.FETCH]
            if not is_held:
                ledger.status[obj] = now_ns
        elif self._may_join(obj, now_ns, is_held):
            if not marks & m.IS_IMPATIENT:
                message[m.FETCH] = shared
                return m.JOIN
            message[m.VERSION] = m.NO_VERSION
        return verdict

    def _may_join(self, obj: int, now_ns: int, is_held: bool) -> bool:
        if self._rules.hit_for_miss_ns and now_ns < self._hit_for_miss_until_ns[obj]:
            return False
        return self._shares_refresh if is_held else self._shares_first_fetch

    def _end_fetch(self, obj: int) -> bool:
        """Judge the answer, and return whether to store it."""
        message, rules = self._message, self._rules
        now_ns, result, ttl_ns = message[m.NOW], message[m.RESULT], self._full_ttl_ns()
        is_private = message[m.MARKS] & m.IS_PRIVATE != 0 or (ttl_ns == 0 and rules.zero_ttl_is_private)
        is_too_old = rules.age and message[m.TOLD_AGE] >= max(ttl_ns, 1)
        is_current = message[m.VERSION] == self._version[obj]
        self._unshare(obj, message[m.FETCH])
        if result == m.GOOD and not (is_private or is_too_old):
            message[m.VERDICT] = m.SHAREABLE
            return is_current

        is_held = self.engine.ledger.status[obj] == CACHED
        message[m.VERDICT] = m.NOT_SHAREABLE
        if result != m.GOOD and is_held and rules.stale_if_error and not message[m.MARKS] & m.BYPASSES:
            message[m.VERDICT], message[m.BORN] = m.SERVE_HELD_COPY, self._born_ns[obj]
        if rules.hit_for_miss_ns and is_current and result != m.TIMED_OUT:
            self._hit_for_miss_until_ns[obj] = later(now_ns, rules.hit_for_miss_ns)
            if is_held:
                self._remove(obj, now_ns, _EXPIRED)
        if is_private and is_current:
            self._why_absent[obj] = _PRIVATE
        return False

    def _unshare(self, obj: int, fetch: int) -> None:
        if self._shared_fetch[obj] == fetch:
            self._shared_fetch[obj] = NOBODY
            if self.engine.ledger.status[obj] != CACHED:
                self.engine.abandon(obj)

    def _invalidate(self, obj: int, now_ns: int) -> None:
        """Fetches that are under way have the old version, and so are not stored."""
        status = self.engine.ledger.status[obj]
        if status == UNSEEN:
            return
        self._shared_fetch[obj], self._version[obj] = NOBODY, (self._version[obj] + 1) & _LAST_VERSION
        self._clear_hit_for_miss(obj)
        if status == CACHED:
            self._remove(obj, now_ns, _WRITTEN)
        elif status != ABSENT:
            self._note_absent(obj, _WRITTEN)

    def _full_ttl_ns(self) -> int:
        return self._message[m.TTL] if self._ttl_ns == _AS_STATED else self._ttl_ns

    def _expires_ns(self, now_ns: int) -> int:
        rules, ttl_ns = self._rules, self._full_ttl_ns()
        if ttl_ns == NEVER:
            return NEVER
        if self._jitter:
            ttl_ns -= min(int(float(min(ttl_ns, NEVER // 2)) * self._jitter * self._random.uniform()), ttl_ns)
        if rules.age:
            ttl_ns = max(ttl_ns - self._message[m.TOLD_AGE], 0)
        if rules.tick_ns:
            now_ns = later(now_ns, rules.tick_ns - later(now_ns, self._phase_ns) % rules.tick_ns)
        return later(now_ns, ttl_ns)

    def _store(self, obj: int, now_ns: int, expires_ns: int) -> None:
        message, engine, footprint = self._message, self.engine, self._footprint()
        if engine.ledger.status[obj] == CACHED and engine.ledger.size[obj] != footprint:
            self._remove(obj, now_ns, _EVICTED)  # While the policy can still see the old copy's expiry.
        self._expiry.expires_ns[obj], self._born_ns[obj] = expires_ns, message[m.BORN]
        done = engine.store(obj, now_ns, footprint, message[m.LATENCY])
        message[m.EVICTIONS], message[m.IS_STORED] = engine.evictions, int(done == STORED)
        for place in range(engine.evictions):
            self._note_absent(engine.evicted[place], _EVICTED)
            if now_ns >= self.ages_from_ns:
                self._eviction_ages.add(now_ns - self._born_ns[engine.evicted[place]])
                self.evicted_unused += not self._is_used[engine.evicted[place]]
        self._is_used[obj] &= done == RENEWED
        self._clear_hit_for_miss(obj)
        if done == DECLINED:
            self._note_absent(obj, _EVICTED)
        else:
            self._lifetimes.use(obj, now_ns)
            self._schedule_removal(obj)

    def _clear_hit_for_miss(self, obj: int) -> None:
        if self._rules.hit_for_miss_ns and self._hit_for_miss_until_ns[obj]:
            self._hit_for_miss_until_ns[obj] = 0

    def _removal_ns(self, obj: int) -> int:
        return min(later(self._expiry.expires_ns[obj], self._lingers_ns), self._lifetimes.inactive_at(obj))

    def _schedule_removal(self, obj: int) -> None:
        removal_ns = self._removal_ns(obj)
        if removal_ns == NEVER:
            self._lifetimes.cancel(obj)
        else:
            self._lifetimes.schedule(obj, removal_ns)
            self._no_removal_before_ns = min(self._no_removal_before_ns, removal_ns)

    def _remove_first_if_due(self, now_ns: int) -> None:
        """The copy that was due may have been evicted, renewed or used since."""
        obj = self._lifetimes.first()
        removal_ns = NEVER if obj == NOBODY else self._removal_ns(obj)
        if obj != NOBODY and not self._lifetimes.is_scheduled_for(obj, removal_ns):
            self._schedule_removal(obj)
        elif removal_ns > now_ns:
            self._no_removal_before_ns = removal_ns
        else:
            is_expired = removal_ns >= self._expiry.expires_ns[obj]
            self._remove(obj, max(removal_ns, 0), _EXPIRED if is_expired else _INACTIVE)

    def _remove(self, obj: int, now_ns: int, cause: int) -> None:
        self.engine.ledger.now_ns = now_ns
        self.engine.evict(obj)
        self._note_absent(obj, cause)

    def _note_absent(self, obj: int, cause: int) -> None:
        """A copy can leave while it is being refreshed, and the policy is then shown that fetch."""
        ledger = self.engine.ledger
        self._lifetimes.cancel(obj)
        self._why_absent[obj] = cause
        ledger.status[obj] = ABSENT if self._shared_fetch[obj] == NOBODY else ledger.now_ns
