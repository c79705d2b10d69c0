"""A sweep on this machine's cores.

Compiled replay releases the interpreter lock, so each run has a thread. One trace is read at a time: its
first runs follow the reading, and the next reading starts when a core has nothing else to do.
"""

import collections
import contextlib
import functools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import attrs

from vacdh._output.progress import Progress
from vacdh._results.outcome import Outcome
from vacdh._run.cores import threads
from vacdh._run.cores.machine import Admission
from vacdh._run.reading import Reading, Spooling, Streaming
from vacdh._run.run_log import RunLog
from vacdh._scenario.plan import Run
from vacdh._scenario.resolved import needs_whole_trace, resolve
from vacdh._scenario.traces import TraceSpec
from vacdh._traces.trace import NeedsSpool
from vacdh_core import TraceError, UsageError
from vacdh_core._driver import Registry


@attrs.define(eq=False)
class _Pass:
    """A reading, and the runs that it serves."""

    spec: TraceSpec
    reading: Spooling
    runs: list[Run]
    waiting: collections.deque[Run]
    is_read: bool = False


@attrs.define
class Local:
    """`perform` carries out a run. Unless `overlaps`, it is given only readings that have ended."""

    run_log: RunLog
    registry: Registry
    progress: Progress
    jobs: int
    perform: Callable[[Run, Reading], Outcome]
    overlaps: bool = True
    _unread: dict[TraceSpec, collections.OrderedDict[int, list[Run]]] = attrs.field(init=False, factory=dict)
    """The runs of each trace by their seed, which may shape the trace."""
    _pass: _Pass | None = attrs.field(init=False, default=None)
    _running: dict[Future[Outcome], tuple[Run, Reading]] = attrs.field(init=False, factory=dict)
    _open: set[Spooling] = attrs.field(init=False, factory=set)
    _admission: Admission = attrs.field(init=False, factory=Admission)

    def run(self) -> None:
        for run in self.run_log.pending():
            self._unread.setdefault(run.trace, collections.OrderedDict()).setdefault(run.seed, []).append(run)
        if sum({spec.name: len(spec.sources) for spec in self._unread}.values()) > 1:
            for spec in self._unread:
                threads.interruptibly(functools.partial(spec.check, self.registry))
        try:
            while self._unread or self._pass or self._running:
                self._step()
        finally:
            for reading in self._open:
                reading.close()

    def _step(self) -> None:
        had_begun = bool(self._pass and self._pass.reading.begun.done())
        if self._pass and had_begun:
            self._start_runs(self._pass)
        if self._unread and not self._pass and self._has_room(None):
            self._start_reading()
            had_begun = False
        finished = threads.finished([*self._running, *self._awaited(had_begun)])
        # The reading first: a run that followed it counts only if the trace turned out to be sound.
        if self._pass and self._pass.reading.ended.done() and not self._pass.is_read:
            self._end_reading(self._pass)
        for future in finished & self._running.keys():
            self._record(future, self._running.pop(future)[0])
        in_use = [self._pass and self._pass.reading, *(reading for _, reading in self._running.values())]
        for reading in self._open.difference(in_use):
            reading.close()
            self._open.remove(reading)

    def _awaited(self, had_begun: bool) -> list[Future[Any]]:
        if not self._pass or self._pass.is_read:
            return []
        return (
            [self._pass.reading.ended] if had_begun else [self._pass.reading.ended, self._pass.reading.begun]
        )

    def _has_room(self, reading: Reading | None) -> bool:
        """For a run on this reading; or for another reading, which is taken to be as large as the others."""
        if len(self._running) >= self.jobs:
            return False
        if not self._running:
            return True
        counts = [each.expected_objects() for _, each in self._running.values()]
        known = [count for count in counts if count is not None]
        objects = reading.expected_objects() if reading else max(known, default=None)
        return objects is not None and known == counts and self._admission.admits(objects, known)

    def _start_reading(self) -> None:
        spec, by_seed = next(iter(self._unread.items()))
        seed, runs = by_seed.popitem(last=False)
        if not by_seed:
            del self._unread[spec]
        trace = spec.for_seed(seed, self.registry)
        is_alone = len(runs) == 1 and (spec.is_drawn or not by_seed)
        if is_alone and self.overlaps and spec.rereadable and not needs_whole_trace(runs[0]):
            stream = Streaming(trace, spec.name, self.progress, overlaps=self.jobs > 1)
            self._running[threads.start(functools.partial(self._stream, runs[0], stream))] = runs[0], stream
        else:
            self._open.add(reading := Spooling(trace, spec.name, self.progress))
            self._pass = _Pass(spec, reading, runs, collections.deque(runs))

    def _end_reading(self, current: _Pass) -> None:
        spec, current.is_read = current.spec, True
        try:
            summary = current.reading.summary
            if spec in self._unread and not (spec.is_drawn or summary.seeded):
                others = self._take_unread(spec)
                current.runs += others
                current.waiting += others
            if spec in self._unread and not spec.rereadable:
                raise UsageError(f"Each seed needs its own pass over {spec.name}; save it to a file first")
            for run in current.runs:
                resolve(run, summary)
        except (TraceError, UsageError, OSError, MemoryError) as error:
            outcome, self._pass = Outcome.failed(error), None
            self._running = {
                key: task for key, task in self._running.items() if task[1] is not current.reading
            }
            for run in current.runs + self._take_unread(spec):
                self.run_log.record(run, outcome)

    def _take_unread(self, spec: TraceSpec) -> list[Run]:
        return [run for runs in self._unread.pop(spec, {}).values() for run in runs]

    def _start_runs(self, current: _Pass) -> None:
        reading, waiting = current.reading, current.waiting
        while (
            waiting and len(self._running) < self.jobs and (current.is_read or self._may_follow(waiting[0]))
        ):
            if not self._has_room(reading):
                if current.is_read:
                    self.run_log.note("Memory was short, so fewer runs than --jobs went at once.")
                break
            run = waiting.popleft()
            self._running[threads.start(functools.partial(self._follow, run, reading))] = run, reading
        if current.is_read and not waiting:
            self._pass = None

    def _may_follow(self, run: Run) -> bool:
        return self.overlaps and self.jobs > 1 and run.conditions.compile and not needs_whole_trace(run)

    def _follow(self, run: Run, reading: Spooling) -> Outcome:
        with contextlib.suppress(NeedsSpool):
            return self.perform(run, reading)
        return self.perform(run, reading)  # The reading has ended, and has sorted the trace.

    def _stream(self, run: Run, stream: Streaming) -> Outcome:
        with contextlib.suppress(NeedsSpool):
            return self.perform(run, stream)
        with contextlib.closing(Spooling(stream.trace, stream.name, self.progress)) as reading:
            resolve(run, reading.summary)
            return self.perform(run, reading)

    def _record(self, future: Future[Outcome], run: Run) -> None:
        try:
            outcome = future.result()
        except Exception as error:
            outcome = Outcome.failed(error)
        self.run_log.record(run, outcome)
