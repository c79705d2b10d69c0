"""Counts outcomes and waits in fixed memory, without overflow."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._state import MISS
from vacdh_jit.columns import state

_PRECISION_BITS = 7  # 128 buckets to a doubling: percentiles are within 1%.
_LOW = 2**62 - 1


@attrs.frozen(eq=False)
class Totals:
    """What a stretch of requests came to. Adding two gives the totals of both."""

    requests: int
    hits: int
    delayed_hits: int
    misses: int
    first_misses: int
    size_changes: int
    bytes_requested: int
    bytes_fetched: int
    total_latency_ns: int
    stale_hits: int
    fetches: int
    peak_fetches: int
    evictions: int
    bytes_written: int
    _histogram: NDArray[np.int64] = attrs.field(repr=False)

    def __add__(self, other: "Totals") -> "Totals":
        sums: dict[Any, Any] = {
            field.alias: getattr(self, field.name) + getattr(other, field.name)
            for field in attrs.fields(Totals)
        }
        sums["peak_fetches"] = max(self.peak_fetches, other.peak_fetches)
        sums["histogram"][:, 1] = np.maximum(self._histogram[:, 1], other._histogram[:, 1])
        return Totals(**sums)

    def percentile(self, share: float) -> float:
        """The seconds within which this share of the requests was served."""
        rank = math.ceil(round(share * self.requests, 6)) - self.hits
        if rank <= 0:
            return 0.0
        counts, longest = self._histogram.T
        return int(longest[np.searchsorted(counts.cumsum(), rank)]) / 1e9


@attrs.define
class _Sum:
    """A sum that outgrows 64 bits, as billions of waits of seconds do."""

    high: int = 0
    low: int = 0

    def add(self, amount: int) -> None:
        if amount <= _LOW - self.low:
            self.low += amount
        else:
            low = self.low + (amount & _LOW)
            self.high += (amount >> 62) + (low >> 62)
            self.low = low & _LOW

    def __int__(self) -> int:
        return (self.high << 62) + self.low


@attrs.define
class Tally:
    requests: int = 0
    delayed_hits: int = 0
    misses: int = 0
    first_misses: int = 0
    size_changes: int = 0
    stale_hits: int = 0
    refreshes: int = 0
    peak_fetches: int = 0
    evictions: int = 0
    bytes_written: _Sum = state(_Sum)
    bytes_requested: _Sum = state(_Sum)
    bytes_fetched: _Sum = state(_Sum)
    waited_ns: _Sum = state(_Sum)
    histogram: NDArray[np.int64] = state(lambda _: np.zeros((64 << _PRECISION_BITS, 2), np.int64))
    """For each bucket of waits, their number and the longest: so a percentile is a wait that occurred."""

    def count_request(self, size: int, size_of_copy: int) -> None:
        self.requests += 1
        self.size_changes += size != size_of_copy
        self.bytes_requested.add(size)

    def count_wait(self, outcome: int, wait_ns: int, size: int, is_first: bool) -> None:
        if outcome == MISS:
            self.misses += 1
            self.first_misses += is_first
            self.bytes_fetched.add(size)
        else:
            self.delayed_hits += 1
        self.waited_ns.add(wait_ns)
        shift = max(wait_ns.bit_length() - _PRECISION_BITS - 1, 0)
        bucket = (shift << _PRECISION_BITS) + (wait_ns >> shift)
        self.histogram[bucket, 0] += 1
        self.histogram[bucket, 1] = max(self.histogram[bucket, 1], wait_ns)

    def count_refresh(self, size: int) -> None:
        """A fetch in the background, for which the request that starts it does not wait."""
        self.refreshes += 1
        self.bytes_fetched.add(size)

    def totals(self) -> Totals:
        return Totals(
            self.requests,
            self.requests - self.delayed_hits - self.misses,
            self.delayed_hits,
            self.misses,
            self.first_misses,
            self.size_changes,
            int(self.bytes_requested),
            int(self.bytes_fetched),
            int(self.waited_ns),
            self.stale_hits,
            self.misses + self.refreshes,
            self.peak_fetches,
            self.evictions,
            int(self.bytes_written),
            self.histogram.copy(),
        )
