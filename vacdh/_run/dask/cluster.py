"""A sweep on Dask. Each run is a task, so the scheduler repeats those of a worker that dies."""

import contextlib
import os
import queue
import uuid
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import Any

import attrs

from vacdh._output.progress import Progress
from vacdh._results.outcome import Outcome
from vacdh._run.cores import threads
from vacdh._run.dask import worker
from vacdh._run.run_log import RunLog
from vacdh._scenario.plan import Run
from vacdh._scenario.traces import TraceSpec
from vacdh_core import UsageError

_CONNECT_SECONDS = 10
_SECONDS_WHEN_INTERRUPTED = 0.4


@contextlib.contextmanager
def _client_for(cluster: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise UsageError("--cluster needs Dask: pip install distributed (the extra 'cluster')") from error
    if isinstance(cluster, distributed.Client):
        yield cluster
        return
    if not (isinstance(cluster, str) and cluster.strip()):
        raise UsageError(f"--cluster takes a scheduler's address or a Dask client, not {cluster!r}")
    try:
        client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"No Dask scheduler answers at {cluster}: {error}") from error
    with client:
        yield client


@attrs.define
class Cluster:
    run_log: RunLog
    progress: Progress
    _sweep: str = attrs.field(init=False, factory=lambda: uuid.uuid4().hex)
    _seen: dict[tuple[TraceSpec, int], tuple[object, ...]] = attrs.field(init=False, factory=dict)

    def run(self, cluster: Any) -> None:
        runs = self.run_log.pending()
        for run in runs:
            if not run.trace.rereadable:
                raise UsageError(
                    f"Workers cannot read {run.trace.name}; give a file on shared storage or a URL"
                )
        with _client_for(cluster) as client:
            if runs and not client.nthreads():
                self.progress.say("Waiting for a worker to join the cluster")
            tasks = self._submit(client, runs)
            patience = _SECONDS_WHEN_INTERRUPTED
            try:
                self._collect(tasks)
                patience = _CONNECT_SECONDS
            finally:
                futures.wait([threads.start(lambda: self._release(client, list(tasks)))], patience)

    def _submit(self, client: Any, runs: list[Run]) -> dict[Any, Run]:
        sent = {spec: _for_workers(spec, client) for spec in {run.trace for run in runs}}
        sent_policies = {each: worker.SentPolicy.of(each) for each in {run.policy for run in runs} if each}
        tasks = {}
        for index, run in enumerate(runs):
            sent_policy = sent_policies[run.policy] if run.policy else None
            sent_run = worker.SentRun(self._sweep, sent_policy, run.values, run.conditions)
            key = f"vacdh-{self._sweep}-{index}"
            tasks[client.submit(worker.perform, sent_run, sent[run.trace], key=key, priority=-index)] = run
        return tasks

    def _collect(self, tasks: dict[Any, Run]) -> None:
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for task in tasks:
            task.add_done_callback(ended.put)
        waiting = set(tasks)
        while waiting:
            try:
                task = ended.get(timeout=0.1)
            except queue.Empty:
                continue
            try:
                outcome = self._checked(tasks[task], task.result())
            except (Exception, futures.CancelledError) as error:
                outcome = attrs.evolve(Outcome.failed(error), failure=_what_befell(task, error))
            waiting.remove(task)
            self.run_log.record(tasks[task], outcome)

    def _checked(self, run: Run, outcome: Outcome) -> Outcome:
        """Workers that hold different files under one name would give figures that cannot be compared."""
        if not (result := outcome.result):
            return outcome
        facts = result.requests, result.bytes_requested, result.objects, result.duration
        if self._seen.setdefault((run.trace, run.seed), facts) != facts:
            return Outcome.failed(UsageError(f"The workers' copies of {run.trace.name} differ"))
        assert run.policy is not None
        arguments = run.arguments() | {name: result.arguments[name] for name in ("latency", "capacity")}
        return attrs.evolve(
            outcome, result=attrs.evolve(result, package=run.policy.package, arguments=arguments)
        )

    def _release(self, client: Any, tasks: list[Any]) -> None:
        client.cancel(tasks)
        client.run(worker.release, self._sweep, on_error="ignore")


def _what_befell(task: Any, error: BaseException) -> str:
    """Dask's messages name the task. Without that, runs that have one fate share one message."""
    if str(getattr(error, "reason", "")).startswith("scheduler"):
        return (
            "The connection to the Dask scheduler was lost. With --resume, only unfinished runs are repeated"
        )
    return f"On the cluster: {type(error).__name__}: {str(error).replace(task.key, 'a run')}"


def _for_workers(spec: TraceSpec, client: Any) -> Any:
    import dask

    sent = attrs.evolve(spec, sources=tuple(map(_absolute, spec.sources)))
    if spec.texts:
        return sent
    # As a task of its own, data in memory travels once to each worker and survives the loss of any.
    return client.compute(dask.delayed(sent, traverse=False, pure=False))


def _absolute(source: Any) -> Any:
    """A worker has a working directory of its own."""
    is_path = isinstance(source, str | os.PathLike) and "://" not in str(source)
    return str(Path(source).absolute()) if is_path else source
