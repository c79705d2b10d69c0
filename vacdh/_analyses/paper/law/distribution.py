"""The aggregate delay as a frozen distribution, after Theorems 1 and 2 of the VA-CDH paper."""

import math
import numbers
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize.elementwise import find_root

from vacdh._analyses.paper.law.uniform_sums import Floats, Function, UniformSum
from vacdh._analyses.paper.law.views import law_as_dict, law_view, write_law
from vacdh._output.files import StrPath, write_json
from vacdh_core import UsageError, parse_duration

MOST_ARRIVALS = 10**6


@attrs.frozen
class DelayDistribution:
    """The law of what one miss costs: its own wait plus those of the delayed hits behind it, in seconds.

    `aggregate_delay` makes one. As with a frozen SciPy distribution, its functions take a number or an array.
    Probabilities are right to about 1e-12 up to 10,000 arrivals a fetch, and to 1e-10 up to a million.

    Attributes:
        rate: Requests a second for the object.
        latency: Seconds that a fetch takes.
        arrivals: The number of delayed hits, if `given` has fixed it.
    """

    rate: float
    latency: float
    arrivals: int | None = None

    @property
    def atom(self) -> float:
        """The chance that no request arrives during the fetch, so that the delay is exactly `latency`."""
        return self._waits.atom

    def mean(self) -> float:
        """With ``z`` for the latency, this is ``z (1 + rate z / 2)``, or ``z (1 + k / 2)`` for k arrivals."""
        return self.latency * (1 + self._waits.mean)

    def var(self) -> float:
        """With ``z`` for the latency, this is ``rate z**3 / 3``, or ``k z**2 / 12`` for k arrivals."""
        return self.latency**2 * self._waits.variance

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def median(self) -> float:
        """The delay that half of all misses stay within."""
        return float(self.ppf(0.5))

    def support(self) -> tuple[float, float]:
        """The least and the greatest possible delay."""
        return self.latency, self.latency * (1 + self._waits.greatest)

    def pdf(self, x: ArrayLike) -> Any:
        """The density of the continuous part, whose integral is ``1 - atom``."""
        return self._evaluate("pdf", x) / (self.latency or 1.0)

    def cdf(self, x: ArrayLike) -> Any:
        """The chance of a delay of at most `x`. It jumps to `atom` at `latency`."""
        return self._evaluate("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """The chance of a delay above `x`."""
        return self._evaluate("sf", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The least delay whose `cdf` reaches `q`; NaN unless `q` is from 0 to 1."""
        waits, shares = self._waits, np.asarray(q, np.float64)
        sums = np.select([(shares >= 0) & (shares <= self.atom), shares == 1], [0.0, waits.greatest], np.nan)
        inside = (shares > self.atom) & (shares < 1)
        if inside.any():
            low, high = waits.span
            found = find_root(
                lambda x, share: waits.evaluate("cdf", x) - share,
                (low - 1, high),
                args=(shares[inside],),
                tolerances={"xatol": 1e-15},
            )
            sums[inside] = np.maximum(found.x, 0)
        return (self.latency * (1 + sums))[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random delays: one, or an array of shape `size`. `random_state` is a seed or a NumPy generator."""
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        sums = self._waits.draw(() if size is None else size, np.random.default_rng(random_state))
        return (self.latency * (1 + sums))[()]

    def given(self, arrivals: int) -> "DelayDistribution":
        """The law when exactly this many requests arrive during the fetch: a scaled Irwin-Hall law."""
        if not (isinstance(arrivals, numbers.Integral) and 0 <= arrivals <= MOST_ARRIVALS):
            raise UsageError(f"Arrivals must be a whole number from 0 to {MOST_ARRIVALS:,}, not {arrivals!r}")
        return attrs.evolve(self, arrivals=int(arrivals))

    def gaussian(self) -> Any:
        """The frozen ``scipy.stats.norm`` of the same mean and variance, which is close for many arrivals."""
        if not self.std():
            raise UsageError("This delay never varies, so it has no Gaussian approximation")
        return stats.norm(self.mean(), self.std())

    def to_json(self, path: StrPath) -> None:
        """Write what ``vacdh delay --json`` does."""
        write_json(law_as_dict(self), path)

    def plot(self, path: StrPath) -> None:
        """Draw the density and the cumulative distribution, to a ``.png``, ``.svg`` or ``.pdf`` file."""
        write_law(self, path)

    def __rich__(self) -> Any:
        return law_view(self)

    @property
    def _waits(self) -> UniformSum:
        """The delayed hits' waits, in fetches."""
        if self.arrivals is None or not self.latency:
            return UniformSum(self.rate * self.latency, fixed=False)
        return UniformSum(self.arrivals, fixed=True)

    def _evaluate(self, function: Function, x: ArrayLike) -> Any:
        with np.errstate(over="ignore"):
            sums: Floats = (np.asarray(x, np.float64) - self.latency) / (self.latency or 1.0)
        return self._waits.evaluate(function, np.asarray(sums))[()]


def aggregate_delay(rate: float, latency: float | str) -> DelayDistribution:
    """The distribution of what one miss costs, delayed hits included, if requests are a Poisson process.

    >>> round(aggregate_delay(rate=200, latency=0.01).mean(), 6)
    0.02

    Args:
        rate: Requests a second for the object.
        latency: How long a fetch takes: seconds, or text such as ``"10ms"``.

    Raises:
        UsageError: Either is negative or not finite, or their product is above a million.
    """
    seconds = parse_duration(latency) / 1e9 if isinstance(latency, str) else latency
    for name, value in ("rate", rate), ("latency", seconds):
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
            raise UsageError(f"The {name} must be a finite number of at least 0, not {value!r}")
    if rate * seconds > MOST_ARRIVALS:
        raise UsageError(
            f"Rate times latency is {rate * seconds:,.7g} arrivals a fetch; the limit is {MOST_ARRIVALS:,}"
        )
    return DelayDistribution(float(rate), float(seconds))
