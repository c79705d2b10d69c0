"""What a server's log itself says of its requests, for each shape of address."""

import math

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import Requests
from vacdh._traces.site.evidence.history import FETCH, HAS_OUTCOME, HIT, WAITED
from vacdh._traces.site.records import Logged

POLL_NS = 5 * 10**8
"""A request that waits for nginx's lock looks again this often."""
_POLL_SLACK_NS = 25 * 10**6
_FLAGS = np.arange(256)
_DIGITS = 9
"""The binary digits of a duration that choose its bucket in the histogram."""


class LogTally:
    """
    Attributes:
        waits: For each shape, the sum of the logged durations in nanoseconds.
        origin_waits: Of those, the part that was spent on a fetch.
        lock_waits: The part that looks like a wait for nginx's lock before a fetch.
        blank: How many rows show neither a cache status nor a duration.
        polled: How many requests waited, beyond any fetch of their own, for whole steps of `POLL_NS`.
    """

    def __init__(self, shapes: int) -> None:
        self.waits, self.origin_waits, self.lock_waits = np.zeros((3, shapes))
        self.polled = self.blank = 0
        self._rows = np.zeros((shapes, len(_FLAGS)), np.int64)
        self._histogram, self._longest = np.zeros((2, 64 << _DIGITS), np.int64)

    def add(self, requests: Requests, shapes: NDArray[np.int16]) -> None:
        columns, count = requests.filled(["latencies", "waits"]).columns, len(self._rows)
        flags, waits, latencies = columns["flags"], columns["waits"], columns["latencies"]
        cells = shapes.astype(np.int64) * len(_FLAGS) + flags
        self._rows += np.bincount(cells, minlength=self._rows.size).reshape(count, -1)
        self.blank += int(np.count_nonzero((waits < 0) & (flags & (HAS_OUTCOME | FETCH) == 0)))
        self.waits += np.bincount(shapes, np.maximum(waits, 0), count)
        is_miss, has_waited = (flags & (HIT | FETCH) == FETCH) & (latencies >= 0), flags & WAITED > 0
        own = latencies * is_miss
        self.origin_waits += np.bincount(shapes, own + waits * has_waited, count)
        beyond = np.flatnonzero((is_miss | has_waited) & (waits - own > POLL_NS - _POLL_SLACK_NS))
        polled = beyond[((waits - own)[beyond] + _POLL_SLACK_NS) % POLL_NS < 2 * _POLL_SLACK_NS]
        self.polled += len(polled)
        self.lock_waits += np.bincount(shapes[polled], ((waits - own) * is_miss)[polled], count)
        waits = waits[waits >= 0]
        fractions, exponents = np.frexp(waits)
        buckets = (exponents << _DIGITS) + (fractions * (1 << _DIGITS)).astype(np.int32)
        self._histogram += np.bincount(buckets, minlength=len(self._histogram))
        np.maximum.at(self._longest, buckets, waits)

    def rows(self, flags: int = 0, without: int = 0) -> NDArray[np.int64]:
        """For each shape, how many rows have all of these flags, and none of those."""
        return np.asarray(self._rows[:, _FLAGS & (flags | without) == flags].sum(axis=1))

    def result(self, has_times: bool) -> Logged | None:
        """Shares and means are over the rows that show them."""
        requests, hits, timed = int(self.rows().sum()), int(self.rows(HIT).sum()), int(self._histogram.sum())
        has_outcomes = bool(self.rows(HAS_OUTCOME).any())
        if not (has_outcomes or timed):
            return None
        slowest = self._longest[self._histogram.cumsum().searchsorted(math.ceil(round(0.99 * timed, 6)))]
        return Logged(
            hit_ratio=hits / (requests - self.blank) if has_outcomes else None,
            fetches=int(self.rows(FETCH).sum()) if 10 * self.blank <= requests else None,
            mean_latency=float(self.waits.sum()) / timed / 10**9 if timed else None,
            p99_latency=int(slowest) / 10**9 if timed else None,
            hits=hits if has_outcomes else None,
            hits_that_waited=int(self.rows(WAITED).sum()) if has_outcomes and timed and has_times else None,
        )
