"""Lets a queue mark the gaps in its log a little late."""

from typing import TYPE_CHECKING

import attrs

from vacdh_core._policy import NOBODY
from vacdh_jit import never_overflows, state

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MOST_UNMARKED = 8


def _no_places(_: object) -> "NDArray[np.int64]":
    import numpy as np

    return np.full(MOST_UNMARKED, NOBODY, np.int64)


@never_overflows
@attrs.define
class LateGaps:
    """The latest places that objects have left.

    A write that misses the processor's cache holds up all later writes. So a queue prefetches a new gap, and
    marks it a few removals later. Until then only the object's own place shows that it has left.
    """

    _places: "NDArray[np.int64]" = state(_no_places)
    _turn: int = state(0)

    def swap(self, place: int) -> int:
        """Take a place, and return the one that is now to be marked. Either may be `NOBODY`."""
        turn = self._turn = (self._turn + 1) % MOST_UNMARKED
        oldest, self._places[turn] = int(self._places[turn]), place
        return oldest
