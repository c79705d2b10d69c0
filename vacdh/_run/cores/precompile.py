"""Compiles policies side by side on their first use. One process can compile only one at a time."""

import collections
import contextlib
import functools
import threading
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from trace_formats import Synthetic
from vacdh._plugins import load_registry
from vacdh._run.cores.processes import Helpers
from vacdh._scenario.policies import PolicyList, PolicySpec
from vacdh._traces.options import TraceOptions
from vacdh._traces.trace import Trace
from vacdh._version import __version__
from vacdh_core import Rules
from vacdh_core._driver import FetchLatency, Held, Simulation

_FEWEST_POLICIES = 3  # For fewer, starting processes takes as long as it saves.
_MOST_PROCESSES = 6  # Each takes over a hundred megabytes.


class _NotStored(BaseException):
    """Leaves a simulation just before it would compile."""


class Precompiler:
    """Makes simulations. Where machine code is not stored yet, a short run in another process stores it.

    Only built-in policies take part: a stranger's may have effects that must not happen twice.
    """

    def __init__(self, policies: Iterable[PolicySpec], helpers: Helpers) -> None:
        classes = {type(each.instance) for each in policies if each.package == f"vacdh {__version__}"}
        self._classes = classes if len(classes) >= _FEWEST_POLICIES else set()
        self._helpers, self._places = helpers, threading.Semaphore(_MOST_PROCESSES)
        self._turns = collections.defaultdict[type, threading.Lock](threading.Lock)

    def simulation(
        self, policy: PolicySpec, arguments: dict[str, Any], on_compile: Callable[[], None]
    ) -> Simulation:
        on_compile = functools.cache(on_compile)  # Once is enough to say so.
        if type(policy.instance) in self._classes:
            with self._turns[type(policy.instance)]:
                with contextlib.suppress(_NotStored):
                    return _if_stored(policy, arguments, on_compile)
                on_compile()
                # Whatever the helper fails to compile is compiled here.
                with contextlib.suppress(Exception), self._places, self._helpers.one() as helper:
                    helper.call(_short_run, policy.label, _rules_like(arguments), bool(arguments["held"]))
        return Simulation(policy.instance, **arguments, on_compile=on_compile)


def _if_stored(policy: PolicySpec, arguments: dict[str, Any], on_compile: Callable[[], None]) -> Simulation:
    is_made = False

    def refuse_at_first() -> None:
        if not is_made:
            raise _NotStored
        on_compile()

    simulation = Simulation(policy.instance, **arguments, on_compile=refuse_at_first)
    is_made = True
    return simulation


def _rules_like(arguments: dict[str, Any]) -> Rules | None:
    """Those of one node that runs the same machine code, or None for the ideal cache."""
    if not any(arguments[name] for name in ("rules", "system", "held", "window_ns", "answers")):
        return None
    return attrs.evolve(arguments["rules"] or Rules(), nodes=1, route="hash")


def _short_run(label: str, rules: Rules | None, starts_warm: bool) -> None:
    """With requests, since a policy may compile more as it goes, such as its training."""
    registry = load_registry()
    (spec,) = PolicyList(registry, 1).add(label)
    with Trace((Synthetic(requests=2000),), TraceOptions(), registry).spool() as spool:
        batch = next(spool.batches())
        simulation = Simulation(
            spec.instance,
            spool.summary.distinct_bytes // 10,
            FetchLatency(10**7),
            rules=rules,
            held=Held(batch[:1], batch.times[:1]) if starts_warm else None,
            future=spool.future() if spec.instance.sees_future else None,
        )
        simulation.feed(batch)
        simulation.finish()
