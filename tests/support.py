"""Traces and shortcuts that many tests share."""

import functools
import math

import attrs
import numpy as np

from vacdh_core import NEVER, Future
from vacdh_core._driver import Answers, Batch, FetchLatency, Simulation
from vacdh_core._registry import Registry

SECOND = 10**9
REGISTRY = Registry(outside_plugins=False)


def make_batch(ids, sizes=1, times=None, latencies=None):
    """Requests for any hashable ids. Times and latencies are nanoseconds; by default one request a second."""
    numbers = {}
    objects = np.array([numbers.setdefault(each, len(numbers)) for each in ids], np.int32)

    def column(values):
        return np.broadcast_to(np.asarray(values, np.int64), len(objects)).copy()

    times = np.arange(len(objects)) * SECOND if times is None else times
    latencies = None if latencies is None else column(latencies)
    return Batch(column(times), objects, column(sizes), len(numbers), latencies)


@functools.cache
def lehmer_trace(unit_sizes=False, length=20_000):
    """A skewed trace that any language can regenerate: 615 objects of 30,720 bytes in all."""
    x, ids = 1, []
    for _ in range(length):
        x = 48271 * x % (2**31 - 1)
        ids.append((x % 1000) ** 3 // 10**6)
    return make_batch(ids, 1 if unit_sizes else [1 + (37 * each + 11) % 100 for each in ids])


def future_of(batch):
    following, upcoming = [], {}
    for index, obj in reversed(list(enumerate(batch.objects.tolist()))):
        following.append(upcoming.get(obj, NEVER))
        upcoming[obj] = index
    return Future(batch.times, np.array(following[::-1], np.int64))


@attrs.frozen
class Run:
    simulation: Simulation
    outcomes: str
    """A letter for each row: h, d or m, or w for a write."""
    waits: np.ndarray
    answers: dict
    """The columns of `Answers`, unless the cache is the ideal one."""

    @property
    def totals(self):
        return self.simulation.totals()


def simulate(policy, batch, capacity, latency_ns=0, bandwidth=math.inf, batch_size=None, **options):
    """Run a policy, or its specification. Unless ``compile=False``, it must compile."""
    policy = REGISTRY.policies.create(policy) if isinstance(policy, str) else policy
    latency = FetchLatency(latency_ns if batch.latencies is None else None, bandwidth)
    future = future_of(batch) if policy.sees_future else None
    is_ideal = not any(options.get(name) for name in ("rules", "system", "held", "window_ns"))
    simulation = Simulation(policy, capacity, latency, future=future, answers=not is_ideal, **options)
    step, outcomes, waits = batch_size or len(batch), [], np.zeros(len(batch), np.int64)
    for start in range(0, len(batch), step):
        rows = slice(start, start + step)
        seen = int(batch.objects[: rows.stop].max()) + 1 if batch_size else batch.object_count
        part = attrs.evolve(batch[rows], object_count=seen)
        outcomes.append(simulation.feed(part, waits[rows] if is_ideal else None))
    answers = {}
    if not is_ideal:
        simulation.finish()
        parts = simulation.answers()
        names = [field.name for field in attrs.fields(Answers)][1:]
        answers = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    assert simulation.fallback_reason is None, simulation.fallback_reason
    letters = np.frombuffer(b"hdmw", np.uint8)[np.concatenate(outcomes)].tobytes().decode()
    return Run(simulation, letters, answers.get("waits_ns", waits), answers)
