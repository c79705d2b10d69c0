"""Which of a node's copies is the next to be removed."""

import attrs

from vacdh_core._blocks.heap import Heap
from vacdh_core._blocks.queue import Queue
from vacdh_core._constants import NEVER
from vacdh_jit import Column, never_overflows, per_object, state


@never_overflows
def later(time_ns: int, delay_ns: int) -> int:
    """A sum that stops at `NEVER`."""
    return min(time_ns, NEVER - delay_ns) + delay_ns


@attrs.define
class EqualLifetimes:
    """If all copies live equally long, they leave in the order in which they were stored or renewed."""

    _order: Queue = state(Queue)

    def use(self, obj: int, now_ns: int) -> None:
        """Use makes no copy live longer."""

    def inactive_at(self, obj: int) -> int:
        return NEVER

    def schedule(self, obj: int, removal_ns: int) -> None:
        self._order.push(obj)

    def is_scheduled_for(self, obj: int, removal_ns: int) -> bool:
        return True

    def cancel(self, obj: int) -> None:
        self._order.remove(obj)

    def first(self) -> int:
        return self._order.oldest()


@attrs.define
class Lifetimes:
    """Each copy has its own. A use postpones its removal, but it is rescheduled only once it seems due."""

    _inactive_ns: int
    _used_ns: Column[int] = per_object(int)
    _order: Heap = state(Heap)

    def use(self, obj: int, now_ns: int) -> None:
        self._used_ns[obj] = now_ns

    def inactive_at(self, obj: int) -> int:
        return later(self._used_ns[obj], self._inactive_ns)

    def schedule(self, obj: int, removal_ns: int) -> None:
        # The float may round two times together. The whole number then tells them apart.
        self._order.put(obj, float(removal_ns), removal_ns)

    def is_scheduled_for(self, obj: int, removal_ns: int) -> bool:
        return self._order.key(obj) == float(removal_ns)

    def cancel(self, obj: int) -> None:
        self._order.remove(obj)

    def first(self) -> int:
        return self._order.lowest()
