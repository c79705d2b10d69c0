"""Counts outcomes and waits in fixed memory, without overflow."""

import copy
from typing import Any

import attrs

from vacdh_core._engine.histogram import Histogram
from vacdh_core._state import DELAYED_HIT, MISS
from vacdh_jit import never_overflows, state

_LOW = 2**62 - 1


@attrs.frozen
class TierTotals:
    """The first looks at one tier, those of retries included, and the fetches that it started."""

    hits: int
    delayed_hits: int
    misses: int
    fetches: int
    requests_by_node: tuple[int, ...]

    @property
    def unevenness(self) -> float:
        """The requests of the busiest node over those of the average one, so 1 is even."""
        requests = sum(self.requests_by_node)
        return max(self.requests_by_node) * len(self.requests_by_node) / requests if requests else 1.0


@attrs.frozen(eq=False, kw_only=True)
class Totals:
    """What the counted requests came to. Fetches are the origin's, and evictions the first tier's."""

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
    failed: int
    fetches: int
    peak_fetches: int
    peak_queue: int
    load_only: int
    evictions: int
    bytes_written: int
    oldest_served_ns: int | None
    """The greatest age of an answer, counted from the origin. The ideal cache keeps no ages."""
    tiers: tuple[TierTotals, ...]
    eviction_ages: tuple[float, ...] | None = None
    """The 10th, 50th and 90th percentiles in seconds, if answers were asked for and anything was evicted."""
    evicted_unused: int | None = None
    """If answers were asked for, the evicted copies that nobody had requested since they were stored."""
    prefix_hits: int | None = None
    """Known only where one node sees whole prompts of a language model."""
    _waits: Histogram = attrs.field(repr=False)

    def percentile(self, share: float) -> float:
        """The seconds within which this share of the requests was served."""
        return self._waits.percentile(share, zeros=self.hits)


@never_overflows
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


@never_overflows
@attrs.define
class Tally:
    requests: int = 0
    delayed_hits: int = 0
    misses: int = 0
    first_misses: int = 0
    size_changes: int = 0
    stale_hits: int = 0
    failed: int = 0
    fetches: int = 0
    peak_fetches: int = 0
    peak_queue: int = 0
    load_only: int = 0
    evictions: int = 0
    oldest_served_ns: int = 0
    bytes_written: _Sum = state(_Sum)
    bytes_requested: _Sum = state(_Sum)
    bytes_fetched: _Sum = state(_Sum)
    total_latency_ns: _Sum = state(_Sum)
    waits: Histogram = state(Histogram)
    """Of all requests but hits."""

    def count_request(self, outcome: int, size: int, size_differs: bool, is_first: bool) -> None:
        self.requests += 1
        self.misses += outcome == MISS
        self.delayed_hits += outcome == DELAYED_HIT
        self.first_misses += is_first
        self.size_changes += size_differs
        self.bytes_requested.add(size)

    def count_wait(self, wait_ns: int) -> None:
        self.total_latency_ns.add(wait_ns)
        self.waits.add(wait_ns)

    def count_fetch(self, size: int, under_way: int) -> None:
        self.fetches += 1
        self.peak_fetches = max(self.peak_fetches, under_way)
        self.bytes_fetched.add(size)

    def totals(self) -> Totals:
        """Those of an ideal cache."""
        names = attrs.fields_dict(Tally).keys() - {"waits", "oldest_served_ns"}
        counts: dict[str, Any] = {name: int(getattr(self, name)) for name in names}
        hits = self.requests - self.delayed_hits - self.misses
        return Totals(
            **counts,
            hits=hits,
            oldest_served_ns=None,
            tiers=(TierTotals(hits, self.delayed_hits, self.misses, self.fetches, (self.requests,)),),
            waits=copy.deepcopy(self.waits),
        )
