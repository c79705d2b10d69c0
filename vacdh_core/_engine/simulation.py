"""One policy at one capacity and latency, fed a trace batch by batch."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.assembly import assemble, blame, drawing_from, generator_of, has_hook, maintain
from vacdh_core._engine.ideal import IdealCache
from vacdh_core._engine.inputs import Batch, FetchLatency
from vacdh_core._engine.python_hooks import PythonHooks
from vacdh_core._engine.ruled import RuledCache
from vacdh_core._engine.tally import Tally, Totals
from vacdh_core._formats import GET
from vacdh_core._policy import NEVER, Policy
from vacdh_core._rules import Rules
from vacdh_core._state import Expiry, Future
from vacdh_jit import set_order, shapes, sources
from vacdh_jit.columns import Tables
from vacdh_jit.errors import NotCompilableError
from vacdh_jit.program import Runner

_IDEAL_COLUMNS = np.int8, np.int64, np.int64, np.int32, np.int64, np.int64, np.int64
_RULED_COLUMNS = *_IDEAL_COLUMNS, np.int8, np.int64
_PYTHON_HOOKS = "start", "maintain", "report"
_FEW_ROWS = 64  # Fewer take less time in Python than handing the engine to compiled code does.
_MOST_COPIED, _FEW_ITEMS = 2, 1000  # Copying two items there and back takes as long as a request in Python.


class Simulation:
    """Runs a fresh copy of the policy, compiled if it can be.

    Without `rules` the cache is the ideal one, and takes no writes. A request is counted once both
    `warmup_requests` and `warmup_ns` have passed. `start_ns` is what the server's clock shows at time 0.
    """

    def __init__(
        self,
        policy: Policy,
        capacity: int,
        latency: FetchLatency,
        *,
        rules: Rules | None = None,
        start_ns: int = 0,
        seed: int = 0,
        warmup_requests: int = 0,
        warmup_ns: int = 0,
        compile: bool = True,
        future: Future | None = None,
        on_compile: Callable[[], None] | None = None,
    ) -> None:
        expiry = Expiry(rules.stale_ns) if rules else None
        self.engine = assemble(policy, capacity, seed, future, expiry)
        self._cache = (
            RuledCache.following(rules, self.engine, expiry, start_ns)
            if rules and expiry
            else IdealCache(self.engine)
        )
        self._column_types = _RULED_COLUMNS if rules else _IDEAL_COLUMNS
        self.compiled = compile
        self.fallback_reason: str | None = None
        self._latency, self._warmup_requests, self._warmup_ns = latency, warmup_requests, warmup_ns
        self._draws = None if latency.distribution == "constant" else np.random.default_rng([seed % 2**64, 1])
        self._counted = self._since_split = Tally().totals()
        self._is_counting = False
        self._generator, replay = generator_of(self.engine), cast(FunctionType, type(self._cache).replay)
        self._runner = Runner(replay, on_compile, generator=self._generator)
        self._hooks_runner = Runner(replay, brief=True)  # The engine alone, for a policy in Python.
        self._is_loaded = False  # Whether compiled code has the state as Python last left it.
        with blame(type(policy), self.engine):
            with drawing_from(self._generator):
                self.engine.policy.start(self.engine.cache)
                self._tables = Tables(self._cache)
                self._maintenance_due = maintain(self.engine)
            self._shape, _ = shapes.describe(shapes.as_record([self._cache], self._generator))
            if compile and self._maintenance_due != NEVER:
                self.fallback_reason = set_order.use_of_order(type(policy).maintain, self._shape)
                self.compiled = self.fallback_reason is None
            self._replay([np.zeros(0, kind) for kind in self._column_types])

    @functools.cached_property
    def _reach(self) -> sources.Reach:
        return sources.Reach(cast(FunctionType, type(self._cache).replay), self._shape, _PYTHON_HOOKS)

    @property
    def fingerprint(self) -> str:
        """Changes with any code that the run can reach."""
        return self._reach.fingerprint

    def feed(self, batch: Batch, waits: NDArray[np.int64] | None = None) -> NDArray[np.int8]:
        """Simulate the next rows, and return their outcomes: -1 for a write.

        Give `waits`, a new array of a zero for each row, to learn how many nanoseconds each one waited.
        """
        outcomes = np.empty(len(batch), np.int8)
        columns, warm = self._columns(batch, outcomes, waits), self._rows_of_warmup(batch)
        self._make_room(batch)
        ledger, start = self.engine.ledger, 0
        with blame(type(self.engine.policy), self.engine):
            while start < len(batch):
                if ledger.requests == self._maintenance_due:
                    self._maintain()
                if start >= warm and not self._is_counting:
                    self._collect()
                    self._is_counting = True
                end = min(len(batch), start + self._maintenance_due - ledger.requests)
                end = min(end, warm) if start < warm else end
                self._replay([column[start:end] for column in columns])
                start = end
        return outcomes

    def totals(self) -> Totals:
        """Of all that has been fed since the warm-up."""
        self._collect()
        return self._counted

    def split(self) -> Totals:
        """Of all that has been fed since the last call, the warm-up included."""
        self._collect()
        totals, self._since_split = self._since_split, Tally().totals()
        return totals

    def report(self) -> dict[str, int | float]:
        """The policy's own counters."""
        if not has_hook(self.engine.policy, "report"):
            return {}
        self.settle()
        with blame(type(self.engine.policy), self.engine), self._in_python():
            return {str(name): _as_number(value) for name, value in self.engine.policy.report().items()}

    def settle(self) -> int:
        """Bring the policy's dicts, lists and the like up to date, and return how many items they hold.

        Compiled code works on copies of them.
        """
        self._is_loaded = False
        return self._runner.settle()

    @contextlib.contextmanager
    def _in_python(self) -> Iterator[None]:
        with drawing_from(self._generator) if self._reach.draws_at_random else contextlib.nullcontext():
            yield

    def _maintain(self) -> None:
        items = self.settle()
        with self._in_python():
            self._maintenance_due = maintain(self.engine)
        if items > _MOST_COPIED * (self._maintenance_due - self.engine.ledger.requests) + _FEW_ITEMS:
            self.compiled = False
            self.fallback_reason = (
                "each call of maintain() copies the policy's containers, which takes longer than running it "
                "in Python. Call it less often, or do its work in on_request"
            )

    def _columns(
        self, batch: Batch, outcomes: NDArray[np.int8], waits: NDArray[np.int64] | None
    ) -> list[NDArray[Any]]:
        expected = self._latency.expected(batch)
        actual = expected if self._draws is None else self._latency.drawn(expected, self._draws)
        given = [outcomes, waits, batch.times, batch.objects, batch.sizes, expected, actual]
        if isinstance(self._cache, RuledCache):
            given += [batch.operations, batch.ttls]
        elif batch.operations is not None:
            raise ValueError("only a cache with rules takes writes")
        # One layout for all batches, so that one compilation serves.
        return [
            np.require(() if column is None else column, kind, ["C", "A", "W", "E"])
            for column, kind in zip(given, self._column_types, strict=True)
        ]

    def _rows_of_warmup(self, batch: Batch) -> int:
        rows, requests = self._warmup_requests, len(batch)
        if rows and batch.operations is not None:
            reads = np.flatnonzero(batch.operations == GET)
            rows, requests = int(reads[rows - 1]) + 1 if rows <= len(reads) else len(batch), len(reads)
        self._warmup_requests = max(self._warmup_requests - requests, 0)
        return max(rows, int(batch.times.searchsorted(self._warmup_ns)))

    def _make_room(self, batch: Batch) -> None:
        rows = batch.object_count
        if isinstance(self._cache, RuledCache):  # It may have more fetches under way than there are objects.
            rows = max(rows, len(self._cache.fetches) + len(batch))
        if rows > self._tables.objects:
            self._tables.grow(rows + rows // 16)
            self._is_loaded = False

    def _collect(self) -> None:
        totals, self._cache.tally, self._is_loaded = self._cache.tally.totals(), Tally(), False
        self._since_split += totals
        if self._is_counting:
            self._counted += totals

    def _replay(self, columns: list[NDArray[Any]]) -> None:
        views: list[Any] = [column.data for column in columns]  # They yield Python numbers.
        if self.compiled:
            try:
                self._run(self._runner, self.engine.policy, views)
                return
            except NotCompilableError as reason:
                self.compiled, self.fallback_reason = False, str(reason)
        with self._in_python():
            if len(views[0]) >= _FEW_ROWS:
                with contextlib.suppress(NotCompilableError):  # It may not know this version of Python.
                    self._run(self._hooks_runner, PythonHooks.of(self.engine), views)
                    return
            self._cache.replay(*views)

    def _run(self, runner: Runner, policy: Policy, views: list[Any]) -> None:
        if self._is_loaded and self.compiled:
            runner.replace(1, views)
        else:
            own_policy, self.engine.policy = self.engine.policy, policy
            try:
                runner.load(self._cache, *views)
            finally:
                self.engine.policy = own_policy
            self._is_loaded = True
        try:
            runner.run()
        finally:
            runner.write_back()


def _as_number(value: Any) -> int | float:
    if not np.isfinite(float(value)):
        raise ValueError(f"report() must give finite numbers, not {value}")
    return int(value) if isinstance(value, int | np.integer) else float(value)
