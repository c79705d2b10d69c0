"""What a sweep will run."""

import itertools
import shlex
import traceback
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import attrs

from trace_formats import without_secrets
from vacdh._output.text import as_typed
from vacdh._results.records import Result
from vacdh._scenario.amounts import Distribution, Latency, Warmup, bandwidth_text, parse_bandwidth, seeds_text
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.policies import MAX_RUNS, PolicySpec, check_run_count, label_of
from vacdh._scenario.servers import ServerSpec, Ttl
from vacdh._scenario.timeline import Timeline
from vacdh._scenario.traces import TraceSpec
from vacdh_core import TraceError, UsageError, VacdhError

_ARGUMENTS_BY_DEFAULT = {
    "bandwidth": "1GB/s",
    "latency_distribution": "constant",
    "clock": "spread",
    "speedup": 1,
    "baseline": "server",
    "server": "ideal",
    "seed": "0",
}


@attrs.frozen(kw_only=True)
class Conditions:
    """What all the runs of a sweep share."""

    bandwidth: str = attrs.field(validator=lambda _, __, text: parse_bandwidth(text))
    distribution: Distribution
    warmup: Warmup
    compile: bool
    timeline: Timeline | None = None

    @classmethod
    def parse(cls, bandwidth: object, distribution: str, warmup: object, compile: bool) -> Self:
        return cls(
            bandwidth=bandwidth_text(bandwidth),
            distribution=Distribution.parse(distribution),
            warmup=Warmup.parse(warmup),
            compile=bool(compile),
        )


@attrs.frozen(eq=False)
class Run:
    """One replay; or, with no policy, the lower bound for the replays like it."""

    trace: TraceSpec
    policy: PolicySpec | None
    capacity: Capacity
    latency: Latency | None
    """None leaves the choice until the trace shows whether it has a latency column."""
    server: ServerSpec
    ttl: Ttl | None
    """None leaves the choice to the trace's TTL column, if it has one, and else to the server."""
    seed: int
    conditions: Conditions

    @property
    def label(self) -> str:
        return self.policy.label if self.policy else "the lower bound"

    @property
    def setting(self) -> tuple[object, ...]:
        """Runs that share this can be compared."""
        return self.trace, self.capacity, self.latency, self.server, self.ttl, self.seed

    def arguments(self) -> dict[str, Any]:
        """The arguments of `vacdh.bench` for this run alone. What existed only in memory goes by its name."""
        options, conditions = self.trace.options, self.conditions
        chosen_format = options.format if isinstance(options.format, str | None) else label_of(options.format)
        texts = self.trace.texts or [self.trace.name]
        return {
            "trace": texts if len(texts) > 1 else texts[0],
            "concat": len(texts) > 1,
            "policy": (self.policy and self.policy.text) or self.label,
            "capacity": self.capacity.text,
            "latency": self.latency and self.latency.text,
            "server": self.server.label,
            "ttl": self.ttl and self.ttl.text,
            "bandwidth": conditions.bandwidth,
            "latency_distribution": str(conditions.distribution),
            "warmup": conditions.warmup.text,
            "timeline": conditions.timeline and conditions.timeline.text,
            **options.keywords(),
            "format": chosen_format and without_secrets(chosen_format),
            "rate": None if options.rate is None else float(options.rate),
            "speedup": float(options.speedup),
            "ignore_size": bool(options.ignore_size),
            "limit": None if options.limit is None else int(options.limit),
            "skip_bad": bool(options.skip_bad),
            "seed": self.seed,
            "compile": conditions.compile,
        }


@attrs.frozen(kw_only=True)
class Outcome:
    """What became of a run: a result, a bound (which may be withheld), or a failure."""

    result: Result | None = None
    lower_bound: float | None = None
    notices: tuple[str, ...] = ()
    failure: str | None = None
    bad_input: TraceError | UsageError | None = None
    """The error, if the fault lies with the trace or an option."""
    details: str = ""
    """The traceback of a failure."""

    @classmethod
    def failed(cls, error: BaseException, where: str = "") -> Self:
        message = str(error) if isinstance(error, VacdhError) else f"{type(error).__name__}: {error}"
        return cls(
            failure=where + message,
            bad_input=error if isinstance(error, TraceError | UsageError) else None,
            details="".join(traceback.format_exception(error)),
        )


@attrs.frozen(kw_only=True)
class Plan:
    """Every combination of these is a run. No capacities stand for each trace's default."""

    traces: Sequence[TraceSpec]
    policies: Sequence[PolicySpec]
    baselines: Mapping[ServerSpec, PolicySpec | None]
    """The servers, each with the policy that the others are compared with on it."""
    is_baseline_chosen: bool
    ttls: Sequence[Ttl]
    capacities: Sequence[Capacity]
    latencies: Sequence[Latency]
    seeds: Sequence[int]
    conditions: Conditions
    bound: bool
    metric: str | None = None
    runs: list[Run] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        runs = list(itertools.islice(self._combinations(), MAX_RUNS + 1))
        check_run_count(len(runs))
        object.__setattr__(self, "runs", runs)

    def _combinations(self) -> Iterator[Run]:
        latencies: Sequence[Latency | None] = self.latencies or [None]
        ttls: Sequence[Ttl | None] = self.ttls or [None]
        for given in self.traces:
            # Runs that need the same of a trace's writes and TTLs share one reading of it.
            readings: dict[tuple[str, str], TraceSpec] = {}
            for server, ttl in itertools.product(self.baselines, ttls):
                options = server.reading(given.options, ttl)
                trace = readings.setdefault(
                    (options.writes, options.ttls), attrs.evolve(given, options=options)
                )
                if len(readings) > 1 and not given.rereadable:
                    raise UsageError(
                        f"These runs use the writes or TTLs of {given.name} in different ways. Each needs "
                        "its own pass over it; save it to a file first"
                    )
                for capacity, latency, policy, seed in itertools.product(
                    self.capacities or [given.default_capacity],
                    latencies,
                    self._policies_on(server),
                    self.seeds,
                ):
                    yield Run(trace, policy, capacity, latency, server, ttl, seed, self.conditions)

    def _policies_on(self, server: ServerSpec) -> list[PolicySpec | None]:
        policies = dict.fromkeys(filter(None, [*self.policies, self.baselines[server]]))
        return [*policies, *[None] * self.bound]

    def in_order_of_work(self) -> list[Run]:
        """Table by table, the baseline first, so that what an interruption leaves can be compared."""
        traces = {spec: index for index, spec in enumerate(dict.fromkeys(run.trace for run in self.runs))}
        settings = {
            setting: index for index, setting in enumerate(dict.fromkeys(r.setting for r in self.runs))
        }
        return sorted(
            self.runs,
            key=lambda run: (
                traces[run.trace],
                run.seed,
                settings[run.setting],
                run.policy is not self.baselines[run.server],
            ),
        )

    def command(self) -> str:
        """The command line that repeats the sweep; empty if part of it existed only in memory."""
        traces = [spec.texts for spec in self.traces]
        policies = [policy_spec.text for policy_spec in self.policies]
        baseline = next(iter(self.baselines.values()))
        baseline_text = (baseline.text if baseline else "none") if self.is_baseline_chosen else "server"
        if None in (*traces, *policies, baseline_text) or not all(each.installed for each in self.baselines):
            return ""
        arguments = self.runs[0].arguments() | {
            "policy": ",".join(map(str, policies)) or None,
            "capacity": ",".join(capacity.text for capacity in self.capacities) or None,
            "latency": ",".join(latency.text for latency in self.latencies) or None,
            "seed": seeds_text(self.seeds),
            "server": ",".join(server.label for server in self.baselines),
            "ttl": ",".join(ttl.text for ttl in self.ttls) or None,
            "baseline": baseline_text,
            "bound": self.bound,
            "metric": self.metric,
            "no_compile": not self.conditions.compile,
        }
        del arguments["trace"], arguments["compile"]
        paths = [f"./{path}" if path[:1] == "-" != path else path for texts in traces for path in texts or ()]
        return shlex.join(["vacdh", "bench", *paths, *_flags(arguments)])


def _flags(arguments: dict[str, Any]) -> Iterator[str]:
    for name, value in arguments.items():
        if value not in (None, False, _ARGUMENTS_BY_DEFAULT.get(name)) or value is True:
            yield f"--{name.replace('_', '-')}"
            if value is not True:
                yield as_typed(value)
