"""How long an object's next fetch will take. Latencies have long tails, so their logarithms are averaged."""

from math import exp, log

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import Column, Request, per_object, state
from vacdh_plugins._learning.ldd.bins import BINS, RESIDUE, bin_of
from vacdh_plugins._learning.ldd.stalls import Stalls

_FETCHES_AVERAGED = 4
_SIZE_PRIOR = 16.0  # The next smaller size's latency weighs as much as this many fetches.
_TRUST_PRIOR = 0.1
_DOUBT = 1 / 256
_SHORTEST = 2.0**-20  # A latency of 0 has no logarithm.
_STALLED_WEIGHT = 1 / 32  # Above 0, so that a lasting slowdown becomes the usual latency in the end.


@attrs.define
class FetchLatencies:
    """Expects the usual latency for an object's size, and a share of how far its own fetches were from that.

    That share, the trust, is learned from objects that are fetched again: it is the slope of the regression
    of the new difference on the earlier ones. It comes out as 1 where each object has a latency of its own,
    and as 0 where latencies differ only by chance. It is 0 until some object has been fetched again. A
    stalled fetch says nothing about its object.

    Attributes:
        memory: The share of the evidence that each fit hands on to the next.
        expected_ns: The latency of each object's next fetch, as of its latest `update`.
        trust: By the number of an object's fetches that were averaged.
    """

    memory: float
    expected_ns: Column[float] = per_object("float32")
    trust: NDArray[np.float64] = state(lambda _: np.zeros(_FETCHES_AVERAGED + 1))
    stalls: Stalls = state(Stalls)

    # Latencies are multiples of the first that took any time, so that equal ones stay exactly equal.
    _unit_ns: float = state(0.0)
    _has_refetched: bool = state(False)
    _mean: Column[float] = per_object("float32")
    _fetches: Column[int] = per_object("uint8")
    _usual: NDArray[np.float64] = state(lambda _: np.zeros(BINS))
    _size_total: NDArray[np.float64] = state(lambda _: np.zeros(BINS))
    _size_fetches: NDArray[np.float64] = state(lambda _: np.zeros(BINS))
    _products: NDArray[np.float64] = state(lambda _: np.zeros(_FETCHES_AVERAGED + 1))
    _squares: NDArray[np.float64] = state(lambda _: np.zeros(_FETCHES_AVERAGED + 1))

    def add_miss(self, request: Request) -> None:
        self.stalls.add_start(request.obj)
        if not self._fetches[request.obj]:
            self.expected_ns[request.obj] = float(request.fetch_latency_ns)

    def add_fetch(self, obj: int, size: int, latency_ns: int) -> None:
        """Note a fetch that has returned."""
        if not self._unit_ns:
            self._unit_ns = self.expected_ns[obj] = float(latency_ns)
            if not latency_ns:
                return
        measured, b = log(max(latency_ns / self._unit_ns, _SHORTEST)), bin_of(size)
        usual, mean, fetches = float(self._usual[b]), self._mean[obj], self._fetches[obj]
        is_stalled = self.stalls.add_return(obj, measured - self._forecast(obj, usual))
        weight = _STALLED_WEIGHT if is_stalled else 1.0
        self._size_total[b] += weight * measured
        self._size_fetches[b] += weight
        if not is_stalled:
            if fetches:
                self._has_refetched = True
                self._products[fetches] += (mean - usual) * (measured - usual)
                self._squares[fetches] += (mean - usual) * (mean - usual)
            fetches = self._fetches[obj] = min(fetches + 1, _FETCHES_AVERAGED)
            self._mean[obj] = mean + (measured - mean) / fetches
        self.expected_ns[obj] = self._unit_ns * exp(self._forecast(obj, usual))

    def update(self, obj: int, size: int) -> None:
        """Apply the latest fit to a cached object.

        An object that seems slow stays cached, and so is never measured again. Its slowness therefore fades.
        """
        usual = float(self._usual[bin_of(size)])
        if self._mean[obj] > usual:
            self._mean[obj] -= _DOUBT * (self._mean[obj] - usual)
        self.expected_ns[obj] = self._unit_ns * exp(self._forecast(obj, usual))

    def fit(self) -> None:
        """Each size starts from the next smaller one's latency, and each trust from that in fewer fetches."""
        total = fetches = 0.0
        for b in range(BINS):
            total += self._size_total[b]
            fetches += self._size_fetches[b]
        if not fetches:
            return
        usual = total / fetches
        for b in range(BINS):
            usual = (self._size_total[b] + _SIZE_PRIOR * usual) / (self._size_fetches[b] + _SIZE_PRIOR)
            self._usual[b] = usual
            self._size_total[b] = self.memory * self._size_total[b] + RESIDUE
            self._size_fetches[b] = self.memory * self._size_fetches[b] + RESIDUE
        trust = 1.0 if self._has_refetched else 0.0
        for count in range(1, _FETCHES_AVERAGED + 1):
            slope = (self._products[count] + _TRUST_PRIOR * trust) / (self._squares[count] + _TRUST_PRIOR)
            trust = self.trust[count] = min(max(slope, 0.0), 1.0)
            self._products[count] = self.memory * self._products[count] + RESIDUE
            self._squares[count] = self.memory * self._squares[count] + RESIDUE

    def _forecast(self, obj: int, usual: float) -> float:
        return usual + float(self.trust[self._fetches[obj]]) * (self._mean[obj] - usual)
