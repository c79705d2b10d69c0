"""How long copies live, and which of them is the next to be removed."""

import attrs

from vacdh_core._blocks.heap import Heap
from vacdh_core._blocks.queue import Queue
from vacdh_core._policy import NEVER
from vacdh_jit.columns import Column, per_object, state


@attrs.define
class FixedTtl:
    """With one time to live for all, copies leave in the order in which they were stored or renewed."""

    _ttl_ns: int
    _order: Queue = state(Queue)

    def state(self, obj: int, ttl_ns: int) -> None:
        """What the trace states plays no part."""

    def ttl_ns(self, obj: int) -> int:
        return self._ttl_ns

    def schedule(self, obj: int, removal_ns: int) -> None:
        self._order.push(obj)

    def cancel(self, obj: int) -> None:
        self._order.remove(obj)

    def first(self) -> int:
        return self._order.oldest()


@attrs.define
class StatedTtls:
    """Each object lives as long as the trace last stated for it."""

    _ttl_ns: Column[int] = per_object(int, NEVER)
    _order: Heap = state(Heap)

    def state(self, obj: int, ttl_ns: int) -> None:
        self._ttl_ns[obj] = ttl_ns

    def ttl_ns(self, obj: int) -> int:
        return self._ttl_ns[obj]

    def schedule(self, obj: int, removal_ns: int) -> None:
        # The float may round two times together. The whole number then tells them apart.
        self._order.put(obj, float(removal_ns), removal_ns)

    def cancel(self, obj: int) -> None:
        self._order.remove(obj)

    def first(self) -> int:
        return self._order.lowest()
