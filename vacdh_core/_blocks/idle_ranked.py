"""The base of policies that weigh an object's worth against the time it has lain idle."""

import attrs

from vacdh_core._blocks.tournament import Tournament
from vacdh_core._errors import UsageError
from vacdh_core._policy import NOBODY, Policy
from vacdh_core._state import CacheState, Request
from vacdh_jit import Column, per_object, state


@attrs.define
class IdleRanked(Policy):
    """A base for policies that evict the object with the lowest ``worth / idle time``, as VA-CDH does.

    An object's idle time is the time since its last request. You write the method `worth`, and this class
    finds the exact lowest rank without a scan. Among equals it takes the least recently requested object.

    To learn from requests, write `observe`. If you write `on_request`, `on_insert` or `on_evict`, each must
    also call the hook that it replaces, as in ``super().on_insert(cache, obj)``.
    """

    # The tournament's ranks may be too low, but never too high. So a hit, which mostly raises a rank,
    # costs nothing until that object seems to be the lowest.
    _ranks: Tournament = state(Tournament)
    _last_request_ns: Column[int] = per_object(int)
    _last_request: Column[int] = per_object(int)

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        for hook in ("on_request", "on_insert", "on_evict"):
            if hook in vars(cls) and hook not in vars(cls)[hook].__code__.co_names:
                raise UsageError(
                    f"{cls.__name__}.{hook} must call super().{hook}(...), or the ranks would be "
                    "wrong. To learn from requests, write observe(self, cache, request)"
                )

    def worth(self, cache: CacheState, obj: int) -> float:
        """Return what it is worth to keep a cached object, as a number that is 0 or more.

        If an object's worth can change at any other time than a request for it, call `revalue` then.
        """
        raise NotImplementedError("an IdleRanked policy needs a worth method")

    def observe(self, cache: CacheState, request: Request) -> None:
        """Called at every request, whatever its outcome, before `worth` is called for its object."""

    def revalue(self, cache: CacheState, obj: int) -> None:
        """Call this when an object's worth may have changed. Nothing happens if it is not cached."""
        if obj in self._ranks:
            worth = self.worth(cache, obj)
            if worth < self._ranks.worth(obj):
                self._enter(cache, obj, worth)

    def on_request(self, cache: CacheState, request: Request) -> None:
        self._last_request_ns[request.obj], self._last_request[request.obj] = request.time_ns, request.index
        self._ranks._look_ahead()
        self.observe(cache, request)
        self.revalue(cache, request.obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        while True:
            due = self._ranks._due(cache.now_ns)
            obj = self._ranks.lowest(cache.now_ns) if due == NOBODY else due
            worth = self.worth(cache, obj)
            is_exact = worth == self._ranks.worth(obj) and self._last_request[obj] == self._ranks.order(obj)
            if due == NOBODY and is_exact:
                return obj
            self._enter(cache, obj, worth)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._ranks.remove(obj, cache.now_ns)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._enter(cache, obj, self.worth(cache, obj))

    def _enter(self, cache: CacheState, obj: int, worth: float) -> None:
        if worth < 0:
            raise ValueError("an object's worth cannot be negative")
        self._ranks.put(obj, worth, self._last_request_ns[obj], self._last_request[obj], cache.now_ns)
