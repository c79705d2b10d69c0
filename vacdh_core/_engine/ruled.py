"""A cache under a server's rules: copies expire, fetches may not be shared, and writes come in between."""

from collections.abc import MutableSequence, Sequence
from typing import Self

import attrs

from vacdh_core._engine.engine import Engine
from vacdh_core._engine.fetches import FetchQueue, SizedFetches
from vacdh_core._engine.ideal import LOOK_AHEAD
from vacdh_core._engine.lifetimes import FixedTtl, StatedTtls
from vacdh_core._engine.tally import Tally
from vacdh_core._formats import GET, SET
from vacdh_core._policy import NEVER, NOBODY
from vacdh_core._rules import Rules
from vacdh_core._state import ABSENT, CACHED, DELAYED_HIT, HIT, MISS, UNSEEN, Expiry
from vacdh_jit.columns import Column, per_object, prefetch, state

NO_REQUEST = -1
"""The outcome of a write."""

_NO_FETCH = -1


def _sum(one: int, other: int) -> int:
    """A sum that stops at `NEVER`."""
    return one + min(other, NEVER - one)


@attrs.define(kw_only=True)
class RuledCache:
    """All that lasts from one batch to the next. The rules are numbers, so that one compilation serves all.

    The policy knows nothing of them. It is shown a hit whenever a copy is held, usable or not.
    """

    engine: Engine
    _expiry: Expiry
    _lifetimes: FixedTtl | StatedTtls
    _tick_ns: int
    _phase_ns: int
    """How far into a tick the trace starts."""
    _lingers_ns: int
    """From a copy's expiry to its removal."""
    _background: bool
    _shares_first_fetch: bool
    _shares_refresh: bool
    _poll_ns: int
    _invalidates: bool
    _stores_sets: bool
    _overhead: int
    fetches: FetchQueue = state(lambda _: FetchQueue(SizedFetches(), SizedFetches()))
    tally: Tally = state(Tally)
    _started: int = state(0)
    _no_removal_before_ns: int = state(NEVER)
    _shared_returns_ns: Column[int] = per_object(int, _NO_FETCH)
    _outdated_up_to: Column[int] = per_object(int)
    """How many fetches had started when the object was last written to."""

    @classmethod
    def following(cls, rules: Rules, engine: Engine, expiry: Expiry, start_ns: int) -> Self:
        return cls(
            engine=engine,
            expiry=expiry,
            lifetimes=StatedTtls() if rules.ttl_ns is None else FixedTtl(rules.ttl_ns),
            tick_ns=rules.tick_ns,
            phase_ns=start_ns % (rules.tick_ns or 1),
            lingers_ns=_sum(rules.stale_ns, rules.keep_ns),
            background=rules.background,
            shares_first_fetch=rules.coalesce != "off",
            shares_refresh=rules.coalesce == "on",
            poll_ns=rules.poll_ns,
            invalidates=rules.writes != "ignore",
            stores_sets=rules.writes == "store",
            overhead=rules.overhead,
        )

    def replay(
        self,
        outcomes: MutableSequence[int],
        waits: MutableSequence[int],
        times: Sequence[int],
        objects: Sequence[int],
        sizes: Sequence[int],
        expected_ns: Sequence[int],
        actual_ns: Sequence[int],
        operations: Sequence[int],
        ttls_ns: Sequence[int],
    ) -> None:
        """Fill in `outcomes` and `waits`. The latter, `operations` and `ttls_ns` may be empty."""
        count = len(objects)
        for i in range(count):
            prefetch(self._shared_returns_ns, objects[min(i + LOOK_AHEAD, count - 1)])
            now_ns, obj = times[i], int(objects[i])
            self._advance(now_ns)
            if len(ttls_ns) and ttls_ns[i] >= 0:
                self._lifetimes.state(obj, ttls_ns[i])
            if len(operations) and operations[i] != GET:
                outcomes[i] = NO_REQUEST
                self._write(obj, now_ns, sizes[i], expected_ns[i], operations[i] == SET)
            else:
                outcomes[i], wait_ns = self._read(obj, now_ns, sizes[i], expected_ns[i], actual_ns[i])
                if len(waits):
                    waits[i] = wait_ns

    def _advance(self, now_ns: int) -> None:
        """Do what is due by now in time order, a removal before a return."""
        while min(self._no_removal_before_ns, self.fetches.next_return_ns) <= now_ns:
            if self._no_removal_before_ns <= self.fetches.next_return_ns:
                self._remove_if_due()
            else:
                self._end_fetch()

    def _read(self, obj: int, now_ns: int, size: int, expected_ns: int, actual_ns: int) -> tuple[int, int]:
        ledger, tally = self.engine.ledger, self.tally
        status, footprint = ledger.status[obj], _sum(size, self._overhead)
        self.engine.arrive(obj, now_ns, footprint, expected_ns, now_ns + actual_ns)
        is_held, expired_ns = status == CACHED, now_ns - self._expiry.expires_ns[obj]
        if is_held and expired_ns < 0:
            tally.count_request(size, ledger.size[obj] - self._overhead)
            return HIT, 0

        returns_ns = self._shared_returns_ns[obj]
        is_fetching = returns_ns != _NO_FETCH
        if is_held and expired_ns < self._expiry.stale_ns and (is_fetching or self._background):
            outcome, wait_ns = HIT, 0
            tally.stale_hits += 1
            if not is_fetching:
                tally.count_refresh(size)
        elif is_fetching and (self._shares_refresh if is_held else self._shares_first_fetch):
            outcome, wait_ns = DELAYED_HIT, returns_ns - now_ns
            if self._poll_ns:
                wait_ns += -wait_ns % self._poll_ns
        else:
            outcome, wait_ns = MISS, actual_ns
        tally.count_request(size, size if outcome == MISS else ledger.size[obj] - self._overhead)
        if outcome != HIT:
            tally.count_wait(outcome, wait_ns, size, status == UNSEEN)
        if outcome == MISS or not is_fetching:
            self._start_fetch(obj, now_ns, footprint, actual_ns)
        return outcome, wait_ns

    def _write(self, obj: int, now_ns: int, size: int, latency_ns: int, is_set: bool) -> None:
        if not self._invalidates:
            return
        ledger = self.engine.ledger
        self._shared_returns_ns[obj], self._outdated_up_to[obj] = _NO_FETCH, self._started
        if ledger.status[obj] == CACHED:
            self._remove(obj, now_ns)
        elif ledger.status[obj] != UNSEEN:
            self.engine.abandon(obj)
        if is_set and self._stores_sets:
            # The policy is told what a fetch would take: that is what losing this copy would cost.
            footprint = _sum(size, self._overhead)
            self.engine.arrive(obj, now_ns, footprint, latency_ns, now_ns)
            self._store(obj, now_ns, footprint, latency_ns)

    def _start_fetch(self, obj: int, now_ns: int, footprint: int, latency_ns: int) -> None:
        self._started += 1
        self.fetches.push((now_ns + latency_ns, self._started, obj, latency_ns, footprint))
        self.tally.peak_fetches = max(self.tally.peak_fetches, len(self.fetches))
        if self._shared_returns_ns[obj] == _NO_FETCH:
            self._shared_returns_ns[obj] = now_ns + latency_ns

    def _end_fetch(self) -> None:
        now_ns, started, obj, latency_ns, footprint = self.fetches.pop()
        prefetch(self._shared_returns_ns, self.fetches.due_soon())
        if started > self._outdated_up_to[obj]:
            if self._shared_returns_ns[obj] == now_ns:
                self._shared_returns_ns[obj] = _NO_FETCH
            self._store(obj, now_ns, footprint, latency_ns)

    def _store(self, obj: int, now_ns: int, footprint: int, latency_ns: int) -> None:
        """Renew a copy of the same size, or else offer the policy a new one."""
        engine = self.engine
        if engine.ledger.status[obj] == CACHED and engine.ledger.size[obj] != footprint:
            self._remove(obj, now_ns)
        start_ns = now_ns
        if self._tick_ns:
            start_ns = _sum(now_ns, self._tick_ns - (now_ns + self._phase_ns) % self._tick_ns)
        self._expiry.expires_ns[obj] = _sum(start_ns, self._lifetimes.ttl_ns(obj))
        if engine.ledger.status[obj] != CACHED:
            is_stored = engine.complete(obj, now_ns, footprint, latency_ns)
            self.tally.evictions += engine.evictions
            for place in range(engine.evictions):
                self._note_absent(engine.evicted[place])
            if not is_stored:
                self._note_absent(obj)
                return
            self.tally.bytes_written.add(footprint - self._overhead)
        removal_ns = self._removal_ns(obj)
        if removal_ns == NEVER:
            self._lifetimes.cancel(obj)
        else:
            self._lifetimes.schedule(obj, removal_ns)
            self._no_removal_before_ns = min(self._no_removal_before_ns, removal_ns)

    def _removal_ns(self, obj: int) -> int:
        return _sum(self._expiry.expires_ns[obj], self._lingers_ns)

    def _remove_if_due(self) -> None:
        """The copy that was due may have been evicted or renewed since."""
        obj = self._lifetimes.first()
        removal_ns = NEVER if obj == NOBODY else self._removal_ns(obj)
        if removal_ns == self._no_removal_before_ns:
            self._remove(obj, removal_ns)
        else:
            self._no_removal_before_ns = removal_ns

    def _remove(self, obj: int, now_ns: int) -> None:
        self.engine.ledger.now_ns = now_ns
        self.engine.evict(obj)
        self._note_absent(obj)

    def _note_absent(self, obj: int) -> None:
        """A copy can leave while it is being refreshed, and policies are then shown that fetch."""
        self._lifetimes.cancel(obj)
        returns_ns = self._shared_returns_ns[obj]
        self.engine.ledger.status[obj] = ABSENT if returns_ns == _NO_FETCH else returns_ns
