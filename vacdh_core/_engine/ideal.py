"""The ideal cache: copies never expire, and all requests for an object share one fetch."""

from collections.abc import MutableSequence, Sequence

import attrs

from vacdh_core._engine.engine import Engine
from vacdh_core._engine.fetches import Fetches, FetchQueue
from vacdh_core._engine.tally import Tally
from vacdh_core._state import HIT, MISS, UNSEEN
from vacdh_jit.columns import prefetch, state

LOOK_AHEAD = 16


@attrs.define
class IdealCache:
    """All that lasts from one batch to the next. An object's whole state is its row in the ledger."""

    engine: Engine
    fetches: FetchQueue = state(lambda _: FetchQueue(Fetches(), Fetches()))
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
            while fetches.next_return_ns <= now_ns:
                returns_ns, _, fetched, latency_ns = fetches.pop()
                prefetch(ledger.status, fetches.due_soon())
                fetched_size = ledger.size[fetched]
                if engine.complete(fetched, returns_ns, fetched_size, latency_ns):
                    tally.bytes_written.add(fetched_size)
                tally.evictions += engine.evictions

            is_first = ledger.status[obj] == UNSEEN
            outcome = outcomes[i] = engine.arrive(obj, now_ns, size, expected_ns[i], now_ns + actual_ns[i])
            tally.count_request(size, ledger.size[obj])
            if outcome != HIT:
                returns_ns = ledger.status[obj]
                tally.count_wait(outcome, returns_ns - now_ns, size, is_first)
                if len(waits):
                    waits[i] = returns_ns - now_ns
                if outcome == MISS:
                    fetches.push((returns_ns, ledger.requests, obj, actual_ns[i]))
                    tally.peak_fetches = max(tally.peak_fetches, len(fetches))
