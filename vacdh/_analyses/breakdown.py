"""Where a run's requests, fetches and waiting go, by any grouping of its rows."""

import numpy as np
from numpy.typing import NDArray

from vacdh_core import MISS, compiled
from vacdh_core._driver import Answers


class Breakdown:
    """Sums for each group, by its number. Only requests count, and the memory follows the groups."""

    def __init__(self, groups: int) -> None:
        self.requests, self.misses, self.fetches = np.zeros((3, groups), np.int64)
        self.waiting = np.zeros(groups)
        """In seconds."""

    def add(
        self, answers: Answers, groups: NDArray[np.integer], is_counted: NDArray[np.bool_] | bool = True
    ) -> None:
        rows = (answers.outcomes >= 0) & is_counted
        groups = groups[rows]
        np.add.at(self.requests, groups, 1)
        np.add.at(self.misses, groups, (answers.outcomes[rows] == MISS).astype(np.int64))
        np.add.at(self.fetches, groups, answers.fetches[rows].astype(np.int64))
        np.add.at(self.waiting, groups, answers.waits_ns[rows] / 1e9)

    def regrouped(self, groups: NDArray[np.integer], count: int) -> "Breakdown":
        """The sums in `count` coarser groups, given the one that each of these belongs to."""
        coarser = Breakdown(count)
        for name, sums in vars(self).items():
            np.add.at(getattr(coarser, name), groups, sums)
        return coarser

    def figures(self, group: int) -> dict[str, float]:
        counts = {"requests": int(self.requests[group]), "misses": int(self.misses[group])}
        return {**counts, "total_latency": float(self.waiting[group])}


class Gaps:
    """Follows the requests of a trace in order."""

    def __init__(self) -> None:
        self.requests = 0
        self._last = np.zeros(0, np.int64)  # Requests count from 1, so that 0 is never.

    def before(self, objects: NDArray[np.int32]) -> NDArray[np.int64]:
        """For each of the next requests, how many after the last for its object it comes; 0 if none."""
        if (highest := int(objects.max(initial=0))) >= len(self._last):
            self._last = np.pad(self._last, (0, 2 * highest + 1 - len(self._last)))
        gaps = np.empty(len(objects), np.int64)
        _fill_gaps(objects, self.requests, self._last, gaps)
        self.requests += len(objects)
        return gaps


@compiled
def _fill_gaps(
    objects: NDArray[np.int32], done: int, last: NDArray[np.int64], gaps: NDArray[np.int64]
) -> None:
    for row in range(len(objects)):
        place, before = done + row + 1, last[objects[row]]
        gaps[row], last[objects[row]] = place - before if before else 0, place
