"""Fills in what a log does not show for a row: the fetch latency of a hit, or the size behind a 304.

Such a row takes its object's nearest earlier value, or else its first, or else the median of all.
Until then it holds a negative number, ``~least``, where the value is known to be at least ``least``.
"""

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import Requests, grown
from vacdh_core import GET, NEVER, compiled

_MOST_VALUES = 2**18
"""Beyond this many distinct values, the median is taken of rounded ones."""


class Gaps:
    """For one column. Show it all requests in any order with `note`, and then `fill` them in order of time.

    Attributes:
        count: The requests that lack a value.
        is_known: Whether any request has one.
    """

    def __init__(self, column: str) -> None:
        self.count, self.is_known = 0, False
        self._column = column
        self._values, self._times = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._distinct, self._counts, self._digits = np.zeros(0, np.int64), np.zeros(0, np.int64), 40

    def note(self, requests: Requests, objects: int) -> None:
        if (values := getattr(requests, self._column)) is None:
            return
        self._values, self._times = grown(self._values, objects, -1), grown(self._times, objects, NEVER)
        counted = _counted(requests)
        _note_firsts(requests.times, requests.objects, values, counted, self._times, self._values)
        self.count += int(np.count_nonzero((values < 0) & (requests.objects >= 0)))
        if len(known := values[counted & (values >= 0)]):
            self.is_known = True
            self._count_values(known)

    def settle(self, objects: int) -> tuple[NDArray[np.int64], int]:
        """Each object's first value, and the number of objects for which that is a guess."""
        firsts = self._values[:objects]
        unknown = np.flatnonzero(firsts < 0)
        median = (
            self._distinct[self._counts.cumsum().searchsorted(self._counts.sum() / 2)] if self.is_known else 1
        )
        firsts[unknown] = np.where(~firsts[unknown] > 1, ~firsts[unknown], median)
        return firsts.copy(), len(unknown)

    def fill(self, requests: Requests) -> None:
        _fill(requests.objects, getattr(requests, self._column), _counted(requests), self._values)

    def _count_values(self, values: NDArray[np.int64]) -> None:
        values, counts = np.unique(values, return_counts=True)
        values, counts = np.concatenate([self._distinct, values]), np.concatenate([self._counts, counts])
        while True:
            dropped = np.maximum(np.frexp(values)[1] - self._digits, 0)
            self._distinct, places = np.unique(values >> dropped << dropped, return_inverse=True)
            if len(self._distinct) <= _MOST_VALUES:
                break
            self._digits = 12
        self._counts = np.bincount(places, counts).astype(np.int64)


def _counted(requests: Requests) -> NDArray[np.bool_]:
    """The rows whose values others may take: the reads within the sample."""
    is_kept: NDArray[np.bool_] = requests.objects >= 0
    return is_kept if requests.operations is None else is_kept & (requests.operations == GET)


@compiled
def _note_firsts(
    times: NDArray[np.int64],
    objects: NDArray[np.int32],
    values: NDArray[np.int64],
    counted: NDArray[np.bool_],
    first_times: NDArray[np.int64],
    firsts: NDArray[np.int64],
) -> None:
    for row in range(len(times)):
        obj = objects[row]
        if counted[row] and values[row] >= 0 and times[row] < first_times[obj]:
            first_times[obj], firsts[obj] = times[row], values[row]
        elif counted[row] and values[row] < firsts[obj] < 0:
            firsts[obj] = values[row]


@compiled
def _fill(
    objects: NDArray[np.int32],
    values: NDArray[np.int64],
    counted: NDArray[np.bool_],
    latest: NDArray[np.int64],
) -> None:
    for row in range(len(objects)):
        if values[row] < 0:
            values[row] = latest[objects[row]] if objects[row] >= 0 else 1
        elif counted[row]:
            latest[objects[row]] = values[row]
