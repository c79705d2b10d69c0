"""The model, written to be obviously right: lists, exact fractions, and a scan at every eviction.

It shares no code with the engine. Times are nanoseconds.
"""

import math
from fractions import Fraction


def fetch_latency(latency, size, bandwidth):
    return latency + (0 if bandwidth == math.inf else round(Fraction(size * 10**9) / Fraction(bandwidth)))


def per_idle_time(worth, idle):
    return 0 if worth == 0 else math.inf if idle == 0 else Fraction(worth) / idle


class Reference:
    def __init__(self, capacity, policy, omega=1, window=10_000, refresh="sliding", size_aware=True):
        self.capacity, self.rank = capacity, getattr(self, policy.replace("-", "_"))
        self.omega, self.window, self.refresh, self.size_aware = omega, window, refresh, size_aware
        self.history = []  # (time, object, the copy's latency) of every request
        self.cached = {}  # object: (size, latency)
        self.fetching = {}  # object: (return time, size, latency), in order of start
        self.inserted, self.used = [], []

    def request(self, now, obj, size, latency):
        """Return the outcome's letter and the wait."""
        for due in sorted(self.fetching, key=lambda each: self.fetching[each][0]):
            if self.fetching[due][0] <= now:
                self.complete(due, *self.fetching.pop(due))
        if obj in self.cached:
            self.used.append(obj)
            self.history.append((now, obj, self.cached[obj][1]))
            return "h", 0
        outcome = "d" if obj in self.fetching else "m"
        returns, _, latency = self.fetching.setdefault(obj, (now + latency, size, latency))
        self.history.append((now, obj, latency))
        return outcome, returns - now

    def complete(self, obj, now, size, latency):
        if size > self.capacity:
            return
        while sum(size for size, _ in self.cached.values()) + size > self.capacity:
            requested = [each for _, each, _ in self.history]
            del self.cached[min(self.cached, key=lambda each: (self.rank(each, now), last(requested, each)))]
        self.cached[obj] = size, latency
        self.inserted.append(obj)
        self.used.append(obj)

    def fifo(self, obj, now):
        return last(self.inserted, obj)

    def lru(self, obj, now):
        return last(self.used, obj)

    def lru_mad(self, obj, now):
        fetches, waited, start = 0, 0, None
        for time, each, latency in self.history:
            if each == obj:
                if start is None or time - start >= latency:
                    fetches, start = fetches + 1, time
                waited += latency - (time - start)
        size = self.cached[obj][0] if self.size_aware else 1
        return per_idle_time(Fraction(waited, fetches * size), self.idle(obj, now))

    def va_cdh(self, obj, now):
        end = len(self.history) - (len(self.history) % self.window if self.refresh == "batch" else 0)
        times = [time for time, each, _ in self.history[max(end - self.window, 0) : end] if each == obj]
        rate = Fraction(len(times) - 1, max(times[-1] - times[0], 1)) if len(times) > 1 else Fraction(0)
        size, z = self.cached[obj]
        delay = z * (1 + rate * z / 2) + self.omega * z * square_root(rate * z / 3)
        return per_idle_time(delay / size, self.idle(obj, now))

    def idle(self, obj, now):
        return now - max(time for time, each, _ in self.history if each == obj)


def last(items, item):
    return len(items) - items[::-1].index(item)


def square_root(fraction):
    """Exact where the root is rational, and otherwise to 30 digits."""
    scale = fraction.denominator * 10**30
    return Fraction(math.isqrt(int(fraction * scale * scale)), scale)
