"""Policies that never return, or that fail only under one of a server's rules."""

import time
from collections import OrderedDict

import attrs

from tests.library.run.policies.broken import Sound
from vacdh_core import HIT, MISS, NOBODY, Column, per_object, state
from vacdh_jit import never_overflows


@attrs.define
class Spinner(Sound):
    name = "spinner"

    def victim(self, cache, newcomer):
        return self.search()

    def search(self):
        found = False
        while not found:
            for obj in range(3):
                try:
                    found = obj < 0
                except Exception:
                    continue
        return obj


@attrs.define
class WrapsRound(Sound):
    """Stands in for a fault in the compiler, as does the next."""

    name = "wraps-round"

    @never_overflows
    def admit(self, cache, obj):
        power, steps = cache.size(obj), 0
        while power // 2**40 < 2**40:
            power *= 2
            steps += 1
        return steps > 0


@attrs.define
class Miscompiled(Sound):
    name = "miscompiled"

    @never_overflows
    def admit(self, cache, obj):
        return cache.size(obj) * 2**62 > 0


@attrs.define
class IdleTimesSize(Sound):
    name = "idle-times-size"
    score: Column[float] = per_object(float)

    def on_insert(self, cache, obj):
        self.score[obj] = float(cache.now_ns * cache.size(obj))
        self.queue.push(obj)


@attrs.define
class ClockWatcher(Sound):
    name = "clock-watcher"

    def admit(self, cache, obj):
        return hash(str(time.perf_counter_ns())) % 2 == 0


@attrs.define
class Haunted(Sound):
    name = "haunted"
    ghosts: OrderedDict = state(OrderedDict)

    def on_evict(self, cache, obj):
        self.queue.remove(obj)
        self.ghosts[obj] = None


@attrs.define
class Exorcised(Haunted):
    name = "exorcised"

    def on_forget(self, cache, obj):
        self.ghosts.pop(obj, None)


@attrs.define
class FailsOnExpiry(Sound):
    name = "fails-on-expiry"

    def on_evict(self, cache, obj):
        assert cache.now < cache.expires(obj)
        self.queue.remove(obj)


@attrs.define
class TrustsHits(Sound):
    name = "trusts-hits"

    def on_request(self, cache, request):
        assert request.outcome != HIT or cache.now < cache.expires(request.obj)


@attrs.define
class ExpectsOneReturn(Sound):
    """Takes a fetch to return just as long after the object's latest miss as it was said to take."""

    name = "expects-one-return"
    due_ns: Column[int] = per_object(int)

    def on_request(self, cache, request):
        if request.outcome == MISS:
            self.due_ns[request.obj] = cache.now_ns + request.fetch_latency_ns

    def admit(self, cache, obj):
        assert cache.now_ns >= self.due_ns[obj]
        return True


@attrs.define
class KnowsTheSizes(Sound):
    name = "knows-the-sizes"

    def admit(self, cache, obj):
        assert cache.size(obj) != 1002
        return True


@attrs.define
class Orphans(Sound):
    name = "orphans"

    def admit(self, cache, obj):
        assert cache.parent(obj) == NOBODY
        return True
