"""The workloads of the league, and the runs on them."""

import statistics
from pathlib import Path

import attrs
import numpy as np

import vacdh
from tests.support import REGISTRY
from trace_formats import Synthetic

RATE = 10_000
FILES = {
    "Wiki": "wiki/client_100k.tr.zst",
    "Wikimedia": "wikimedia/wiki_sampled_test_trace.tsv.zst",
    "CloudPhysics": "cloudphysics/cloudPhysicsIO.oracleGeneral.bin.zst",
    "YouTube": "youtube/youtube.parsed.012908.S1.dat.zst",
    "NASA": "weblog/nasa_aug95_head20k.log.zst",
    "Apache": "weblog/apache_combined.log.zst",
    "web07": "caffeine/web07.txt.zst",
    "orm-night": "caffeine/orm-night.txt.zst",
}
HELD_OUT = ("Wikimedia", "YouTube", "Apache")
"""Nothing in ldd was tuned on these. Keep it so."""
TIMESTAMPED = ("Wikimedia", "CloudPhysics", "YouTube", "NASA", "Apache")

POLICIES = [entry.cls for entry in REGISTRY.policies if not entry.cls.missing_requirement()]
ONLINE = [cls.name for cls in POLICIES if not cls.sees_future]
OFFLINE = [cls.name for cls in POLICIES if cls.sees_future]


@attrs.frozen
class Setting:
    """One workload at one capacity and latency. Gains are percent of LRU's total latency."""

    workload: str
    capacity: str
    latency: float
    lru_seconds: float
    gains: dict[str, float]
    bound: float | None

    @property
    def conditions(self):
        return f"{self.capacity}, {1000 * self.latency:g} ms"

    @property
    def best_rival(self):
        return max((name for name in ONLINE if name != "ldd" and name in self.gains), key=self.gains.get)

    def behind(self, policy):
        """Points by which a policy trails the best other online policy; negative if it leads."""
        others = (self.gains[name] for name in ONLINE if name != policy and name in self.gains)
        return max(others) - self.gains[policy]


def mean_gain(settings, policy):
    return statistics.fmean(setting.gains[policy] for setting in settings)


def loop(objects, requests):
    return np.arange(requests) % objects


def recency_only(requests):
    """Each request picks a depth in the LRU stack, the shallow ones more often. Then LRU is optimal."""
    stack, ids = [], []
    for depth in (20 * np.random.default_rng(0).pareto(0.5, requests)).astype(int):
        stack.insert(0, stack.pop(depth) if depth < len(stack) else len(stack))
        ids.append(stack[0])
    return np.array(ids)


@attrs.frozen
class Games:
    traces: Path
    resume: Path | None = None
    jobs: int | None = None

    def league(self, policies, bound=False):
        settings = []
        for name, file in FILES.items():
            settings += self.play(name, self.traces / file, policies, bound=bound)
        # A fixed rate would erase the only difference between these two, so they are drawn at that rate.
        for arrivals in ("Poisson", "Pareto"):
            workload = Synthetic(arrivals=arrivals.lower(), rate=float(RATE))
            settings += self.play(arrivals, workload, policies, bound=bound, rate=None)
        return settings

    def beyond(self, policies):
        """Settings that the league lacks, by what is special about them."""

        def on(names, **options):
            options = {"latency": "10ms", "limit": 200_000, **options}
            return [
                s for name in names for s in self.play(name, self.traces / FILES[name], policies, **options)
            ]

        return {
            "The traces' own timestamps": on(TIMESTAMPED, rate=None, clock="trace"),
            "Transfer time alone": on(FILES, latency="0", capacity="10%"),
            "A tiny cache": on(FILES, capacity="0.1%"),
            "A huge cache": on(FILES, capacity="50%"),
            "A loop": self.play("Loop", {"id": loop(3_000, 60_000)}, policies),
            "Recency alone": self.play("Recency", {"id": recency_only(80_000)}, policies),
        }

    def play(self, name, trace, policies, **options):
        options = {
            "capacity": ["1%", "10%"],
            "latency": ["10ms", "100ms"],
            "rate": RATE,
            "limit": 10**6,
        } | options
        results = vacdh.bench(trace, policy=policies, resume=self.resume, jobs=self.jobs, **options)
        if results.failures:
            raise SystemExit(results.failures[0].message)
        by_setting = {}
        for result in results:
            by_setting.setdefault((result.capacity_given, result.latency), {})[result.label] = result
        return [_setting(name, *key, runs) for key, runs in by_setting.items()]


def _setting(workload, capacity, latency, runs):
    lru = runs["lru"]
    bound = None if lru.lower_bound is None else 100 * (1 - lru.lower_bound / lru.total_latency)
    gains = {label: 100 * result.improvement for label, result in runs.items()}
    return Setting(workload, capacity, latency, lru.total_latency, gains, bound)
