"""What a server's log itself says of its requests."""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats import LoggedRows
from vacdh._traces.requests import Requests, grown
from vacdh._traces.summary import Logged
from vacdh_core import GET, Rows, compiled

_SHORTEST_WAIT_NS = 5 * 10**6
"""A hit that is served at once may take this long."""


@attrs.define
class LogTally:
    """`count` the rows in any order, and then `follow` their requests in order of time."""

    _requests: int = 0
    _hits: int = 0
    _fetches: int = 0
    _timed: int = 0
    _total_wait: float = 0.0
    _has_outcomes: bool = False
    _waited: int = 0
    _fetch_ends: NDArray[np.int64] = attrs.Factory(lambda: np.zeros(0, np.int64))

    def count(self, rows: Rows) -> None:
        if not isinstance(rows, LoggedRows) or rows.flags is None:
            return
        reads = slice(None) if rows.operations is None else rows.operations == GET
        flags, waits = rows.flags[reads], np.zeros(0, np.int64) if rows.waits is None else rows.waits[reads]
        self._requests += len(flags)
        self._hits += int(np.count_nonzero(flags & rows.HIT))
        self._fetches += int(np.count_nonzero(flags & rows.FETCH))
        self._has_outcomes |= bool((flags & rows.HAS_OUTCOME).any())
        self._timed += int(np.count_nonzero(waits >= 0))
        self._total_wait += float(np.maximum(waits, 0).sum(dtype=float))

    def follow(self, requests: Requests, objects: int, tick: int) -> None:
        """Count the hits that waited. Only the rows of fetches may have latencies yet."""
        if requests.hit_waits is not None and requests.latencies is not None and self._hits:
            self._fetch_ends = grown(self._fetch_ends, objects, -(2**62))
            self._waited += _count_waiting(
                requests.times,
                requests.objects,
                requests.latencies,
                requests.hit_waits,
                tick,
                self._fetch_ends,
            )

    def result(self, requests: int, has_times: bool) -> Logged | None:
        if self._requests != requests or not (self._has_outcomes or self._timed):
            return None
        return Logged(
            hit_ratio=self._hits / requests if self._has_outcomes else None,
            fetches=self._fetches,
            mean_latency=self._total_wait / self._timed / 10**9 if self._timed else None,
            hits=self._hits if self._has_outcomes else None,
            hits_that_waited=self._waited if self._has_outcomes and self._timed and has_times else None,
        )


def hit_waits(rows: Rows) -> NDArray[np.int64] | None:
    """How long each logged hit took, and -1 for the other rows."""
    if not isinstance(rows, LoggedRows) or rows.flags is None or rows.waits is None:
        return None
    return np.where(rows.flags & (rows.HIT | rows.FETCH) == rows.HIT, rows.waits, -1)


@compiled
def _count_waiting(
    times: NDArray[np.int64],
    objects: NDArray[np.int32],
    latencies: NDArray[np.int64],
    waits: NDArray[np.int64],
    tick: int,
    fetch_ends: NDArray[np.int64],
) -> int:
    """Timestamps may be off by a tick, so a fetch may be logged after the hit that waited for it."""
    count = ahead = 0
    for row in range(len(times)):
        while ahead < len(times) and times[ahead] - tick <= times[row]:
            if latencies[ahead] >= 0 and objects[ahead] >= 0:
                fetch_ends[objects[ahead]] = times[ahead] + latencies[ahead]
            ahead += 1
        if waits[row] >= _SHORTEST_WAIT_NS and objects[row] >= 0:
            remaining = fetch_ends[objects[row]] - times[row]
            count += int(remaining > -tick and 2 * waits[row] >= remaining - tick)
    return count
