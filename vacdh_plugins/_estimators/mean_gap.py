import attrs

from vacdh_core import CacheState, Request, state


@attrs.define
class MeanGap:
    """The mean time between consecutive requests so far, whatever their objects.

    It is the length of a "slot" in papers whose simulators play one request per slot.
    """

    _latest_ns: int = state(0)

    def add(self, request: Request) -> None:
        self._latest_ns = request.time_ns

    def nanoseconds(self, cache: CacheState) -> float:
        """The mean gap, at least 1. Until requests have come at two times, it is the time that has passed."""
        span_ns = self._latest_ns if self._latest_ns else cache.now_ns
        return max(span_ns / max(cache.requests - 1, 1), 1.0)
