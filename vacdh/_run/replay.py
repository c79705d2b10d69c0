"""One run. The same code serves threads and cluster workers."""

import contextlib
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs

from vacdh._output.progress import OnProgress, Progress
from vacdh._results.metrics import measured
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.notices import about_run
from vacdh._run.reading import Reading, Spooling, working_time
from vacdh._run.windows import entries
from vacdh._scenario.plan import Run
from vacdh._scenario.policies import PolicySpec
from vacdh._scenario.resolved import Resolved, ample_capacity, needs_whole_trace, resolve, resolve_early
from vacdh._scenario.servers import ttl_text
from vacdh._traces.selection import WRITE
from vacdh_core import GET, PolicyError
from vacdh_core._driver import MAX_SIZE, Batch, Simulation, Totals, seconds_compiling

if TYPE_CHECKING:
    from vacdh._run.cores.precompile import Precompiler
    from vacdh._run.outcomes import OutcomeTables

_FIRST_PIECE = 512
_PIECE_SECONDS = 0.5

Elsewhere = Callable[[PolicySpec, dict[str, Any], Reading], contextlib.AbstractContextManager[Any]]
"""Given a simulation's arguments, yields one in another process; or None, and then it runs here."""


@attrs.define
class _Replayed:
    """What a simulation came to."""

    compiled: bool
    fallback_reason: str | None
    compile_time: float
    replay_time: float = 0.0
    totals: Totals = attrs.field(init=False)
    counters: dict[str, int | float] = attrs.field(init=False)
    timeline: list[dict[str, Any]] | None = None


@attrs.frozen
class Replayer:
    """Carries out runs. With `outcomes`, it lists every request there."""

    progress: Progress
    elsewhere: Elsewhere | None = None
    precompiler: "Precompiler | None" = None
    outcomes: "OutcomeTables | None" = None
    suffix: str = ""
    """Follows the policy's name where progress is shown."""

    def __call__(self, run: Run, reading: Reading) -> Outcome:
        """May raise `NeedsSpool`, unless the reading has ended."""
        if run.policy is None:
            assert isinstance(reading, Spooling)
            return self._bound(run, reading)
        try:
            with reading.batches() as batches:
                replayed = self._replay(run, run.policy, reading, itertools.chain([next(batches)], batches))
        except PolicyError as error:
            return Outcome.failed(error)
        resolved = resolve(run, reading.summary)
        result = _result(run, resolved, reading, replayed)
        notices = about_run(run, result, reading.summary, resolved.rules, replayed.fallback_reason)
        return Outcome(result=result, notices=tuple(notices))

    def _bound(self, run: Run, reading: Spooling) -> Outcome:
        from vacdh._run.bound import lower_bound

        resolved = resolve(run, reading.summary)
        if resolved not in reading.bounds:
            with self.progress.task(run.label):
                reading.bounds[resolved] = lower_bound(
                    reading.spool,
                    resolved.capacity,
                    resolved.fetch,
                    rules=resolved.rules,
                    warmup_requests=resolved.warmup_requests,
                    warmup_ns=resolved.warmup_ns,
                )
        bound = reading.bounds[resolved]
        withheld = (f"No lower bound for {run.trace.name}: {bound.reason}",) if bound.seconds is None else ()
        return Outcome(lower_bound=bound.seconds, notices=withheld)

    def _replay(self, run: Run, policy: PolicySpec, reading: Reading, batches: Iterable[Batch]) -> _Replayed:
        arguments = _arguments(run, policy, reading) | {"answers": bool(self.outcomes)}
        start = time.perf_counter()
        with self.progress.compiling(policy.instance.name) as on_compile:
            if self.precompiler:
                simulation = self.precompiler.simulation(policy, arguments, on_compile)
            else:
                simulation = Simulation(policy.instance, **arguments, on_compile=on_compile)
        simulation.engine.ledger.keys.find = reading.key_of
        replayed = _Replayed(simulation.compiled, simulation.fallback_reason, time.perf_counter() - start)
        with contextlib.ExitStack() as place:
            remote = None
            if not simulation.compiled:
                remote = self.elsewhere and place.enter_context(self.elsewhere(policy, arguments, reading))
                if remote is None:
                    place.enter_context(self.progress.in_python())
            label = run.label + self.suffix + ("" if simulation.compiled else " (in Python)")
            advance = place.enter_context(self.progress.task(label))
            self._feed(run, reading, remote or simulation, _in_pieces(batches, reading, advance), replayed)
        replayed.compiled, replayed.fallback_reason = simulation.compiled, simulation.fallback_reason
        return replayed

    def _feed(
        self,
        run: Run,
        reading: Reading,
        simulation: Simulation,
        batches: Iterable[Batch],
        replayed: _Replayed,
    ) -> None:
        for batch in itertools.chain(batches, [None]):
            start, earlier = working_time(), seconds_compiling()
            if batch is None:
                simulation.finish()
            else:
                simulation.feed(batch)
            replayed.replay_time += working_time() - start
            replayed.compile_time += seconds_compiling() - earlier
            if self.outcomes:
                for each in simulation.answers():
                    self.outcomes.add(reading, each.batch, each.outcomes, each.waits_ns)
        replayed.totals, replayed.counters = simulation.totals(), simulation.report()
        if timeline := run.conditions.timeline:
            warmup = reading.summary.requests - replayed.totals.requests
            replayed.timeline = entries(simulation.timeline(), timeline.nanoseconds, warmup)


def _arguments(run: Run, policy: PolicySpec, reading: Reading) -> dict[str, Any]:
    """Those of the run's `Simulation`."""
    contents = reading.trace.contents
    resolved = resolve(run, reading.summary) if needs_whole_trace(run) else resolve_early(run, contents)
    is_unlimited = resolved.capacity == MAX_SIZE
    with_sets = resolved.rules.writes == "store"
    return {
        "capacity": ample_capacity(reading.summary, resolved.rules) if is_unlimited else resolved.capacity,
        "latency": resolved.fetch,
        "rules": None if resolved.is_ideal else resolved.rules,
        "window_ns": run.conditions.timeline.nanoseconds if run.conditions.timeline else 0,
        "start_ns": contents.start_ns,
        "seed": run.seed,
        "warmup_requests": resolved.warmup_requests,
        "warmup_ns": resolved.warmup_ns,
        "compile": run.conditions.compile,
        "future": reading.spool.future(with_sets) if policy.instance.sees_future else None,
    }


def _in_pieces(batches: Iterable[Batch], reading: Reading, advance: OnProgress) -> Iterator[Batch]:
    """Cuts batches so short that even a very slow policy shows its progress. Results do not depend on it."""
    most, done = _FIRST_PIECE, 0
    for batch in batches:
        start = 0
        while start < len(batch):
            piece = batch if most >= len(batch) and not start else batch[start : start + most]
            began = time.perf_counter()
            yield piece
            fitting = len(piece) * _PIECE_SECONDS / max(time.perf_counter() - began, 1e-9)
            most, start = max(_FIRST_PIECE, int(min(fitting, 16 * most))), start + len(piece)
            done += len(piece) if piece.operations is None else int((piece.operations == GET).sum())
            expected = reading.expected_requests()
            advance(done, min(done / expected, 1.0) if expected else None)


def _result(run: Run, resolved: Resolved, reading: Reading, replayed: _Replayed) -> Result:
    assert run.policy is not None
    policy, summary, totals = run.policy.instance, reading.summary, replayed.totals
    is_adjusted = run.capacity.is_adjusted(summary.distinct_bytes)
    ignored_writes = summary.writes if resolved.rules.writes == "ignore" else 0
    return Result(
        trace=run.trace.name,
        policy=policy.name,
        label=run.label,
        parameters=run.policy.parameters,
        capacity=resolved.capacity,
        capacity_unit="objects" if summary.bytes == summary.requests else "bytes",
        capacity_given=str(resolved.capacity) if is_adjusted else run.capacity.text,
        latency=resolved.latency.seconds,
        server=run.server.label,
        server_parameters=run.server.parameters,
        ttl=run["ttl"].text if run["ttl"] else ttl_text(resolved.rules.ttl_ns),
        seed=run.seed,
        **measured(totals),
        sees_future=bool(policy.sees_future),
        group=str(policy.group),
        package=run.policy.package,
        counters={**replayed.counters},
        compiled=replayed.compiled,
        read_time=reading.read_time,
        compile_time=replayed.compile_time + reading.take_compile_time(),
        replay_time=replayed.replay_time,
        format=summary.format,
        objects=summary.objects,
        distinct_bytes=summary.distinct_bytes,
        duration=summary.duration,
        skipped=dict(Counter(summary.skipped) + Counter({WRITE: ignored_writes})),
        clock=summary.clock,
        bandwidth=resolved.fetch.bandwidth if math.isfinite(resolved.fetch.bandwidth) else None,
        latency_distribution=run["latency_distribution"].text,
        warmup=run["warmup"] and run["warmup"].text,
        warmup_requests=summary.requests - totals.requests,
        timeline=replayed.timeline,
        logged=summary.logged.figures() if summary.logged else None,
        sample=run.trace.options.sample,
        arguments=run.arguments()
        | {"latency": resolved.latency.text}
        | ({"capacity": None} if is_adjusted else {}),
    )
