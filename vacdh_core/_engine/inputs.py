"""What a simulation is fed: requests, and a model of how long fetches take."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._errors import UsageError

MAX_TIME_NS = 2**62 - 1
"""146 years. A time plus a latency must fit in 64 bits."""

LOAD_ONLY = 3
"""The operation of a row that is no request but occupies one of the origin's workers, such as a POST."""

HELD = 4
"""The operation of a row that stands for a copy held at the start. Its time to live is its expiry."""

NO_REQUEST = -1
"""The outcome of a write, and of a row that is only load."""

DISTRIBUTIONS = ("constant", "exponential", "lognormal")


@attrs.frozen(eq=False)
class Batch:
    """Consecutive requests and writes, as columns.

    Times are nanoseconds from the trace's first request and never fall. Objects are numbers below
    `object_count`, and sizes at least 1. `operations` may hold `LOAD_ONLY` beside those of `Rows`. A request
    that `bypasses` goes through every tier, unshared and unstored. `edges` number the nodes that logged the
    rows, for the route ``trace``.
    """

    times: NDArray[np.int64]
    objects: NDArray[np.int32]
    sizes: NDArray[np.int64]
    object_count: int
    latencies: NDArray[np.int64] | None = None
    operations: NDArray[np.int8] | None = None
    ttls: NDArray[np.int64] | None = None
    bypasses: NDArray[np.bool_] | None = None
    edges: NDArray[np.int32] | None = None
    depths: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.objects)

    def __getitem__(self, rows: slice) -> "Batch":
        columns = attrs.asdict(self, recurse=False, filter=lambda _, value: isinstance(value, np.ndarray))
        return attrs.evolve(self, **{name: column[rows] for name, column in columns.items()})


def as_columns(given: Iterable[Any], types: Iterable[str]) -> list[memoryview]:
    """Arrays of Python's numbers, in one layout so that one compilation serves. None stands for none."""
    return [
        (np.empty(0, dtype) if column is None else np.require(column, dtype, ["C", "A", "W", "E"])).data
        for column, dtype in zip(given, types, strict=True)
    ]


@attrs.frozen(eq=False)
class Held:
    """The copies that the caches hold at time 0, the least recently used first.

    `copies` gives each one's object, size, and any latency and edge. Its times play no part. A copy whose
    `fresh_until_ns` is 0 or less has expired already, and with `NEVER` it does not expire.
    """

    copies: Batch
    fresh_until_ns: NDArray[np.int64]


@attrs.frozen
class FetchLatency:
    """A fetch takes ``base_ns + size / bandwidth``, or with no `base_ns` what the trace says.

    With `by_object`, each object's latency is that times a factor of its own, which is log-normal with this
    sigma and a mean of 1, and depends only on the object's number and the `seed`. With a distribution, the
    result is the mean of a random draw for each fetch.
    """

    base_ns: int | None
    bandwidth: float = math.inf
    distribution: str = attrs.field(default="constant", validator=attrs.validators.in_(DISTRIBUTIONS))
    sigma: float = 1.0
    by_object: float = 0.0
    seed: int = 0

    def expected(self, batch: Batch) -> NDArray[np.int64]:
        """The mean nanoseconds of a fetch for each request."""
        if not self.by_object:
            return self._stated(batch)
        normal = _normal_by_object(batch.objects, self.seed)
        return _scaled(self._stated(batch), np.exp(self.by_object * normal - self.by_object**2 / 2))

    def _stated(self, batch: Batch) -> NDArray[np.int64]:
        if self.base_ns is None:
            if batch.latencies is None:
                raise UsageError("The trace has no latency column; give a latency such as 10ms")
            _check_longest(int(batch.latencies.max(initial=0)))
            return batch.latencies
        if self.bandwidth == math.inf:
            _check_longest(self.base_ns)
            return _constant_column(len(batch), self.base_ns)
        transfer = batch.sizes.astype(np.float64)
        transfer *= 1e9
        transfer /= self.bandwidth
        _check_longest(self.base_ns + transfer.max(initial=0))
        latencies: NDArray[np.int64] = np.rint(transfer, out=transfer).astype(np.int64)
        latencies += self.base_ns
        return latencies

    def drawn(self, expected: NDArray[np.int64], generator: "np.random.Generator") -> NDArray[np.int64]:
        """What each fetch would really take. Every request gets a draw, so all policies have equal luck."""
        if self.distribution == "exponential":
            factors = generator.standard_exponential(len(expected))
        else:
            factors = generator.lognormal(-(self.sigma**2) / 2, self.sigma, len(expected))
        return _scaled(expected, factors)


@functools.lru_cache(2)
def _constant_column(length: int, value: int) -> NDArray[np.int64]:
    """Batches share it, so nobody may write to it. Filling one for each would slow a fast replay by 5%."""
    return np.full(length, value, np.int64)


def _scaled(latencies: NDArray[np.int64], factors: NDArray[np.float64]) -> NDArray[np.int64]:
    scaled = np.rint(latencies * factors)
    _check_longest(scaled.max(initial=0))
    return scaled.astype(np.int64)


def _normal_by_object(objects: NDArray[np.int32], seed: int) -> NDArray[np.float64]:
    """A standard normal number for each object, by a hash, so that no table grows with the objects."""
    start = np.random.SeedSequence([seed % 2**64, 2]).generate_state(1, np.uint64)
    # SplitMix64 (Steele, Lea and Flood, 2014), whose two halves feed the Box-Muller transform.
    bits = start + objects.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    radius, turn = ((half + 0.5) / 2**32 for half in (bits >> np.uint64(32), bits.astype(np.uint32)))
    normal: NDArray[np.float64] = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return normal


def _check_longest(latency_ns: float) -> None:
    if latency_ns > MAX_TIME_NS:
        raise UsageError("A fetch would take over 146 years; lower the latency or raise the bandwidth")
