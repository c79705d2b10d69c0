"""The policy under examination, and the runs that the rules share."""

from collections.abc import Callable

from vacdh._authoring.contract.cases import SEED, Case, Row
from vacdh._authoring.contract.watchdog import methods_of, watched
from vacdh_core import Policy, PolicyError
from vacdh_core._driver import FetchLatency, Simulation
from vacdh_jit import NeedsPythonError


class CheckedPolicy:
    """Runs are in Python unless they ask otherwise: there an endless loop has a line, and can be stopped."""

    def __init__(self, policy: Policy, own_case: Case | None = None) -> None:
        self.policy, self.own_case = policy, own_case
        self._known: dict[tuple[Case, int | None], list[int]] = {}
        self._not_compiled: str | None = None
        self._has_tried_compiling = False

    def simulation(self, case: Case, compile: bool = False) -> Simulation:
        simulation = Simulation(
            self.policy,
            case.capacity,
            FetchLatency(None),
            rules=case.rules,
            seed=SEED,
            compile=compile,
            future=case.future(),
        )
        simulation.engine.ledger.keys.find = str
        return simulation

    def run(self, case: Case, batch_size: int | None = None, compile: bool = False) -> list[int]:
        simulation, batches = self.simulation(case, compile), case.batches(batch_size or len(case.rows))
        try:
            outcomes = [int(outcome) for batch in batches for outcome in simulation.feed(batch)]
        except NeedsPythonError as notice:  # As a real run does.
            self._not_compiled = self._not_compiled or str(notice)
            return self.outcomes(case, batch_size)
        simulation.report()
        self._not_compiled = self._not_compiled or simulation.fallback_reason
        return outcomes

    def outcomes(self, case: Case, batch_size: int | None = None) -> list[int]:
        """Those of the first such run, since Python is slow."""
        if (case, batch_size) not in self._known:
            self._known[case, batch_size] = self.run(case, batch_size)
        return self._known[case, batch_size]

    def why_not_compiled(self) -> str | None:
        if not (self._has_tried_compiling or self._not_compiled):
            self._has_tried_compiling, case = True, Case((Row(0, 0, 1, 0),), 1000)
            try:
                self._not_compiled = watched(lambda: self.simulation(case, True), self.policy).fallback_reason
            except PolicyError:
                self._not_compiled = "it fails before it can be compiled"
        return self._not_compiled

    def watch_globals(self) -> Callable[[], list[str]]:
        """Return a function that names the globals which the policy's methods use, and which have changed."""
        before = self._globals()
        return lambda: [name for name, text in self._globals().items() if before.get(name) != text]

    def _globals(self) -> dict[str, str]:
        return {
            name: repr(method.__globals__[name])
            for method in methods_of(self.policy)
            for name in method.__code__.co_names
            if name in method.__globals__
        }
