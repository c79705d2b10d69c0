"""Carries requests down the tiers to the origin, and answers back up, in the order of time."""

from collections.abc import Callable, MutableSequence, Sequence
from typing import Any

import attrs
import numpy as np

from vacdh_core._constants import FETCH_FAILS, NEVER, NO_REFRESH, NOBODY, PRIVATE
from vacdh_core._engine.ideal import LOOK_AHEAD
from vacdh_core._engine.inputs import LOAD_ONLY, NO_REQUEST
from vacdh_core._engine.timers import Timers
from vacdh_core._errors import OverloadError
from vacdh_core._formats import GET, SET
from vacdh_core._state import DELAYED_HIT, HIT, MISS
from vacdh_core._system import messages as m
from vacdh_core._system.accounts import FETCHES, Accounts
from vacdh_core._system.answers import Cause
from vacdh_core._system.calls import Calls, Wanted
from vacdh_core._system.lifetimes import later
from vacdh_core._system.origin import QUEUED, WORKING, Workers
from vacdh_core._system.routing import HASH, ONLY, TRACE, Routing
from vacdh_core._units import NS_PER_SECOND
from vacdh_jit import Column, call_c, per_object, per_slot, prefetch, state

HELD = 4
"""The operation of a row that stands for a copy held at the start. Its time to live is its expiry."""

# What an alarm is for. The events are in the order of `layout.EVENTS`.
FLUSH, RESTART, LOSE, ADD, OUTAGE, END_OF_OUTAGE = range(6)
_DEADLINE, _GIVE_UP, _LOOK, _RETRY = range(6, 10)
# At one instant they follow the returns, in this order and then by their serial numbers.
_DEADLINES, EVENTS, _LOOKS = (rank << 60 for rank in range(3))
LOOKS_BETWEEN_PAUSES = 2**20
_PRIVATE, _BYPASSED, _SHARED_FETCH = int(Cause.PRIVATE), int(Cause.BYPASSED), int(Cause.SHARED_FETCH)


class NodeError(Exception):
    """A compiled node has raised an error. The argument is its program's status."""


@attrs.define
class CompiledNodes:
    """Each node's program, and the address of its state."""

    entries: MutableSequence[int]
    states: MutableSequence[int]
    tables: MutableSequence[int]
    """Where its rows of objects begin, counted from `memory`, and how long each is."""
    strides: MutableSequence[int]
    memory: Any = attrs.Factory(lambda: np.zeros(1, np.int8))

    def expect(self, node: int, obj: int) -> None:
        start = self.tables[node] + obj * self.strides[node]
        prefetch(self.memory, start)
        prefetch(self.memory, start + self.strides[node] - 1)

    def serve(self, node: int) -> None:
        if status := call_c(self.entries[node], self.states[node]):
            raise NodeError(status)


@attrs.define
class PythonNodes:
    serve: Callable[[int], None]

    def expect(self, node: int, obj: int) -> None:
        """Python is too slow to gain from this."""


@attrs.define
class Tiers:
    """What the scheduler needs of each tier's rules."""

    hop_ns: Column[int] = per_slot()
    poll_ns: Column[int] = per_slot()
    timeout_ns: Column[int] = per_slot()
    lock_timeout_ns: Column[int] = per_slot()
    tells_age: Column[bool] = per_slot(bool)
    timeout_fails_waiters: Column[bool] = per_slot(bool)
    invalidates: Column[bool] = per_slot(bool)
    stores_sets: Column[bool] = per_slot(bool)


@attrs.define
class StatedTtls:
    """What the trace last stated for each object. It has no rows unless the trace states anything."""

    ttl_ns: Column[int] = per_object(int, NEVER)
    _is_private: Column[bool] = per_object(bool)

    def note(self, obj: int, ttl_ns: int) -> int:
        """Take what a row states, and return its marks."""
        if ttl_ns >= 0:
            self.ttl_ns[obj], self._is_private[obj] = ttl_ns, False
        elif ttl_ns == PRIVATE:
            self._is_private[obj] = True
        marks = m.WILL_FAIL if ttl_ns == FETCH_FAILS else m.NEVER_REFRESHES if ttl_ns == NO_REFRESH else 0
        return marks | (m.IS_PRIVATE if self._is_private[obj] else 0)


@attrs.define(kw_only=True)
class Scheduler:
    """It works in steps, each for one timer or one row. No step shows a policy more than one request.

    So it can pause between any two for Python to call a policy's `maintain`, or to make room.
    """

    nodes: CompiledNodes | PythonNodes
    calls: Calls
    returns: Timers
    alarms: Timers
    """All other timers. They are often far ahead, and would spoil the order in which returns are set."""
    routing: Routing
    origin: Workers
    accounts: Accounts
    tiers: Tiers
    stated: StatedTtls
    _message: MutableSequence[int]
    _depth: int
    _retries: int
    _backoff_ns: int
    room_of_node: MutableSequence[int]
    needs_attention: MutableSequence[int]
    """For each node, whether it is out of room or its policy is due for maintenance."""
    room: int = state(0)
    """For calls, and for alarms."""
    is_paused: bool = state(False)
    is_draining: bool = state(False)
    now_ns: int = state(0)
    row: int = state(0)
    """The next row of the trace. `place` is its place in the batch."""
    place: int = state(0)
    looks_again: int = state(0)
    serving: int = state(NOBODY)
    """The node at work, which is to blame for any error."""
    _serial: int = state(0)

    def replay(
        self,
        outcomes: MutableSequence[int],
        times: Sequence[int],
        objects: Sequence[int],
        sizes: Sequence[int],
        expected_ns: Sequence[int],
        actual_ns: Sequence[int],
        operations: Sequence[int],
        ttls_ns: Sequence[int],
        bypasses: Sequence[int],
        edges: Sequence[int],
    ) -> None:
        """Go on from `place` to the end or to a pause. The last four columns may be empty."""
        count, first = len(objects), self.place
        for i in range(first, count + self.is_draining):
            until_ns = times[i] if i < count else NEVER
            while min(self.returns.next_ns, self.alarms.next_ns) <= until_ns and not self.is_paused:
                if i == count and not self.calls.under_way:
                    return
                self._next_timer()
            if self.is_paused:
                return
            self._expect(
                int(objects[min(i + LOOK_AHEAD, count - 1)]),
                int(objects[min(i + LOOK_AHEAD // 2, count - 1)]),
            )
            prefetch(times, i + 32)
            prefetch(sizes, i + 32)
            prefetch(expected_ns, i + 32)
            prefetch(objects, i + 64)
            operation, ttl_ns = operations[i] if len(operations) else GET, ttls_ns[i] if len(ttls_ns) else -1
            obj, edge, marks = int(objects[i]), edges[i] if len(edges) else NOBODY, 0
            if len(self.stated.ttl_ns) and operation < LOAD_ONLY:
                marks = self.stated.note(obj, ttl_ns)
            if len(bypasses) and bypasses[i]:
                marks |= m.BYPASSES
            wanted = Wanted(self.row, obj, sizes[i], expected_ns[i], actual_ns[i], marks, edge)
            self.now_ns, outcomes[i] = until_ns, NO_REQUEST
            if operation == GET:
                outcomes[i] = self._request(wanted, NOBODY, False)
            elif operation == LOAD_ONLY:
                self._add_load(wanted)
            elif operation == HELD:
                self._hold(wanted, ttl_ns)
            else:
                self._write(wanted, operation == SET and not marks & m.IS_PRIVATE)
            self.place, self.row = i + 1, self.row + (operation != HELD)

    def _expect(self, distant: int, near: int) -> None:
        """Replay waits on memory more than on anything else, so this fetches what later rows will need."""
        routing = self.routing
        if len(self.stated.ttl_ns):
            prefetch(self.stated.ttl_ns, distant)
        for tier in range(self._depth):
            if routing.routes[tier] == ONLY:
                self.nodes.expect(routing.first_node[tier], distant)
            else:
                routing.expect(tier, distant)
                self.nodes.expect(*routing.home(tier, near))

    def _next_timer(self) -> None:
        calls, is_return = self.calls, self.returns.next_ns <= self.alarms.next_ns
        self.now_ns = min(self.returns.next_ns, self.alarms.next_ns)
        if self.now_ns == NEVER:
            raise OverloadError("The waits of this run grow beyond 292 years, which is more than it counts")
        if is_return:
            _, _, call, is_from_worker = self.returns.pop()
            prefetch(calls.row, self.returns.due_soon(8))
            soon = self.returns.due_soon(4)
            self.nodes.expect(max(calls.owner[soon], 0), calls.owner_obj[soon])
            self._return(call, is_from_worker != 0)
            return
        _, order, call, purpose = self.alarms.pop()
        if purpose in (_LOOK, _RETRY):
            self.looks_again += 1
            self.is_paused |= self.looks_again % LOOKS_BETWEEN_PAUSES == 0
            self._request(calls.wanted(call), call, purpose == _LOOK)
        elif purpose == _DEADLINE:
            self._meet_deadline(call, order)
        elif purpose != _GIVE_UP:
            self._event(purpose, call)
        elif calls.awaited[call] and order == _DEADLINES + calls.serial[call]:
            calls.remove_waiter(call)
            self._look_again(call, self.now_ns)

    # Requests on their way down.

    def _request(self, wanted: Wanted, call: int, looks_again: bool) -> int:
        """Take a call to its tier, and any fetch that it starts to the next. Returns the first outcome.

        A client's first try comes as `NOBODY`. It becomes a call only if its wait cannot be told at once.
        """
        calls, message, now_ns, first_outcome = self.calls, self._message, self.now_ns, NO_REQUEST
        for tier in range(0 if call == NOBODY else calls.tier[call], self._depth):
            node, number = (
                (calls.node[call], calls.node_obj[call]) if looks_again else self._route(wanted, tier)
            )
            is_impatient = looks_again and now_ns - calls.since_ns[call] >= self.tiers.lock_timeout_ns[tier]
            verdict = self._look(wanted, node, number, looks_again, is_impatient)
            outcome = MISS if verdict == m.START_FETCH else DELAYED_HIT if verdict == m.JOIN else HIT
            first_outcome = outcome if first_outcome == NO_REQUEST else first_outcome
            if not looks_again:
                self.accounts.at_node(wanted.row, node, outcome)
            if tier == 0:
                self._count_look(wanted, verdict, outcome, call == NOBODY)

            fetch = NOBODY
            if verdict in (m.START_FETCH, m.STALE_AND_REFRESH):
                fetch = self._start_fetch(wanted, tier, node, number)
            is_sure = fetch != NOBODY and self._is_sure(wanted, tier)
            if outcome == HIT and call == NOBODY:
                self.accounts.served(wanted.row, now_ns - message[m.BORN])
            elif outcome == HIT:
                self._answer(call, now_ns, m.GOOD, message[m.BORN])
            elif is_sure and call == NOBODY:
                self.accounts.waited(wanted.row, wanted.actual_ns, False)
            else:
                if call == NOBODY:
                    call = self._begin(wanted, 0)
                    calls.first_try_ns[call], calls.retries[call] = now_ns, 0
                elif tier == 0 and not looks_again:
                    calls.since_ns[call], calls.serial[call] = now_ns, self._next_serial()
                calls.node[call], calls.node_obj[call] = node, number
                if outcome == MISS:
                    calls.starter[fetch] = call
                else:
                    self._join(call, message[m.FETCH], looks_again)
            if fetch == NOBODY:
                return first_outcome
            limit_ns = min(self.tiers.timeout_ns[tier], self.tiers.lock_timeout_ns[tier])
            if limit_ns != NEVER and not (is_sure and wanted.actual_ns <= limit_ns):
                self._set_deadline(fetch, later(now_ns, limit_ns))
            call, looks_again = fetch, False
        self._ask_origin(call, wanted)
        return first_outcome

    def _is_sure(self, wanted: Wanted, tier: int) -> bool:
        """Whether a fetch by this tier will succeed, and take just the row's latency."""
        is_in_time = wanted.actual_ns <= self.tiers.timeout_ns[tier] and not wanted.marks & m.WILL_FAIL
        return tier + 1 == self._depth and is_in_time and self.origin.has_free_worker()

    def _route(self, wanted: Wanted, tier: int) -> tuple[int, int]:
        routing = self.routing
        if routing.routes[tier] == ONLY:
            return routing.first_node[tier], wanted.obj
        node = routing.pick(tier, wanted.obj, wanted.edge)
        routing.pass_turn(tier)
        return node, self._number(tier, node, wanted.obj)

    def _number(self, tier: int, node: int, obj: int) -> int:
        number = self.routing.number(tier, node, obj, True)
        if number + 1 >= self.room_of_node[node]:
            self.needs_attention[node], self.is_paused = 1, True
        return number

    def _look(self, wanted: Wanted, node: int, number: int, looks_again: bool, is_impatient: bool) -> int:
        message = self._message
        if wanted.marks & m.BYPASSES:
            message[m.VERSION], message[m.IS_FIRST] = m.NO_VERSION, 0
            return m.START_FETCH
        message[m.SIZE], message[m.LATENCY], message[m.TRACE_OBJECT] = (
            wanted.size,
            wanted.expected_ns,
            wanted.obj,
        )
        message[m.MARKS] = wanted.marks | (m.IS_IMPATIENT if is_impatient else 0)
        message[m.FETCH] = self.calls.upcoming()
        self._tell(node, m.LOOK_AGAIN if looks_again else m.LOOK, number)
        return message[m.VERDICT]

    def _count_look(self, wanted: Wanted, verdict: int, outcome: int, is_first_look: bool) -> None:
        accounts, message = self.accounts, self._message
        if outcome == HIT and verdict != m.FRESH:
            accounts.served_stale(wanted.row, is_first_look)
        if is_first_look:
            size_differs = (outcome != MISS) & (message[m.SIZE_DIFFERS] != 0)
            accounts.first_look(wanted.row, outcome, wanted.size, size_differs, message[m.IS_FIRST] != 0)
            if accounts.log.is_kept and outcome != HIT:
                accounts.cause(wanted.row, self._cause(wanted.marks, outcome))

    def _cause(self, marks: int, outcome: int) -> int:
        if marks & m.BYPASSES:
            return _BYPASSED
        if marks & m.IS_PRIVATE or self._message[m.CAUSE] == _PRIVATE:
            return _PRIVATE
        return _SHARED_FETCH if outcome == DELAYED_HIT else self._message[m.CAUSE]

    def _join(self, call: int, fetch: int, looks_again: bool) -> None:
        calls = self.calls
        # Its first fetch stops being shared before its patience ends, but a later one may not.
        if looks_again and calls.looked_ns[call] == calls.since_ns[call]:
            patient_until_ns = later(calls.since_ns[call], self.tiers.lock_timeout_ns[calls.tier[call]])
            if patient_until_ns != NEVER:
                self._set_alarm(patient_until_ns, _DEADLINES + calls.serial[call], call, _GIVE_UP)
        calls.looked_ns[call] = self.now_ns
        calls.add_waiter(fetch, call)

    def _start_fetch(self, wanted: Wanted, tier: int, node: int, number: int) -> int:
        calls, fetch = self.calls, self._begin(wanted, tier + 1)
        calls.owner[fetch], calls.owner_obj[fetch], calls.version[fetch] = (
            node,
            number,
            self._message[m.VERSION],
        )
        calls.starter[fetch], calls.first_waiter[fetch], calls.deadline_ns[fetch] = NOBODY, NOBODY, NEVER
        self.accounts.at_node(wanted.row, node, FETCHES)
        return fetch

    def _add_load(self, wanted: Wanted) -> None:
        call = self._begin(wanted, self._depth)
        self.calls.owner[call], self.calls.marks[call] = NOBODY, m.IS_LOAD_ONLY
        self._ask_origin(call, self.calls.wanted(call))

    def _ask_origin(self, call: int, wanted: Wanted) -> None:
        origin, is_fetch = self.origin, not wanted.marks & m.IS_LOAD_ONLY
        reception = origin.take(call, self.now_ns, is_fetch)
        self.accounts.at_origin(wanted.row, wanted.size, is_fetch, origin.fetches, origin.queued)
        if reception != QUEUED:
            self.calls.result[call] = m.FAILED
            self._return_at(
                later(self.now_ns, wanted.actual_ns if reception == WORKING else 0),
                call,
                reception == WORKING,
            )

    # Answers on their way up.

    def _return(self, fetch: int, is_from_worker: bool) -> None:
        calls = self.calls
        if is_from_worker:
            calls.result[fetch] = m.TIMED_OUT if calls.marks[fetch] & m.WILL_FAIL else m.GOOD
            calls.born_ns[fetch] = self.now_ns
            following = self.origin.finish(self.now_ns, not calls.marks[fetch] & m.IS_LOAD_ONLY)
            if following != NOBODY:
                self._return_at(later(self.now_ns, calls.actual_ns[following]), following, True)
        if calls.owner[fetch] != NOBODY:
            self._end_fetch(fetch, calls.result[fetch])
        calls.end(fetch)

    def _end_fetch(self, fetch: int, result: int) -> None:
        calls, message, now_ns = self.calls, self._message, self.now_ns
        tier, starter = calls.tier[fetch] - 1, calls.starter[fetch]
        born_ns = calls.born_ns[fetch] if result == m.GOOD else now_ns
        message[m.TOLD_AGE] = 0
        if self.tiers.tells_age[tier + 1]:
            age_ns = max(now_ns - self.tiers.hop_ns[tier + 1] - born_ns, 0)
            message[m.TOLD_AGE] = age_ns - age_ns % NS_PER_SECOND
        message[m.FETCH], message[m.VERSION], message[m.MARKS] = (
            fetch,
            calls.version[fetch],
            calls.marks[fetch],
        )
        message[m.RESULT], message[m.BORN], message[m.TTL] = (
            result,
            born_ns,
            self._stated_ttl(calls.obj[fetch]),
        )
        message[m.LATENCY] = now_ns - calls.since_ns[fetch]
        self._offer(tier, calls.owner[fetch], m.END_FETCH, calls.owner_obj[fetch], calls.size[fetch])
        calls.owner[fetch], calls.deadline_ns[fetch], verdict = NOBODY, NEVER, message[m.VERDICT]

        if starter != NOBODY:
            is_good = result == m.GOOD or verdict == m.SERVE_HELD_COPY
            if verdict == m.SERVE_HELD_COPY and tier == 0:
                self.accounts.served_stale(calls.row[starter], False)
            self._answer(starter, now_ns, m.GOOD if is_good else m.FAILED, message[m.BORN])
        if calls.first_waiter[fetch] != NOBODY:
            all_fail = result != m.GOOD and calls.marks[fetch] & m.WILL_FAIL != 0
            all_fail |= result == m.TIMED_OUT and self.tiers.timeout_fails_waiters[tier]
            self._release_waiters(fetch, verdict == m.SHAREABLE, all_fail, born_ns)

    def _release_waiters(self, fetch: int, are_served: bool, all_fail: bool, born_ns: int) -> None:
        calls, poll_ns = self.calls, self.tiers.poll_ns[self.calls.tier[fetch] - 1]
        while (waiter := calls.take_waiter(fetch)) != NOBODY:
            at_ns = later(self.now_ns, (calls.looked_ns[waiter] - self.now_ns) % poll_ns if poll_ns else 0)
            if are_served or all_fail:
                self._answer(waiter, at_ns, m.GOOD if are_served else m.FAILED, born_ns)
            else:
                self._look_again(waiter, at_ns)

    def _look_again(self, call: int, at_ns: int) -> None:
        self._set_alarm(at_ns, _LOOKS + self.calls.serial[call], call, _LOOK)

    def _answer(self, call: int, at_ns: int, result: int, born_ns: int) -> None:
        calls, tier, row = self.calls, self.calls.tier[call], self.calls.row[call]
        if tier > 0:
            calls.result[call], calls.born_ns[call] = result, born_ns
            self._return_at(later(at_ns, self.tiers.hop_ns[tier]), call, False)
        elif result != m.GOOD and calls.retries[call] < self._retries:
            pause_ns = self._backoff_ns
            for _ in range(calls.retries[call]):
                pause_ns = later(pause_ns, pause_ns)
            calls.retries[call] += 1
            self._set_alarm(later(at_ns, pause_ns), _LOOKS + self._next_serial(), call, _RETRY)
        else:
            if result == m.GOOD:
                self.accounts.served(row, at_ns - born_ns)
            self.accounts.waited(row, at_ns - calls.first_try_ns[call], result != m.GOOD)
            calls.end(call)

    # Deadlines.

    def _set_deadline(self, fetch: int, deadline_ns: int) -> None:
        """Most fetches return long before. So an earlier timer that is set for this number will do."""
        calls = self.calls
        calls.deadline_ns[fetch] = deadline_ns
        if deadline_ns != NEVER and not 0 < calls.alarm_ns[fetch] < deadline_ns:
            calls.alarm_ns[fetch] = deadline_ns
            self._set_alarm(deadline_ns, _DEADLINES + calls.serial[fetch], fetch, _DEADLINE)

    def _meet_deadline(self, fetch: int, order: int) -> None:
        calls, now_ns = self.calls, self.now_ns
        if calls.deadline_ns[fetch] != now_ns or order != _DEADLINES + calls.serial[fetch]:
            if calls.alarm_ns[fetch] == now_ns and calls.deadline_ns[fetch] != now_ns:
                calls.alarm_ns[fetch] = 0
                self._set_deadline(fetch, calls.deadline_ns[fetch])
            return
        calls.alarm_ns[fetch] = 0
        timeout_ns = later(calls.since_ns[fetch], self.tiers.timeout_ns[calls.tier[fetch] - 1])
        if timeout_ns == now_ns:
            self._end_fetch(fetch, m.TIMED_OUT)
            return
        self._message[m.FETCH] = fetch
        self._tell(calls.owner[fetch], m.UNSHARE, calls.owner_obj[fetch])
        while (waiter := calls.take_waiter(fetch)) != NOBODY:
            self._look_again(waiter, now_ns)
        self._set_deadline(fetch, timeout_ns)

    # Writes, the copies held at the start, and events.

    def _write(self, wanted: Wanted, is_set: bool) -> None:
        """It removes the copies on all nodes. A set is stored where a request would go."""
        routing, obj, edge = self.routing, wanted.obj, wanted.edge
        for tier in range(self._depth):
            if not self.tiers.invalidates[tier]:
                continue
            target, is_alone = routing.pick(tier, obj, edge), routing.has_homes(tier)
            first, end = routing.first_node[tier], routing.first_node[tier + 1]
            for node in range(target if is_alone else first, target + 1 if is_alone else end):
                if node == target and is_set and self.tiers.stores_sets[tier]:
                    self._put(tier, node, m.STORE_SET, wanted, self._stated_ttl(obj))
                elif (number := routing.number(tier, node, obj, False)) != NOBODY:
                    self._tell(node, m.INVALIDATE, number)

    def _hold(self, wanted: Wanted, expires_ns: int) -> None:
        routing, obj, edge = self.routing, wanted.obj, wanted.edge
        for tier in range(self._depth):
            target, first = routing.pick(tier, obj, edge), routing.first_node[tier]
            is_alone = routing.routes[tier] == HASH or (routing.routes[tier] == TRACE and edge != NOBODY)
            for node in range(first, first + routing.in_service[tier]):
                if node == target or not is_alone:
                    self._put(tier, node, m.HOLD, wanted, expires_ns)

    def _put(self, tier: int, node: int, action: int, wanted: Wanted, ttl_ns: int) -> None:
        message = self._message
        message[m.LATENCY], message[m.TTL], message[m.TRACE_OBJECT] = wanted.expected_ns, ttl_ns, wanted.obj
        message[m.BORN], message[m.TOLD_AGE] = self.now_ns, 0
        self._offer(tier, node, action, self._number(tier, node, wanted.obj), wanted.size)

    def _event(self, event: int, added_node: int) -> None:
        routing = self.routing
        if event in (FLUSH, RESTART):
            for node in range(routing.first_node[self._depth]):
                if event == FLUSH or node == routing.last_node():
                    self._tell(node, m.EMPTY, 0)
        elif event == LOSE:
            routing.lose()
        elif event == ADD:
            routing.add(added_node)
        else:
            self.origin.outages += 1 if event == OUTAGE else -1

    # What all of the above use.

    def _offer(self, tier: int, node: int, action: int, number: int, size: int) -> None:
        """Tell a node something after which it may store a copy."""
        message = self._message
        message[m.SIZE], message[m.EVICTIONS], message[m.IS_STORED] = size, 0, 0
        self._tell(node, action, number)
        if tier == 0 and action != m.HOLD and not self.is_draining:
            self.accounts.stored(self.row, message[m.EVICTIONS], size if message[m.IS_STORED] else 0)

    def _tell(self, node: int, action: int, number: int) -> None:
        message = self._message
        message[m.ACTION], message[m.OBJECT], message[m.NOW] = action, number, self.now_ns
        self.serving = node
        self.nodes.serve(node)
        self.serving = NOBODY
        if message[m.NEEDS_MAINTENANCE]:
            message[m.NEEDS_MAINTENANCE], self.needs_attention[node], self.is_paused = 0, 1, True

    def _stated_ttl(self, obj: int) -> int:
        return self.stated.ttl_ns[obj] if len(self.stated.ttl_ns) else NEVER

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def _set_alarm(self, at_ns: int, order: int, call: int, purpose: int) -> None:
        self.alarms.push((at_ns, order, call, purpose))
        self.is_paused |= len(self.alarms) >= self.room

    def _return_at(self, at_ns: int, fetch: int, is_from_worker: bool) -> None:
        self.returns.push((at_ns, self._next_serial(), fetch, int(is_from_worker)))

    def _begin(self, wanted: Wanted, tier: int) -> int:
        call = self.calls.begin(wanted, tier, self.now_ns, self._next_serial())
        if call >= self.room:
            self.is_paused = True
        return call
