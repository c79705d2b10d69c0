"""What a policy is shown: the request at hand, and a read-only view of the cache."""

import math
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import attrs

from vacdh_core._constants import NEVER
from vacdh_core._random import Random
from vacdh_jit import Column, per_object, per_slot

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

HIT, DELAYED_HIT, MISS = 0, 1, 2
"""The outcomes of a request."""

UNSEEN, ABSENT, CACHED = -3, -2, -1
"""An object's status. Any other is the time at which its fetch returns."""


@attrs.define
class Request:
    """One request. The engine reuses the record, so copy the numbers that you keep.

    Attributes:
        obj: The object's number.
        outcome: `HIT`, `DELAYED_HIT` or `MISS`.
        index: How many requests came before.
        time_ns: Nanoseconds since the first request.
        size: The bytes of the copy that is cached or being fetched.
        fetch_latency_ns: The nanoseconds that fetching that copy takes.
    """

    obj: int = 0
    outcome: int = MISS
    index: int = 0
    time_ns: int = 0
    size: int = 1
    fetch_latency_ns: int = 0

    @property
    def time(self) -> float:
        """Seconds since the first request."""
        return self.time_ns / 1e9

    @property
    def fetch_latency(self) -> float:
        """`fetch_latency_ns` in seconds."""
        return self.fetch_latency_ns / 1e9


@attrs.frozen(eq=False)
class Future:
    """The whole trace, by `Request.index`, for a policy that sets `Policy.sees_future`."""

    _times: "NDArray[np.int64]"
    _following: "NDArray[np.int64]"

    def next_request(self, index: int) -> int:
        """The index of the next request for the same object, or `NEVER`."""
        return int(self._following[index])

    def time_ns(self, index: int) -> int:
        """When a request arrives."""
        return int(self._times[index])


def _unknown(obj: int) -> Hashable:
    raise LookupError("the keys are not known in this process. Run with --jobs 1 and without a cluster")


class Keys:
    """Finds an object's key from its number. It is no attrs class, so that compiled code ignores it."""

    find: Callable[[int], Hashable] = staticmethod(_unknown)


@attrs.define
class Ledger:
    """The facts about the cache. Only the engine writes them."""

    capacity: int
    used: int = 0
    count: int = 0
    now_ns: int = 0
    requests: int = 0
    keys: Keys = attrs.field(factory=Keys, repr=False)
    status: Column[int] = per_object(int, UNSEEN)
    size: Column[int] = per_object(int)
    latency_ns: Column[int] = per_object(int)
    parents: Column[int] = per_slot("int32")
    """Each object's parent plus 1. Unlike a column per object, it takes no memory where no trace has any."""


@attrs.define
class Expiry:
    """When each copy expires. Only the driver writes it."""

    stale_ns: int = 0
    expires_ns: Column[int] = per_object(int, NEVER)

    def of(self, obj: int) -> int:
        return self.expires_ns[obj]


@attrs.define
class NoExpiry:
    """Stands for `Expiry` where nothing expires: one more column would slow every replay."""

    stale_ns: int = 0

    def of(self, obj: int) -> int:
        return NEVER


@attrs.frozen(eq=False)
class CacheState:
    """The cache as a policy sees it.

    A live cache learns an object's size and latency only when the fetch returns, and shows an estimate until
    then. So read them here when you need them, and do not store them at a miss.

    Attributes:
        random: Random numbers from the run's seed.
        future: The requests to come. None unless the policy sets `Policy.sees_future`.
    """

    _ledger: Ledger
    random: Random
    future: Future
    _expiry: Expiry | NoExpiry = attrs.Factory(NoExpiry)
    _generator: object = None
    """What the `random` module draws from during the run."""

    @property
    def capacity(self) -> int:
        """Bytes that the cache can hold."""
        return self._ledger.capacity

    @property
    def used(self) -> int:
        """Bytes that it holds. Objects that are still being fetched take none."""
        return self._ledger.used

    @property
    def count(self) -> int:
        """Objects that it holds."""
        return self._ledger.count

    @property
    def requests(self) -> int:
        """The number of requests so far, the present one included."""
        return self._ledger.requests

    @property
    def now(self) -> float:
        """The time of the present request, or of the fetch's return, in seconds since the first request."""
        return self._ledger.now_ns / 1e9

    @property
    def now_ns(self) -> int:
        """`now` in whole nanoseconds, for exact comparisons."""
        return self._ledger.now_ns

    def is_cached(self, obj: int) -> bool:
        """Whether the cache holds a copy of the object, even an expired one."""
        return self._ledger.status[obj] == CACHED

    def is_fetching(self, obj: int) -> bool:
        """Whether the cache holds no copy of the object, and a fetch of it is under way."""
        return self._ledger.status[obj] >= 0

    def size(self, obj: int) -> int:
        """The bytes of the object's latest copy; at least 1 once it has been requested."""
        return self._ledger.size[obj]

    def parent(self, obj: int) -> int:
        """For a block of a language model's prompt, the block before it. Otherwise `NOBODY`."""
        return self._ledger.parents[obj] - 1

    def key_of(self, obj: int) -> Hashable:
        """The object's id in the trace, as text, or its key in a live cache.

        This is meant for debugging: a policy that calls it runs in Python, not compiled.
        """
        return self._ledger.keys.find(obj)

    def fetch_latency(self, obj: int) -> float:
        """The seconds that its latest fetch took, or is expected to take."""
        return self._ledger.latency_ns[obj] / 1e9

    def fetch_latency_ns(self, obj: int) -> int:
        """`fetch_latency` in whole nanoseconds."""
        return self._ledger.latency_ns[obj]

    def expires(self, obj: int) -> float:
        """When the object's latest copy stops being fresh, on the clock of `now`; infinity if it never does.

        A refresh moves this time on, and no hook announces that.
        """
        expires_ns = self._expiry.of(obj)
        return math.inf if expires_ns == NEVER else expires_ns / 1e9

    def expires_ns(self, obj: int) -> int:
        """`expires` in whole nanoseconds, or `NEVER`."""
        return self._expiry.of(obj)

    @property
    def stale_ns(self) -> int:
        """For how many nanoseconds after its expiry a copy may still be served; `NEVER` if without end."""
        return self._expiry.stale_ns
