"""How quickly policies recover when the workload changes abruptly."""

import attrs
import numpy as np

from tests.benchmarks.league_games import RATE, loop, recency_only
from tests.support import REGISTRY, SECOND, make_batch
from vacdh_core._engine import FetchLatency, Simulation

PHASE, WINDOW, CAPACITY, LATENCY_NS = 100_000, 5_000, 1_000, 10**7
SHOWN = ("lru", "va-cdh", "lhd", "ldd")
NEWBORN = "ldd, restarted"


def zipf(objects, requests):
    weights = 1 / np.arange(1, objects + 1)
    return np.random.default_rng(0).choice(objects, requests, p=weights / weights.sum())


def phases():
    """Each has objects of its own, and rewards what the one before it punished."""
    return {
        "Zipf": zipf(10_000, PHASE),
        "Loop": 10**6 + loop(1_500, PHASE),
        "Recency alone": 2 * 10**6 + recency_only(PHASE),
        "Zipf, new objects": 3 * 10**6 + zipf(10_000, PHASE),
    }


def miss_ratios(policy, ids):
    """The share of requests that had to wait, in each window."""
    simulation = Simulation(REGISTRY.policies.create(policy), CAPACITY, FetchLatency(LATENCY_NS))
    outcomes = simulation.feed(make_batch(ids.tolist(), times=np.arange(len(ids)) * (SECOND // RATE)))
    return (outcomes != 0).reshape(-1, WINDOW).mean(axis=1)


@attrs.frozen
class Recovery:
    names: list[str]
    curves: dict[str, np.ndarray]

    @classmethod
    def measure(cls):
        parts = phases()
        curves = {policy: miss_ratios(policy, np.concatenate(list(parts.values()))) for policy in SHOWN}
        # An ldd with nothing to unlearn is the measure of a full recovery.
        curves[NEWBORN] = np.concatenate([miss_ratios("ldd", ids) for ids in parts.values()])
        return cls(list(parts), curves)

    def of_phase(self, policy, number):
        return self.curves[policy].reshape(len(self.names), -1)[number]

    def lagging(self, number):
        """For each window of a phase, whether ldd is over 2 points behind a restarted ldd."""
        return self.of_phase("ldd", number) > self.of_phase(NEWBORN, number) + 0.02

    def plot(self, path):
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 3.2), layout="constrained")
        axes = figure.subplots()
        styles = {"ldd": {"color": "black", "linewidth": 2}, NEWBORN: {"color": "black", "linestyle": ":"}}
        for policy, curve in self.curves.items():
            middles = WINDOW * (np.arange(len(curve)) + 0.5)
            axes.plot(middles / 1000, 100 * curve, label=policy, **styles.get(policy, {"linewidth": 1}))
        for number, name in enumerate(self.names):
            axes.axvline(number * PHASE / 1000, color="0.8", zorder=0)
            axes.text((number + 0.5) * PHASE / 1000, 104, name, ha="center")
        axes.set(xlabel="Thousands of requests", ylabel="Requests that wait (%)", ylim=(0, 112), xmargin=0)
        axes.legend(loc="center right", frameon=False, bbox_to_anchor=(1, 0.68))
        figure.savefig(path, dpi=110, metadata={"Software": None})
