from math import log2

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import Column, SampleSet, per_object, state

_BINS_PER_DOUBLING, _DOUBLINGS = 8, 128
_LOWEST, _HIGHEST = 2.0**-80, 2.0**47


def _bin_of(rank: float) -> int:
    return int(_BINS_PER_DOUBLING * log2(min(max(rank, _LOWEST), _HIGHEST) / _LOWEST))


@attrs.define
class RankHistogram:
    """The cached bytes, by the rank that each object had when it was last put in."""

    members: SampleSet = state(SampleSet)
    _bin: Column[int] = per_object("int16")
    _bytes: NDArray[np.int64] = state(lambda _: np.zeros(_BINS_PER_DOUBLING * _DOUBLINGS, np.int64))

    def put(self, obj: int, size: int, rank: float) -> None:
        if obj in self.members:
            self._bytes[self._bin[obj]] -= size
        self.members.add(obj)
        self._bin[obj] = _bin_of(rank)
        self._bytes[self._bin[obj]] += size

    def remove(self, obj: int, size: int) -> None:
        self.members.remove(obj)
        self._bytes[self._bin[obj]] -= size

    def bytes_up_to(self, rank: float) -> int:
        """An upper bound on the cached bytes whose rank is at most this one."""
        total = 0
        for each in range(_bin_of(rank) + 1):
            total += int(self._bytes[each])
        return total
