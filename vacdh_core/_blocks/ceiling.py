"""The rank above which a tournament need not compare objects."""

import math

import attrs

from vacdh_jit import state

_NARROWEST_MARGIN = 1 / 1024


@attrs.define
class Ceiling:
    """A rank a little above those of the recent victims. Objects that rank higher wait in the calendar.

    It is kept as its inverse, `patience`: the idle nanoseconds for each unit of worth after which an object's
    rank has fallen to the ceiling. Lowering the ceiling costs nothing. Raising it means that every waiting
    object must be given an earlier day, so the margin above the victims widens whenever that was needed.
    """

    patience: float = state(0.0)
    _margin: float = state(0.5)
    _least_seen: float = state(math.inf)
    _seen: int = state(0)

    def reached_ns(self, worth: float, anchor_ns: int) -> int:
        """The time at which an object's rank falls to the ceiling."""
        return anchor_ns + int(min(worth * self.patience, 1e17))

    def clears(self, patience: float, period: int) -> bool:
        """Whether a winner of this inverse rank is safely below the ceiling. If not, raise the ceiling."""
        if patience <= self.patience * 1.000_001 and self.patience:
            self._margin = min(2 * self._margin, 1.0)
            self.patience = patience * (1 - self._margin)
            return False
        self._least_seen = min(self._least_seen, patience)
        self._seen += 1
        if self._seen >= period:
            self._margin = max(self._margin / 2, _NARROWEST_MARGIN)
            self.patience = max(self.patience, min(self._least_seen * (1 - self._margin), 1e200))
            self._least_seen, self._seen = math.inf, 0
        return True
