"""The ideal cache: copies never expire, and all requests for an object share one fetch."""

import contextlib
from collections.abc import Callable, Hashable, MutableSequence, Sequence
from typing import Any, cast

import attrs

from vacdh_core._engine.engine import Engine
from vacdh_core._engine.host import FEW_ROWS, Host
from vacdh_core._engine.inputs import Batch, as_columns
from vacdh_core._engine.tally import Tally, Totals
from vacdh_core._engine.timers import Timers
from vacdh_core._state import HIT, MISS, UNSEEN
from vacdh_jit import never_overflows, prefetch, state

LOOK_AHEAD = 16
_COLUMN_TYPES = "int8", "int64", "int64", "int32", "int64", "int64", "int64"


@never_overflows
@attrs.define
class IdealCache:
    """All that lasts from one batch to the next. An object's whole state is its row in the ledger."""

    engine: Engine
    fetches: Timers = state(Timers)
    """For each: when it returns, the number of the request that started it, the object and the latency."""
    tally: Tally = state(Tally)

    def replay(
        self,
        outcomes: MutableSequence[int],
        waits: MutableSequence[int],
        times: Sequence[int],
        objects: Sequence[int],
        sizes: Sequence[int],
        expected_ns: Sequence[int],
        actual_ns: Sequence[int],
    ) -> None:
        """Fill in `outcomes`, and the `waits` of all but hits unless that column is empty."""
        engine, fetches, tally = self.engine, self.fetches, self.tally
        ledger, count = engine.ledger, len(objects)
        for i in range(count):
            # Replay waits on memory more than on anything else.
            prefetch(ledger.status, objects[min(i + LOOK_AHEAD, count - 1)])
            now_ns, obj, size = times[i], int(objects[i]), sizes[i]
            while fetches.next_ns <= now_ns:
                returns_ns, _, fetched, latency_ns = fetches.pop()
                prefetch(ledger.status, fetches.due_soon(4))
                fetched_size = ledger.size[fetched]
                if engine.complete(fetched, returns_ns, fetched_size, latency_ns):
                    tally.bytes_written.add(fetched_size)
                tally.evictions += engine.evictions

            is_first = ledger.status[obj] == UNSEEN
            outcome = outcomes[i] = engine.arrive(obj, now_ns, size, expected_ns[i], now_ns + actual_ns[i])
            tally.count_request(outcome, size, size != ledger.size[obj], is_first)
            if outcome != HIT:
                returns_ns = ledger.status[obj]
                tally.count_wait(returns_ns - now_ns)
                if len(waits):
                    waits[i] = returns_ns - now_ns
                if outcome == MISS:
                    fetches.push((returns_ns, ledger.requests, obj, actual_ns[i]))
                    tally.count_fetch(size, len(fetches))


class IdealRun:
    """Feeds an `IdealCache`, and stops it for the end of the warm-up and for the policy's maintenance."""

    def __init__(self, engine: Engine, compile: bool, on_compile: Callable[[], None] | None) -> None:
        self._cache = IdealCache(engine)
        self.hosts = self.first_tier = [Host(self._cache, engine, IdealCache.replay, compile, on_compile)]
        self._is_counting = False
        with self.hosts[0].blame():
            self._replay(as_columns([None] * len(_COLUMN_TYPES), _COLUMN_TYPES))

    def feed(self, batch: Batch, given: list[Any], warmup_rows: int) -> None:
        """`given` are the arguments of `IdealCache.replay`."""
        (host,), columns, start = self.hosts, as_columns(given, _COLUMN_TYPES), 0
        host.make_room(batch.object_count)
        while start < len(batch):
            if host.engine.ledger.requests == host.maintenance_due:
                host.maintain()
            if start >= warmup_rows and not self._is_counting:
                host.unload()
                self._cache.tally, self._is_counting = Tally(), True
            end = min(len(batch), start + host.maintenance_due - host.engine.ledger.requests)
            end = min(end, warmup_rows) if start < warmup_rows else end
            with host.blame():
                self._replay([column[start:end] for column in columns])
            start = end

    def find_keys(self, key_of: Callable[[int], Hashable]) -> None:
        self._cache.engine.ledger.keys.find = key_of

    def totals(self) -> Totals:
        return (self._cache.tally if self._is_counting else Tally()).totals()

    def _replay(self, columns: list[memoryview]) -> None:
        (host,) = self.hosts
        runner = host.load(*columns, around_python=len(columns[0]) >= FEW_ROWS)
        with contextlib.nullcontext() if host.compiled else host.in_python():
            if runner is None:
                self._cache.replay(*cast(Any, columns))
                return
            try:
                runner.run()
            finally:
                runner.write_back()
