"""Learns from the stream of requests, whatever is cached, what keeping an object would save."""

import attrs

from vacdh_core import MISS, NEVER, CacheState, Column, Request, SampleSet, per_object, prefetch, state
from vacdh_plugins._learning.ldd.hazards import Hazards
from vacdh_plugins._learning.ldd.miss_costs import MissCosts
from vacdh_plugins._learning.ldd.reuse_classes import CLASSES, ReuseClasses, class_tree

PRIOR = 8.0
"""A wider class's estimate weighs as much as this many observations."""
MEMORY = 0.9
"""The share of the evidence that each fit hands on to the next."""

_SHORTEST_INTERVAL, _USUAL_INTERVAL = 32, 1024
_OBJECTS_WALKED_PER_MISS = 16
_LOOK_AHEAD = 16
_ENDLESS = 2.0**60

_BACKGROUND_PER_ERROR, _MOST_BACKGROUND = 8.0, 2.0
_LOST_WHILE_IDLE = 1 / 4
"""The share of the background that an object loses by being idle for the whole stream.

Otherwise a few slow reuses are enough to rank a full cache of old objects above every newcomer. If that is
wrong, it shows only when the newcomers come back, too late for any fallback.
"""


@attrs.define
class ReuseModel:
    """Remembers objects, classes them, and refits its estimates for the classes from time to time.

    Fits are spaced by misses. So they cost little while the cache does well, and come quickly, with old
    evidence fading as quickly, when the workload turns against it.
    """

    known: SampleSet = state(SampleSet)
    last_request: Column[int] = per_object(int)
    classes: ReuseClasses = state(ReuseClasses)
    hazards: Hazards = state(lambda _: Hazards(class_tree(), PRIOR, MEMORY))
    costs: MissCosts = state(lambda _: MissCosts(CLASSES, PRIOR, MEMORY))
    background: float = state(0.0)
    fits: int = state(0)

    miss_cost: Column[float] = per_object("float32")
    _lost_per_request: float = state(0.0)  # Kept, because a division for each rank slows the replay.
    _misses: int = state(0)
    _next_fit: int = state(0)
    _fitted_at: int = state(0)
    _fitted_at_ns: int = state(0)
    _requests_per_ns: float = state(_ENDLESS)

    def saving(self, obj: int, now: int, life_ns: int) -> float:
        """The waiting that keeping a copy saves for each request, in units of its fetch latency.

        The copy can be served for `life_ns` more.
        """
        class_id, age = self.classes.of(obj), now - self.last_request[obj]
        background = self.background * (1 - self._lost_per_request * age) * self.classes.popularity(obj, age)
        if life_ns == NEVER:
            return self.hazards.index(class_id, age) * self.miss_cost[obj] + background
        if life_ns <= 0:
            return 0.0
        life = min(life_ns * self._requests_per_ns, _ENDLESS)
        index = self.hazards.index_until(class_id, age, age + int(life))
        return index * self.miss_cost[obj] + background * min(life / now, 1.0)

    def update(self, obj: int) -> None:
        """Work out the aggregate delay of its next miss. It is ranked far more often than that changes."""
        self.miss_cost[obj] = self.costs.of(obj, self.classes.of(obj))

    def add(self, cache: CacheState, request: Request, latency_ns: float) -> None:
        """Note a request for an object whose fetches are expected to take this long."""
        obj, now = request.obj, cache.requests
        if obj in self.known:
            class_id, gap = self.classes.of(obj), now - self.last_request[obj]
            self._add_wait(obj, now)
            self.hazards.add_request(class_id, gap)
            self.costs.add(obj, class_id, request.time_ns, latency_ns)
            self.classes.add(obj, gap)
        else:
            self.known.add(obj)
            self.costs.add_first(obj, request.time_ns)
            self.classes.add_first(obj)
        self.last_request[obj] = now
        self._lost_per_request = _LOST_WHILE_IDLE / (now + 1)
        self.update(obj)
        self._misses += request.outcome == MISS

    def is_fit_due(self) -> bool:
        return self._misses > self._next_fit

    def forget(self, obj: int, now: int) -> None:
        """Its next request will count as a first."""
        if obj in self.known:
            self._add_wait(obj, now)
            self.known.remove(obj)

    def fit(self, now: int, now_ns: int) -> None:
        self._add_open_waits(now)
        self.hazards.fit(now)
        self.costs.fit()
        # Hazards learn of a wave of slow reuse only when its objects are gone. So the worse they forecast,
        # the more it is assumed that an object will come back, in as long again, if it has come often so far.
        self.background = min(_BACKGROUND_PER_ERROR * self.hazards.error.value(), _MOST_BACKGROUND) / now
        if now_ns > self._fitted_at_ns:
            self._requests_per_ns = (now - self._fitted_at) / (now_ns - self._fitted_at_ns)
        self._fitted_at, self._fitted_at_ns = now, now_ns
        self.fits += 1
        longest = max(_USUAL_INTERVAL, len(self.known) // _OBJECTS_WALKED_PER_MISS)
        self._next_fit = self._misses + max(_SHORTEST_INTERVAL, min(self._misses // 8, longest))

    def _add_wait(self, obj: int, now: int) -> None:
        """Count the object's time at risk since its latest request, or since the latest fit counted it."""
        last = self.last_request[obj]
        self.hazards.add_wait(self.classes.of(obj), max(self._fitted_at - last, 0), now - last)

    def _add_open_waits(self, now: int) -> None:
        """Without these, only objects that came back would count, and every class would look hot."""
        count = len(self.known)
        for place in range(count):
            if place + _LOOK_AHEAD < count:
                prefetch(self.last_request, self.known[place + _LOOK_AHEAD])
            self._add_wait(self.known[place], now)
