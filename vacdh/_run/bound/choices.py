"""What a miss would cost at each request, and how long keeping the object instead would hold its bytes."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.spool import Spool
from vacdh._traces.waits import Floats, Integers, aggregate_delays
from vacdh_core import compiled
from vacdh_core._driver import FetchLatency

NO_ROW = -1


@attrs.define
class Choices:
    """One row a request, an object's rows together and in order. Positions count requests in the trace."""

    position: NDArray[np.int32]
    is_last: NDArray[np.bool_]
    """Whether the object is never requested again."""
    delay: Floats
    """The counted nanoseconds that a miss here costs, its delayed hits included."""
    returned: NDArray[np.int32]
    """The position of the first request, for any object, that finds this fetch complete."""
    resumes: NDArray[np.int32]
    """The row of the first such request for this object, or `NO_ROW`."""
    fetched_size: Floats
    """The size of the copy that a miss here brings; infinite if it cannot be stored."""
    held_size: Floats
    """The least size that the copy can have if this request is a hit."""


def choices_of(
    spool: Spool, capacity: int, latency: FetchLatency, warmup_requests: int, warmup_ns: int
) -> Choices:
    """Raises OverflowError if one miss could cost more nanoseconds than 64 bits hold."""
    times, objects, sizes, latencies = _columns(spool, latency)
    count = len(times)
    returned = np.maximum(times.searchsorted(times + latencies), np.arange(1, count + 1))
    first_counted = max(warmup_requests, int(times.searchsorted(warmup_ns)))

    # A key orders requests by object and then by position, so one search finds where each fetch ends.
    keys = np.sort(objects.astype(np.int64) * (count + 1) + np.arange(count))
    position = keys % (count + 1)
    times, objects, returned = times[position], objects[position], returned[position]
    ends = keys.searchsorted(keys - position + returned)
    del keys

    is_last = np.append(objects[1:] != objects[:-1], True)
    fetched_size = np.where(sizes <= capacity, sizes, np.inf)[position]
    held_size = fetched_size.copy()
    _take_least_so_far(held_size, is_last)
    return Choices(
        position=position.astype(np.int32),
        is_last=is_last,
        delay=aggregate_delays(times, latencies[position], ends, position >= first_counted),
        returned=returned.astype(np.int32),
        resumes=np.where(is_last[ends - 1], NO_ROW, ends).astype(np.int32),
        fetched_size=fetched_size,
        held_size=held_size,
    )


def _columns(spool: Spool, latency: FetchLatency) -> tuple[Integers, NDArray[np.int32], Integers, Integers]:
    parts = [(batch.times, batch.objects, batch.sizes, latency.expected(batch)) for batch in spool.batches()]
    times, objects, sizes, latencies = map(np.concatenate, zip(*parts, strict=True))
    return times, objects, sizes, latencies


@compiled
def _take_least_so_far(sizes: Floats, is_last: NDArray[np.bool_]) -> None:
    for row in range(1, len(sizes)):
        if not is_last[row - 1]:
            sizes[row] = min(sizes[row], sizes[row - 1])
