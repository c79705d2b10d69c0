"""What is lost by making room for a large object."""

from math import inf

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import state


@attrs.define
class Displacement:
    """Pictures the cache as its large objects and then a sample of the others, each with its rank."""

    most_objects: int
    _ranks: NDArray[np.float64] = state(lambda self: np.zeros(self.most_objects))
    _sizes: NDArray[np.float64] = state(lambda self: np.zeros(self.most_objects))
    _large: int = state(0)
    _count: int = state(0)
    _sampled_bytes: float = state(0.0)

    def add_large(self, rank: float, size: int) -> None:
        self._ranks[self._count], self._sizes[self._count] = rank, size
        self._large = self._count = self._count + 1

    def add_sampled(self, rank: float, size: int) -> None:
        self._ranks[self._count], self._sizes[self._count] = rank, size
        self._count += 1
        self._sampled_bytes += size

    def cost_of(self, size: float, lacking: float, small_bytes: int) -> float:
        """The saving that is given up by evicting from the lowest rank upwards, until enough bytes are free.

        A large object goes whole. The sampled ones stand for `small_bytes`, of which any part can go. Freed
        bytes beyond the newcomer's `size` cost nothing, since other objects can use them.
        """
        cost = 0.0
        for _ in range(self._count):
            lowest = self._ranks[: self._count].argmin()
            freed = float(self._sizes[lowest])
            if lowest >= self._large:
                freed = min(freed / self._sampled_bytes * small_bytes, lacking)
            cost += float(self._ranks[lowest]) * min(freed, size)
            size, lacking = size - freed, lacking - freed
            if lacking <= 0:
                break
            self._ranks[lowest] = inf
        return cost

    def clear(self) -> None:
        self._large, self._count, self._sampled_bytes = 0, 0, 0.0
