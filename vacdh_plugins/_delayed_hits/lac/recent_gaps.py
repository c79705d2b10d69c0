import attrs

from vacdh_core import Column, Request, per_object

_MOST_GAPS = 20
_TIMES = _MOST_GAPS + 1


@attrs.define
class RecentGaps:
    """The latest 20 gaps between each object's requests. They outlive eviction."""

    _requests: Column[int] = per_object(int)
    _times_ns: Column[int] = per_object(int, width=_TIMES)

    def add(self, request: Request) -> None:
        obj = request.obj
        self._times_ns[obj, self._requests[obj] % _TIMES] = request.time_ns
        self._requests[obj] += 1

    def count(self, obj: int) -> int:
        return min(self._requests[obj] - 1, _MOST_GAPS)

    def last_request_ns(self, obj: int) -> int:
        return self._times_ns[obj, (self._requests[obj] - 1) % _TIMES]

    def mean_ns(self, obj: int) -> float:
        """The mean of the object's gaps, at least 1. It must have been requested twice."""
        first_ns = self._times_ns[obj, max(self._requests[obj] - _TIMES, 0) % _TIMES]
        return max((self.last_request_ns(obj) - first_ns) / self.count(obj), 1.0)
