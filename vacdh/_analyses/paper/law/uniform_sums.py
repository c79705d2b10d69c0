"""The law of a sum of uniform numbers from [0, 1], whose count is Poisson or fixed.

The textbook formula alternates in sign, and loses every digit beyond a few dozen terms. Few terms are
handled here by a recurrence that only adds, and many by a Fourier series that needs only a few dozen waves.
"""

import math
from typing import Literal

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.float64]
Function = Literal["pdf", "cdf", "sf"]

_MANY = 50
"""From this mean count on, the law's corners and its atom weigh under 1e-18."""
_REACH = 14
"""Standard deviations from the mean beyond which, with many terms, the chance is under 1e-25."""
_CHUNK = 512


@attrs.frozen
class UniformSum:
    """The count is Poisson with mean `count`, or exactly `count` if `fixed`."""

    count: float
    fixed: bool

    @property
    def mean(self) -> float:
        return self.count / 2

    @property
    def variance(self) -> float:
        return self.count / (12 if self.fixed else 3)

    @property
    def atom(self) -> float:
        """The chance that there is nothing to add."""
        return float(self.count == 0) if self.fixed else math.exp(-self.count)

    @property
    def greatest(self) -> float:
        return self.count if self.fixed or not self.count else math.inf

    @property
    def span(self) -> tuple[float, float]:
        """The interval outside which the law has no weight to speak of."""
        if self.count < _MANY:
            return 0.0, float(self._most_terms)
        reach = _REACH * math.sqrt(self.variance)
        return max(self.mean - reach, 0.0), min(self.mean + reach, self.greatest)

    def evaluate(self, function: Function, sums: Floats) -> Floats:
        """The density leaves the atom out."""
        low, high = self.span
        below, above = {"pdf": (0.0, 0.0), "cdf": (0.0, 1.0), "sf": (1.0, 0.0)}[function]
        values = np.select([sums < low, sums >= high], [below, above], np.nan).ravel()
        method = self._by_recurrence if self.count < _MANY else self._by_fourier_series
        inside = np.flatnonzero((sums >= low) & (sums < high))
        for start in range(0, len(inside), _CHUNK):
            chunk = inside[start : start + _CHUNK]
            values[chunk] = np.clip(method(function, sums.flat[chunk]), 0, 1)
        return values.reshape(sums.shape)

    def draw(self, size: int | tuple[int, ...], random: np.random.Generator) -> Floats:
        counts = np.full(size, int(self.count)) if self.fixed else random.poisson(self.count, size)
        # Each binary digit of a uniform number is a coin, so the time does not grow with the count.
        sums = np.zeros(size)
        for digit in range(1, 54):
            sums += random.binomial(counts, 0.5) * 0.5**digit
        return sums

    @property
    def _most_terms(self) -> int:
        if self.fixed or not self.count:
            return int(self.count)
        return math.ceil(self.count + 12 * math.sqrt(self.count) + 25)

    def _by_recurrence(self, function: Function, sums: Floats) -> Floats:
        """De Boor's recurrence gives the Irwin-Hall law of each count from the one before."""
        counts = np.arange(self._most_terms + 1)
        weights = counts == self.count if self.fixed else stats.poisson.pmf(counts, self.count)
        shifted = sums - np.arange(int(sums.max()) + 2)[:, None]
        if function == "pdf":
            first, law = 1, ((shifted >= 0) & (shifted < 1)).astype(np.float64)
        else:
            first, law = 0, ((shifted >= 0) == (function == "cdf")).astype(np.float64)
        total: Floats = weights[first] * law[0]
        for count in range(first + 1, len(counts)):
            within = np.clip(shifted[:-1], 0, count)
            law[:-1] = (within * law[:-1] + (count - within) * law[1:]) / (count - first)
            total += weights[count] * law[0]
        return total

    def _by_fourier_series(self, function: Function, sums: Floats) -> Floats:
        """The series of the density repeated with a period so long that the copies do not touch."""
        deviation = math.sqrt(self.variance)
        period = 2 * _REACH * deviation
        step = 2 * math.pi / period
        frequencies = np.arange(step, 20 / deviation, step)
        offsets = sums - self.mean
        waves = self._centred_transform(frequencies) * np.exp(-1j * np.outer(offsets, frequencies))
        if function == "pdf":
            return np.asarray((1 + 2 * waves.real.sum(axis=1)) / period)
        past_half = (offsets - 2 * (waves.imag / frequencies).sum(axis=1)) / period
        # The mean offset is 0, which makes the constant of integration exactly a half.
        return np.asarray(0.5 + past_half if function == "cdf" else 0.5 - past_half)

    def _centred_transform(self, frequencies: Floats) -> NDArray[np.complex128]:
        """The characteristic function of the sum less its mean."""
        centred_term = np.sinc(frequencies / (2 * math.pi))
        if self.fixed:
            return np.asarray(centred_term ** int(self.count), np.complex128)
        half_turn = 0.5j * frequencies
        return np.asarray(np.exp(self.count * (centred_term * np.exp(half_turn) - 1 - half_turn)))
