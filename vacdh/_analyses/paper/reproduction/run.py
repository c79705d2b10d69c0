"""`vacdh.reproduce`, which the command of that name calls."""

import inspect
import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import attrs
from rich.console import Group

from trace_formats import Synthetic
from vacdh._analyses.paper.reproduction.claims import measured_claims
from vacdh._analyses.paper.reproduction.outputs import PAGE, write_folder
from vacdh._analyses.paper.reproduction.study import SYNTHETIC_CAPACITY, Study, Workload, titles_of
from vacdh._analyses.paper.reproduction.theorems import theorem_claims
from vacdh._analyses.paper.reproduction.verdicts import METHOD, Claim
from vacdh._output.files import StrPath, check_writable
from vacdh._output.tables import GAP, Paragraph
from vacdh._output.text import counted
from vacdh._plugins import load_registry
from vacdh._report.results import Results
from vacdh._run.sweep import FailedRunWarning
from vacdh._scenario import amounts
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.traces import TraceSpec, trace_specs
from vacdh._traces.options import TraceOptions, takes_trace_options
from vacdh_core import TraceFormat, UsageError, format_duration, format_size

_PAPERS = Synthetic()


@attrs.frozen(kw_only=True)
class Reproduction:
    """What `reproduce` found.

    Attributes:
        page: The ``index.html`` that shows it all.
        claims: The paper's claims, each with a measurement and a verdict.
        results: The comparison over latencies, by workload: ``Poisson``, ``Pareto`` and each trace's name.
        notices: What a reader of these figures should know.
    """

    page: Path
    claims: tuple[Claim, ...]
    results: dict[str, Results] = attrs.field(repr=False)
    notices: tuple[str, ...]

    def __rich__(self) -> Group:
        blocks = []
        for claim in self.claims:
            blocks += [Paragraph(f"{claim.verdict.capitalize()}: {claim.statement}", "bold")]
            blocks += [Paragraph(claim.measurement), GAP]
        return Group(*blocks, Paragraph(METHOD, "dim"))


@takes_trace_options(without=["sample"])
def reproduce(
    trace: Any = None,
    *,
    out: StrPath,
    latency: str | float | timedelta | Iterable[str | float | timedelta] = "1ms,10ms,50ms,100ms,500ms",
    bandwidth: str | float = "1GB/s",
    seed: int | str | Iterable[int | str] = "0-4",
    requests: int = _PAPERS.requests,
    zipf: float = _PAPERS.zipf,
    arrival_rate: float = _PAPERS.rate,
    shape: float = _PAPERS.shape,
    capacity: str | float | None = None,
    warmup: str | float | timedelta | None = None,
    jobs: int | None = None,
    progress: bool = False,
    **trace_options: Any,
) -> Reproduction:
    """Run the experiments of the VA-CDH paper, and check each of its claims.

    The arguments not listed here are those of `bench`. `capacity`, `warmup` and those from `format` on
    apply only to the given traces.

    Args:
        trace: A trace or a list of traces, to study beside the synthetic workload.
        out: The folder for the figures, their data and ``index.html``. It is made if need be.
        latency: The fetch latencies to sweep. A figure that needs just one takes 10 ms if that is listed,
            and otherwise the first.
        seed: The synthetic workload is drawn once for each seed. Traces are replayed with the first.
        requests: The number of requests in the synthetic workload.
        zipf: The Zipf exponent of its popularity. A larger one sends more requests to the top objects.
        arrival_rate: Its mean number of requests a second.
        shape: The shape of the Pareto law of the gaps between its requests. A smaller one is burstier.
        capacity: By default 256 GB for a trace with at least twice as many distinct bytes, and otherwise 10%.
        **trace_options

    Raises:
        UsageError: An argument makes no sense, or the folder cannot be written.
        TraceError: A trace is missing or malformed.
        PolicyError: A run failed. No verdict is given on part of the evidence.
    """
    arguments = dict(locals())
    options = TraceOptions(**trace_options)
    arguments |= options.keywords()
    specs = [] if trace is None else trace_specs(trace, options, concat=False)
    workload = {"requests": requests, "zipf": zipf, "rate": arrival_rate, "shape": shape}
    poisson = Synthetic.from_text({name: str(value) for name, value in workload.items()})
    synthetic = trace_specs([poisson, attrs.evolve(poisson, arrivals="pareto")], TraceOptions(), concat=False)
    study = Study(
        registry=load_registry(),
        latencies=_latencies(latency),
        seeds=amounts.parse_seeds(seed),
        bandwidth=amounts.bandwidth_text(bandwidth),
        jobs=jobs,
        progress=progress,
    )
    trace_capacity = None if capacity is None else Capacity.parse(capacity).text
    _check_traces(specs, study, arguments)
    folder = _prepare(out)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedRunWarning)  # The study raises an error instead.
        # The traces go first, since theirs are the runs that a mistake can stop.
        real = [
            study.on_trace(spec, title, trace_capacity, warmup)
            for spec, title in zip(specs, titles_of(specs), strict=True)
        ]
        workloads = [*map(study.on_synthetic, synthetic), *real]
    claims = (
        *theorem_claims(study.registry.policies.create("lru"), study.seeds[0]),
        *measured_claims(workloads),
    )
    notices = tuple(dict.fromkeys(_notices(study, workloads)))
    settings = _settings(study, poisson, real)
    write_folder(folder, workloads, claims, settings, notices, _command(specs, study, arguments))
    results = {workload.title: workload.comparison for workload in workloads}
    return Reproduction(page=folder / PAGE, claims=claims, results=results, notices=notices)


def _latencies(given: object) -> list[amounts.Latency]:
    latencies = list(dict.fromkeys(map(amounts.Latency.parse, amounts.listed(given, "--latency"))))
    if any(latency.nanoseconds is None for latency in latencies):
        raise UsageError(
            "--latency: the paper sweeps durations, such as 1ms,10ms; a trace's column is not one"
        )
    return latencies


def _changed(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments that bear on the figures and differ from their defaults."""
    return {
        name: arguments[name]
        for name, parameter in inspect.signature(reproduce).parameters.items()
        if name not in ("trace", "out", "jobs", "progress") and arguments[name] != parameter.default
    }


def _check_traces(specs: Sequence[TraceSpec], study: Study, arguments: dict[str, Any]) -> None:
    """Refuse at once what would otherwise fail, or be ignored, minutes later."""
    amounts.parse_bandwidth(study.bandwidth)
    amounts.Warmup.parse(arguments["warmup"])
    of_traces = {"capacity", "warmup", *attrs.fields_dict(TraceOptions)} - {"seed"}
    if not specs and (name := min(of_traces & _changed(arguments).keys(), default=None)):
        hint = "; the synthetic workload has --arrival-rate" if name == "rate" else ""
        raise UsageError(f"--{name.replace('_', '-')} applies to traces, and none was given{hint}")
    for spec in specs:
        if not spec.rereadable:
            raise UsageError(
                f"{spec.name} can be read only once, and the study needs it again; save it first"
            )
        spec.check(study.registry)


def _prepare(out: StrPath) -> Path:
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"Cannot make the folder {out}: {error.strerror}") from error
    check_writable(folder / PAGE)
    return folder


def _settings(study: Study, poisson: Synthetic, traces: Sequence[Workload]) -> dict[str, str]:
    latencies = ", ".join(format_duration(latency.seconds or 0) for latency in study.latencies)
    settings = {
        "Synthetic": f"{poisson.requests:,} requests for {poisson.objects} objects of "
        f"{format_size(poisson.min_size)} to {format_size(poisson.max_size)}; capacity {SYNTHETIC_CAPACITY}; "
        f"{counted(len(study.seeds), 'seed')}",
        "Open values": f"Zipf exponent {poisson.zipf:g}; {poisson.rate:,.10g} requests a second; "
        f"Pareto shape {poisson.shape:g}; bandwidth {study.bandwidth}",
        "Latencies": f"{latencies}, each plus size over bandwidth",
    }
    for number, workload in enumerate(traces, 1):
        run = workload.comparison[0]
        distinct = f" of {format_size(run.distinct_bytes)}" if run.capacity_unit == "bytes" else ""
        settings[f"Trace {number}"] = (
            f"{run.trace}: {run.requests:,} requests for {counted(run.objects, 'object')}{distinct}; "
            f"capacity {run.capacity_given}; clock: {run.clock}"
        )
    return settings


def _notices(study: Study, workloads: Sequence[Workload]) -> Iterator[str]:
    for name, reason in study.unavailable.items():
        yield f"The baseline {name} was left out, of the figures and of the verdicts. {reason}"
    if len(study.seeds) == 1:
        yield "With one seed there are no intervals, and a lead on the synthetic workload may be chance."
    yield (
        "The paper does not give its baselines' settings. Here LHD, LRB and AdaptSize start to learn early; "
        "with their published constants they would need hundreds of thousands of requests. CALA is rebuilt "
        "from the paper's description, and the value of its gamma is this project's choice."
    )
    for workload in workloads:
        yield from workload.comparison.notices


def _command(specs: Sequence[TraceSpec], study: Study, arguments: dict[str, Any]) -> str:
    """The command line that repeats the study; empty if part of it existed only in memory."""
    if any(spec.texts is None for spec in specs) or isinstance(arguments["format"], TraceFormat):
        return ""
    as_text = {
        "latency": ",".join(latency.text for latency in study.latencies),
        "seed": ",".join(map(str, study.seeds)),
        "bandwidth": study.bandwidth,
        "warmup": amounts.Warmup.parse(arguments["warmup"]).text,
    }
    words = ["vacdh", "reproduce", "--out", "DIR"]
    for name, value in _changed(arguments).items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag] if value is True else [flag, str(as_text.get(name, value))]
    paths = [path for spec in specs for path in spec.texts or ()]
    if any(path.startswith("-") for path in paths):
        words.append("--")
    return shlex.join(words + paths)
