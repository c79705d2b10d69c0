"""Policies that each break one rule of the contract."""

import itertools

import attrs

from vacdh_core import Column, Policy, Queue, per_object, state

EVERYONES_COUNTER = itertools.count()


@attrs.define
class Sound(Policy):
    queue: Queue = state(Queue)

    def victim(self, cache, newcomer):
        return self.queue.oldest()

    def on_evict(self, cache, obj):
        self.queue.remove(obj)

    def on_insert(self, cache, obj):
        self.queue.push(obj)


@attrs.define
class Hoarder(Sound):
    name = "hoarder"

    def on_evict(self, cache, obj):
        pass


@attrs.define
class Cheat(Sound):
    name = "cheat"

    def on_insert(self, cache, obj):
        self.queue.push(obj)
        cache._ledger.size[obj] += 1


@attrs.define
class Moody(Sound):
    name = "moody"

    def admit(self, cache, obj):
        return next(EVERYONES_COUNTER) % 7 < 4


@attrs.define
class Overflowing(Sound):
    name = "overflowing"

    def admit(self, cache, obj):
        return cache.size(obj) * 2**62 > 0


@attrs.define
class Peeking(Sound):
    name = "peeking"
    marks: Column[int] = per_object()

    def admit(self, cache, obj):
        return len(self.marks) > 2


@attrs.define
class Impatient(Sound):
    name = "impatient"

    def admit(self, cache, obj):
        return cache.now < 1


@attrs.define
class Hasty(Sound):
    name = "hasty"

    def victim(self, cache, newcomer):
        obj = self.queue.oldest()
        self.queue.remove(obj)
        return obj

    def on_evict(self, cache, obj):
        pass
