"""One run. The same code serves threads and cluster workers."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs

from vacdh._output.progress import OnProgress, Progress
from vacdh._results.metrics import FIGURES
from vacdh._results.outcome import Outcome
from vacdh._results.records import Result
from vacdh._run.measuring.fit import Listener, can_be_judged, fit_for
from vacdh._run.measuring.result import Replayed, result_of
from vacdh._run.notices import about_run
from vacdh._run.reading import Reading, working_time
from vacdh._scenario.plan import Run
from vacdh._scenario.policies import PolicySpec
from vacdh._scenario.resolved import (
    Resolved,
    needs_whole_trace,
    resolve,
    resolve_early,
    shields_of,
    simulated_capacity,
)
from vacdh._traces.spool import Spool
from vacdh_core import GET, PolicyError
from vacdh_core._driver import MAX_SIZE, Batch, OverloadError, Simulation
from vacdh_jit import NeedsPythonError, seconds_compiling

if TYPE_CHECKING:
    from vacdh._run.cores.precompile import Precompiler

_GLOBALS_STAY = (
    " The run started again, with any global variables as its first attempt left them: if the policy changes "
    "one, take its figures from a run with --no-compile."
)
_FIRST_PIECE = 512
_PIECE_SECONDS = 0.5

Elsewhere = Callable[[PolicySpec, dict[str, Any], Reading], contextlib.AbstractContextManager[Any]]
"""Given a simulation's arguments, yields one in another process; or None, and then it runs here."""


@attrs.frozen
class Replayer:
    """Carries out runs. A `listener` is told what became of every row, in order."""

    progress: Progress
    elsewhere: Elsewhere | None = None
    precompiler: "Precompiler | None" = None
    listener: Listener | None = None
    suffix: str = ""
    """Follows the policy's name where progress is shown."""

    def __call__(self, run: Run, reading: Reading) -> Outcome:
        """May raise `NeedsSpool`, unless the reading has ended."""
        if run.policy is None:
            return self._bound(run, reading)
        try:
            replayed = self.replayed(run, reading)
            result = result_of(run, reading, replayed)
            if run.conditions.verify:  # Also if it went on in Python, since it may have begun compiled.
                self._verify(run, reading, result)
        except (PolicyError, OverloadError) as error:
            return Outcome.failed(error)
        return self.outcome(run, reading, result, replayed.fallback_reason)

    def outcome(self, run: Run, reading: Reading, result: Result, fallback_reason: str | None) -> Outcome:
        """The result with its fit, and with what its reader should know."""
        resolved = resolve(run, reading.summary)
        if resolved.treatment and resolved.treatment.private and can_be_judged(run, reading):
            result = attrs.evolve(result, fit=fit_for(run, reading, self.result))
        notices = [*about_run(run, result, reading.summary, resolved.rules, fallback_reason)]
        if resolved.treatment:
            notices += _rows(resolved, reading).notices
        return Outcome(result=result, notices=tuple(notices))

    def result(self, run: Run, reading: Reading, listener: Listener | None = None) -> Result:
        """The figures alone, for an analysis that makes many runs. Errors are raised."""
        return result_of(run, reading, attrs.evolve(self, listener=listener).replayed(run, reading))

    def _bound(self, run: Run, reading: Reading) -> Outcome:
        from vacdh._run.bound import Bound, lower_bound

        spool = reading.spool
        resolved = resolve(run, spool.summary)
        limits: dict[str, Any] = {
            "warmup_requests": resolved.warmup_requests,
            "warmup_ns": resolved.warmup_ns,
        }

        def search() -> Bound:
            if resolved.treatment:
                return Bound(
                    None, "it does not cover a site's private pages, or other changes to its requests"
                )
            with self.progress.task(run.label):
                return lower_bound(spool, resolved.capacity, resolved.fetch, rules=resolved.rules, **limits)

        # One bound serves every seed.
        key = resolved.capacity, resolved.fetch, resolved.rules, resolved.treatment, *limits.values()
        bound = reading.once(key, search)
        withheld = (
            (f"Warning: No lower bound for {run.trace.name}: {bound.reason}",)
            if bound.seconds is None
            else ()
        )
        return Outcome(lower_bound=bound.seconds, notices=withheld)

    def replayed(self, run: Run, reading: Reading) -> Replayed:
        """Compiled code may find that it cannot give Python's result. The run then starts again in Python."""
        assert run.policy is not None
        policies = [run.policy, *(shield.policy for shield in shields_of(run))]
        try:
            if self.listener and run.conditions.compile and not all(each.is_built_in for each in policies):
                attrs.evolve(self, listener=None)._replay(run, reading)  # A listener must hear each row once.
            return self._replay(run, reading)
        except NeedsPythonError as reason:
            if self.listener and all(each.is_built_in for each in policies):
                raise PolicyError(
                    f"{run.label} must run in Python here; add --no-compile. {reason}"
                ) from None
            reading.keep()
            replayed = self._replay(_in_python(run), reading)
            replayed.fallback_reason = str(reason)
            if not all(each.is_built_in for each in policies):
                replayed.fallback_reason += _GLOBALS_STAY
            return replayed

    def _verify(self, run: Run, reading: Reading, compiled: Result) -> None:
        plain = self.result(_in_python(run), reading)
        for name in (*FIGURES, "tiers", "counters"):
            if getattr(compiled, name) != getattr(plain, name):
                raise PolicyError(
                    f"{run.label} gives {name} = {getattr(compiled, name)} compiled, and "
                    f"{getattr(plain, name)} in plain Python. Unless it keeps state in a global, or draws on "
                    "what the seed does not cover, such as the time, that is a fault of vacdh: please report "
                    "it, and use --no-compile"
                )

    def _replay(self, run: Run, reading: Reading) -> Replayed:
        with reading.batches() as given:
            batches: Iterable[Batch] = itertools.chain([next(given)], given)
            resolved = (
                resolve(run, reading.summary)
                if needs_whole_trace(run)
                else resolve_early(run, reading.trace.contents)
            )
            if resolved.treatment:
                resolved = resolve(run, reading.spool.summary)
                batches = _rows(resolved, reading).batches()
            return self._simulate(run, reading, resolved, batches)

    def _simulate(self, run: Run, reading: Reading, resolved: Resolved, batches: Iterable[Batch]) -> Replayed:
        policy = run.policy
        assert policy is not None
        arguments = _arguments(run, resolved, reading)
        arguments["answers"] = self.listener is not None
        start = time.perf_counter()
        with self.progress.compiling(policy.instance.name) as on_compile:
            if self.precompiler:
                simulation = self.precompiler.simulation(policy, arguments, on_compile)
            else:
                simulation = Simulation(policy.instance, **arguments, on_compile=on_compile)
        simulation.key_of = reading.key_of
        replayed = Replayed(time.perf_counter() - start)
        with contextlib.ExitStack() as place:
            remote = None
            if not simulation.compiled:
                remote = self.elsewhere and place.enter_context(self.elsewhere(policy, arguments, reading))
                if remote is None:
                    place.enter_context(self.progress.in_python())
            label = run.label + self.suffix + ("" if simulation.compiled else " (in Python)")
            advance = place.enter_context(self.progress.task(label))
            self._feed(remote or simulation, _in_pieces(batches, reading, advance), reading, replayed)
            replayed.windows = (remote or simulation).timeline() if resolved.window_ns else None
        replayed.compiled, replayed.fallback_reason = simulation.compiled, simulation.fallback_reason
        return replayed

    def _feed(
        self, simulation: Simulation, batches: Iterable[Batch], reading: Reading, replayed: Replayed
    ) -> None:
        for batch in itertools.chain(batches, [None]):
            start, earlier = working_time(), seconds_compiling()
            if batch is None:
                simulation.finish()
            else:
                simulation.feed(batch)
            replayed.replay_time += working_time() - start
            replayed.compile_time += seconds_compiling() - earlier
            if self.listener:
                for answers in simulation.answers():
                    self.listener(reading, answers)
        replayed.totals, replayed.counters = simulation.totals(), simulation.report()


def _in_python(run: Run) -> Run:
    return attrs.evolve(run, conditions=attrs.evolve(run.conditions, compile=False))


def _rows(resolved: Resolved, reading: Reading) -> Spool:
    return reading.spool.treated(resolved.treatment) if resolved.treatment else reading.spool


def _arguments(run: Run, resolved: Resolved, reading: Reading) -> dict[str, Any]:
    """Those of the run's `Simulation`."""
    assert run.policy is not None
    summary = reading.summary if resolved.capacity == MAX_SIZE else None
    sees_future, with_sets = run.policy.instance.sees_future, resolved.rules.writes == "store"
    return {
        "capacity": simulated_capacity(resolved.capacity, resolved.rules, summary),
        "latency": resolved.fetch,
        "rules": None if resolved.is_ideal else resolved.rules,
        "system": None if resolved.is_ideal else resolved.system,
        "held": _rows(resolved, reading).start if resolved.treatment else None,
        "window_ns": resolved.window_ns,
        "start_ns": reading.trace.contents.start_ns,
        "seed": run.seed,
        "warmup_requests": resolved.warmup_requests,
        "warmup_ns": resolved.warmup_ns,
        "compile": run.conditions.compile,
        "future": _rows(resolved, reading).future(with_sets) if sees_future else None,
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
