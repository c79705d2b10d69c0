"""A run's requests, misses and waiting by reuse distance, size, popularity, time and object."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacdh._analyses.breakdown import Breakdown, Gaps
from vacdh._scenario.resolved import Resolved
from vacdh._traces.summary import Summary
from vacdh_core import format_duration, format_size
from vacdh_core._driver import Answers

_COUNTS = np.array([0, 1, *(2 * 4**power for power in range(31))])
"""Where each group of gaps, or of numbers of requests, starts: 1, 2 to 7, 8 to 31, 32 to 127, and so on."""
_SIZES = np.array([0, *(10**power for power in range(1, 19))])
_PERIODS = 10


class Groups:
    """`add` all of a run's answers in order."""

    def __init__(self, summary: Summary, resolved: Resolved) -> None:
        self._warmup_requests, self._warmup_ns = resolved.warmup_requests, resolved.warmup_ns
        self._periods = np.arange(_PERIODS + 1) * (summary.duration_ns // _PERIODS + 1)
        self._gaps, self.by_object = Gaps(), Breakdown(summary.objects)
        self._by_gap, self._by_size, self._by_time = (
            Breakdown(len(each)) for each in (_COUNTS, _SIZES, self._periods)
        )

    def add(self, answers: Answers) -> None:
        batch, is_request = answers.batch, answers.outcomes >= 0
        is_counted = (self._gaps.requests + is_request.cumsum() > self._warmup_requests) & (
            batch.times >= self._warmup_ns
        )
        gaps = np.zeros(len(batch), np.int64)
        gaps[is_request] = self._gaps.before(batch.objects[is_request])
        for sums, starts, values in (
            (self._by_gap, _COUNTS, gaps),
            (self._by_size, _SIZES, batch.sizes),
            (self._by_time, self._periods, batch.times),
        ):
            sums.add(answers, _group_of(values, starts), is_counted)
        self.by_object.add(answers, batch.objects, is_counted)

    def breakdowns(self) -> dict[str, list[dict[str, Any]]]:
        by_popularity = self.by_object.regrouped(_group_of(self.by_object.requests, _COUNTS), len(_COUNTS))
        return {
            "reuse": [*_rows(self._by_gap, _COUNTS, _counts_in_words)],
            "size": [
                *_rows(self._by_size, _SIZES, lambda low, high: f"{format_size(low)} to {format_size(high)}")
            ],
            "popularity": [*_rows(by_popularity, _COUNTS, _counts_in_words)],
            "time": [
                *_rows(self._by_time, self._periods / 1e9, lambda low, _: f"from {format_duration(low)}")
            ],
        }


def _group_of(values: NDArray[Any], starts: NDArray[Any]) -> NDArray[np.intp]:
    return np.searchsorted(starts, values, "right") - 1


def _counts_in_words(low: int, high: int) -> str:
    return {0: "first request", 1: "1"}.get(low, f"{low:,} to {high - 1:,}")


def _rows(
    sums: Breakdown, starts: NDArray[Any], words: Callable[[Any, Any], str]
) -> Iterator[dict[str, Any]]:
    bounds = [*starts.tolist(), 2**63]
    for group in np.flatnonzero(sums.requests).tolist():
        low, high = bounds[group : group + 2]
        yield {"group": words(low, high), "from": low, "below": high, **sums.figures(group)}
