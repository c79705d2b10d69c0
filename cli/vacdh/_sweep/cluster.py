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

from vacdh._sweep import threads, worker
from vacdh._sweep.contenders import Contender
from vacdh._sweep.logbook import Logbook
from vacdh._sweep.plan import Outcome, Run
from vacdh._sweep.subjects import Subject
from vacdh._sweep.watch import Watch
from vacdh_core import UsageError

_CONNECT_SECONDS = 10
_RELEASE_SECONDS = 0.4


@contextlib.contextmanager
def _client_for(cluster: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError as error:
        raise UsageError("--cluster needs Dask: pip install 'vacdh[cluster]'") from error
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
    logbook: Logbook
    watch: Watch
    _sweep: str = attrs.field(init=False, factory=lambda: uuid.uuid4().hex)
    _seen: dict[tuple[Subject, int], tuple[object, ...]] = attrs.field(init=False, factory=dict)

    def run(self, cluster: Any) -> None:
        runs = self.logbook.pending()
        for run in runs:
            if not run.subject.rereadable:
                raise UsageError(
                    f"Workers cannot read {run.subject.name}; give a file on shared storage or a URL"
                )
        with _client_for(cluster) as client:
            if runs and not client.nthreads():
                self.watch.say("Waiting for a worker to join the cluster")
            tasks = self._submit(client, runs)
            try:
                self._collect(tasks)
            finally:
                futures.wait([threads.start(lambda: self._release(client, list(tasks)))], _RELEASE_SECONDS)

    def _submit(self, client: Any, runs: list[Run]) -> dict[Any, Run]:
        import dask

        subjects = {run.subject: None for run in runs}
        # As a task of its own, data in memory travels once to each worker and survives the loss of any.
        sent = {
            subject: client.compute(dask.delayed(_with_absolute_paths(subject), traverse=False, pure=False))
            for subject in subjects
        }
        packed: dict[Contender | None, worker.Parcel] = {
            each: worker.Parcel.of(each) for each in dict.fromkeys(run.contender for run in runs) if each
        }
        return {
            client.submit(
                worker.perform,
                worker.Order(
                    self._sweep,
                    packed.get(run.contender),
                    run.capacity,
                    run.latency,
                    run.seed,
                    run.conditions,
                ),
                sent[run.subject],
                key=f"vacdh-{self._sweep}-{index}",
                priority=-index,
            ): run
            for index, run in enumerate(runs)
        }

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
                outcome = Outcome.failed(error, "On the cluster: ")
            waiting.remove(task)
            self.logbook.record(tasks[task], outcome)

    def _checked(self, run: Run, outcome: Outcome) -> Outcome:
        """Workers that hold different files under one name would give figures that cannot be compared."""
        if not (result := outcome.result):
            return outcome
        facts = result.requests, result.bytes_requested, result.objects, result.duration
        if self._seen.setdefault((run.subject, run.seed), facts) != facts:
            return Outcome.failed(UsageError(f"The workers' copies of {run.subject.name} differ"))
        assert run.contender is not None
        arguments = run.arguments() | {"latency": result.arguments["latency"]}
        return attrs.evolve(
            outcome, result=attrs.evolve(result, package=run.contender.package, arguments=arguments)
        )

    def _release(self, client: Any, tasks: list[Any]) -> None:
        client.cancel(tasks)
        client.run(worker.release, self._sweep, on_error="ignore")


def _with_absolute_paths(subject: Subject) -> Subject:
    """A worker has a working directory of its own."""
    sources = tuple(
        str(Path(source).absolute())
        if isinstance(source, str | os.PathLike) and "://" not in str(source)
        else source
        for source in subject.sources
    )
    return attrs.evolve(subject, sources=sources)
