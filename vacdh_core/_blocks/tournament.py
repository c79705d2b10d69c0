"""Finds the lowest of many ranks that change with time, exactly and without a scan."""

import math

import attrs

from vacdh_core._blocks.calendar import Calendar
from vacdh_core._blocks.ceiling import Ceiling
from vacdh_core._blocks.members import Members, listed
from vacdh_core._policy import NEVER, NOBODY
from vacdh_jit import Column, never_overflows, per_object, per_slot, prefetch, state

_ROOT = 1
_ROUNDING = 1e-14  # Ranks this close are equal: only rounding set them apart.
_LONGEST_WAIT_NS = 4e18
_WARM_NODES = 1024  # These are in the processor's cache anyway.
_FINALISTS = 64  # The winners of these nodes are the coming victims.
_CHANGES_A_MEMBER = 5  # Between two rebuilds.
_LOOK_AHEAD = 24


@never_overflows
def _flipped(number: int) -> int:
    """The negative place that stands for a calendar's entry, and the other way round."""
    return NOBODY - number


@attrs.define(repr=False)
class Tournament(Members):
    """Finds the object of lowest rank, where ranks change as time passes. `IdleRanked` runs one for you.

    You give each object a worth and a time, called its anchor. Its rank is ``worth / (now - anchor)``. For
    example, with the time of its last request as the anchor, an object's rank falls while it lies idle.
    A worth of 0 gives a rank of 0 at any time.

    Either all anchors lie in the past, or all lie in the future and all worths are negative. Times are in
    nanoseconds; pass ``cache.now_ns`` as `now_ns`. You can write ``obj in tournament`` and
    ``for obj in tournament``, which goes through the objects in no particular order.
    """

    # A kinetic tournament (Basch, Guibas and Hershberger, 1999). Two such ranks cross at most once, so each
    # node of a binary tree holds the winner below it and the time until which that is sure to stand.
    # Most ranks are far too high to matter. So an object waits in a calendar until its rank is about to fall
    # to a ceiling, and the tree's winner is trusted only while below that.
    _place: Column[int] = per_object("int32", NOBODY)  # A leaf, or a calendar's entry, flipped.
    _worth_of: Column[float] = per_object(float)
    _order_of: Column[int] = per_object(int)
    # With n leaves, nodes n to 2n - 1 are the leaves, and node k is the parent of 2k and 2k + 1.
    _winner: Column[int] = per_slot("int32")
    _worth: Column[float] = per_slot(float)
    _anchor_ns: Column[int] = per_slot(int)
    _expires_ns: Column[int] = per_slot(int)
    _link: Column[int] = per_slot("int32")  # To the winner's leaf, as a hint; from a vacancy, to the next.
    _vacancy: int = state(NOBODY)
    _leaves: int = state(0)
    _length: int = state(0)
    _changes: int = state(0)
    _changes_at_rebuild: int = state(0)
    _calendar: Calendar = state(Calendar)
    _ceiling: Ceiling = state(Ceiling)

    def __contains__(self, obj: int) -> bool:
        return self._place[obj] != NOBODY

    def __repr__(self) -> str:
        def entry(obj: int) -> str:
            return f"{obj}: worth {self._worth_of[obj]:g} from {self._anchor_of(obj) / 1e9:g} s"

        return f"Tournament({listed(map(entry, sorted(self)))})"

    def worth(self, obj: int) -> float:
        """Return the worth that `put` last gave to an object."""
        return self._worth_of[obj]

    def order(self, obj: int) -> int:
        """Return the order that `put` last gave to an object."""
        return self._order_of[obj]

    def lowest(self, now_ns: int) -> int:
        """Return the object of lowest rank, which stays in the tournament, or `NOBODY` if it is empty."""
        self._look_ahead()
        while self._length:
            obj = self._due(now_ns)
            if obj != NOBODY:
                self._enter(obj, self._anchor_of(obj), now_ns)
            elif self._is_decided(now_ns):
                return self._winner[_ROOT]
            else:
                self._rebuild(now_ns)
        return NOBODY

    @never_overflows
    def put(self, obj: int, worth: float, anchor_ns: int, order: int, now_ns: int) -> None:
        """Add an object, or change its rank. Among equal ranks, the lowest `order` comes first."""
        if not math.isfinite(worth):
            raise ValueError("an object's worth must be a finite number")
        self._length += self._place[obj] == NOBODY
        self._worth_of[obj], self._order_of[obj] = worth, order
        self._enter(obj, anchor_ns, now_ns)

    @never_overflows
    def remove(self, obj: int, now_ns: int) -> None:
        """Take an object out. Nothing happens if it is not in the tournament."""
        if self._place[obj] != NOBODY:
            self._length -= 1
            self._changes += 1
            self._leave(obj, now_ns)

    @never_overflows
    def _enter(self, obj: int, anchor_ns: int, now_ns: int) -> None:
        """Put an object in the calendar if it can wait, and otherwise in the tree."""
        self._changes += 1
        calendar, due_ns = self._calendar, self._ceiling.reached_ns(self._worth_of[obj], anchor_ns)
        can_wait = self._ceiling.patience > 0 and calendar.is_after_today(due_ns) and not calendar.is_full()
        if can_wait or self._place[obj] < NOBODY:
            self._leave(obj, now_ns)
        if can_wait:
            entry = calendar.add(obj, anchor_ns)
            calendar.schedule(entry, due_ns)
            self._place[obj] = _flipped(entry)
            return
        if self._place[obj] == NOBODY:
            self._place[obj] = self._vacant_leaf()
        leaf = self._place[obj]
        self._link[leaf] = leaf
        self._write(leaf, obj, self._worth_of[obj], anchor_ns, NEVER)
        self._replay_above(leaf, obj, now_ns)

    def _leave(self, obj: int, now_ns: int) -> None:
        place, self._place[obj] = self._place[obj], NOBODY
        if place < NOBODY:
            self._calendar.cancel(_flipped(place))
        elif place != NOBODY:
            self._link[place], self._vacancy = self._vacancy, place
            self._write(place, NOBODY, 0.0, 0, NEVER)
            self._replay_above(place, obj, now_ns)

    def _look_ahead(self) -> None:
        """Prefetch an object that is due soon. A call reads what the last prefetched, so space them out."""
        prefetch(self._place, self._calendar.due_soon())

    @never_overflows
    def _due(self, now_ns: int) -> int:
        """An object that can wait no longer and must be put again, or else `NOBODY`."""
        calendar = self._calendar
        is_old = self._changes - self._changes_at_rebuild > _CHANGES_A_MEMBER * (self._length + 8)
        if self._ceiling.patience and (is_old or calendar.is_full() or not calendar.covers(now_ns)):
            self._rebuild(now_ns)
        return calendar.due(now_ns)

    def _is_decided(self, now_ns: int) -> bool:
        """Whether the tree's winner is the lowest of all. If not, raise the ceiling."""
        patience = self._ceiling.patience
        if self._leaves and self._winner[_ROOT] != NOBODY:
            self._replay_expired(now_ns)
            if self._worth[_ROOT] <= 0:
                return True
            patience = (now_ns - self._anchor_ns[_ROOT]) / self._worth[_ROOT]
        return self._ceiling.clears(patience, self._length // 2 + 4)

    def _rebuild(self, now_ns: int) -> None:
        """Empty the tree into a new calendar, which should last until the next rebuild."""
        calendar, changes = self._calendar, self._changes - self._changes_at_rebuild
        calendar.restart(now_ns, self._length, _CHANGES_A_MEMBER * (self._length + 8) / (changes + 1))
        for leaf in range(self._leaves, 2 * self._leaves):
            if self._winner[leaf] != NOBODY:
                calendar.add(self._winner[leaf], self._anchor_ns[leaf])
        self._leaves, self._vacancy = 0, NOBODY
        self._changes = self._changes_at_rebuild = self._changes + 1
        for entry in range(1, calendar.end):
            prefetch(self._place, calendar.objects[min(entry + _LOOK_AHEAD, calendar.end - 1)])
            obj, anchor_ns = calendar.objects[entry], calendar.anchors_ns[entry]
            calendar.schedule(entry, self._ceiling.reached_ns(self._worth_of[obj], anchor_ns))
            self._place[obj] = _flipped(entry)

    def _anchor_of(self, obj: int) -> int:
        place = self._place[obj]
        return self._calendar.anchors_ns[_flipped(place)] if place < NOBODY else self._anchor_ns[place]

    def _places(self) -> tuple[int, int]:
        return 1 - self._calendar.end, self._leaves

    def _member_at(self, place: int) -> int:
        return self._calendar.objects[-place] if place < 0 else self._winner[self._leaves + place]

    def _stamp(self) -> int:
        return self._changes

    @never_overflows
    def _vacant_leaf(self) -> int:
        leaf = self._vacancy
        if leaf != NOBODY:
            self._vacancy = self._link[leaf]
            return leaf
        first = self._leaves
        self._leaves += 1
        if first:  # The first leaf moves down, to become the sibling of the new one.
            self._copy(2 * first, first, NEVER)
            self._place[self._winner[first]] = 2 * first
        return 2 * first + 1

    @never_overflows
    def _replay_expired(self, now_ns: int) -> None:
        node = _ROOT
        while self._expires_ns[_ROOT] <= now_ns:
            if self._expires_ns[2 * node] <= now_ns:
                node = 2 * node
            elif self._expires_ns[2 * node + 1] <= now_ns:
                node = 2 * node + 1
            else:
                self._play(node, now_ns)
                node >>= 1

    def _replay_above(self, node: int, obj: int, now_ns: int) -> None:
        self._prefetch_above(node)
        while node > _ROOT:
            node >>= 1
            winner, expires_ns = self._winner[node], self._expires_ns[node]
            self._play(node, now_ns)
            if winner != obj and winner == self._winner[node] and expires_ns <= self._expires_ns[node]:
                return
        # The new winner is the likely next victim.
        self._prefetch_above(self._link[_ROOT])

    def _prefetch_above(self, node: int) -> None:
        while node > _WARM_NODES:
            prefetch(self._winner, node)
            node >>= 1

    def _play(self, node: int, now_ns: int) -> None:
        left, right = 2 * node, 2 * node + 1
        # The division is slow, so it starts first. It errs early, so that rounding cannot hide a crossing.
        extra_worth = self._worth[right] - self._worth[left]
        ns_per_lead = 0.999_999_999 / max(abs(extra_worth), 1e-200)
        # Both ranks, multiplied through by both distances.
        left_rank = self._worth[left] * (now_ns - self._anchor_ns[right])
        right_rank = self._worth[right] * (now_ns - self._anchor_ns[left])
        lead = abs(left_rank - right_rank) - _ROUNDING * (left_rank + right_rank)
        if lead > 0 and self._worth[left] != 0 and self._worth[right] != 0:
            winner = left + (right_rank < left_rank)
            # Arithmetic, since a branch here would often be guessed wrong.
            is_parting = (right_rank < left_rank) != (extra_worth > 0)
            crossing_ns = int(min(lead * ns_per_lead, _LONGEST_WAIT_NS))
            wait_ns = max(crossing_ns, 1 + is_parting * int(_LONGEST_WAIT_NS))
        else:
            winner = left + self._takes_precedence(right, left)
            worth, rival = self._worth[winner], self._worth[winner ^ 1]
            is_closing = worth != 0 and rival != 0 and worth - rival > _ROUNDING * abs(worth)
            wait_ns = 1 if is_closing else int(_LONGEST_WAIT_NS)
        self._copy(node, winner, min(now_ns + wait_ns, self._expires_ns[left], self._expires_ns[right]))
        if node < _FINALISTS:
            prefetch(self._place, self._winner[node])

    def _takes_precedence(self, node: int, rival: int) -> bool:
        """Decide a match with a vacancy, a worth of 0 or equal ranks."""
        if self._winner[node] == NOBODY or self._winner[rival] == NOBODY:
            return self._winner[rival] == NOBODY
        if (self._worth[node] == 0) != (self._worth[rival] == 0):
            return self._worth[node] == 0
        return self._order_of[self._winner[node]] < self._order_of[self._winner[rival]]

    def _copy(self, node: int, source: int, expires_ns: int) -> None:
        self._write(node, self._winner[source], self._worth[source], self._anchor_ns[source], expires_ns)
        self._link[node] = self._link[source]

    def _write(self, node: int, obj: int, worth: float, anchor_ns: int, expires_ns: int) -> None:
        self._winner[node], self._worth[node] = obj, worth
        self._anchor_ns[node], self._expires_ns[node] = anchor_ns, expires_ns
