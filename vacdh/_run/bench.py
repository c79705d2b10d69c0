"""`vacdh.bench`, which the command of that name calls, and `vacdh.outcomes`."""

import contextlib
import functools
import importlib.util
import os
from typing import TYPE_CHECKING, Any, Unpack

import attrs

from vacdh._options import taking
from vacdh._output.files import check_writable
from vacdh._output.progress import Progress, progress_for
from vacdh._report.results import Interrupted, Results
from vacdh._results.metrics import metric_named
from vacdh._results.outcome import Outcome
from vacdh._run.cores import threads
from vacdh._run.reading import Reading
from vacdh._run.replay import Replayer
from vacdh._run.run_log import RunLog
from vacdh._run.sweep import Sweep, warn_of
from vacdh._scenario.axes import BENCH_OPTIONS, BenchKeywords, PolicyLike
from vacdh._scenario.plan import Plan, Run
from vacdh._scenario.resolved import resolve
from vacdh_core import PolicyError, UsageError
from vacdh_core._driver import Answers

if TYPE_CHECKING:
    import pandas


@taking(BENCH_OPTIONS)
def bench(
    trace: Any = None, *, metric: str | None = None, progress: bool = False, **keywords: Unpack[BenchKeywords]
) -> Results:
    """Replay every combination of the traces, the policies and the values of the other options.

    Text is read as on the command line, and a list stands for a repeated flag. A run that fails is
    listed in `Results.failures`, with a warning, and the others go on.

    Args:
        trace: A path, an fsspec URL, a data frame, a mapping of arrays or a `trace_formats.Synthetic`; or
            a list of these. By default, the paper's synthetic workload.
        metric: What tables and charts rank by, such as ``"p99"`` or ``"miss-ratio"``.
        progress: Show progress on standard error.
        **keywords

    Raises:
        UsageError: An argument makes no sense.
        TraceError: A trace is missing or malformed. If others gave results, its runs are failures instead.
        Interrupted: On Ctrl-C. It is a `KeyboardInterrupt` that carries the finished results.
    """
    sweep = Sweep(trace, keywords, metric=None if metric is None else metric_named(metric).name)
    outcomes, cluster, resume = keywords.get("outcomes"), keywords.get("cluster"), keywords.get("resume")
    for path in (outcomes, resume):
        if isinstance(path, str | os.PathLike):
            check_writable(path, [source for spec in sweep.plan.traces for source in spec.sources])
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
    ``delayed-hit`` or ``miss``) and ``wait``. Times are seconds. Any cache but the ideal one adds ``failed``,
    and a log with a cache status adds ``class`` and ``logged_status``. The frame is itself a trace.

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

        @functools.cache
        def may_fail(reading: Reading) -> bool:
            return not resolve(listed, reading.summary).is_ideal

        def listen(reading: Reading, answers: Answers) -> None:
            tables.add(reading, answers, may_fail(reading))

        def perform(replay: Replayer, run: Run, reading: Reading) -> Outcome:
            return (attrs.evolve(replay, elsewhere=None, listener=listen) if run is listed else replay)(
                run, reading
            )

        sweep.run_here(run_log, progress, perform, overlaps=False)
        tables.raise_any_error()
        if run_log.ended()[listed].failure:
            raise _NoResultError
