"""Tells a slow moment of the origin from a slow object."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, Column, per_object, state

COHORT = 32
"""Fetches that start one after another form a cohort of this many."""
WARM_UP = 256
"""The quickest fetches return first, and beside them all others would look stalled."""

_COHORTS = 2048
_PRIOR = 4.0  # The cohort before weighs as much as this many fetches.
_STALLED = 1.0  # A factor of e.


@attrs.define
class Stalls:
    """A fetch was stalled if its whole cohort is taking much longer than expected.

    Cohorts go by when fetches start, because the returns of stalled fetches mix with those of later ones.
    """

    _cohort: Column[int] = per_object("int16", NOBODY)
    _excess: NDArray[np.float64] = state(lambda _: np.zeros(_COHORTS))
    _returns: NDArray[np.float64] = state(lambda _: np.zeros(_COHORTS))
    _started: int = state(0)
    _returned: int = state(0)

    def add_start(self, obj: int) -> None:
        if self._returned < WARM_UP:
            return
        cohort = self._cohort[obj] = self._started // COHORT % _COHORTS
        if self._started % COHORT == 0:
            self._excess[cohort] = self._returns[cohort] = 0.0
        self._started += 1

    def add_return(self, obj: int, excess: float) -> bool:
        """Note the logarithm of a fetch's latency over what was expected. Return whether it was stalled."""
        self._returned += 1
        cohort = self._cohort[obj]
        if cohort == NOBODY:
            return False
        self._excess[cohort] += excess
        self._returns[cohort] += 1
        before = (cohort + _COHORTS - 1) % _COHORTS
        guess = self._excess[before] / (self._returns[before] + _PRIOR)
        return bool(self._excess[cohort] + _PRIOR * guess > _STALLED * (self._returns[cohort] + _PRIOR))
