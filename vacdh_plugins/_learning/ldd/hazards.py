"""When the next request for an object comes, by its class and its age. Ages count requests."""

from math import expm1

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import state
from vacdh_plugins._learning.ldd.bins import BINS, RESIDUE, bin_of, bin_start, bin_width
from vacdh_plugins._learning.ldd.forecast_error import ForecastError

_FIRST_GUESS = 0.1  # The hazard at age 0, until there is evidence.


@attrs.define
class Horizons:
    """Turns hazards into the most hits per unit of stay that any deadline for leaving achieves.

    This is a Gittins index. The best run of bins from one bin on is that bin, followed by
    the best runs after it for as long as they improve it. So one backward pass finds them all.
    """

    _hits: NDArray[np.float64] = state(lambda _: np.zeros(BINS))
    _stay: NDArray[np.float64] = state(lambda _: np.zeros(BINS))

    def solve(self, hazard: NDArray[np.float64], index: NDArray[np.float64], ends: NDArray[np.int64]) -> None:
        """Fill in each bin's index, and the bin before which its best run ends."""
        for b in range(len(hazard) - 1, -1, -1):
            hits = -expm1(-hazard[b] * bin_width(b))
            stay, end = hits / hazard[b], b + 1
            while end < len(hazard) and self._hits[end] * stay > hits * self._stay[end]:
                stay += (1 - hits) * self._stay[end]
                hits += (1 - hits) * self._hits[end]
                end = ends[end]
            self._hits[b], self._stay[b], ends[b] = hits, stay, end
            index[b] = hits / stay


@attrs.define
class Hazards:
    """The hazard of the next request, as requests over time at risk, for a tree of classes.

    Evidence is given for leaves. Each class starts from its parent's hazards, and leaves them as its own
    evidence outweighs `prior` requests.

    Attributes:
        parents: Each class's parent, which comes before it. Class 0 is the root.
        prior: The parent's hazard weighs as much as this many of a class's own requests.
        memory: The share of the evidence that each fit hands on to the next.
        error: Of the forecasts for the root's children, which must come straight after it.
    """

    parents: NDArray[np.int64]
    prior: float
    memory: float
    hazard: NDArray[np.float64] = state(lambda self: np.zeros((len(self.parents), BINS)))
    error: ForecastError = state(lambda self: ForecastError(int((self.parents == 0).sum()), self.memory))

    _horizons: Horizons = state(Horizons)
    _index: NDArray[np.float64] = state(lambda self: np.zeros((len(self.parents), BINS)))
    _horizon: NDArray[np.int64] = state(lambda self: np.zeros((len(self.parents), BINS), np.int64))
    # The class whose estimates stand for this one: itself, or its nearest ancestor with evidence.
    _fitted: NDArray[np.int64] = state(lambda self: np.zeros(len(self.parents), np.int64))
    _requests: NDArray[np.float64] = state(lambda self: np.zeros((len(self.parents), BINS)))
    _at_risk: NDArray[np.float64] = state(lambda self: np.zeros((len(self.parents), BINS)))
    # Waits that ended in a bin, less those that began there: the whole bins between are added at a fit.
    _ends: NDArray[np.int64] = state(lambda self: np.zeros((len(self.parents), BINS), np.int64))
    _is_leaf: NDArray[np.bool_] = state(lambda self: ~np.isin(np.arange(len(self.parents)), self.parents))
    _is_seen: NDArray[np.bool_] = state(lambda self: np.zeros(len(self.parents), np.bool_))
    _bins: int = state(1)

    def index(self, class_id: int, age: int) -> float:
        """The hits that such an object earns for each request that it is kept."""
        return float(self._index[self._fitted[class_id], min(bin_of(age), self._bins - 1)])

    def index_until(self, class_id: int, age: int, last_age: int) -> float:
        """The same for a copy that is of no use after `last_age`, so that no later deadline can be chosen."""
        fitted, first, last = self._fitted[class_id], min(bin_of(age), self._bins - 1), bin_of(last_age)
        if self._horizon[fitted, first] <= last + 1:
            return float(self._index[fitted, first])
        hits = stay = best = 0.0
        for b in range(first, last + 1):
            hazard = float(self.hazard[fitted, b])
            chance = -expm1(-hazard * bin_width(b)) * (1 - hits)
            hits, stay = hits + chance, stay + chance / hazard
            best = max(best, hits / stay)
        return best

    def add_request(self, class_id: int, age: int) -> None:
        """Note that an object was requested again at this age."""
        self._requests[class_id, bin_of(age)] += 1

    def add_wait(self, class_id: int, from_age: int, to_age: int) -> None:
        """Note that an object went unrequested between these ages."""
        first, last = bin_of(from_age), bin_of(to_age)
        self._is_seen[class_id] = True
        if first == last:  # As for most open waits, from one fit to the next.
            self._at_risk[class_id, last] += to_age - from_age
            return
        self._ends[class_id, first] -= 1
        self._ends[class_id, last] += 1
        self._at_risk[class_id, first] -= from_age - bin_start(first)
        self._at_risk[class_id, last] += to_age - bin_start(last)

    def fit(self, requests: int) -> None:
        """Bring the estimates up to date. No age exceeds `requests`, the length of the stream so far."""
        bins = self._bins = min(bin_of(requests) + 3, BINS)
        for class_id in range(len(self.parents) - 1, 0, -1):
            if self._is_seen[class_id]:
                self._count_whole_bins(class_id)
                self._add_to_parent(class_id)
        self.error.fade()
        for class_id in range(1, self.error.classes):
            self.error.add(
                class_id,
                requests,
                self.hazard[class_id, :bins],
                self._requests[class_id],
                self._at_risk[class_id],
            )
        for class_id in range(len(self.parents)):
            if class_id == 0:
                self._fit_root()
            elif self._is_seen[class_id]:
                self._fit_class(class_id)
            else:
                self._fitted[class_id] = self._fitted[self.parents[class_id]]
                continue
            self._fitted[class_id] = class_id
            self._horizons.solve(self.hazard[class_id, :bins], self._index[class_id], self._horizon[class_id])
            self._fade(class_id)

    def _count_whole_bins(self, class_id: int) -> None:
        passing = 0
        for b in range(self._bins - 1, -1, -1):
            self._at_risk[class_id, b] += passing * bin_width(b)
            passing += self._ends[class_id, b]
            self._ends[class_id, b] = 0

    def _add_to_parent(self, class_id: int) -> None:
        parent = self.parents[class_id]
        self._is_seen[parent] = True
        for b in range(self._bins):
            self._requests[parent, b] += self._requests[class_id, b]
            self._at_risk[parent, b] += self._at_risk[class_id, b]

    def _fit_root(self) -> None:
        """Each bin starts from one request's worth of belief that hazards fall with age, as LRU assumes."""
        guess = _FIRST_GUESS
        for b in range(self._bins):
            self.hazard[0, b] = (self._requests[0, b] + 1) / (self._at_risk[0, b] + 1 / guess)
            guess = self.hazard[0, b] * (1 + bin_start(b)) / (1 + bin_start(b + 1))

    def _fit_class(self, class_id: int) -> None:
        """Start from the parent's hazard, scaled by how far this class departs from it in the next bins."""
        requests, at_risk = self._requests[class_id], self._at_risk[class_id]
        inherited = self.hazard[self.parents[class_id]]
        for b in range(self._bins):
            observed = expected = self.prior
            if b > 0:
                observed, expected = observed + requests[b - 1], expected + at_risk[b - 1] * inherited[b - 1]
            if b + 1 < self._bins:
                observed, expected = observed + requests[b + 1], expected + at_risk[b + 1] * inherited[b + 1]
            guess = inherited[b] * observed / expected
            self.hazard[class_id, b] = guess * (requests[b] + self.prior) / (guess * at_risk[b] + self.prior)

    def _fade(self, class_id: int) -> None:
        """The other classes are summed anew from the leaves at each fit."""
        kept = self.memory if self._is_leaf[class_id] else 0.0
        for b in range(self._bins):
            self._requests[class_id, b] = kept * self._requests[class_id, b] + RESIDUE
            self._at_risk[class_id, b] = kept * self._at_risk[class_id, b] + RESIDUE
