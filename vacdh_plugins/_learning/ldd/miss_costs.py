"""What the next miss of an object would cost, delayed hits included."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, Column, per_object, state

_FETCHES_AVERAGED = 255


@attrs.define
class MissCosts:
    """Aggregate delays, in units of the fetch latency: 1 for a miss that no other request waits for.

    As in MAD, an object's requests are cut into imaginary fetches. Most objects have had too few of these to
    judge by, so their mean is drawn towards what the next fetch has cost for others of their class.

    Attributes:
        classes: How many classes there are.
        prior: The class's mean weighs as much as this many of the object's own fetches.
        memory: The share of the classes' evidence that each fit hands on to the next.
    """

    classes: int
    prior: float
    memory: float

    _fetch_start_ns: Column[int] = per_object(int)
    _fetches: Column[int] = per_object("uint8")
    _total: Column[float] = per_object("float32")
    _class_before_fetch: Column[int] = per_object("int16")
    _class_fetches: NDArray[np.float64] = state(lambda self: np.zeros(self.classes))
    _class_total: NDArray[np.float64] = state(lambda self: np.zeros(self.classes))
    _class_mean: NDArray[np.float64] = state(lambda self: np.ones(self.classes))

    def of(self, obj: int, class_id: int) -> float:
        return float(self._total[obj] + self.prior * self._class_mean[class_id]) / (
            self._fetches[obj] + self.prior
        )

    def add_first(self, obj: int, now_ns: int) -> None:
        """Note a request for an object of which nothing is remembered."""
        self._fetch_start_ns[obj], self._class_before_fetch[obj] = now_ns, NOBODY
        self._fetches[obj], self._total[obj] = 1, 1.0

    def add(self, obj: int, class_id: int, now_ns: int, latency_ns: float) -> None:
        """Note a further request, for an object that was of this class until now."""
        remaining_ns = latency_ns - (now_ns - self._fetch_start_ns[obj])
        if remaining_ns > 0:
            wait = remaining_ns / latency_ns
        else:
            wait = 1.0
            self._start_fetch(obj, now_ns, class_id)
        self._total[obj] += wait
        if self._class_before_fetch[obj] != NOBODY:
            self._class_total[self._class_before_fetch[obj]] += wait

    def fit(self) -> None:
        """Bring the classes' means up to date. They in turn are drawn towards the mean of all."""
        total = fetches = self.prior
        for class_id in range(self.classes):
            total += self._class_total[class_id]
            fetches += self._class_fetches[class_id]
        for class_id in range(self.classes):
            weighed = self._class_total[class_id] + self.prior * total / fetches
            self._class_mean[class_id] = weighed / (self._class_fetches[class_id] + self.prior)
            self._class_total[class_id] *= self.memory
            self._class_fetches[class_id] *= self.memory

    def _start_fetch(self, obj: int, now_ns: int, class_id: int) -> None:
        self._fetch_start_ns[obj], self._class_before_fetch[obj] = now_ns, class_id
        self._class_fetches[class_id] += 1
        if self._fetches[obj] < _FETCHES_AVERAGED:
            self._fetches[obj] += 1
        else:
            self._total[obj] *= 1 - 1 / _FETCHES_AVERAGED
