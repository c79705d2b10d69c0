"""What happens at a request and at the return of a fetch. The simulator and the live cache share this."""

import attrs

from vacdh_core._policy import NOBODY, Policy
from vacdh_core._state import ABSENT, CACHED, DELAYED_HIT, HIT, MISS, CacheState, Ledger, Request
from vacdh_jit import Column, never_overflows, per_slot

STORED, RENEWED, DECLINED = range(3)
"""What `Engine.store` did."""


class BadVictimError(Exception):
    """The policy named an object that it cannot evict."""


def checked_answer(answer: bool | None) -> bool:
    if answer is None:
        raise TypeError("admit and confirm must return True or False, not None")
    return answer


@never_overflows
@attrs.define
class Engine:
    """Keeps the ledger, and calls the policy's hooks in their order."""

    ledger: Ledger
    cache: CacheState
    policy: Policy
    request: Request = attrs.Factory(Request)
    victim: int = NOBODY
    evicted: Column[int] = per_slot("int32")
    evictions: int = 0
    """How many objects the latest `store` or `complete` evicted. They are the first items of `evicted`."""

    def arrive(self, obj: int, now_ns: int, size: int, latency_ns: int, returns_ns: int) -> int:
        """Serve a request and return its outcome. The last three arguments matter only to a miss."""
        ledger, request = self.ledger, self.request
        status = ledger.status[obj]
        if status == CACHED or status >= 0:
            outcome = HIT if status == CACHED else DELAYED_HIT
            size, latency_ns = ledger.size[obj], ledger.latency_ns[obj]
        else:
            outcome = MISS
            ledger.status[obj], ledger.size[obj], ledger.latency_ns[obj] = returns_ns, size, latency_ns
        request.obj, request.outcome, request.index, request.time_ns = obj, outcome, ledger.requests, now_ns
        request.size, request.fetch_latency_ns = size, latency_ns
        ledger.now_ns = now_ns
        ledger.requests += 1
        self.policy.on_request(self.cache, request)
        return outcome

    def store(self, obj: int, now_ns: int, size: int, latency_ns: int) -> int:
        """Renew a copy of the same size, or else offer the policy a new one in place of any that is held."""
        ledger = self.ledger
        if ledger.status[obj] == CACHED:
            ledger.now_ns, self.evictions = now_ns, 0
            if ledger.size[obj] == size:
                return RENEWED
            self.evict(obj)
        return STORED if self.complete(obj, now_ns, size, latency_ns) else DECLINED

    def complete(self, obj: int, now_ns: int, size: int, latency_ns: int) -> bool:
        """End a fetch, and return whether the object was stored."""
        ledger, cache, policy = self.ledger, self.cache, self.policy
        ledger.now_ns, self.evictions = now_ns, 0
        ledger.status[obj], ledger.size[obj], ledger.latency_ns[obj] = ABSENT, size, latency_ns
        if size > ledger.capacity or not checked_answer(policy.admit(cache, obj)):
            return False
        while size > ledger.capacity - ledger.used:
            victim = self.victim = policy.victim(cache, obj)
            if victim == obj:
                return False
            if not 0 <= victim < len(ledger.status) or ledger.status[victim] != CACHED:
                raise BadVictimError
            self.evict(victim)
            self.evicted[self.evictions] = victim
            self.evictions += 1
        if not checked_answer(policy.confirm(cache, obj)):
            return False
        ledger.status[obj] = CACHED
        ledger.used += size
        ledger.count += 1
        policy.on_insert(cache, obj)
        return True

    def evict(self, obj: int) -> None:
        """Remove a cached object."""
        ledger = self.ledger
        ledger.status[obj] = ABSENT
        ledger.used -= ledger.size[obj]
        ledger.count -= 1
        self.policy.on_evict(self.cache, obj)

    def abandon(self, obj: int) -> None:
        """End a fetch that brought nothing to store."""
        self.ledger.status[obj] = ABSENT

    def forget(self, obj: int) -> None:
        """Announce that an absent object's number will be reused. The caller then resets its row."""
        self.policy.on_forget(self.cache, obj)
