"""Which node serves a request, and what that node calls the object."""

from collections.abc import MutableSequence, Sequence

import attrs

from vacdh_core._constants import NOBODY
from vacdh_core._random import _scramble
from vacdh_jit import Column, never_overflows, per_slot, prefetch, state

ROUTES = ("only", "hash", "round-robin", "trace")
"""The first is that of a tier which never has a second node. That node keeps the trace's numbers."""
ONLY, HASH, ROUND_ROBIN, TRACE = range(4)


def consistent_hash(key: int, places: int) -> int:
    """Jump hashing (Lamping and Veach, 2014): one place more or less moves only that place's keys."""
    place = jump = 0
    while jump < places:
        place, key = jump, _scramble(key ^ 0x278DDE6E5FD29F05)
        jump = int((place + 1) * (2.0**31 / ((key >> 32) + 1)))
    return place


@never_overflows
@attrs.define
class Routing:
    """Nodes are numbered tier after tier, those that events will add included.

    Each numbers its objects for itself, or memory would grow as nodes times objects.
    """

    routes: Sequence[int]
    first_node: Sequence[int]
    """Of each tier, and then the number of all nodes."""
    in_service: MutableSequence[int]
    """How many nodes each tier routes to."""
    _nodes: MutableSequence[int]
    """From each tier's `first_node` on, those that it routes to."""
    _turns: MutableSequence[int]
    objects: MutableSequence[int]
    """How many each node has numbered."""
    _has_changed: bool = state(False)
    # For each object and tier, the first node to number it, plus 1, and its number. Hashing needs no more.
    _home: Column[int] = per_slot("int32")
    _number_at_home: Column[int] = per_slot("int32")
    _numbers_elsewhere: dict[int, int] = state(dict)

    def pick(self, tier: int, obj: int, edge: int) -> int:
        route, count = self.routes[tier], self.in_service[tier]
        if route == ONLY:
            return self.first_node[tier]
        if self.is_at_home(tier, obj):
            return self.home(tier, obj)[0]
        if route == ROUND_ROBIN:
            place = self._turns[tier] % count
        elif route == TRACE and 0 <= edge < count:
            place = edge
        else:
            place = consistent_hash(tier << 32 | obj, count)
        return self._nodes[self.first_node[tier] + place]

    def pass_turn(self, tier: int) -> None:
        self._turns[tier] += 1

    def has_homes(self, tier: int) -> bool:
        """Whether each object has only ever gone to one node of the tier."""
        return self.routes[tier] == HASH and (tier > 0 or not self._has_changed)

    def is_at_home(self, tier: int, obj: int) -> bool:
        """Whether the object is known to go to its `home`."""
        return self.has_homes(tier) and self._home[self._place(tier, obj)] != 0

    def number(self, tier: int, node: int, obj: int, adds: bool) -> int:
        """The node's number for the object. If it has none it `adds` one, or else this is `NOBODY`."""
        if self.routes[tier] == ONLY:
            return obj
        place = self._place(tier, obj)
        if self._home[place] == node + 1:
            return self._number_at_home[place]
        number = self._numbers_elsewhere.get(node << 32 | obj, NOBODY) if self._home[place] else NOBODY
        if number == NOBODY and adds:
            number = self.objects[node]
            self.objects[node] += 1
            if self._home[place]:
                self._numbers_elsewhere[node << 32 | obj] = number
            else:
                self._home[place], self._number_at_home[place] = node + 1, number
        return number

    def expect(self, tier: int, obj: int) -> None:
        prefetch(self._home, self._place(tier, obj))

    def home(self, tier: int, obj: int) -> tuple[int, int]:
        """The first node that was asked for the object, and its number there. With none, any will do."""
        place = self._place(tier, obj)
        return max(self._home[place] - 1, 0), self._number_at_home[place]

    def last_node(self) -> int:
        """Of the first tier."""
        return self._nodes[self.in_service[0] - 1]

    def lose(self) -> None:
        self.in_service[0] -= 1
        self._has_changed = True

    def add(self, node: int) -> None:
        self._nodes[self.in_service[0]] = node
        self.in_service[0] += 1
        self._has_changed = True

    def _place(self, tier: int, obj: int) -> int:
        return obj * len(self.routes) + tier
