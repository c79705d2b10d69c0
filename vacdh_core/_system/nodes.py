"""All the nodes of a system, as the scheduler sees them."""

from collections.abc import Callable, MutableSequence, Sequence
from typing import Any

import attrs
import numpy as np

from vacdh_core._constants import NOBODY
from vacdh_core._node import messages as m
from vacdh_core._system.accounts import Accounts
from vacdh_core._system.calls import Wanted
from vacdh_core._system.routing import HASH, ONLY, TRACE, Routing
from vacdh_core._system.tiers import StatedTtls, Tiers
from vacdh_jit import call_c, never_overflows, prefetch, state


class NodeError(Exception):
    """A compiled node has raised an error. The argument is its program's status."""


@never_overflows
@attrs.define
class CompiledPrograms:
    """For each node, the addresses of its program and of its state, and where its table of objects lies."""

    entries: MutableSequence[int]
    states: MutableSequence[int]
    table_starts: MutableSequence[int]
    """Counted from `memory`, since only an item of an array can be prefetched."""
    row_lengths: MutableSequence[int]
    memory: Any = attrs.Factory(lambda: np.zeros(1, np.int8))

    def run(self, node: int) -> None:
        if status := call_c(self.entries[node], self.states[node]):
            raise NodeError(status)

    def expect(self, node: int, number: int) -> None:
        start, length = self.table_starts[node] + number * self.row_lengths[node], self.row_lengths[node]
        prefetch(self.memory, start)
        if length > 64:
            prefetch(self.memory, start + length - 1)


@attrs.define
class PythonPrograms:
    run: Callable[[int], None]

    def expect(self, node: int, number: int) -> None:
        """Python is too slow to gain from prefetching."""


@attrs.define
class Progress:
    now_ns: int = 0
    row: int = 0
    """The next row of the trace."""
    place: int = 0
    """That row's place in its batch."""
    is_paused: bool = False
    is_draining: bool = False


@never_overflows
@attrs.define(kw_only=True)
class Nodes:
    """Each method leaves the node's reply in `message`. A `number` is a node's own for an object."""

    programs: CompiledPrograms | PythonPrograms = attrs.field(init=False)
    message: MutableSequence[int]
    routing: Routing
    room: MutableSequence[int]
    """For how many objects each node has room."""
    needs_attention: MutableSequence[int]
    """Whether each is out of room, or has a policy that is due for maintenance."""
    _tiers: Tiers
    _stated: StatedTtls
    _accounts: Accounts
    _progress: Progress
    at_work: int = state(NOBODY)
    """The node that is to blame for any error."""

    def expect(self, objects: Sequence[int], start: int, count: int) -> None:
        """Prefetch what the nodes know of so many objects, and which nodes know of as many after those."""
        routing, end = self.routing, min(start + count, len(objects))
        for place in range(start, end if len(self._stated.ttl_ns) else 0):
            prefetch(self._stated.ttl_ns, objects[place])
        for tier in range(self._tiers.depth):
            if routing.routes[tier] == ONLY:
                for place in range(start, end):
                    self.programs.expect(routing.first_node[tier], objects[place])
                continue
            for place in range(end, min(end + count, len(objects))):
                routing.expect(tier, objects[place])
            for place in range(start, end):
                self.programs.expect(*routing.home(tier, objects[place]))

    def route(self, wanted: Wanted, tier: int) -> tuple[int, int]:
        """The node of this tier that a request goes to, and its number there."""
        routing = self.routing
        if routing.routes[tier] == ONLY:
            return routing.first_node[tier], wanted.obj
        if routing.is_at_home(tier, wanted.obj):
            return routing.home(tier, wanted.obj)
        node = routing.pick(tier, wanted.obj, wanted.edge)
        routing.pass_turn(tier)
        return node, self._number(tier, node, wanted.obj)

    def look(self, wanted: Wanted, node: int, number: int, action: int, marks: int, next_fetch: int) -> int:
        message = self.message
        if marks & m.BYPASSES:
            message[m.VERSION], message[m.IS_FIRST] = m.NO_VERSION, 0
            return m.START_FETCH
        message[m.ACTION] = action
        message[m.TRACE_OBJECT], message[m.MARKS], message[m.FETCH] = wanted.obj, marks, next_fetch
        message[m.SIZE], message[m.LATENCY] = wanted.size, wanted.expected_ns
        self._tell(node, action, number)
        return message[m.VERDICT]

    def unshare(self, node: int, number: int, fetch: int) -> None:
        self.message[m.FETCH] = fetch
        self._tell(node, m.UNSHARE, number)

    def empty(self, node: int) -> None:
        self._tell(node, m.EMPTY, 0)

    def write(self, wanted: Wanted, is_set: bool) -> None:
        """It removes the copies on all nodes. A set is stored where a request would go."""
        routing, obj = self.routing, wanted.obj
        for tier in range(self._tiers.depth):
            if not self._tiers.invalidates[tier]:
                continue
            target, is_alone = routing.pick(tier, obj, wanted.edge), routing.has_homes(tier)
            first, end = routing.first_node[tier], routing.first_node[tier + 1]
            for node in range(target if is_alone else first, target + 1 if is_alone else end):
                if node == target and is_set and self._tiers.stores_sets[tier]:
                    self._put(wanted, tier, node, m.STORE_SET, self._stated.of(obj), self._progress.now_ns)
                elif (number := routing.number(tier, node, obj, False)) != NOBODY:
                    self._tell(node, m.INVALIDATE, number)

    def hold(self, wanted: Wanted, expires_ns: int) -> None:
        """Give a copy to every node that a request for it could reach. It is as young as it can be."""
        routing = self.routing
        for tier in range(self._tiers.depth):
            target, first = routing.pick(tier, wanted.obj, wanted.edge), routing.first_node[tier]
            is_alone = routing.routes[tier] == HASH or (
                routing.routes[tier] == TRACE and wanted.edge != NOBODY
            )
            for node in range(
                target if is_alone else first, target + 1 if is_alone else first + routing.in_service[tier]
            ):
                self._put(wanted, tier, node, m.HOLD, expires_ns, min(expires_ns, 0))

    def offer(self, tier: int, node: int, action: int, number: int, size: int) -> None:
        """Tell a node something after which it may store a copy. The rest is in `message` already."""
        message, progress = self.message, self._progress
        message[m.IS_STORED], message[m.EVICTIONS], message[m.SIZE] = 0, 0, size
        self._tell(node, action, number)
        if tier == 0 and action != m.HOLD and not progress.is_draining:
            self._accounts.stored(progress.row, message[m.EVICTIONS], size * message[m.IS_STORED])

    def _put(self, wanted: Wanted, tier: int, node: int, action: int, ttl_ns: int, born_ns: int) -> None:
        message = self.message
        message[m.BORN], message[m.TOLD_AGE], message[m.TTL] = born_ns, 0, ttl_ns
        message[m.LATENCY], message[m.TRACE_OBJECT] = wanted.expected_ns, wanted.obj
        self.offer(tier, node, action, self._number(tier, node, wanted.obj), wanted.size)

    def _number(self, tier: int, node: int, obj: int) -> int:
        number = self.routing.number(tier, node, obj, True)
        self.programs.expect(node, self.routing.objects[node] + 1)  # The row of an object yet to come.
        if number + 1 >= self.room[node]:
            self.needs_attention[node], self._progress.is_paused = 1, True
        return number

    def _tell(self, node: int, action: int, number: int) -> None:
        message = self.message
        message[m.NOW], message[m.OBJECT], message[m.ACTION] = self._progress.now_ns, number, action
        self.at_work = node
        self.programs.run(node)
        self.at_work = NOBODY
        if message[m.NEEDS_MAINTENANCE]:
            message[m.NEEDS_MAINTENANCE], self.needs_attention[node], self._progress.is_paused = 0, 1, True
