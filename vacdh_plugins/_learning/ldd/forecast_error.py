"""How far the hazards of long-idle objects can be relied on."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import state
from vacdh_plugins._learning.ldd.bins import BINS, RESIDUE, bin_of

_LONG_IDLE = 32  # An age of at least the length of the stream over this.
_MEMORY = 0.97
_FIRST_GUESS, _PRIOR = 0.25, 16.0


@attrs.define
class ForecastError:
    """Compares the requests that came since the latest fit with those that its hazards predicted.

    The error is near 0 if they differ by no more than chance explains, and near 1 if requests come in waves
    that the hazards know nothing of, as when a disk's blocks are all read again.

    Attributes:
        classes: How many classes are compared.
        memory: The share of the hazards' evidence that each fit hands on to the next.
    """

    classes: int
    memory: float
    _old_requests: NDArray[np.float64] = state(lambda self: np.zeros((self.classes, BINS)))
    _old_at_risk: NDArray[np.float64] = state(lambda self: np.zeros((self.classes, BINS)))
    _errors: float = state(0.0)
    _weight: float = state(0.0)

    def value(self) -> float:
        return (max(self._errors, 0.0) + _PRIOR * _FIRST_GUESS) / (self._weight + _PRIOR)

    def fade(self) -> None:
        self._errors, self._weight = _MEMORY * self._errors + RESIDUE, _MEMORY * self._weight + RESIDUE

    def add(
        self,
        class_id: int,
        now: int,
        hazard: NDArray[np.float64],
        requests: NDArray[np.float64],
        at_risk: NDArray[np.float64],
    ) -> None:
        """Take a class's earlier hazards, and its evidence, old and new together."""
        # Ages only ever leave this range at its young end, so no other bins need keeping.
        for b in range(bin_of(now // _LONG_IDLE), len(hazard)):
            came = max(requests[b] - self._old_requests[class_id, b], 0.0)
            predicted = max(at_risk[b] - self._old_at_risk[class_id, b], 0.0) * hazard[b]
            # By chance alone, the square of the difference would be about as large as the count.
            self._errors += ((came - predicted) * (came - predicted) - came) / (came + predicted + 1)
            self._weight += came + predicted
            self._old_requests[class_id, b] = self.memory * requests[b]
            self._old_at_risk[class_id, b] = self.memory * at_risk[b]
