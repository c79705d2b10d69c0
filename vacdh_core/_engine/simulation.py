"""One policy at one capacity and latency, fed a trace batch by batch."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from vacdh_core._columns import Tables
from vacdh_core._engine.assembly import assemble, blame, maintain
from vacdh_core._engine.inputs import Batch, FetchLatency
from vacdh_core._engine.replay import World, replay
from vacdh_core._engine.tally import Tally, Totals
from vacdh_core._native import sources
from vacdh_core._native.program import Caller, NotCompilableError
from vacdh_core._native.twin import Twin
from vacdh_core._policy import Policy
from vacdh_core._state import Future

_COLUMN_TYPES = np.int8, np.int64, np.int32, np.int64, np.int64, np.int64
_PYTHON_HOOKS = "start", "maintain", "report"


class Simulation:
    """Runs a fresh copy of the policy, compiled if it can be.

    A request is counted once both `warmup_requests` and `warmup_ns` have passed.
    """

    def __init__(
        self,
        policy: Policy,
        capacity: int,
        latency: FetchLatency,
        *,
        seed: int = 0,
        warmup_requests: int = 0,
        warmup_ns: int = 0,
        compile: bool = True,
        future: Future | None = None,
        on_compile: Callable[[], None] | None = None,
    ) -> None:
        self.engine = assemble(policy, capacity, seed, future)
        self.compiled = compile
        self.fallback_reason: str | None = None
        self._latency, self._warmup_requests, self._warmup_ns = latency, warmup_requests, warmup_ns
        self._draws = None if latency.distribution == "constant" else np.random.default_rng([seed % 2**64, 1])
        self._world, self._counted = World(self.engine), Tally()
        self._twin: Twin | None = None  # Of the world; good until Python changes that.
        self._compiled_replay = Caller(replay, on_compile)
        with blame(type(policy), self.engine):
            self.engine.policy.start(self.engine.cache)
            self._tables = Tables(self._world)
            self._maintenance_due = maintain(self.engine)
            no_requests = [np.zeros(0, kind) for kind in _COLUMN_TYPES]
            self._shape = Twin((self._world, *no_requests)).shape
            self._replay(no_requests)

    @property
    def fingerprint(self) -> str:
        """Changes with any code that the run can reach."""
        return sources.fingerprint(cast(FunctionType, replay), self._shape, _PYTHON_HOOKS)

    def feed(self, batch: Batch) -> NDArray[np.int8]:
        """Simulate the next requests, and return their outcomes."""
        expected = self._latency.expected(batch)
        actual = expected if self._draws is None else self._latency.drawn(expected, self._draws)
        outcomes = np.empty(len(batch), np.int8)
        given = outcomes, batch.times, batch.objects, batch.sizes, expected, actual
        # One layout for all batches, so that one compilation serves.
        columns = [
            np.require(column, kind, ["C", "A", "W", "E"])
            for column, kind in zip(given, _COLUMN_TYPES, strict=True)
        ]
        ledger = self.engine.ledger
        warm = max(self._warmup_requests - ledger.requests, int(batch.times.searchsorted(self._warmup_ns)))
        if batch.object_count > self._tables.objects:
            self._tables.grow(batch.object_count + batch.object_count // 16)
            self._twin = None
        start = 0
        with blame(type(self.engine.policy), self.engine):
            while start < len(batch):
                if ledger.requests == self._maintenance_due:
                    self._maintenance_due, self._twin = maintain(self.engine), None
                if start >= warm and self._world.tally is not self._counted:
                    self._world.tally, self._twin = self._counted, None
                end = min(len(batch), start + self._maintenance_due - ledger.requests)
                end = min(end, warm) if start < warm else end
                self._replay([column[start:end] for column in columns])
                start = end
        return outcomes

    def totals(self) -> Totals:
        return self._counted.totals()

    def report(self) -> dict[str, int | float]:
        """The policy's own counters."""
        with blame(type(self.engine.policy), self.engine):
            return {str(name): _as_number(value) for name, value in self.engine.policy.report().items()}

    def _replay(self, columns: list[NDArray[Any]]) -> None:
        if self.compiled:
            try:
                self._twin = self._twin or Twin(self._world)
                self._compiled_replay(self._twin, *columns)
                return
            except NotCompilableError as reason:
                self.compiled, self.fallback_reason = False, str(reason)
        views: list[Any] = [column.data for column in columns]  # They yield Python numbers.
        replay(self._world, *views)


def _as_number(value: Any) -> int | float:
    if not np.isfinite(float(value)):
        raise ValueError(f"report() must give finite numbers, not {value}")
    return int(value) if isinstance(value, int | np.integer) else float(value)
