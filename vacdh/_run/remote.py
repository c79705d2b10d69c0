"""Runs a policy that is not compiled in a helper process, since Python uses one core in each process.

The run stays here, with its trace and its progress. Only the simulation moves, and is sent its batches.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from vacdh._plugins import load_registry
from vacdh._run.cores import processes
from vacdh._run.dask.worker import SentPolicy
from vacdh._scenario.policies import PolicySpec
from vacdh_core._driver import Simulation

_simulation: Simulation | None = None  # In a helper, that of its present run.
_registry = functools.cache(load_registry)


@attrs.frozen
class RemoteSimulation:
    """Has the methods of `Simulation`."""

    _helper: processes.Helper
    _key_of: Callable[[int], str]

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return functools.partial(self._helper.call, _call, method, answer=self._key_of)


@contextlib.contextmanager
def in_helper(
    helpers: processes.Helpers, policy: PolicySpec, arguments: dict[str, Any], key_of: Callable[[int], str]
) -> Iterator[RemoteSimulation | None]:
    """A simulation with these arguments; None if the policy cannot be made there, and so must run here."""
    with contextlib.ExitStack() as borrowed:
        try:
            helper = borrowed.enter_context(helpers.one())
            helper.call(_start, SentPolicy.of(policy), arguments | {"compile": False})
            simulation = RemoteSimulation(helper, key_of)
        except Exception:
            simulation = None
            borrowed.close()
        yield simulation


def _start(policy: SentPolicy, arguments: dict[str, Any]) -> None:
    global _simulation
    _simulation = None
    _simulation = Simulation(policy.unpack(_registry()).instance, **arguments)
    _simulation.key_of = processes.ask


def _call(method: str, *arguments: Any) -> Any:
    return getattr(_simulation, method)(*arguments)
