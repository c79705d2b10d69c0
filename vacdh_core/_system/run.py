"""Python's side of a system: it feeds the scheduler, and does what that pauses for."""

import collections
import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._constants import NEVER
from vacdh_core._engine.answers import Answers
from vacdh_core._engine.histogram import Histogram
from vacdh_core._engine.host import FEW_ROWS, Host
from vacdh_core._engine.inputs import Batch, as_columns
from vacdh_core._engine.tally import TierTotals, Totals
from vacdh_core._errors import OverloadError
from vacdh_core._node import messages
from vacdh_core._node.node import Node
from vacdh_core._system import wiring
from vacdh_core._system.accounts import COUNTS_OF_A_NODE, FETCHES, RowLog
from vacdh_core._system.layout import System, Tier
from vacdh_core._system.programs import Programs
from vacdh_core._system.routing import ONLY
from vacdh_core._units import format_duration
from vacdh_jit import Column, Tables

MOST_UNDER_WAY = 4_000_000
"""Requests and fetches. With their timers they take up to 900 MB."""
MOST_ROWS_KEPT = 10_000_000
"""For a timeline or a list of answers, the rows from the oldest unanswered one on."""
MOST_LOOKS_AGAIN, MORE_LOOKS_FOR_A_ROW = 100_000_000, 200

_COLUMN_TYPES = "int8", "int64", "int32", "int64", "int64", "int64", "int8", "int64", "bool", "int32"
_LOGGED = [field.name for field in attrs.fields(RowLog) if field.name in attrs.fields_dict(Answers)]
_MOST_WITH_HUGE_PAGES = 100  # They can double the memory that a node takes.
_FIRST_ROOM = 1024


class SystemRun:
    """One run of a system. With `keeps_log`, `take_answers` must be called after each batch."""

    def __init__(
        self,
        tiers: Sequence[Tier],
        system: System,
        *,
        window_ns: int,
        keeps_log: bool,
        has_warmup: bool,
        compile: bool,
        on_compile: Callable[[], None] | None,
        **for_nodes: Any,
    ) -> None:
        message = wiring.numbers([0] * messages.LENGTH)
        self._eviction_ages, self._window_ns = Histogram(), window_ns
        self._nodes = wiring.make_nodes(tiers, system, message, self._eviction_ages, **for_nodes)
        self._scheduler = scheduler = wiring.make_scheduler(tiers, system, message, window_ns, keeps_log)
        self._progress, self._routing = scheduler.progress, scheduler.nodes.routing
        self.hosts: list[Host] = []
        for tier, (first, end) in enumerate(itertools.pairwise(self._routing.first_node)):
            for place, node in enumerate(self._nodes[first:end]):
                like, huge_pages = self.hosts[first] if place else None, end - first <= _MOST_WITH_HUGE_PAGES
                name = f"node {place + 1} in tier {tier + 1}" if len(self._nodes) > 1 else ""
                host = Host(node, node.engine, Node.serve, compile, on_compile, like, huge_pages, name)
                node.maintenance_due = host.maintenance_due
                self.hosts.append(host)
        self.first_tier = self.hosts[: self._routing.first_node[1]]

        self._room = Tables([scheduler.calls, scheduler.returns, scheduler.alarms], huge_pages=False)
        self._homes, self._stated = Tables(self._routing), Tables(scheduler.stated)
        self._log = Tables(scheduler.accounts.log, huge_pages=False)
        self._windows = Tables(scheduler.origin.peaks, huge_pages=False)
        self._system, self._objects = system, 0
        self._unanswered: collections.deque[tuple[Batch, NDArray[np.int8]]] = collections.deque()
        self._programs = Programs(scheduler, self._nodes, self.hosts, for_nodes["seed"], on_compile)
        self._make_room(_FIRST_ROOM + 2 * len(system.events) + len(tiers))
        self._make_room_for_objects(_FIRST_ROOM)
        scheduler.accounts.first_counted_row = NEVER if has_warmup else 0
        self._attend()
        self._programs.load(_no_rows())

    def feed(self, batch: Batch, given: list[Any], warmup_rows: int, *, is_trace: bool = True) -> None:
        """`given` are the arguments of `Scheduler.replay`."""
        accounts, row = self._scheduler.accounts, self._progress.row
        self._programs.are_worth_compiling |= len(batch) >= FEW_ROWS
        self._make_room_for(batch)
        if is_trace and not row and self._system.events:  # Only now, so that they follow the held copies.
            wiring.set_events(self._scheduler.alarms, self._system, self._routing.in_service[0])
            self._programs.has_changed = True
        if is_trace and warmup_rows < len(batch) and accounts.first_counted_row >= row + warmup_rows:
            self._programs.has_changed |= accounts.first_counted_row == NEVER
            accounts.first_counted_row = row + warmup_rows
            self._note_ages_from(int(batch.times[warmup_rows]))
        if is_trace and accounts.log.is_kept:
            self._unanswered.append((batch, given[0]))
        self._replay(as_columns(given, _COLUMN_TYPES))

    def find_keys(self, key_of: Callable[[int], Hashable]) -> None:
        for node, room in zip(self._nodes, self._scheduler.nodes.room, strict=True):
            translated = functools.partial(_key_of, key_of, node.trace_object)
            node.engine.ledger.keys.find = key_of if room == NEVER else translated

    def drain(self) -> None:
        self._note_ages_from(NEVER)
        if self._scheduler.calls.under_way:
            self._replay(_no_rows())

    def take_answers(self) -> list[Answers]:
        """Those of the batches for which nothing is under way any more."""
        scheduler, log = self._scheduler, self._scheduler.accounts.log
        oldest = int(scheduler.calls.row.array[: scheduler.calls.numbers].min(initial=self._progress.row))
        columns = {name: getattr(log, name).array[: self._progress.row - log.first_row] for name in _LOGGED}
        answers, done = [], 0
        while self._unanswered and log.first_row + done + len(self._unanswered[0][0]) <= oldest:
            batch, outcomes = self._unanswered.popleft()
            own = {name: column[done : done + len(batch)].copy() for name, column in columns.items()}
            answers.append(Answers(batch, outcomes, **own))
            done += len(batch)
        for column in columns.values() if done else ():
            column[:-done], column[-done:] = column[done:], 0
        log.first_row += done
        self._programs.has_changed |= done > 0
        if self._progress.row - log.first_row > MOST_ROWS_KEPT:
            raise self._overload(
                f"one request has waited while {MOST_ROWS_KEPT:,} more arrived, which is the most that a "
                "timeline or a list of outcomes can hold back"
            )
        return answers

    def peaks_by_window(self) -> dict[str, list[int]]:
        peaks, windows = self._scheduler.origin.peaks, self._scheduler.origin.windows
        return {
            "peak_fetches": peaks.fetches.array[:windows].tolist(),
            "peak_queue": peaks.queue.array[:windows].tolist(),
        }

    def totals(self) -> Totals:
        accounts, tiers = self._scheduler.accounts, []
        by_node = np.asarray(accounts.by_node).reshape(-1, COUNTS_OF_A_NODE)
        for first, end in itertools.pairwise(self._routing.first_node):
            hits, delayed_hits, misses, fetches = by_node[first:end].sum(axis=0).tolist()
            requests = tuple(by_node[first:end, :FETCHES].sum(axis=1).tolist())
            tiers.append(TierTotals(hits, delayed_hits, misses, fetches, requests))
        more: dict[str, Any] = {"tiers": tuple(tiers), "oldest_served_ns": accounts.tally.oldest_served_ns}
        if accounts.log.is_kept:
            more["evicted_unused"] = sum(node.evicted_unused for node in self._nodes)
        if self._eviction_ages.counts.any():
            more["eviction_ages"] = tuple(map(self._eviction_ages.percentile, (0.1, 0.5, 0.9)))
        return attrs.evolve(accounts.tally.totals(), **more)

    def _note_ages_from(self, time_ns: int) -> None:
        if self._scheduler.accounts.log.is_kept:
            for host, node in zip(self.first_tier, self._nodes, strict=False):
                host.unload()
                node.ages_from_ns = time_ns

    def _make_room_for(self, batch: Batch) -> None:
        log, origin = self._scheduler.accounts.log, self._scheduler.origin
        if batch.object_count > self._objects:
            self._make_room_for_objects(batch.object_count + batch.object_count // 16)
        if batch.ttls is not None or self._stated.objects:
            self._grow(self._stated, self._objects)
        if log.is_kept:
            self._grow(self._log, self._progress.row + len(batch) - log.first_row)
        if self._window_ns:
            origin.windows = int(batch.times[-1]) // self._window_ns + 1
            self._grow(self._windows, origin.windows)

    def _make_room_for_objects(self, objects: int) -> None:
        self._objects, routes = objects, self._routing.routes
        for route, first in zip(routes, self._routing.first_node, strict=False):
            if route == ONLY:
                self.hosts[first].grow(objects)
            else:
                self._grow(self._homes, objects * len(routes) // 2)  # Tables of slots get twice the rows.

    def _make_room(self, room: int) -> None:
        self._scheduler.room = room
        self._grow(self._room, 2 * room)  # One step can set an alarm for every call.

    def _grow(self, tables: Tables, rows: int) -> None:
        if rows > tables.objects:
            tables.grow(rows)
            self._programs.has_changed = True

    def _replay(self, columns: list[memoryview]) -> None:
        programs = self._programs
        programs.unloaded.update(number for number, host in enumerate(self.hosts) if not host.runner)
        programs.unloaded.update(self._routing.first_node[:-1])  # Loading notices a global that has changed.
        self._attend()
        programs.load(columns)
        programs.run()
        while self._progress.is_paused:
            self._attend()
            programs.run()
        if self.hosts[0].runner:
            self.hosts[0].runner.write_back()

    def _attend(self) -> None:
        """Do what the scheduler has paused for: call `Policy.maintain`, grow tables, or stop a runaway."""
        self._attend_to_nodes()
        self._attend_to_limits()

    def _attend_to_nodes(self) -> None:
        nodes = self._scheduler.nodes
        for number in np.flatnonzero(np.asarray(nodes.needs_attention)).tolist():
            host, nodes.needs_attention[number] = self.hosts[number], 0
            host.unload()
            self._programs.unloaded.add(number)
            if host.engine.ledger.requests == host.maintenance_due:
                host.maintain()
                self._nodes[number].maintenance_due = host.maintenance_due
        for number in self._programs.unloaded:
            if (objects := self._routing.objects[number]) + 1 >= nodes.room[number]:
                nodes.room[number] = objects + objects // 3 + _FIRST_ROOM
                self.hosts[number].grow(nodes.room[number])

    def _attend_to_limits(self) -> None:
        scheduler = self._scheduler
        if scheduler.looks_again > MOST_LOOKS_AGAIN + MORE_LOOKS_FOR_A_ROW * self._progress.row:
            raise self._overload(
                f"requests have looked again {scheduler.looks_again:,} times, queueing for answers that "
                "cannot be shared. Give the server a lock-timeout, or let private pages bypass it"
            )
        in_use = max(scheduler.calls.numbers, len(scheduler.alarms))
        if in_use >= MOST_UNDER_WAY:
            raise self._overload(
                f"{MOST_UNDER_WAY:,} requests and fetches are under way, which is the most that a run holds. "
                "Give the origin more workers or a shorter queue, or the clients fewer retries"
            )
        if in_use >= scheduler.room:
            self._make_room(min(4 * in_use, MOST_UNDER_WAY))

    def _overload(self, problem: str) -> OverloadError:
        return OverloadError(f"The run stopped at {format_duration(self._progress.now_ns / 1e9)}: {problem}")


def _no_rows() -> list[memoryview]:
    return as_columns([None] * len(_COLUMN_TYPES), _COLUMN_TYPES)


def _key_of(key_of: Callable[[int], Hashable], trace_object: Column[int], obj: int) -> Hashable:
    return key_of(trace_object[obj])
