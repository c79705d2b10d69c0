"""Where a run's requests, fetches and waiting go, by any grouping of its rows."""

import numpy as np
from numpy.typing import NDArray

from vacdh_core import MISS
from vacdh_core._driver import Answers


class Breakdown:
    """Sums for each group, by its number. Only requests count, and the memory follows the groups."""

    def __init__(self, groups: int) -> None:
        self.requests, self.misses, self.fetches = np.zeros((3, groups), np.int64)
        self.waiting = np.zeros(groups)
        """In seconds."""

    def add(self, answers: Answers, groups: NDArray[np.integer]) -> None:
        rows = answers.outcomes >= 0
        groups = groups[rows]
        np.add.at(self.requests, groups, 1)
        np.add.at(self.misses, groups, (answers.outcomes[rows] == MISS).astype(np.int64))
        np.add.at(self.fetches, groups, answers.fetches[rows].astype(np.int64))
        np.add.at(self.waiting, groups, answers.waits_ns[rows] / 1e9)
