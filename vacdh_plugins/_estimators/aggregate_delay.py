import attrs

from vacdh_core import Column, Request, per_object


@attrs.define
class AggregateDelay:
    """What a miss has cost on average, delayed hits included, had the object never been cached.

    This is the estimator of MAD (Atre et al., SIGCOMM 2020). It cuts an object's requests into imaginary
    fetches, the open one included, and outlives eviction.
    """

    _fetch_start_ns: Column[int] = per_object(int)
    _fetches: Column[int] = per_object(int)
    _waited_ns: Column[float] = per_object(float)

    def add(self, request: Request) -> None:
        obj = request.obj
        remaining_ns = request.fetch_latency_ns - (request.time_ns - self._fetch_start_ns[obj])
        if remaining_ns <= 0 or not self._fetches[obj]:
            self._fetch_start_ns[obj], remaining_ns = request.time_ns, request.fetch_latency_ns
            self._fetches[obj] += 1
        self._waited_ns[obj] += remaining_ns

    def of(self, obj: int) -> float:
        """The object's mean aggregate delay in seconds. It must have been requested."""
        return self._waited_ns[obj] / self._fetches[obj] / 1e9
