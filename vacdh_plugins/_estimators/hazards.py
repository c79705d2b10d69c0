"""How likely an object's next request is, by its class and its age."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import state

BINS = 64
_PRIOR_EVENTS = 3.0


def age_bin(age: int) -> int:
    """Two bins to each doubling: they start at 0, 1, 2, 3, 4, 6, 8, 12, 16 and so on."""
    if age < 4:
        return age
    shift = age.bit_length() - 2
    return min(2 * shift + (age >> shift), BINS - 1)


def bin_start(number: int) -> int:
    return number if number < 4 else (2 + (number & 1)) << (number // 2 - 1)


@attrs.define
class Hazards:
    """Requests over time at risk, for each class and age bin, and the index that follows from them."""

    classes: int
    index: NDArray[np.float64] = state(
        lambda self: np.tile([1 / (1 + bin_start(b)) for b in range(BINS)], (self.classes, 1))
    )
    _events: NDArray[np.float64] = state(lambda self: np.zeros((self.classes, BINS)))
    _at_risk: NDArray[np.float64] = state(lambda self: np.zeros((self.classes, BINS)))
    _ends: NDArray[np.int64] = state(lambda self: np.zeros((self.classes, BINS), np.int64))
    _pooled: NDArray[np.float64] = state(lambda _: np.zeros(BINS))

    def add_request(self, kind: int, age: int) -> None:
        self._events[kind, age_bin(age)] += 1

    def add_wait(self, kind: int, from_age: int, to_age: int) -> None:
        first, last = age_bin(from_age), age_bin(to_age)
        self._ends[kind, first] -= 1
        self._ends[kind, last] += 1
        self._at_risk[kind, first] -= from_age - bin_start(first)
        self._at_risk[kind, last] += to_age - bin_start(last)

    def fit(self, oldest: int) -> None:
        bins = min(age_bin(oldest) + 2, BINS)
        for kind in range(self.classes):
            through = 0
            for b in range(bins - 1, -1, -1):
                self._at_risk[kind, b] += through * (bin_start(b + 1) - bin_start(b))
                through += self._ends[kind, b]
                self._ends[kind, b] = 0
        for b in range(bins):
            events, at_risk = 0.1, 1.0 + bin_start(b)
            for kind in range(self.classes):
                events += self._events[kind, b]
                at_risk += self._at_risk[kind, b]
            self._pooled[b] = events / at_risk
        for kind in range(self.classes):
            hits = stay = 0.0
            for b in range(bins - 1, -1, -1):
                hazard = (self._events[kind, b] + _PRIOR_EVENTS) / (
                    self._at_risk[kind, b] + _PRIOR_EVENTS / self._pooled[b]
                )
                chance = -math.expm1(-hazard * (bin_start(b + 1) - bin_start(b)))
                if hits <= hazard * stay:
                    hits = stay = 0.0
                hits, stay = chance + (1 - chance) * hits, chance / hazard + (1 - chance) * stay
                self.index[kind, b] = hits / stay
