"""Checks what a live cache is given."""

import datetime
import math
import numbers
import operator
import random
import time
from collections.abc import Callable
from typing import Any

import attrs

from vacdh._plugins import load_registry
from vacdh_core import NEVER, Policy, UsageError, parse_duration, parse_size
from vacdh_core._driver import MAX_SIZE, MAX_TIME_NS

Duration = float | str | datetime.timedelta
TtlFunction = Callable[[Any, Any], Duration | None]
Ttl = int | TtlFunction | None
"""A checked time to live: nanoseconds, a user's function of the key and the value, or None for no expiry."""


@attrs.frozen(kw_only=True)
class Settings:
    capacity: int
    stale_ns: int
    timeout_ns: int
    """0 for no limit."""
    jitter: float
    max_refreshes: int
    history: int
    """-1 to go by the size of the cache."""
    seed: int
    is_repeatable: bool
    clock_ns: Callable[[], int]
    sizeof: Callable[[Any], int] | None
    estimate: Callable[[Any], tuple[int, float]] | None
    store_if: Callable[[Any, Any], object] | None
    on_remove: Callable[[Any, Any, str], object] | None
    _random: random.Random = attrs.field(init=False)

    @_random.default
    def _random_for_jitter(self) -> random.Random:
        """Workers that drew the same numbers would all expire a key at once."""
        return random.Random(self.seed) if self.is_repeatable else random.SystemRandom()

    def size_of(self, value: object) -> int:
        size = self.sizeof(value) if self.sizeof else 1
        if type(size) is int and 0 < size <= MAX_SIZE:
            return size
        return max(whole_number(size, "What sizeof returns", 0), 1)

    def estimate_for(self, key: object) -> tuple[int, int] | None:
        if self.estimate is None:
            return None
        size, latency = self.estimate(key)
        return max(whole_number(size, "An estimated size", 0), 1), nanoseconds(
            latency, "An estimated latency"
        )

    def ttl_for(self, key: object, value: object, ttl: Ttl) -> int:
        if callable(ttl):
            given = ttl(key, value)
            ttl = None if given is None else duration_in_ns(given, "What the ttl function returns")
        if ttl is None or ttl == NEVER:
            return NEVER
        return ttl - int(ttl * self.jitter * self._random.random()) if self.jitter else ttl


def online_policy(policy: str | Policy | type[Policy]) -> Policy:
    if isinstance(policy, str):
        policy = load_registry().policies.create(policy)
    elif isinstance(policy, type) and issubclass(policy, Policy):
        policy = policy()
    if not isinstance(policy, Policy):
        raise UsageError(f"policy must be a name such as 'ldd', or a vacdh_core.Policy, not {policy!r}")
    if policy.sees_future:
        raise UsageError(
            f"Policy {policy.name!r} is offline: it decides by future requests, which a live cache cannot "
            "know. Choose an online policy, such as 'ldd'"
        )
    return policy


def capacity_of(capacity: int | str, has_sizes: bool) -> int:
    if not isinstance(capacity, str):
        return whole_number(capacity, "capacity", 1)
    size = parse_size(capacity)
    if not has_sizes and capacity.strip()[-1].isalpha():
        raise UsageError(
            f"A capacity of {capacity!r} needs sizeof, such as sizeof=len; or give a number of entries"
        )
    return whole_number(size, "capacity", 1)


def checked_ttl(ttl: Duration | TtlFunction | None) -> Ttl:
    return ttl if ttl is None or callable(ttl) else above_zero(ttl, "ttl")


def above_zero(duration: Duration, name: str) -> int:
    if not (duration_ns := duration_in_ns(duration, name)):
        raise UsageError(f"{name} must be above 0, not {duration!r}; None sets no limit")
    return duration_ns


def duration_in_ns(duration: Duration, name: str) -> int:
    if isinstance(duration, str):
        return NEVER if duration == "inf" else parse_duration(duration)
    if isinstance(duration, datetime.timedelta):
        return nanoseconds(duration.total_seconds(), name)
    return NEVER if duration == math.inf else nanoseconds(duration, name)


def checked_jitter(jitter: float) -> float:
    if not isinstance(jitter, numbers.Real) or not 0 <= jitter <= 1:
        raise UsageError(f"jitter must be a share of the time to live, from 0 to 1, not {jitter!r}")
    return float(jitter)


def check_functions(**functions: object) -> None:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise UsageError(f"{name} must be a function, not {function!r}")


def clock_in_ns(clock: Callable[[], float] | None) -> Callable[[], int]:
    if clock is None:
        return time.perf_counter_ns
    origin, latest_ns = clock(), 0

    def read() -> int:
        nonlocal latest_ns
        latest_ns = max(latest_ns, round((clock() - origin) * 10**9))  # Policies rely on time never falling.
        return latest_ns

    return read


def whole_number(value: Any, name: str, least: int) -> int:
    if not hasattr(value, "__index__") or not least <= value <= MAX_SIZE:
        raise UsageError(f"{name} must be a whole number from {least} to 2^63 - 1, not {value!r}")
    return operator.index(value)


def nanoseconds(seconds: Any, name: str) -> int:
    if not isinstance(seconds, numbers.Real) or math.isnan(seconds) or seconds < 0:
        raise UsageError(f"{name} must be a number of seconds, 0 or more, not {seconds!r}")
    return round(min(float(seconds) * 1e9, MAX_TIME_NS))
