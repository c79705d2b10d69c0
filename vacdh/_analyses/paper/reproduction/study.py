"""The runs behind the figures."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import attrs

from trace_formats import Synthetic
from vacdh._analyses.paper.delay import Delays
from vacdh._analyses.paper.delay.analysis import analyse
from vacdh._analyses.paper.delay.estimates import Estimators
from vacdh._plugins import missing_requirement
from vacdh._report.results import Results
from vacdh._results.records import Result
from vacdh._run.bench import bench
from vacdh._scenario.amounts import Latency
from vacdh._scenario.traces import TraceSpec
from vacdh_core import PolicyError, parse_size
from vacdh_core._driver import Registry

VA_CDH = "va-cdh"
BASELINES = ("lru", "lac", "cala", "lhd", "lrb", "adaptsize", "lhd-mad", "lru-mad")
MEAN_ONLY, SIZE_BLIND, BATCHED = "va-cdh:omega=0", "lru-mad:size_aware=false", "va-cdh:refresh=batch"
OMEGAS = (0, 0.25, 0.5, 1, 2, 4)
WINDOWS = (100, 1000, 10_000, 100_000)

SYNTHETIC_CAPACITY, PAPERS_CAPACITY, SMALL_TRACE_CAPACITY = "500MB", "256GB", "10%"
_PAPERS_LATENCY = Latency.parse("10ms")


@attrs.frozen(kw_only=True, eq=False)
class Workload:
    """One request sequence, and all that was measured on it."""

    title: str
    is_synthetic: bool
    delays: Delays
    comparison: Results
    """VA-CDH, the baselines and the variants that take the difference apart, over latencies."""
    sensitivity: Results
    """VA-CDH over omega and the window, at one latency."""

    @property
    def at_one_latency(self) -> list[Result]:
        """The runs of `comparison` at the latency of `sensitivity`."""
        return [result for result in self.comparison if result.latency == self.sensitivity[0].latency]

    def over(self, parameter: str) -> list[Result]:
        """VA-CDH with only this parameter varied."""
        return [
            result
            for result in self.sensitivity
            if result.label == VA_CDH or result.label.startswith(f"{VA_CDH}:{parameter}=")
        ]


@attrs.frozen(kw_only=True)
class Study:
    """What every workload is put through."""

    registry: Registry
    latencies: Sequence[Latency]
    seeds: Sequence[int]
    bandwidth: str
    jobs: int | None
    progress: bool

    @property
    def latency(self) -> Latency:
        """For the figures that do not sweep it."""
        return _PAPERS_LATENCY if _PAPERS_LATENCY in self.latencies else self.latencies[0]

    @property
    def unavailable(self) -> dict[str, str]:
        """The baselines that cannot run here, and why."""
        reasons = {name: missing_requirement(self.registry.policies.find(name).cls) for name in BASELINES}
        return {name: reason for name, reason in reasons.items() if reason}

    def on_synthetic(self, spec: TraceSpec) -> Workload:
        source: Synthetic = spec.sources[0]
        delays, _ = self._delays(spec)
        arguments = {"capacity": SYNTHETIC_CAPACITY, "seed": self.seeds}
        return self._measure(source.arrivals.capitalize(), source, delays, arguments, is_synthetic=True)

    def on_trace(self, spec: TraceSpec, title: str, capacity: str | None, warmup: object) -> Workload:
        """One seed: a trace's requests do not depend on it, and a long trace is dear to replay."""
        delays, distinct_bytes = self._delays(spec)
        options = spec.options.keywords()
        if capacity is None and (chosen := capacity_for(distinct_bytes)) != spec.default_capacity.text:
            capacity = chosen  # A default is left to `bench`, which adjusts it for a tiny trace.
        arguments = options | {"capacity": capacity, "seed": self.seeds[0], "warmup": warmup}
        return self._measure(title, spec.sources[0], delays, arguments, is_synthetic=False)

    def _delays(self, spec: TraceSpec) -> tuple[Delays, int]:
        trace = spec.for_seed(self.seeds[0], self.registry)
        delays = analyse(trace, None, self.latency.text, self.bandwidth, Estimators())
        return delays, trace.summary.distinct_bytes

    def _measure(
        self, title: str, source: object, delays: Delays, arguments: dict[str, Any], *, is_synthetic: bool
    ) -> Workload:
        def run(policies: list[str], latencies: Sequence[Latency]) -> Results:
            results = bench(
                source,
                policy=policies,
                latency=[latency.text for latency in latencies],
                bandwidth=self.bandwidth,
                jobs=self.jobs,
                progress=self.progress,
                **arguments,
            )
            for failure in results.failures:
                raise PolicyError(f"{failure.label} failed on {failure.trace}: {failure.message}")
            return results

        baselines = [name for name in BASELINES if name not in self.unavailable]
        variants = [f"{VA_CDH}:omega={omega}" for omega in OMEGAS]
        variants += [f"{VA_CDH}:window={window}" for window in WINDOWS]
        return Workload(
            title=title,
            is_synthetic=is_synthetic,
            delays=delays,
            comparison=run([VA_CDH, MEAN_ONLY, BATCHED, *baselines, SIZE_BLIND], self.latencies),
            sensitivity=run(variants, [self.latency]),
        )


def capacity_for(distinct_bytes: int) -> str:
    """The paper's capacity says little about eviction unless it holds at most half of the trace."""
    return PAPERS_CAPACITY if distinct_bytes >= 2 * parse_size(PAPERS_CAPACITY) else SMALL_TRACE_CAPACITY


def titles_of(specs: Sequence[TraceSpec]) -> Iterator[str]:
    """File names, or whole paths where those would be confused."""
    names = [PurePath(spec.name).name for spec in specs]
    for spec, name in zip(specs, names, strict=True):
        if name in ("Poisson", "Pareto"):
            yield f"trace {spec.name}"
        else:
            yield name if names.count(name) == 1 else spec.name
