"""`vacdh.bench`, which the command of that name calls, and `vacdh.outcomes`."""

import contextlib
import importlib.util
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, BinaryIO

import attrs

from vacdh._output.files import StrPath
from vacdh._output.progress import Progress, progress_for
from vacdh._report.results import Interrupted, Results
from vacdh._results.metrics import metric_named
from vacdh._run.cores import threads
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.run_log import RunLog
from vacdh._run.sweep import Duration, PolicyLike, ServerLike, Sweep, warn_of
from vacdh._scenario.plan import Conditions, Outcome, Plan, Run
from vacdh._traces.options import TraceOptions, takes_trace_options
from vacdh_core import PolicyError, UsageError

if TYPE_CHECKING:
    import pandas


@takes_trace_options()
def bench(
    trace: Any = None,
    *,
    policy: PolicyLike | Iterable[PolicyLike] | None = None,
    capacity: str | float | Iterable[str | float] | None = None,
    latency: Duration | Iterable[Duration] | None = None,
    server: ServerLike | Iterable[ServerLike] | None = None,
    ttl: Duration | Iterable[Duration] | None = None,
    bandwidth: str | float = "1GB/s",
    latency_distribution: str = "constant",
    warmup: Duration | None = None,
    seed: int | str | Iterable[int | str] = 0,
    baseline: PolicyLike | None = "server",
    bound: bool = False,
    metric: str | None = None,
    timeline: Duration | None = None,
    outcomes: StrPath | BinaryIO | None = None,
    concat: bool = False,
    compile: bool = True,
    jobs: int | None = None,
    cluster: Any = None,
    resume: StrPath | None = None,
    progress: bool = False,
    **trace_options: Any,
) -> Results:
    """Replay every combination of traces, policies, capacities, latencies, servers, TTLs and seeds.

    Text is read as on the command line. A run that fails is listed in `Results.failures`, with a warning,
    and the others go on.

    Args:
        trace: A path, an fsspec URL, a data frame, a mapping of arrays or a `trace_formats.Synthetic`; or
            a list of these. By default, the paper's synthetic workload.
        policy: Names such as ``"va-cdh:omega=0,0.5,1"``, ``"all"``, ``.py`` files, classes or instances.
            By default, the paper's policies and ours; or, with several servers, each one's own policy.
        capacity: Sizes (``"1.5GB"``, ``4096``) or shares of the distinct bytes (``"10%"``, ``0.1``).
            ``"1MB..1GB"`` stands for seven from the one to the other, and ``"inf"`` for an unlimited cache.
            By default 10%, and 500 MB for the paper's workload.
        latency: Durations (``"10ms"``, or seconds as a number), or ``"trace"`` for the trace's column.
            By default that column if there is one, else 10 ms.
        server: Whose rules the cache follows: names such as ``"nginx:lock=off,on"``, classes or instances.
            By default, the ideal cache.
        ttl: How long a copy stays fresh: durations, ``"trace"`` for what the trace states, or ``"none"``.
            By default the TTL column of a table of your own, else the server's default, else none.
        bandwidth: A fetch also takes its size divided by this: ``"10Gbit/s"``, ``"inf"``, or bytes a second.
        latency_distribution: ``"exponential"`` or ``"lognormal:sigma=1"`` draws each fetch about its mean.
            ``"constant:by-object=1"`` gives each object a lasting latency of its own, drawn from a log-normal
            law with that sigma.
        warmup: A count, a share or a duration at the start that is simulated and not counted.
        seed: Seeds the policies, drawn latencies, the sample and a synthetic workload.
        baseline: What `Result.improvement` is relative to. It is always run. Pass None to have none.
            By default it is the policy by which the server evicts, which for the ideal cache is LRU.
        bound: Also work out a total latency that no policy can beat.
        metric: What tables and charts rank by, such as ``"p99"`` or ``"miss-ratio"``.
        timeline: A duration. Each result's `timeline` then has the figures of each such window of time.
        outcomes: A ``.csv`` or ``.parquet`` file for every request with its outcome and wait; or an open
            binary file, which gets CSV. The sweep must be a single run, besides the baseline.
        concat: Join the traces into one. They are merged by time if their times are dates.
        compile: False runs the policies as plain Python, for a debugger.
        jobs: The most runs at once. By default, one for each core. Policies that run in Python then go
            to other processes: with ``compile=False``, or if defined in memory, only when this is given.
        cluster: A Dask client or a scheduler's address, to run on its workers.
        resume: A file that keeps each run as it ends. Runs that it already holds are not repeated.
        progress: Show progress on standard error.
        **trace_options

    Raises:
        UsageError: An argument makes no sense.
        TraceError: A trace is missing or malformed. If others gave results, its runs are failures instead.
        Interrupted: On Ctrl-C. It is a `KeyboardInterrupt` that carries the finished results.
    """
    sweep = Sweep(
        trace,
        TraceOptions(**trace_options),
        policy=policy,
        capacity=capacity,
        latency=latency,
        server=server,
        ttl=ttl,
        seed=seed,
        baseline=baseline,
        conditions=Conditions.parse(bandwidth, latency_distribution, warmup, compile),
        concat=concat,
        jobs=jobs,
        bound=bound,
        timeline=timeline,
        metric=None if metric is None else metric_named(metric).name,
    )
    listed = None if outcomes is None else _listed_run(sweep.plan, cluster)
    shown = progress_for(progress)
    run_log = RunLog(sweep.plan, shown, sweep.notices)
    try:
        with shown:
            if resume is not None:
                from vacdh._run.resuming.resume import ResumeFile

                with shown.task("Looking for finished runs"):
                    threads.interruptibly(lambda: run_log.resume(ResumeFile(resume, sweep.registry), listed))
            if cluster is not None:
                from vacdh._run.dask.cluster import Cluster

                Cluster(run_log, shown).run(cluster)
            elif listed:
                _run_listing(sweep, run_log, shown, listed, outcomes)
            else:
                sweep.run_here(run_log, shown)
    except KeyboardInterrupt:
        raise Interrupted(run_log.results(interrupted=True)) from None
    run_log.raise_if_only_bad_input()
    results = run_log.results()
    warn_of(results.failures)
    return results


def outcomes(trace: Any = None, *, policy: PolicyLike = "lru", **options: Any) -> "pandas.DataFrame":
    """Every request of one run, as a pandas data frame.

    Its columns are ``time``, ``id``, ``size``, ``latency`` if the trace has one, ``outcome`` (``hit``,
    ``delayed-hit`` or ``miss``) and ``wait``. Times are seconds. The frame is itself a trace, and its misses
    alone are the trace of the next tier.

    Args:
        trace: As for `bench`.
        policy: As for `bench`, but only one.
        options: Further arguments of `bench`, with one value each, such as ``capacity="1GB"``.

    Raises:
        PolicyError: The policy failed. The other errors are those of `bench`.
    """
    if not importlib.util.find_spec("pandas"):
        raise UsageError("A data frame needs pandas: pip install pandas")
    from vacdh._run.outcomes import as_frame

    tables: Any = []
    options.setdefault("baseline", None)
    for failure in bench(trace, policy=policy, outcomes=tables, **options).failures:
        raise PolicyError(failure.message)
    return as_frame(tables)


def _listed_run(plan: Plan, cluster: object) -> Run:
    """The one run whose requests are to be listed."""
    named = set(plan.policies or plan.baselines.values())
    first, *others = (run for run in plan.runs if run.policy in named)
    if others:
        raise UsageError(
            f"--outcomes lists the requests of one run, and this sweep has {len(others) + 1:,}. "
            "Name one policy with -p, and give each other option one value"
        )
    if cluster is not None:
        raise UsageError("--outcomes is written on this machine, so leave out --cluster")
    return first


class _NoResultError(Exception):
    """Discards the file of a run that failed."""


def _run_listing(sweep: Sweep, run_log: RunLog, progress: Progress, listed: Run, target: Any) -> None:
    from vacdh._run.outcomes import outcome_tables

    with contextlib.suppress(_NoResultError), outcome_tables(target) as tables:

        def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
            return (attrs.evolve(replay, elsewhere=None, outcomes=tables) if run is listed else replay)(
                run, reading
            )

        sweep.run_here(run_log, progress, perform, overlaps=False)
        tables.raise_any_error()
        if run_log.ended()[listed].failure:
            raise _NoResultError
