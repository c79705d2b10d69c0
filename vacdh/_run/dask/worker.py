"""What runs on a Dask worker. It reads a trace once, and keeps the spool for the runs that follow."""

import contextlib
import pickle
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import attrs

from vacdh._output.progress import Progress, Stopped
from vacdh._plugins import load_registry
from vacdh._results.outcome import Outcome
from vacdh._run.reading import Spooling
from vacdh._run.replay import Replayer
from vacdh._scenario.plan import Conditions, Run
from vacdh._scenario.policies import PolicySpec
from vacdh._scenario.traces import TraceSpec
from vacdh._version import __version__
from vacdh_core import PolicyError, UsageError, VacdhError
from vacdh_core._driver import Registry, combine


@attrs.frozen
class SentPolicy:
    """A policy in transit. Only a class from a notebook travels: the worker finds the others itself."""

    name: str
    settings: dict[str, Any]
    file: str | None
    source_digest: str
    pickled: bytes | None
    inner: "SentPolicy | None"

    @classmethod
    def of(cls, policy_spec: PolicySpec) -> Self:
        import cloudpickle

        policy = policy_spec.instance
        file = policy_spec.file and str(Path(policy_spec.file).absolute())
        pickled = None if policy_spec.text else cloudpickle.dumps(policy)
        inner = cls.of(policy_spec.inner) if policy_spec.inner and not pickled else None
        name = policy.name if pickled else policy_spec.own_class.name
        return cls(name, policy.settings(), file, policy_spec.source_digest(), pickled, inner)

    def unpack(self, registry: Registry) -> PolicySpec:
        try:
            return self._unpack(registry)
        except (UsageError, ImportError, AttributeError, KeyError) as error:
            raise PolicyError(f"it lacks the policy {self.name!r}. {error}") from error

    def _unpack(self, registry: Registry) -> PolicySpec:
        if self.pickled:
            return PolicySpec(pickle.loads(self.pickled), "")
        cls = self._class(registry)
        if missing := cls.missing_requirement():
            raise UsageError(missing)
        policy_spec = PolicySpec(cls.from_text(self.settings) if self.inner else cls(**self.settings), "")
        if policy_spec.source_digest() != self.source_digest:
            raise PolicyError(
                f"its source of {self.name!r} differs from yours; install the same version on both"
            )
        return policy_spec

    def _class(self, registry: Registry) -> Any:
        cls: Any
        if self.file:
            cls = {each.name: each for each in registry.load_file(self.file)}[self.name]
        else:
            cls = registry.policies.find(self.name).cls
        return combine(cls, self.inner._class(registry)) if self.inner else cls


@attrs.frozen
class SentRun:
    """A run, less its trace."""

    sweep: str
    policy: SentPolicy | None
    values: Mapping[str, Any]
    conditions: Conditions
    version: str = __version__


@attrs.define(eq=False)
class _Held:
    """A trace that this worker has read, or is reading."""

    sweep: str
    reading_of: tuple[object, ...]
    """The trace's name, and what is used of its writes and TTLs."""
    seed: int | None
    """None once the trace is known to serve every seed."""
    progress: Progress = attrs.Factory(Progress)
    lock: threading.Lock = attrs.Factory(threading.Lock)
    reading: Spooling | None = None
    users: int = 0


_lock = threading.Lock()
_held: list[_Held] = []


def perform(sent_run: SentRun, spec: TraceSpec) -> Outcome:
    from distributed import get_worker

    worker = get_worker()
    try:
        if sent_run.version != __version__:
            raise VacdhError(
                f"it has vacdh {__version__}, and you have {sent_run.version}; install the same on both"
            )
        registry = load_registry()
        policy_spec = sent_run.policy.unpack(registry) if sent_run.policy else None
        run = Run(spec, policy_spec, sent_run.values, sent_run.conditions)
        with _holding(sent_run.sweep, run, registry) as (reading, progress):
            outcome = Replayer(progress)(run, reading)
    except (Exception, Stopped) as error:
        outcome = Outcome.failed(error)
    if not outcome.failure:
        return outcome
    name = worker.address if worker.name == worker.address else f"{worker.name} at {worker.address}"
    return attrs.evolve(outcome, failure=f"Worker {name}: {outcome.failure}")


@contextlib.contextmanager
def _holding(sweep: str, run: Run, registry: Registry) -> Iterator[tuple[Spooling, Progress]]:
    reading_of = run.trace.name, *run.trace.options.uses()
    with _lock:
        usable = (
            h for h in _held if (h.sweep, h.reading_of) == (sweep, reading_of) and h.seed in (None, run.seed)
        )
        held = next(usable, None)
        if held is None:
            _drop([idle for idle in _held if not idle.users])
            _held.append(held := _Held(sweep, reading_of, run.seed))
        held.users += 1
    try:
        with held.lock:
            if held.reading is None:
                reading = Spooling(run.trace.for_seed(run.seed, registry), run.trace.name, held.progress)
                if not (reading.summary.seeded or run.trace.is_drawn):
                    held.seed = None
                held.reading = reading
        yield held.reading, held.progress
    finally:
        with _lock:
            held.users -= 1
            if not held.sweep and not held.users:
                _drop([held])


def release(sweep: str) -> None:
    """Stop a sweep's runs at their next batch, and delete its spools."""
    with _lock:
        ended = [held for held in _held if held.sweep == sweep]
        for held in ended:
            held.progress.stop()
            held.sweep = ""
        _drop([held for held in ended if not held.users])


def _drop(unused: list[_Held]) -> None:
    for held in unused:
        _held.remove(held)
        if held.reading:
            held.reading.close()
