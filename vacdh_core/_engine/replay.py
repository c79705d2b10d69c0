"""The simulator's loop over a batch of requests."""

from collections.abc import MutableSequence, Sequence

import attrs

from vacdh_core._columns import prefetch, state
from vacdh_core._engine.fetches import FetchQueue
from vacdh_core._engine.rules import Engine
from vacdh_core._engine.tally import Tally
from vacdh_core._state import HIT, MISS, UNSEEN

_LOOK_AHEAD = 16


@attrs.define
class World:
    """All that lasts from one batch to the next."""

    engine: Engine
    fetches: FetchQueue = state(FetchQueue)
    tally: Tally = state(Tally)


def replay(
    world: World,
    outcomes: MutableSequence[int],
    times: Sequence[int],
    objects: Sequence[int],
    sizes: Sequence[int],
    expected_ns: Sequence[int],
    actual_ns: Sequence[int],
) -> None:
    engine, fetches, tally = world.engine, world.fetches, world.tally
    ledger, count = engine.ledger, len(objects)
    for i in range(count):
        # Replay waits on memory more than on anything else.
        prefetch(ledger.status, objects[min(i + _LOOK_AHEAD, count - 1)])
        now_ns, obj, size = times[i], int(objects[i]), sizes[i]
        while fetches.next_return_ns <= now_ns:
            returns_ns, _, fetched, latency_ns = fetches.pop()
            prefetch(ledger.status, fetches.due_soon())
            engine.complete(fetched, returns_ns, ledger.size[fetched], latency_ns)

        is_first = ledger.status[obj] == UNSEEN
        outcome = outcomes[i] = engine.arrive(obj, now_ns, size, expected_ns[i], now_ns + actual_ns[i])
        tally.count_request(size, ledger.size[obj])
        if outcome != HIT:
            tally.count_wait(outcome, ledger.status[obj] - now_ns, size, is_first)
        if outcome == MISS:
            fetches.push((ledger.status[obj], ledger.requests, obj, actual_ns[i]))
