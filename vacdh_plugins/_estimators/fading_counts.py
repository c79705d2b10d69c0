import attrs

from vacdh_core import CacheState, Column, Request, per_object, state

_HIGHEST_COUNT = 15
_COUNT_BITS = 4
_SAMPLE_PER_OBJECT = 10


@attrs.define
class FadingCounts:
    """TinyLFU's estimate of popularity, with exact counts in place of its sketch.

    Counts stop at 15. When they have been raised ten times for each object that the cache can hold, they are
    all halved, and so is that tally.
    """

    _counts: Column[int] = per_object("int8")
    _halvings_applied: Column[int] = per_object(int)
    _halvings: int = state(0)
    _raises: int = state(0)

    def add(self, cache: CacheState, request: Request) -> None:
        count = self.of(request.obj)
        if count == _HIGHEST_COUNT:
            return
        self._counts[request.obj], self._halvings_applied[request.obj] = count + 1, self._halvings
        self._raises += 1
        mean_size = cache.used / cache.count if cache.count else float(min(request.size, cache.capacity))
        if self._raises * mean_size >= _SAMPLE_PER_OBJECT * float(cache.capacity):
            self._halvings += 1
            self._raises //= 2

    def of(self, obj: int) -> int:
        return self._counts[obj] >> min(self._halvings - self._halvings_applied[obj], _COUNT_BITS)
