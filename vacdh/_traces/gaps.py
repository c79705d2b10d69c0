"""Fills in what a log does not show for a row: the fetch latency of a hit, or the size behind a 304.

Such a row takes its object's nearest earlier value, or else its first, or else the median of the objects
most like it. Until then it holds a negative number, ``~least``, where it is known to be at least ``least``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacdh._traces.requests import Requests, grown
from vacdh_core import GET, NEVER, compiled

Groups = tuple[NDArray[np.int16], NDArray[np.int8]]
"""Each object's shape and class."""

_FEWEST_ALIKE = 5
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

    def note(self, requests: Requests, objects: int, counts_values: bool = True) -> None:
        """Unless it `counts_values`, these rows play no part in the median of all."""
        if (values := getattr(requests, self._column)) is None:
            return
        self._values, self._times = grown(self._values, objects, -1), grown(self._times, objects, NEVER)
        counted = _counted(requests)
        _note_firsts(requests.times, requests.objects, values, counted, self._times, self._values)
        self.count += int(np.count_nonzero((values < 0) & (requests.objects >= 0)))
        self.is_known |= bool((is_known := counted & (values >= 0)).any())
        if counts_values and is_known.any():
            self._count_values(values[is_known])

    def settle(self, objects: int, groups: Groups | None) -> tuple[NDArray[np.int64], int]:
        """Each object's first value, and the number of objects for which that is a guess."""
        self._values = grown(self._values, objects, -1)
        firsts = self._values[:objects]
        unknown = np.flatnonzero(firsts < 0)
        if not len(self._distinct):
            self._count_values(firsts[firsts >= 0] if self.is_known else np.ones(1, np.int64))
        median = self._distinct[self._counts.cumsum().searchsorted(self._counts.sum() / 2)]
        guesses = np.full(len(unknown), median)
        if groups and len(unknown):
            shapes, classes = groups
            for labels, fewest in (classes, 1), (shapes, _FEWEST_ALIKE):
                closer = medians(firsts, labels, int(labels.max()) + 1, fewest)[labels[unknown]]
                guesses = np.where(closer < 0, guesses, closer)
        firsts[unknown] = np.where(~firsts[unknown] > 1, ~firsts[unknown], guesses)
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


def medians(
    values: NDArray[np.int64], labels: NDArray[Any], count: int, fewest: int = 1
) -> NDArray[np.int64]:
    """For each label, of the values that are not negative; or -1 if they are too few."""
    known = np.flatnonzero(values >= 0)
    ordered = values[known[np.argsort(labels[known], kind="stable")]]
    groups = np.split(ordered, np.bincount(labels[known], minlength=count).cumsum()[:-1])
    middles = ((group, (len(group) - 1) // 2) for group in groups)
    return np.array([np.partition(g, middle)[middle] if len(g) >= fewest else -1 for g, middle in middles])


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
