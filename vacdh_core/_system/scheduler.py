"""Carries requests down the tiers to the origin, and answers back up, in the order of time."""

from collections.abc import MutableSequence, Sequence

import attrs

from vacdh_core._constants import NEVER, NOBODY
from vacdh_core._engine.inputs import HELD, LOAD_ONLY, NO_REQUEST
from vacdh_core._engine.timers import Timers
from vacdh_core._errors import OverloadError
from vacdh_core._formats import GET, SET
from vacdh_core._node import messages as m
from vacdh_core._node.lifetimes import later
from vacdh_core._state import DELAYED_HIT, HIT, MISS
from vacdh_core._system.accounts import FETCHES, Accounts
from vacdh_core._system.calls import Calls, Wanted
from vacdh_core._system.nodes import Nodes, Progress
from vacdh_core._system.origin import QUEUED, WORKING, Workers
from vacdh_core._system.tiers import StatedTtls, Tiers
from vacdh_core._units import NS_PER_SECOND
from vacdh_jit import never_overflows, prefetch, state

# What an alarm is for. The events are in the order of `layout.EVENTS`.
FLUSH, RESTART, LOSE, ADD, OUTAGE, END_OF_OUTAGE = range(6)
_DEADLINE, _GIVE_UP, _LOOK_AGAIN, _RETRY = range(6, 10)
# At one instant alarms follow the returns, in this order and then by their serial numbers.
_DEADLINES, EVENTS, _LOOKS = (rank << 60 for rank in range(3))
_LOOKS_BETWEEN_PAUSES = 2**20
_BURST = 32
"""Rows are prefetched this many at a time. A prefetch waits for its address to be translated, and with a
whole request's work between any two, the processor could not overlap those waits."""


@never_overflows
@attrs.define(kw_only=True)
class Scheduler:
    """It works in steps, each for one timer or one row. No step shows a policy more than one request.

    So it can pause between any two, for Python to call a policy's `maintain` or to make room.
    """

    nodes: Nodes
    calls: Calls
    origin: Workers
    accounts: Accounts
    stated: StatedTtls
    progress: Progress
    _tiers: Tiers
    _retries: int
    _backoff_ns: int
    returns: Timers = state(Timers)
    alarms: Timers = state(Timers)
    """All other timers. They are often far ahead, and would spoil the order in which returns are set."""
    room: int = state(0)
    """For so many calls, and as many alarms."""
    looks_again: int = state(0)
    _serial: int = state(0)
    _returned: int = state(0)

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
        """Go on to the end or to a pause. The last four columns may be empty. With no rows at all, drain."""
        progress, count = self.progress, len(objects)
        progress.is_paused, progress.is_draining = False, count == 0
        for i in range(progress.place, count + progress.is_draining):
            until_ns = times[i] if i < count else NEVER
            while min(self.returns.next_ns, self.alarms.next_ns) <= until_ns and not progress.is_paused:
                if i == count and not self.calls.under_way:
                    return
                self._next_timer()
            if progress.is_paused:
                return
            if i % _BURST == 0:
                self.nodes.expect(objects, i + _BURST, _BURST)
                for column in times, sizes, expected_ns, actual_ns:
                    for ahead in range(2 * _BURST, 3 * _BURST, 8):
                        prefetch(column, i + ahead)  # type: ignore[arg-type]
            operation, ttl_ns = operations[i] if len(operations) else GET, ttls_ns[i] if len(ttls_ns) else -1
            marks = self.stated.note(objects[i], ttl_ns) if operation < LOAD_ONLY else m.IS_LOAD_ONLY
            marks |= m.BYPASSES if len(bypasses) and bypasses[i] else 0
            edge = edges[i] if len(edges) else NOBODY
            wanted = Wanted(progress.row, objects[i], sizes[i], expected_ns[i], actual_ns[i], marks, edge)
            progress.now_ns = until_ns
            outcomes[i] = self._row(wanted, operation, ttl_ns)
            progress.place, progress.row = i + 1, progress.row + (operation != HELD)
        progress.place, progress.is_paused = 0, False

    def _row(self, wanted: Wanted, operation: int, ttl_ns: int) -> int:
        if operation == GET:
            return self._request(wanted, NOBODY, False)
        if operation == LOAD_ONLY:
            call = self._begin(wanted, self._tiers.depth)
            self.calls.owner[call] = NOBODY
            self._ask_origin(wanted, call)
        elif operation == HELD:
            self.nodes.hold(wanted, ttl_ns)
        else:
            self.nodes.write(wanted, operation == SET and not wanted.marks & m.IS_PRIVATE)
        return NO_REQUEST

    def _next_timer(self) -> None:
        calls, now_ns = self.calls, min(self.returns.next_ns, self.alarms.next_ns)
        self.progress.now_ns = now_ns
        if now_ns == NEVER:
            raise OverloadError("The waits of this run grow beyond 292 years, which is more than it counts")
        if self.returns.next_ns == now_ns:
            _, _, call, is_from_worker = self.returns.pop()
            self._returned += is_from_worker
            if is_from_worker and self._returned % _BURST == 0:
                self._expect_returns()
            self._return(call, is_from_worker != 0)
            return
        _, order, call, purpose = self.alarms.pop()
        if purpose in (_LOOK_AGAIN, _RETRY):
            self.looks_again += 1
            self.progress.is_paused |= self.looks_again % _LOOKS_BETWEEN_PAUSES == 0
            if purpose == _RETRY:
                calls.since_ns[call], calls.serial[call] = now_ns, self._next_serial()
            self._request(calls.wanted(call), call, purpose == _LOOK_AGAIN)
        elif purpose == _DEADLINE:
            self._meet_deadline(call, order)
        elif purpose != _GIVE_UP:
            self._event(purpose, call)
        elif calls.awaited[call] and order == _DEADLINES + calls.serial[call]:
            calls.remove_waiter(call)
            self._look_again(call, now_ns)

    def _expect_returns(self) -> None:
        """Prefetch for the origin's coming answers, all the way up the tiers."""
        calls = self.calls
        for place in range(_BURST // 4, _BURST // 4 + _BURST):
            prefetch(calls.row, self.returns.due_soon(place + _BURST))
            fetch = self.returns.due_soon(place)
            for _ in range(self._tiers.depth):
                self.nodes.programs.expect(max(calls.owner[fetch], 0), calls.owner_obj[fetch])
                fetch = calls.starter[fetch]
                if fetch == NOBODY:
                    break
                prefetch(calls.row, fetch)

    def _event(self, event: int, added_node: int) -> None:
        routing = self.nodes.routing
        if event in (FLUSH, RESTART):
            for node in range(routing.first_node[self._tiers.depth]):
                if event == FLUSH or node == routing.last_node():
                    self.nodes.empty(node)
        elif event == LOSE:
            routing.lose()
        elif event == ADD:
            routing.add(added_node)
        else:
            self.origin.outages += 1 if event == OUTAGE else -1

    # Requests on their way down.

    def _request(self, wanted: Wanted, call: int, looks_again: bool) -> int:
        """Take a call to its tier, and any fetch that it starts to the next. Returns the first outcome.

        A client's first try comes as `NOBODY`. It becomes a call only if its wait cannot be told at once.
        """
        calls, first_outcome = self.calls, NO_REQUEST
        for tier in range(0 if call == NOBODY else calls.tier[call], self._tiers.depth):
            outcome, fetch = self._look(wanted, call, tier, looks_again)
            first_outcome = outcome if first_outcome == NO_REQUEST else first_outcome
            if fetch == NOBODY:
                return first_outcome
            call, looks_again = fetch, False
        self._ask_origin(wanted, call)
        return first_outcome

    def _look(self, wanted: Wanted, call: int, tier: int, looks_again: bool) -> tuple[int, int]:
        """Returns the outcome at this tier, and the fetch that the look starts or `NOBODY`."""
        calls, nodes, now_ns, marks = self.calls, self.nodes, self.progress.now_ns, wanted.marks
        node, number = (calls.node[call], calls.node_obj[call]) if looks_again else nodes.route(wanted, tier)
        if looks_again and now_ns - calls.since_ns[call] >= self._tiers.lock_timeout_ns[tier]:
            marks |= m.IS_IMPATIENT
        action = m.LOOK_AGAIN if looks_again else m.LOOK
        verdict = nodes.look(wanted, node, number, action, marks, calls.upcoming())
        outcome = MISS if verdict == m.START_FETCH else DELAYED_HIT if verdict == m.JOIN else HIT
        if not looks_again:
            self.accounts.at_node(wanted.row, node, outcome)
        if tier == 0:
            self.accounts.look(wanted, outcome, call == NOBODY, nodes.message)

        fetch, is_sure = NOBODY, False
        if verdict in (m.START_FETCH, m.STALE_AND_REFRESH):
            is_sure = self._is_sure(wanted, tier)
            fetch = self._start_fetch(wanted, tier, node, number, is_sure)
        if outcome == HIT and call == NOBODY:
            self.accounts.served(wanted.row, now_ns - nodes.message[m.BORN])
        elif outcome == HIT:
            self._answer(call, now_ns, m.GOOD, nodes.message[m.BORN])
        elif is_sure and call == NOBODY:
            self.accounts.waited(wanted.row, wanted.actual_ns, False)
        else:
            self._wait(wanted, call, node, number, fetch, looks_again)
        return outcome, fetch

    def _is_sure(self, wanted: Wanted, tier: int) -> bool:
        """Whether a fetch by this tier will succeed, and take just the row's latency."""
        is_in_time = wanted.actual_ns <= self._tiers.timeout_ns[tier] and not wanted.marks & m.WILL_FAIL
        return tier + 1 == self._tiers.depth and is_in_time and self.origin.has_free_worker()

    def _start_fetch(self, wanted: Wanted, tier: int, node: int, number: int, is_sure: bool) -> int:
        calls, fetch = self.calls, self._begin(wanted, tier + 1)
        calls.owner[fetch], calls.owner_obj[fetch] = node, number
        calls.starter[fetch], calls.first_waiter[fetch] = NOBODY, NOBODY
        calls.version[fetch], calls.deadline_ns[fetch] = self.nodes.message[m.VERSION], NEVER
        limit_ns = min(self._tiers.timeout_ns[tier], self._tiers.lock_timeout_ns[tier])
        if not (is_sure and wanted.actual_ns <= limit_ns):
            self._set_deadline(fetch, later(self.progress.now_ns, limit_ns))
        self.accounts.at_node(wanted.row, node, FETCHES)
        return fetch

    def _wait(
        self, wanted: Wanted, call: int, node: int, number: int, own_fetch: int, looks_again: bool
    ) -> None:
        """For its own fetch, or with `NOBODY` for the one that the node has named."""
        calls, now_ns = self.calls, self.progress.now_ns
        if call == NOBODY:
            call = self._begin(wanted, 0)
            calls.first_try_ns[call], calls.retries[call] = now_ns, 0
        calls.node[call], calls.node_obj[call] = node, number
        if own_fetch != NOBODY:
            calls.starter[own_fetch] = call
            return
        # Its first fetch stops being shared before its patience ends, but a later one may not.
        if looks_again and calls.looked_ns[call] == calls.since_ns[call]:
            patient_until_ns = later(calls.since_ns[call], self._tiers.lock_timeout_ns[calls.tier[call]])
            if patient_until_ns != NEVER:
                self._set_alarm(patient_until_ns, _DEADLINES + calls.serial[call], call, _GIVE_UP)
        calls.looked_ns[call] = now_ns
        calls.add_waiter(self.nodes.message[m.FETCH], call)

    def _ask_origin(self, wanted: Wanted, call: int) -> None:
        origin, now_ns, is_fetch = self.origin, self.progress.now_ns, not wanted.marks & m.IS_LOAD_ONLY
        reception = origin.take(call, now_ns, is_fetch)
        self.accounts.at_origin(wanted.row, wanted.size, is_fetch, origin.fetches, origin.queued)
        if reception != QUEUED:
            self.calls.result[call], is_taken = m.FAILED, reception == WORKING
            self._return_at(later(now_ns, wanted.actual_ns if is_taken else 0), call, is_taken)

    # Answers on their way up.

    def _return(self, fetch: int, is_from_worker: bool) -> None:
        calls, now_ns = self.calls, self.progress.now_ns
        if is_from_worker:
            calls.result[fetch] = m.TIMED_OUT if calls.marks[fetch] & m.WILL_FAIL else m.GOOD
            calls.born_ns[fetch] = now_ns
            following = self.origin.finish(now_ns, not calls.marks[fetch] & m.IS_LOAD_ONLY)
            if following != NOBODY:
                self._return_at(later(now_ns, calls.actual_ns[following]), following, True)
        if calls.owner[fetch] != NOBODY:
            self._end_fetch(fetch, calls.result[fetch])
        calls.end(fetch)

    def _end_fetch(self, fetch: int, result: int) -> None:
        calls, message, now_ns = self.calls, self.nodes.message, self.progress.now_ns
        tier, starter, marks = calls.tier[fetch] - 1, calls.starter[fetch], calls.marks[fetch]
        born_ns = calls.born_ns[fetch] if result == m.GOOD else now_ns
        message[m.VERSION], message[m.BORN], message[m.TOLD_AGE] = calls.version[fetch], born_ns, 0
        if self._tiers.tells_age[tier + 1]:
            age_ns = max(now_ns - self._tiers.hop_ns[tier + 1] - born_ns, 0)
            message[m.TOLD_AGE] = age_ns - age_ns % NS_PER_SECOND
        message[m.FETCH], message[m.RESULT], message[m.MARKS] = fetch, result, marks
        message[m.LATENCY], message[m.TTL] = now_ns - calls.since_ns[fetch], self.stated.of(calls.obj[fetch])
        self.nodes.offer(tier, calls.owner[fetch], m.END_FETCH, calls.owner_obj[fetch], calls.size[fetch])
        calls.owner[fetch], calls.deadline_ns[fetch], verdict = NOBODY, NEVER, message[m.VERDICT]

        if starter != NOBODY:
            is_good = result == m.GOOD or verdict == m.SERVE_HELD_COPY
            if verdict == m.SERVE_HELD_COPY and tier == 0:
                self.accounts.served_stale(calls.row[starter], False)
            self._answer(starter, now_ns, m.GOOD if is_good else m.FAILED, message[m.BORN])
        while (waiter := calls.take_waiter(fetch)) != NOBODY:
            poll_ns = self._tiers.poll_ns[tier]
            at_ns = later(now_ns, (calls.looked_ns[waiter] - now_ns) % poll_ns if poll_ns else 0)
            fails_too = result == m.TIMED_OUT and (
                marks & m.WILL_FAIL or self._tiers.timeout_fails_waiters[tier]
            )
            if verdict == m.SHAREABLE or fails_too:
                self._answer(waiter, at_ns, m.FAILED if fails_too else m.GOOD, born_ns)
            else:
                self._look_again(waiter, at_ns)

    def _answer(self, call: int, at_ns: int, result: int, born_ns: int) -> None:
        calls, tier, row = self.calls, self.calls.tier[call], self.calls.row[call]
        if tier > 0:
            calls.result[call], calls.born_ns[call] = result, born_ns
            self._return_at(later(at_ns, self._tiers.hop_ns[tier]), call, False)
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

    # Timers.

    def _set_deadline(self, fetch: int, deadline_ns: int) -> None:
        """Most fetches return long before. So an earlier alarm that is set for this number will do."""
        calls = self.calls
        calls.deadline_ns[fetch] = deadline_ns
        if deadline_ns != NEVER and not 0 < calls.alarm_ns[fetch] < deadline_ns:
            calls.alarm_ns[fetch] = deadline_ns
            self._set_alarm(deadline_ns, _DEADLINES + calls.serial[fetch], fetch, _DEADLINE)

    def _meet_deadline(self, fetch: int, order: int) -> None:
        """A fetch's first deadline may be the lock's, and its last is its timeout."""
        calls, now_ns = self.calls, self.progress.now_ns
        if calls.deadline_ns[fetch] != now_ns or order != _DEADLINES + calls.serial[fetch]:
            if calls.alarm_ns[fetch] == now_ns and calls.deadline_ns[fetch] != now_ns:
                calls.alarm_ns[fetch] = 0
                self._set_deadline(fetch, calls.deadline_ns[fetch])
            return
        calls.alarm_ns[fetch] = 0
        timeout_ns = later(calls.since_ns[fetch], self._tiers.timeout_ns[calls.tier[fetch] - 1])
        if timeout_ns == now_ns:
            self._end_fetch(fetch, m.TIMED_OUT)
            return
        self.nodes.unshare(calls.owner[fetch], calls.owner_obj[fetch], fetch)
        while (waiter := calls.take_waiter(fetch)) != NOBODY:
            self._look_again(waiter, now_ns)
        self._set_deadline(fetch, timeout_ns)

    def _look_again(self, call: int, at_ns: int) -> None:
        self._set_alarm(at_ns, _LOOKS + self.calls.serial[call], call, _LOOK_AGAIN)

    def _set_alarm(self, at_ns: int, order: int, call: int, purpose: int) -> None:
        self.alarms.push((at_ns, order, call, purpose))
        self.progress.is_paused |= len(self.alarms) >= self.room

    def _return_at(self, at_ns: int, fetch: int, is_from_worker: bool) -> None:
        self.returns.push((at_ns, self._next_serial(), fetch, int(is_from_worker)))

    def _begin(self, wanted: Wanted, tier: int) -> int:
        call = self.calls.begin(wanted, tier, self.progress.now_ns, self._next_serial())
        if call >= self.room:
            self.progress.is_paused = True
        return call

    def _next_serial(self) -> int:
        self._serial += 1
        return self._serial
