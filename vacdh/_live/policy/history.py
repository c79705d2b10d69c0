"""Gives the policy a small number for each key, and remembers keys that have left by their code alone."""

import attrs

from vacdh_core import NOBODY, Column, Queue, per_object, per_slot, state

FEWEST_REMEMBERED = 20_000
REMEMBERED_PER_ENTRY = 2
"""Each takes about 120 bytes. Twice as many would add about half a point to the improvement of ldd."""
_PRIME, _MULTIPLIER = 2**31 - 1, 48271


@attrs.define
class Numbers:
    """A hash table from codes to objects. Its links hold an object plus 1, so that zeros are empty."""

    code: Column[int] = per_object(int)
    _next: Column[int] = per_object("int32")
    _buckets: Column[int] = per_slot("int32")
    _bucket_count: int = state(1)

    def find(self, code: int) -> int:
        obj = self._buckets[self._bucket(code)] - 1
        while obj != NOBODY and self.code[obj] != code:
            obj = self._next[obj] - 1
        return obj

    def add(self, code: int, obj: int) -> None:
        bucket = self._bucket(code)
        self.code[obj], self._next[obj] = code, self._buckets[bucket]
        self._buckets[bucket] = obj + 1

    def remove(self, obj: int) -> None:
        bucket = self._bucket(self.code[obj])
        before = self._buckets[bucket] - 1
        if before == obj:
            self._buckets[bucket] = self._next[obj]
            return
        while self._next[before] - 1 != obj:
            before = self._next[before] - 1
        self._next[before] = self._next[obj]

    def make_room(self, objects: int) -> None:
        """Objects below this number must all be in the table."""
        if objects >= self._bucket_count:
            for bucket in range(self._bucket_count):
                self._buckets[bucket] = 0
            self._bucket_count = len(self._buckets)
            for obj in range(objects):
                self.add(self.code[obj], obj)

    def _bucket(self, code: int) -> int:
        return code % _PRIME * _MULTIPLIER % _PRIME % self._bucket_count


@attrs.define
class History:
    """A number is in use from a key's first request until it is forgotten, and is then used again."""

    _limit: int
    """How many absent objects to remember, or -1 to go by the size of the cache."""
    numbers: Numbers = state(Numbers)
    absent: Queue = state(Queue)
    """The objects that are neither cached nor being fetched."""
    objects: int = state(0)
    free: Column[int] = per_slot("int32")
    free_count: int = state(0)
    _most_entries: int = state(0)

    def add(self, code: int) -> int:
        if self.free_count:
            self.free_count -= 1
            obj = int(self.free[self.free_count])
        else:
            self.numbers.make_room(self.objects)
            obj = self.objects
            self.objects += 1
        self.numbers.add(code, obj)
        return obj

    def surplus(self, entries: int) -> int:
        """How many objects to forget now. Python resets their rows, which is cheaper for many at once."""
        self._most_entries = max(self._most_entries, entries)
        limit = self._limit
        if limit < 0:
            limit = max(FEWEST_REMEMBERED, REMEMBERED_PER_ENTRY * self._most_entries)
        excess = len(self.absent) - limit
        return min(excess + min(limit // 64, 256), 1024) if excess > 0 else 0

    def forget(self, obj: int) -> None:
        self.absent.remove(obj)
        self.numbers.remove(obj)
        self.free[self.free_count] = obj
        self.free_count += 1
