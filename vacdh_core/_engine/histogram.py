"""Percentiles of durations, in fixed memory."""

import math
from typing import Any

import attrs
import numpy as np

from vacdh_jit import never_overflows

_PRECISION_BITS = 7  # 128 buckets to a doubling: percentiles are within 1%.
BUCKETS = 64 << _PRECISION_BITS


@never_overflows
def bucket_of(duration_ns: int) -> int:
    shift = max(duration_ns.bit_length() - _PRECISION_BITS - 1, 0)
    return (shift << _PRECISION_BITS) + (duration_ns >> shift)


def _empty() -> Any:
    return np.zeros(BUCKETS, np.int64)


@never_overflows
@attrs.define(eq=False, repr=False)
class Histogram:
    """For each bucket, how many durations it holds and the longest: so a percentile is one that occurred."""

    counts: Any = attrs.Factory(_empty)
    longest: Any = attrs.Factory(_empty)

    def add(self, duration_ns: int) -> None:
        bucket = bucket_of(duration_ns)
        self.counts[bucket] += 1
        self.longest[bucket] = max(self.longest[bucket], duration_ns)

    def percentile(self, share: float, zeros: int = 0) -> float:
        """The seconds that this share does not exceed, if there were also this many durations of 0."""
        so_far = np.cumsum(self.counts)
        rank = math.ceil(round(share * (int(so_far[-1]) + zeros), 6)) - zeros
        return int(self.longest[so_far.searchsorted(rank)]) / 1e9 if rank > 0 else 0.0
