"""Sorts objects into classes by how often and how regularly they are requested."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import Column, per_object

_COUNTS, _GAPS, _TRENDS = 8, 16, 3
_FIRST_LEAF = 1 + _COUNTS + _COUNTS * _GAPS
CLASSES = _FIRST_LEAF + _COUNTS * _GAPS * _TRENDS

STEADY, QUICKER, SLOWER = range(_TRENDS)
"""How an object's latest gap compares with its mean gap."""

_HIGHEST_COUNT = 255
_GAPS_AVERAGED = 32


def class_tree() -> NDArray[np.int64]:
    """Each class's parent. The root divides by count, those classes by mean gap, and those by trend."""
    children = [_COUNTS] + [_GAPS] * _COUNTS + [_TRENDS] * (_COUNTS * _GAPS)
    return np.concatenate([[0], np.repeat(np.arange(_FIRST_LEAF), children)]).astype(np.int64)


@attrs.define
class ReuseClasses:
    """Each object's class, as of its latest request. Gaps count requests."""

    _count: Column[int] = per_object("uint8")
    _mean_gap: Column[float] = per_object("float32")
    _class_id: Column[int] = per_object("int16")

    def of(self, obj: int) -> int:
        return self._class_id[obj]

    def popularity(self, obj: int, age: int) -> float:
        """A half, and one for each doubling of the request count.

        Many requests may have been one burst. So they count for down to half as much once the object has been
        idle for longer than they lasted.
        """
        gaps = self._count[obj] - 1
        if not gaps:
            return 0.5
        return (0.5 + gaps.bit_length()) * min(max(gaps * self._mean_gap[obj] / (age + 1), 0.5), 1.0)

    def add_first(self, obj: int) -> None:
        """Note a request for an object of which nothing is remembered."""
        self._count[obj], self._mean_gap[obj], self._class_id[obj] = 1, 0.0, self.leaf(1, 0.0, STEADY)

    def add(self, obj: int, gap: int) -> None:
        """Note a further request."""
        count = min(self._count[obj] + 1, _HIGHEST_COUNT)
        mean = self._mean_gap[obj] + (gap - self._mean_gap[obj]) / min(count - 1, _GAPS_AVERAGED)
        trend = QUICKER * (4 * gap < mean) + SLOWER * (gap > mean)
        self._count[obj], self._mean_gap[obj], self._class_id[obj] = (
            count,
            mean,
            self.leaf(count, mean, trend),
        )

    def leaf(self, count: int, mean_gap: float, trend: int) -> int:
        """Counts share a class up to 1, 2, 4, 8 and so on, and mean gaps within a factor of 2 * sqrt(2)."""
        by_count = min((count - 1).bit_length(), _COUNTS - 1)
        squared_gap = int(min(mean_gap * mean_gap, 8.0 ** (_GAPS - 1)))
        by_gap = (squared_gap >> 1).bit_length() // 3
        return _FIRST_LEAF + (by_count * _GAPS + by_gap) * _TRENDS + trend
