"""Adds up the answers of a run for each window of time in which their requests arrived."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.answers import Answers
from vacdh_core._engine.histogram import BUCKETS, Histogram, bucket_of
from vacdh_core._state import DELAYED_HIT, HIT, MISS
from vacdh_jit import compiled

_COUNTS = "requests", "hits", "delayed_hits", "misses", "stale_hits", "failed", "fetches", "evictions"
_AMOUNTS = "bytes_requested", "bytes_fetched", "bytes_written", "total_latency_ns"


class Windows:
    """Takes answers in the order of their rows, so that only the latest window needs a histogram."""

    def __init__(self, length_ns: int) -> None:
        self._length_ns = length_ns
        self._columns: dict[str, list[int]] = {name: [] for name in (*_COUNTS, *_AMOUNTS, "p99_latency_ns")}
        self._waits = Histogram()
        self._buckets_in_use = np.zeros(BUCKETS + 1, np.int64)  # How many, and then which.

    def add(self, answers: Answers) -> None:
        of_row = answers.batch.times // self._length_ns
        starts = np.flatnonzero(np.diff(of_row, prepend=-1))
        windows = of_row[starts].tolist()
        outcomes, sizes, is_request = answers.outcomes, answers.batch.sizes, answers.outcomes >= 0
        continues = windows[0] < len(self._columns["requests"])
        counts = is_request, outcomes == HIT, outcomes == DELAYED_HIT, outcomes == MISS
        others = answers.stale & (outcomes == HIT), answers.failed, answers.fetches, answers.evictions
        for name, column in zip(_COUNTS, (*counts, *others), strict=True):
            self._add(name, windows, np.add.reduceat(column, starts, dtype=np.int64))
        amounts: Any = (
            (sizes, is_request),
            (sizes, answers.fetches),
            (answers.bytes_written, 1),
            (answers.waits_ns, 1),
        )
        for name, (column, times) in zip(_AMOUNTS, amounts, strict=True):
            # In two halves, since the sums may outgrow 64 bits.
            high, low = (np.add.reduceat(half * times, starts) for half in (column >> 32, column & 2**32 - 1))
            self._add(name, windows, high.astype(object) * 2**32 + low if high.any() else low)

        requests = np.array([self._columns["requests"][window] for window in windows], np.int64)
        ends, percentiles = np.append(starts[1:], len(of_row)), np.zeros(len(windows), np.int64)
        _find_p99(answers.waits_ns, ends, requests, continues, self._waits, self._buckets_in_use, percentiles)
        if continues:
            self._columns["p99_latency_ns"][-1] = 0
        self._add("p99_latency_ns", windows, percentiles)

    def columns(self) -> dict[str, list[int]]:
        return dict(self._columns)

    def _add(self, name: str, windows: list[int], values: NDArray[Any]) -> None:
        column = self._columns[name]
        column += [0] * (windows[-1] + 1 - len(column))
        for window, value in zip(windows, values.tolist(), strict=True):
            column[window] += value


@compiled
def _find_p99(
    waits_ns: Any, ends: Any, requests: Any, continues: bool, waits: Histogram, in_use: Any, found: Any
) -> None:
    """Each window's, as `Histogram.percentile` gives it, but at a cost that follows the window's waits."""
    start = 0
    for window in range(len(ends)):
        if window > 0 or not continues:
            for place in range(1, in_use[0] + 1):
                waits.counts[in_use[place]] = waits.longest[in_use[place]] = 0
            in_use[0] = 0
        for row in range(start, ends[window]):
            if waits_ns[row]:
                if not waits.counts[bucket_of(waits_ns[row])]:
                    in_use[0] += 1
                    in_use[in_use[0]] = bucket_of(waits_ns[row])
                waits.add(waits_ns[row])
        start, bucket, count, longer = ends[window], 0, 0, requests[window] // 100
        for place in range(1, in_use[0] + 1):
            bucket, count = max(bucket, in_use[place]), count + waits.counts[in_use[place]]
        if count > longer:
            while longer >= waits.counts[bucket]:
                longer -= waits.counts[bucket]
                bucket -= 1
            found[window] = waits.longest[bucket]
