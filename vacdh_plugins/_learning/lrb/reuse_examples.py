from math import log1p

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core import NOBODY, CacheState, Column, Queue, SampleSet, per_object, state
from vacdh_plugins._learning.lrb.pool import Pool
from vacdh_plugins._learning.lrb.request_history import FEATURES, RequestHistory


@attrs.define
class ReuseExamples:
    """LRB's training data: an object's features at some moment, and how far off its next request was.

    Objects are tracked while they are cached or were requested within the last `window` requests. A mark on a
    tracked object becomes an example at its next request, or when it is forgotten.
    """

    window: int = state(1)
    history: RequestHistory = state(RequestHistory)
    count: int = state(0)
    rows: NDArray[np.float32] = state(lambda _: np.zeros((0, FEATURES), np.float32))
    labels: NDArray[np.float32] = state(lambda _: np.zeros(0, np.float32))

    _tracked: SampleSet = state(SampleSet)
    _within_window: Queue = state(Queue)
    _newest_mark: Column[int] = per_object("int32", NOBODY)
    _marks: Pool = state(lambda _: Pool(np.zeros(0, np.int64)))

    def age(self, cache: CacheState, obj: int) -> int:
        return cache.requests - self.history.latest[obj]

    def note_request(self, cache: CacheState, obj: int) -> None:
        self._slide_window(cache)
        if obj in self._tracked:
            self._label_marks(cache, obj, 0)
            self.history.repeat(obj, cache.requests)
        else:
            self.history.latest[obj] = cache.requests
            self._tracked.add(obj)
        self._within_window.push(obj)

    def note_insertion(self, obj: int) -> None:
        self._tracked.add(obj)  # A fetch may outlast the window.

    def note_eviction(self, cache: CacheState, obj: int) -> None:
        if obj not in self._within_window:
            self.forget(cache, obj)

    def mark_one(self, cache: CacheState) -> None:
        obj, mark = self._tracked.draw(cache.random), self._marks.take()
        self._marks.rows[mark], self._marks.link[mark] = cache.requests, self._newest_mark[obj]
        self._newest_mark[obj] = mark

    def forget(self, cache: CacheState, obj: int) -> None:
        """Stop tracking an object, taking its next request to be a window further off than it is old."""
        self._label_marks(cache, obj, max(self.age(cache, obj), self.window) + self.window)
        self.history.forget(obj)
        self._tracked.remove(obj)
        self._within_window.remove(obj)

    def reserve(self, requests: int, examples: int) -> None:
        """Make room for this many more requests, and this many examples in all. Any beyond are dropped."""
        self.history.reserve(requests)
        self._marks.reserve(requests)
        if examples > len(self.labels):
            self.rows = np.resize(self.rows, (2 * examples, FEATURES))
            self.labels = np.resize(self.labels, 2 * examples)

    def _slide_window(self, cache: CacheState) -> None:
        oldest = self._within_window.oldest()
        while oldest != NOBODY and self.age(cache, oldest) >= self.window:
            self._within_window.remove(oldest)
            if not cache.is_cached(oldest):
                self.forget(cache, oldest)
            oldest = self._within_window.oldest()

    def _label_marks(self, cache: CacheState, obj: int, assumed_distance: int) -> None:
        """Turn the object's marked moments into examples. A distance of 0 means that it is requested now."""
        while self._newest_mark[obj] != NOBODY:
            mark = self._newest_mark[obj]
            marked_at, self._newest_mark[obj] = int(self._marks.rows[mark]), int(self._marks.link[mark])
            self._marks.give_back(mark)
            if self.count < len(self.labels):
                self.history.describe(obj, cache.size(obj), marked_at, self.window, self.rows[self.count])
                self.labels[self.count] = log1p(assumed_distance or cache.requests - marked_at)
                self.count += 1
