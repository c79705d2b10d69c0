import attrs

from vacdh_core import HIT, NEVER, CacheState, Column, Request, per_object


@attrs.define
class ComingDelay:
    """The waiting that a miss at an object's next request would cause, read from the future.

    That request and those within one fetch of it form a burst. A hit slides the burst along, so that a hot
    object's requests are read once, not once for each hit.
    """

    _first: Column[int] = per_object(int)
    _beyond: Column[int] = per_object(int)
    _requests: Column[int] = per_object(int)
    _waiting_ns: Column[float] = per_object(float)

    def next_request(self, obj: int) -> int:
        """The index of the object's next request, or `NEVER`."""
        return self._first[obj]

    def nanoseconds(self, obj: int) -> float:
        """The waiting in the coming burst. The object must have had only hits since `measure`."""
        return self._waiting_ns[obj]

    def add(self, cache: CacheState, request: Request) -> None:
        obj = request.obj
        first = self._first[obj] = cache.future.next_request(request.index)
        if request.outcome != HIT:
            return
        if self._requests[obj] <= 1:
            self.measure(cache, obj)
            return
        self._requests[obj] -= 1
        later_ns = float(cache.future.time_ns(first) - request.time_ns)
        self._waiting_ns[obj] += self._requests[obj] * later_ns - request.fetch_latency_ns
        self._extend(cache, obj)

    def measure(self, cache: CacheState, obj: int) -> None:
        """Start afresh, as when a fetch has returned with a new latency."""
        self._beyond[obj], self._requests[obj], self._waiting_ns[obj] = self._first[obj], 0, 0.0
        self._extend(cache, obj)

    def _extend(self, cache: CacheState, obj: int) -> None:
        future = cache.future
        while self._beyond[obj] != NEVER:
            lag_ns = future.time_ns(self._beyond[obj]) - future.time_ns(self._first[obj])
            if lag_ns >= cache.fetch_latency_ns(obj):
                return
            self._waiting_ns[obj] += cache.fetch_latency_ns(obj) - lag_ns
            self._requests[obj] += 1
            self._beyond[obj] = future.next_request(self._beyond[obj])
