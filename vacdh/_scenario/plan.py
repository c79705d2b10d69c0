"""What a sweep will run."""

import itertools
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import attrs

from trace_formats import without_secrets
from vacdh._lists import MAX_RUNS, check_run_count
from vacdh._output.text import as_typed
from vacdh._scenario.axes import AXES, BENCH_OPTIONS
from vacdh._scenario.axis import Axis
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.policies import PolicySpec, label_of
from vacdh._scenario.servers import ServerSpec
from vacdh._scenario.timeline import Timeline
from vacdh._scenario.traces import TraceSpec
from vacdh_core import UsageError


@attrs.frozen(kw_only=True)
class Conditions:
    """What all the runs of a sweep share."""

    compile: bool
    timeline: Timeline | None = None
    verify: bool = False
    starts_empty: bool = False
    """Whether to start empty unless told otherwise, as offline policies and the lower bound must."""


@attrs.frozen(eq=False)
class Run:
    """One replay; or, with no policy, the lower bound for the replays like it.

    ``run["ttl"]`` is its value on that axis. None leaves the choice to the trace or the server.
    """

    trace: TraceSpec
    policy: PolicySpec | None
    values: Mapping[str, Any]
    conditions: Conditions

    def __getitem__(self, axis: str) -> Any:
        return self.values[axis]

    def but(self, **values: Any) -> Self:
        """The same run with other values on some axes."""
        return attrs.evolve(self, values={**self.values, **values})

    @property
    def capacity(self) -> Capacity:
        return self["capacity"] or self.trace.default_capacity

    @property
    def server(self) -> ServerSpec:
        server: ServerSpec = self["server"]
        return server

    @property
    def seed(self) -> int:
        return int(self["seed"])

    @property
    def label(self) -> str:
        return self.policy.label if self.policy else "the lower bound"

    @property
    def setting(self) -> tuple[object, ...]:
        """Runs that share this can be compared."""
        return self.trace, *self.values.values()

    def arguments(self) -> dict[str, Any]:
        """The arguments of `vacdh.bench` for this run alone. What existed only in memory goes by its name."""
        options, conditions = self.trace.options, self.conditions
        chosen_format = options.format if isinstance(options.format, str | None) else label_of(options.format)
        texts = self.trace.texts or [self.trace.name]
        return {
            "trace": texts if len(texts) > 1 else texts[0],
            "concat": len(texts) > 1,
            "policy": (self.policy and self.policy.text) or self.label,
            **{
                name: None if self[name] is None else axis.argument(self[name]) for name, axis in AXES.items()
            },
            "capacity": self.capacity.text,
            "timeline": conditions.timeline and conditions.timeline.text,
            **options.keywords(),
            "format": chosen_format and without_secrets(chosen_format),
            "rate": None if options.rate is None else float(options.rate),
            "speedup": float(options.speedup),
            "ignore_size": bool(options.ignore_size),
            "limit": None if options.limit is None else int(options.limit),
            "skip_bad": bool(options.skip_bad),
            "compile": conditions.compile,
        }


@attrs.frozen(kw_only=True)
class Plan:
    """Every combination of the traces, the policies and the values of the axes is a run."""

    traces: Sequence[TraceSpec]
    policies: Sequence[PolicySpec]
    values: Mapping[str, Sequence[Any]]
    given: Mapping[str, Any]
    """The keywords that the user passed, and the defaults of the others."""
    baselines: Mapping[ServerSpec, PolicySpec | None]
    """For each server, the policy that the others are compared with on it."""
    is_baseline_chosen: bool
    conditions: Conditions
    bound: bool
    metric: str | None = None
    runs: list[Run] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        runs = list(itertools.islice(self._combinations(), MAX_RUNS + 1))
        check_run_count(len(runs))
        object.__setattr__(self, "runs", runs)

    def _combinations(self) -> Iterator[Run]:
        names = sorted(
            AXES.keys() - {"seed"}, key=lambda name: (not AXES[name].is_choice, [*AXES].index(name))
        )
        for given in self.traces:
            # Runs that need the same of a trace share one reading of it.
            readings: list[TraceSpec] = []
            for combination in itertools.product(*(self.values[name] for name in names)):
                values = dict(zip(names, combination, strict=True))
                trace = _shared_reading(given, values, readings)
                for policy, seed in itertools.product(
                    self._policies_on(values["server"]), self.values["seed"]
                ):
                    yield Run(trace, policy, values | {"seed": seed}, self.conditions)

    def _policies_on(self, server: ServerSpec) -> list[PolicySpec | None]:
        policies = dict.fromkeys(filter(None, [*self.policies, self.baselines[server]]))
        return [*policies, None] if self.bound else [*policies]

    def is_baseline(self, run: Run) -> bool:
        return run.policy is self.baselines[run.server]

    def in_order_of_work(self) -> list[Run]:
        """Table by table, the baseline first, so that what an interruption leaves can be compared."""
        traces = {spec: index for index, spec in enumerate(dict.fromkeys(run.trace for run in self.runs))}
        settings = {
            setting: index for index, setting in enumerate(dict.fromkeys(r.setting for r in self.runs))
        }
        return sorted(
            self.runs,
            key=lambda run: (traces[run.trace], run.seed, settings[run.setting], not self.is_baseline(run)),
        )

    def command(self) -> str:
        """The command line that repeats the sweep; empty if part of it existed only in memory."""
        traces = [spec.texts for spec in self.traces]
        policies = [policy_spec.text for policy_spec in self.policies]
        baseline = next(iter(self.baselines.values()))
        baseline_text = (baseline.text if baseline else "none") if self.is_baseline_chosen else "server"
        if None in (*traces, *policies, baseline_text) or not all(each.installed for each in self.baselines):
            return ""
        arguments = self.runs[0].arguments() | {name: self._argument(axis) for name, axis in AXES.items()}
        return command_for(
            arguments
            | {
                "trace": [text for texts in traces for text in texts or ()],
                "policy": ",".join(map(str, policies)) or None,
                "baseline": baseline_text,
                "bound": self.bound,
                "metric": self.metric,
                "require": self.given["require"],
                "verify": self.conditions.verify,
            }
        )

    def _argument(self, axis: Axis) -> Any:
        values = self.values[axis.name]
        if values == [None]:
            return None
        if not axis.joined:
            return self.given[axis.name]
        return axis.joined([*map(axis.argument, values)])


def _shared_reading(given: TraceSpec, values: Mapping[str, Any], readings: list[TraceSpec]) -> TraceSpec:
    options = values["server"].reading(given.options, values["ttl"])
    if found := next((each for each in readings if each.options.uses() == options.uses()), None):
        return found
    if readings and not given.rereadable:
        raise UsageError(
            f"These runs use the writes or TTLs of {given.name} in different ways. Each needs "
            "its own pass over it; save it to a file first"
        )
    readings.append(attrs.evolve(given, options=options))
    return readings[-1]


def command_for(arguments: Mapping[str, Any]) -> str:
    """The command line for these arguments of `vacdh.bench`. Defaults are left out."""
    options, words = {option.name: option for option in BENCH_OPTIONS}, ["vacdh", "bench"]
    for name, given in arguments.items():
        option = options.get(name)
        for value in given if isinstance(given, list | tuple) else [given]:
            if name == "trace":
                words.append(f"./{value}" if value[:1] == "-" != value else value)
            elif value is not None and not (
                option
                and as_typed(value) == as_typed(getattr(option, "unless_given", None) or option.default)
            ):
                flag = option.flag if option else f"--{name}"
                words += [flag] if isinstance(value, bool) else [flag, as_typed(value)]
    return shlex.join(words)
