"""The live cache as its users see it."""

import functools
import warnings
import weakref
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, ParamSpec, Self, TypeVar, overload

from vacdh._live import settings
from vacdh._live.fetching.fetcher import Fetcher
from vacdh._live.flight import Flight
from vacdh._live.memoize import Memoized, full_key, memoized
from vacdh._live.policy.driver import IN_PYTHON, Driver
from vacdh._live.recording.recorder import Recorder
from vacdh._live.settings import Duration, Ttl, TtlFunction
from vacdh._live.stats import CacheStats
from vacdh._live.storage.contents import Contents
from vacdh._live.storage.entries import Entries
from vacdh._live.storage.store import Store
from vacdh._output.files import StrPath
from vacdh_core import Policy

_Key = TypeVar("_Key", bound=Hashable)
_Value = TypeVar("_Value")
_P = ParamSpec("_P")


class Cache:
    """An in-process cache, for threads and asyncio, that runs any online policy of `bench`.

    Concurrent callers for one key share one fetch. The cache times it, and tells the policy its latency and
    size. The policy is compiled here, in some seconds the first time ever, so make the cache at start-up.
    A duration is a number of seconds, a timedelta, or text such as ``"5min"``.

    Args:
        capacity: A number of entries; or with `sizeof` a size, such as ``"256MB"``.
        policy: A name with any parameters (``"va-cdh:omega=0.5"``), or a policy or its class.
        sizeof: Gives a value's size, as ``len`` does for bytes. A size of 0 counts as 1.
        ttl: The time to live: how long a value stays fresh once it is stored. A function
            ``ttl(key, value)`` may give a duration for each value, or None for one that never expires.
        jitter: Shortens each time to live by a random share of up to this much, such as 0.1, so that values
            which were stored together do not expire together.
        stale: How much longer an expired value is served. The first such request starts a refresh in the
            background. If that fails, the value is still served, and later tries come after growing pauses.
        max_refreshes: How many refreshes may run at once. Beyond that, stale values are served without one.
        timeout: How long a fetch may take. Its waiters then get `TimeoutError`, and the next caller fetches
            anew. A thread that is itself running the fetch cannot be stopped.
        store_if: ``store_if(key, value)`` returns False for a fetched value to serve but not to store.
        on_remove: ``on_remove(key, value, cause)`` is called when a value has left. The cause is
            ``"evicted"``, ``"expired"``, ``"invalidated"``, ``"replaced"``, or ``"declined"`` for a new
            value that the policy did not keep.
        record: Where to write a trace for `bench`, with hashed keys, as requests come. In a folder
            (``"traces/"``) each process writes its own file. A single file is CSV, compressed with Zstandard
            unless its name ends in ``.gz``, ``.bz2``, ``.xz`` or ``.csv``.
        history: How many keys that have left the cache the policy may remember, by their hashes. By default
            20,000, or twice the most entries that the cache has held if that is more.
        estimate: Gives a key's size and latency in seconds, for the policy to use until the fetch returns.
            By default it sees the key's last values, or for a new key the means of all fetches.
        clock: Gives the time in seconds, for tests. Decisions and jitter are then repeatable, and the
            policy's maintenance runs in the caller's thread and not in the background.
        seed: For a policy that draws random numbers.
        compile: False runs the policy as plain Python, for a debugger.

    Raises:
        UsageError: An argument is wrong, or the policy is offline.
        PolicyError: The policy failed to start. If it fails later, the cache logs the error to the logger
            ``vacdh`` and goes on with LRU.
    """

    def __init__(
        self,
        capacity: int | str,
        policy: str | Policy | type[Policy] = "ldd",
        *,
        sizeof: Callable[[Any], int] | None = None,
        ttl: Duration | TtlFunction | None = None,
        jitter: float = 0.0,
        stale: Duration | None = None,
        max_refreshes: int = 32,
        timeout: Duration | None = None,
        store_if: Callable[[Any, Any], object] | None = None,
        on_remove: Callable[[Any, Any, str], object] | None = None,
        record: StrPath | None = None,
        history: int | None = None,
        estimate: Callable[[Any], tuple[int, float]] | None = None,
        clock: Callable[[], float] | None = None,
        seed: int = 0,
        compile: bool = True,
    ) -> None:
        settings.check_functions(
            sizeof=sizeof, store_if=store_if, on_remove=on_remove, estimate=estimate, clock=clock
        )
        self._ttl = settings.checked_ttl(ttl)
        self._settings = chosen = settings.Settings(
            capacity=settings.capacity_of(capacity, has_sizes=sizeof is not None),
            stale_ns=0 if stale is None else settings.duration_in_ns(stale, "stale"),
            max_refreshes=settings.whole_number(max_refreshes, "max_refreshes", 1),
            timeout_ns=0 if timeout is None else settings.above_zero(timeout, "timeout"),
            jitter=settings.checked_jitter(jitter),
            history=-1 if history is None else settings.whole_number(history, "history", 0),
            seed=seed,
            is_repeatable=clock is not None,
            clock_ns=settings.clock_in_ns(clock),
            sizeof=sizeof,
            estimate=estimate,
            store_if=store_if,
            on_remove=on_remove,
        )
        recorder = None if record is None else Recorder(record, chosen.clock_ns, chosen.stale_ns)
        entries = Entries()
        driver = Driver(settings.online_policy(policy), chosen, compile, entries.key_of)
        if reason := driver.fallback_reason:
            warnings.warn(IN_PYTHON % (driver.policy.name, reason), stacklevel=2)
        self._store = Store(chosen, Contents(chosen, entries, driver, recorder))
        self._fetcher = Fetcher(self._store, chosen)
        self._stop_recording = weakref.finalize(self, self._store.stop_recording) if recorder else None

    def get(self, key: _Key, fetch: Callable[[_Key], _Value], *, ttl: Duration | None = None) -> _Value:
        """The key's value: cached, shared with a fetch under way, or from ``fetch(key)`` in this thread.

        If the fetch raises, so does every call that waits for it, and nothing is stored. A fetch may use the
        cache for other keys; asking for its own raises `UsageError`. `ttl` takes the place of the cache's.
        """
        if entry := self._store.hit(key):
            return entry.value  # type: ignore[no-any-return]  # A cast would cost every hit a call.
        return self._fetcher.get(key, fetch, key, self._ttl if ttl is None else self._ttl_or(ttl))  # type: ignore[no-any-return]

    async def aget(
        self, key: _Key, fetch: Callable[[_Key], Awaitable[_Value]], *, ttl: Duration | None = None
    ) -> _Value:
        """Like `get`, for an asynchronous fetch. Threads and other event loops may share it.

        The fetch runs as a task of its own, which is cancelled only once all its callers have been.
        """
        if entry := self._store.hit(key):
            return entry.value  # type: ignore[no-any-return]
        return await self._fetcher.aget(key, functools.partial(fetch, key), self._ttl_or(ttl))  # type: ignore[no-any-return]

    def set(self, key: Hashable, value: object, ttl: Duration | None = None) -> None:
        """Store a value in place of the key's old one and of any fetch under way.

        The policy may decline it, as it may a fetched one. `ttl` takes the place of the cache's.
        """
        given, chosen = Flight(full_key(key, self._store)), self._settings
        given.value, given.size, given.estimate = value, chosen.size_of(value), chosen.estimate_for(given.key)
        given.ttl_ns = chosen.ttl_for(given.key, value, self._ttl_or(ttl))
        self._store.set(given)

    @overload
    def memoize(self, function: Callable[_P, _Value]) -> Memoized[_P, _Value]: ...
    @overload
    def memoize(
        self,
        *,
        key: Callable[..., Hashable] | None = None,
        typed: bool = False,
        ttl: Duration | TtlFunction | None = None,
    ) -> Callable[[Callable[_P, _Value]], Memoized[_P, _Value]]: ...
    def memoize(
        self,
        function: Callable[..., Any] | None = None,
        *,
        key: Callable[..., Hashable] | None = None,
        typed: bool = False,
        ttl: Duration | TtlFunction | None = None,
    ) -> Any:
        """Decorate a plain or an async function to cache its results. A generator function is refused.

        ``render(page, 2)`` and ``render(page, width=2)`` are one call, as is ``render(page)`` if 2 is the
        default. Its key is ``(render, page, 2)``. The function gains ``invalidate(*args, **kwargs)``, and
        ``cache_info()`` and ``cache_clear()`` as `functools.lru_cache` has them. For a method, pass the
        instance too: ``shop.price.invalidate(shop, item)``.

        Args:
            function: What to decorate. Leave it out to give options: ``@cache.memoize(ttl=60)``.
            key: Takes the call's arguments and returns what identifies it. Without this, all the arguments
                do, and they must be hashable.
            typed: Whether equal arguments of different types, such as ``1`` and ``1.0``, are told apart.
            ttl: Takes the place of the cache's.
        """
        settings.check_functions(function=function, key=key)
        if function is None:
            return functools.partial(self.memoize, key=key, typed=typed, ttl=ttl)
        options: Any = {"capacity": self._settings.capacity, "key": key, "typed": typed}
        wrapper = memoized(function, self._store, self._fetcher, ttl=self._ttl_or(ttl), **options)
        wrapper._vacdh_cache = self  # Or the recording would end while the function is still in use.
        return wrapper

    def invalidate(self, key: Hashable) -> bool:
        """Drop a key, and return whether it was cached or under way.

        A fetch under way still serves the callers that it has, but is not stored. Later ones fetch anew.
        """
        return self._store.invalidate(full_key(key, self._store))

    def clear(self) -> None:
        """Invalidate every key. The statistics, and what the policy has learnt, are kept."""
        self._store.clear()

    def stats(self) -> CacheStats:
        """The counts and latencies so far."""
        return self._store.stats()

    def close(self) -> None:
        """Write the last rows of the recording and end it, as the end of a ``with`` block or program does.

        The cache goes on working.
        """
        if self._stop_recording:
            self._stop_recording()

    def __contains__(self, key: object) -> bool:
        """Whether a request would be a hit, fresh or stale. Asking is no request."""
        return self._store.servable(self._store.find(full_key(key, self._store)))

    def __len__(self) -> int:
        """The number of cached values."""
        return len(self._store)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ttl_or(self, ttl: Duration | TtlFunction | None) -> Ttl:
        return self._ttl if ttl is None else settings.checked_ttl(ttl)
