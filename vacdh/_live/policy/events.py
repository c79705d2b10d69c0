"""What the live cache tells the engine. Like the simulator's loop, `apply` runs compiled or as it stands."""

import struct
from collections.abc import MutableSequence, Sequence

import attrs

from vacdh._live.policy.history import History
from vacdh_core import NEVER, NOBODY, Column, per_slot, state
from vacdh_core._driver import DECLINED, Engine, Expiry

HIT, WAIT, STORE, DROP, FETCHING = range(5)
"""The types of event.

A `WAIT` is a miss or a delayed hit; its size is 0 unless the user gave an estimate. `DROP` ends a key's copy
and its fetch. `FETCHING` says that the key of a lost copy is still being refreshed.
"""

WORDS = 6
EVENT = struct.Struct(f"{WORDS}q")
"""Its type, the key's code, the clock's reading, a size, a latency, and when a stored copy expires."""
_EVENT_BYTES = EVENT.size

REGISTERS = range(9)
"""Places in an array of numbers that pass in and out, which costs less than writing fields back."""
BYTES, LOST, NEEDS_PYTHON, UNTIL_MAINTENANCE, ROWS, MOST_ROWS, FREE, FORGOTTEN, FIRST_MISSES = REGISTERS


@attrs.define
class Model:
    """The cache as the policy knows it.

    Values are served before the policy has heard of them, so an event may concern an object that it has
    since evicted, or has never seen. Each event therefore makes sense in any state.
    """

    engine: Engine
    expiry: Expiry
    history: History
    lost: Column[int] = per_slot(int)
    """The codes of the copies that the policy has evicted or declined."""
    _origin_ns: int = state(0)
    _stores: int = state(0)
    _mean_size: float = state(1.0)
    _mean_latency_ns: float = state(0.0)

    def apply(self, events: Sequence[int], at: int, registers: MutableSequence[int]) -> None:
        ledger, cache = self.engine.ledger, self.engine.cache
        event, code = events[at], events[at + 1]
        if not ledger.requests:
            self._origin_ns = events[at + 2]
        # Hits take no lock, so those of two threads can arrive out of order.
        ledger.now_ns = max(ledger.now_ns, events[at + 2] - self._origin_ns)
        obj = self.history.numbers.find(code)
        if event == STORE:
            obj = self.history.add(code) if obj == NOBODY else obj
            expires_ns = events[at + 5]
            expires_ns = NEVER if expires_ns == NEVER else expires_ns - self._origin_ns
            self._store(obj, events[at + 3], events[at + 4], expires_ns, registers)
        elif event == WAIT:
            size, latency_ns = (events[at + 3], events[at + 4]) if events[at + 3] else self._guess(obj)
            registers[FIRST_MISSES] += obj == NOBODY
            self._request(self.history.add(code) if obj == NOBODY else obj, size, latency_ns, registers)
        elif obj == NOBODY:
            return
        elif event == DROP:
            if cache.is_cached(obj):
                self.engine.evict(obj)
            self.engine.abandon(obj)
            self.history.absent.push(obj)
        elif event == HIT and cache.is_cached(obj):
            self._request(obj, 0, 0, registers)
        elif event == FETCHING and not cache.is_cached(obj):
            ledger.status[obj] = ledger.now_ns
            self.history.absent.remove(obj)

    def finish(self, registers: MutableSequence[int]) -> None:
        """Forget what is too much, and leave in `lost` only what has not been stored again since."""
        history, kept = self.history, 0
        registers[FORGOTTEN] = history.surplus(self.engine.ledger.count)
        for _ in range(registers[FORGOTTEN]):
            obj = history.absent.oldest()
            self.engine.forget(obj)
            history.forget(obj)
        for place in range(registers[LOST]):
            obj = history.numbers.find(self.lost[place])
            if obj == NOBODY or not self.engine.cache.is_cached(obj):
                self.lost[kept] = self.lost[place]
                kept += 1
        registers[LOST], registers[FREE] = kept, history.free_count
        registers[ROWS] = max(history.objects, kept)
        is_full = registers[ROWS] > registers[MOST_ROWS]
        registers[NEEDS_PYTHON] = int(
            is_full or registers[FORGOTTEN] > 0 or registers[UNTIL_MAINTENANCE] == 0
        )

    def _guess(self, obj: int) -> tuple[int, int]:
        """The size and latency of a fetch that has yet to return: the key's last, or else the means."""
        if obj == NOBODY:
            return int(min(self._mean_size, 2.0**62) + 0.5), int(self._mean_latency_ns)
        return self.engine.ledger.size[obj], self.engine.ledger.latency_ns[obj]

    def _request(self, obj: int, size: int, latency_ns: int, registers: MutableSequence[int]) -> None:
        now_ns = self.engine.ledger.now_ns
        self.history.absent.remove(obj)
        self.engine.arrive(obj, now_ns, size, latency_ns, now_ns + latency_ns)
        registers[UNTIL_MAINTENANCE] -= 1

    def _store(
        self, obj: int, size: int, latency_ns: int, expires_ns: int, registers: MutableSequence[int]
    ) -> None:
        """As in the simulator, the policy sees a set as a miss."""
        engine, cache = self.engine, self.engine.cache
        self._stores += 1
        self._mean_size += (size - self._mean_size) / self._stores
        self._mean_latency_ns += (latency_ns - self._mean_latency_ns) / self._stores
        if not (cache.is_cached(obj) or cache.is_fetching(obj)):
            self._request(obj, size, latency_ns, registers)
        self.expiry.expires_ns[obj] = expires_ns
        outcome = engine.store(obj, engine.ledger.now_ns, size, latency_ns)
        for place in range(engine.evictions):
            self._lose(engine.evicted[place], registers)
        if outcome == DECLINED:
            self._lose(obj, registers)

    def _lose(self, obj: int, registers: MutableSequence[int]) -> None:
        self.history.absent.push(obj)
        self.lost[registers[LOST]] = self.history.numbers.code[obj]
        registers[LOST] += 1


def apply(model: Model, events: Sequence[int], registers: MutableSequence[int]) -> None:
    """Apply `BYTES` of events, or those before the policy's maintenance, and leave in `BYTES` how many."""
    done = 0
    while done * _EVENT_BYTES < registers[BYTES] and registers[UNTIL_MAINTENANCE]:
        model.apply(events, done * WORDS, registers)
        done += 1
    registers[BYTES] = done * _EVENT_BYTES
    model.finish(registers)
