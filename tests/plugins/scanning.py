"""A plain simulator that scans the whole cache at each eviction, and shares no code with the real one."""

import heapq

import numpy as np

from tests.support import make_batch


class Scanner:
    """Subclasses write `victims`, which lists what to evict for a newcomer, or gives None to drop it."""

    def __init__(self, batch, capacity):
        self.times, self.objects = batch.times.tolist(), batch.objects.tolist()
        self.sizes, self.latencies = batch.sizes.tolist(), batch.latencies.tolist()
        self.capacity, self.served = capacity, 0
        self.size, self.latency, self.history = {}, {}, {}
        self.cached = []  # From the oldest hit or insertion to the newest.
        self.evicted = []

    def outcomes(self):
        letters, fetches = [], []
        for index, (now, obj) in enumerate(zip(self.times, self.objects, strict=True)):
            while fetches and fetches[0][0] <= now:
                returns, _, fetched = heapq.heappop(fetches)
                self.complete(fetched, returns)
            if obj in self.cached:
                letters.append("h")
                self.cached.remove(obj)
                self.cached.append(obj)
            elif any(fetched == obj for _, _, fetched in fetches):
                letters.append("d")
            else:
                letters.append("m")
                self.size[obj], self.latency[obj] = self.sizes[index], self.latencies[index]
                heapq.heappush(fetches, (now + self.latency[obj], index, obj))
            self.history.setdefault(obj, []).append(index)
            self.served += 1
        return "".join(letters)

    def complete(self, obj, now):
        victims = self.victims(obj, now) if self.size[obj] <= self.capacity else None
        if victims is not None:
            self.evicted += victims
            self.cached = [each for each in self.cached if each not in victims] + [obj]

    def lowest_that_make_room(self, newcomer, key):
        lacking = sum(self.size[each] for each in [*self.cached, newcomer]) - self.capacity
        ranked, victims = sorted(self.cached, key=key) if lacking > 0 else [], []
        while lacking > 0:
            victims.append(ranked.pop(0))
            lacking -= self.size[victims[-1]]
        return victims


def drifting_trace(seed, latency_ns, length=2000):
    """Popularity moves on, so estimates go stale. Times repeat, and sizes and latencies vary."""
    random = np.random.default_rng(seed)
    ids = (random.random(length) ** 3 * 60).astype(int) + np.arange(length) // 250 * 7
    times = np.cumsum(random.integers(0, 2000, length) * (random.random(length) < 0.8))
    latencies = (latency_ns * random.uniform(0.2, 1.8, length)).astype(int)
    return make_batch(ids, random.integers(1, 200, length), times - times[0], latencies)
