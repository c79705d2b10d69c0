"""Seeded workloads of any size. They need no table, so memory is the same for any number of objects."""

import math
from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from attrs.validators import ge, gt, in_, le
from numpy.typing import NDArray

from vacdh_core import Plugin, Rows, UsageError, parameter, parse_size

_BLOCK = 2**16
"""Requests drawn at a time. It is part of what a seed means: changing it changes every workload."""
_MAX_NS = 2**62 - 1
_BURST_SPEED = 10
"""How many times faster than the mean rate requests arrive within a burst."""
_LOGNORMAL_SPREAD = 3
"""Standard deviations between the middle of the size range and either end."""


@attrs.frozen
class Synthetic(Plugin):
    """A synthetic workload; by default the one of the VA-CDH paper.

    Iterating gives its requests as `Rows`, the same ones each time. A longer workload starts with the
    requests of a shorter one. Ids run from 1, the most popular, to `objects`.

    The paper gives 100,000 requests for 100 objects of 1 to 100 MB, Zipf popularity, and Poisson or Pareto
    arrivals. It leaves three values open. The Zipf exponent 0.9 is typical of web caches. At 1,000 requests
    a second, some 60 arrive during a fetch of 10 ms plus size over 1 GB/s, so delayed hits matter. The
    Pareto shape 1.5 gives gaps a mean but no finite variance.
    """

    name: ClassVar[str] = "synthetic"
    requests: int = parameter(100_000, ge(1), help="number of requests")
    objects: int = parameter(100, ge(1), le(2**31 - 2), help="number of objects to draw from")
    zipf: float = parameter(0.9, ge(0), le(20), help="exponent of popularity; 0 is uniform")
    sizes: str = parameter(
        "uniform", in_(("uniform", "lognormal", "pareto")), help="distribution of the objects' sizes"
    )
    min_size: int = parameter(10**6, ge(1), le(2**53), parse=parse_size, help="smallest size")
    max_size: int = parameter(10**8, ge(1), le(2**53), parse=parse_size, help="largest size")
    arrivals: str = parameter(
        "poisson", in_(("poisson", "pareto", "bursty")), help="distribution of the gaps between requests"
    )
    rate: float = parameter(1000.0, ge(1e-9), le(1e12), help="mean requests a second")
    shape: float = parameter(1.5, gt(1), help="shape of Pareto gaps; nearer 1 is more uneven")
    burst: float = parameter(100.0, ge(1), help="mean requests in a burst")
    drift: float = parameter(0.0, ge(0), le(1e9), help="objects a second that become the most popular")
    seed: int = parameter(0, ge(0), help="one seed gives one workload")

    def __attrs_post_init__(self) -> None:
        if not all(isinstance(size, int | np.integer) for size in (self.min_size, self.max_size)):
            raise UsageError("Sizes are whole numbers of bytes, or text such as 1.5MB")
        if self.min_size > self.max_size:
            raise UsageError(
                f"The smallest size, {self.min_size:,} bytes, is above the largest, {self.max_size:,}; "
                "set both of them"
            )
        self._check_duration(self.requests / self.rate * 1e9)

    def __iter__(self) -> Iterator[Rows]:
        # Once a large array has been freed, glibc keeps the small ones' pages, which doubles our speed.
        np.empty(2**24, np.uint8)
        # A generator each, so that other arrivals or sizes leave the sequence of objects as it is.
        for_ranks, for_gaps, for_sizes = np.random.default_rng(self.seed).spawn(3)
        salt = for_sizes.integers(2**64, dtype=np.uint64)
        start, carry = 0, 0.0
        for done in range(0, self.requests, _BLOCK):
            count = min(_BLOCK, self.requests - done)
            gaps = self._gaps(for_gaps)[:count] * (1e9 / self.rate)
            gaps[0] = gaps[0] + carry if done else 0.0
            offsets = np.cumsum(gaps)
            self._check_duration(start + offsets[-1])
            times = start + offsets.astype(np.int64)
            start, carry = int(times[-1]), offsets[-1] % 1
            ids = self._ids(_zipf_ranks(for_ranks, self.objects, self.zipf)[:count], times)
            yield Rows(ids, times, self._sizes(ids, salt))

    def _check_duration(self, nanoseconds: float) -> None:
        if nanoseconds >= _MAX_NS:
            raise UsageError(
                "The workload would last over 146 years; raise the rate or ask for fewer requests"
            )

    def _gaps(self, random: np.random.Generator) -> NDArray[np.float64]:
        """With a mean of 1."""
        gaps = random.standard_exponential(_BLOCK)
        if self.arrivals == "pareto":
            return np.exp(gaps / self.shape) * (1 - 1 / self.shape)
        if self.arrivals == "bursty":
            gaps /= _BURST_SPEED
            ends = np.flatnonzero(random.random(_BLOCK) < 1 / self.burst)
            gaps[ends] += random.exponential(self.burst * (1 - 1 / _BURST_SPEED), len(ends))
        return gaps

    def _ids(self, ranks: NDArray[np.int64], times: NDArray[np.int64]) -> NDArray[np.int64]:
        """At each step of drift the last object takes first place, and every other moves down one."""
        if not self.drift:
            return ranks
        steps = np.floor(times * self.drift / 1e9).astype(np.int64)
        return (ranks - 1 - steps) % self.objects + 1

    def _sizes(self, ids: NDArray[np.int64], salt: np.uint64) -> NDArray[np.int64]:
        """A function of the id alone, so an object keeps its size and nothing has to be remembered."""
        low, high = self.min_size, self.max_size
        shares = _uniform_hash(ids.view(np.uint64) * np.uint64(2) + salt)
        if self.sizes == "uniform":
            sizes = low + np.floor(shares * (high - low + 1))
        elif self.sizes == "pareto":
            sizes = np.floor(1 / (1 / low - shares * (1 / low - 1 / (high + 1))))
        else:
            angles = 2 * math.pi * _uniform_hash(ids.view(np.uint64) * np.uint64(2) + salt + np.uint64(1))
            normal = np.sqrt(-2 * np.log1p(-shares)) * np.cos(angles)
            sizes = np.rint(math.sqrt(low * high) * (high / low) ** (normal / (2 * _LOGNORMAL_SPREAD)))
        return np.asarray(np.clip(sizes, low, high), np.int64)


def _uniform_hash(counters: NDArray[np.uint64]) -> NDArray[np.float64]:
    """The outputs of SplitMix64 at these positions, as numbers in [0, 1)."""
    bits = counters * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray((bits ^ (bits >> np.uint64(31))) >> np.uint64(11), np.float64) * 2.0**-53


def _zipf_ranks(random: np.random.Generator, objects: int, exponent: float) -> NDArray[np.int64]:
    """A block of ranks from 1 to `objects`, rank k with a chance exactly proportional to k ** -exponent.

    This is the rejection-inversion of Hörmann and Derflinger (1996): draw from the area under the
    continuous curve, round, and draw again in the rare case that the point lies outside its rank's bar.
    """
    power = 1 - exponent

    def area(rank: NDArray[np.float64] | float) -> NDArray[np.float64]:
        return np.expm1(power * np.log(rank)) / power if power else np.log(rank)

    def position(areas: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.exp(np.log1p(np.maximum(power * areas, 2**-53 - 1)) / power if power else areas)

    surely_inside = 2 - position(area(2.5) - 2**-exponent)
    ranks, missing = np.empty(_BLOCK, np.int64), np.arange(_BLOCK)
    while len(missing):
        areas = random.uniform(area(1.5) - 1, area(objects + 0.5), len(missing))
        positions = position(areas)
        drawn = np.clip(np.rint(positions), 1, objects)
        ranks[missing] = drawn
        doubtful = np.flatnonzero(drawn - positions > surely_inside)
        bar_start = area(drawn[doubtful] + 0.5) - drawn[doubtful] ** -exponent
        missing = missing[doubtful[areas[doubtful] < bar_start]]
    return ranks
