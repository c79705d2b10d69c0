"""Python's side of a system: it feeds the scheduler, and does what that pauses for."""

import collections
import contextlib
import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._constants import NEVER, NOBODY
from vacdh_core._engine.histogram import Histogram
from vacdh_core._engine.host import FEW_ROWS, Host
from vacdh_core._engine.inputs import Batch, as_columns
from vacdh_core._engine.tally import TierTotals, Totals
from vacdh_core._errors import OverloadError
from vacdh_core._node import messages
from vacdh_core._node.node import Node
from vacdh_core._system import wiring
from vacdh_core._system.accounts import COUNTS_OF_A_NODE, FETCHES, RowLog
from vacdh_core._system.answers import Answers
from vacdh_core._system.layout import System, Tier
from vacdh_core._system.nodes import CompiledPrograms, NodeError, PythonPrograms
from vacdh_core._system.routing import ONLY
from vacdh_core._system.scheduler import Scheduler
from vacdh_core._units import format_duration
from vacdh_jit import Column, NotCompilableError, Runner, Tables

MOST_UNDER_WAY = 4_000_000
"""Requests, fetches and their timers. They take up to 600 MB."""
MOST_ROWS_KEPT = 10_000_000
"""For a timeline or a list of answers, the rows from the oldest unanswered one on."""
MOST_LOOKS_AGAIN, MORE_LOOKS_FOR_A_ROW = 100_000_000, 200

_COLUMN_TYPES = "int8", "int64", "int32", "int64", "int64", "int64", "int8", "int64", "bool", "int32"
_LOGGED = [field.name for field in attrs.fields(RowLog) if field.name in attrs.fields_dict(Answers)]
_MOST_WITH_HUGE_PAGES = 4  # Each table of each node would take 2 MB at least.
_scheduler_programs: dict[Any, Any] = {}


class SystemRun:
    """With `keeps_log`, `take_answers` must be called after each batch."""

    def __init__(
        self,
        tiers: Sequence[Tier],
        system: System,
        *,
        window_ns: int,
        keeps_log: bool,
        compile: bool,
        on_compile: Callable[[], None] | None,
        **for_nodes: Any,
    ) -> None:
        message, self._window_ns, self._on_compile = (
            wiring.numbers([0] * messages.LENGTH),
            window_ns,
            on_compile,
        )
        self.eviction_ages = Histogram()
        self.nodes = wiring.make_nodes(tiers, system, message, self.eviction_ages, **for_nodes)
        self._drawing: dict[int, Host] = {}
        self._in_python = PythonPrograms(functools.partial(_serve_in_python, self.nodes, self._drawing))
        self._compiled = CompiledPrograms(*(wiring.numbers([0] * len(self.nodes)) for _ in range(4)))
        self._scheduler = scheduler = wiring.make_scheduler(
            tiers, system, message, self._in_python, window_ns, keeps_log
        )
        self.hosts: list[Host] = []
        programs: Any = ({}, {})
        for first, end in itertools.pairwise(scheduler.nodes.routing.first_node):
            huge = end - first <= _MOST_WITH_HUGE_PAGES
            for node in self.nodes[first:end]:
                self.hosts.append(Host(node, node.engine, Node.serve, compile, on_compile, programs, huge))
                node.maintenance_due = self.hosts[-1].maintenance_due
        self.first_tier = self.hosts[: scheduler.nodes.routing.first_node[1]]

        self._room = Tables([scheduler.calls, scheduler.returns, scheduler.alarms], huge_pages=False)
        self._homes, self._stated = Tables(scheduler.nodes.routing), Tables(scheduler.stated)
        self._log = Tables(scheduler.accounts.log, huge_pages=False)
        self._windows = Tables([scheduler.origin.peaks], huge_pages=False)
        self._make_room(1024 + 2 * len(system.events))
        self._set_events = functools.partial(
            wiring.set_events, scheduler.alarms, system, tiers[0].rules.nodes
        )

        self._unanswered: collections.deque[tuple[Batch, NDArray[np.int8]]] = collections.deque()
        self._objects = 0
        self._unloaded = set(range(len(self.hosts)))
        self._python_hosts: set[Host] = set()
        self._runner: Runner | None = None
        self._holds_lock = False
        self._may_compile, self._is_worth_compiling = True, compile
        self._attend()
        self._load(as_columns([None] * len(_COLUMN_TYPES), _COLUMN_TYPES))

    def feed(self, batch: Batch, given: list[Any], warmup_rows: int, *, is_trace: bool = True) -> None:
        """`given` are the arguments of `Scheduler.replay`."""
        scheduler, accounts = self._scheduler, self._scheduler.accounts
        self._is_worth_compiling |= len(batch) >= FEW_ROWS
        self._make_room_for(batch)
        if (
            is_trace and not scheduler.progress.row
        ):  # Not sooner: an event at time 0 comes after the held copies.
            self._set_events()
        if is_trace and warmup_rows < len(batch) and accounts.first_counted_row == NEVER:
            accounts.first_counted_row = scheduler.progress.row + warmup_rows
            if accounts.log.is_kept:
                self._note_ages_from(int(batch.times[warmup_rows]))
        if is_trace and accounts.log.is_kept:
            self._unanswered.append((batch, given[0]))
        self._replay(as_columns(given, _COLUMN_TYPES))

    def find_keys(self, key_of: Callable[[int], Hashable]) -> None:
        for node, room in zip(self.nodes, self._scheduler.nodes.room, strict=True):
            translated = functools.partial(_key_of, key_of, node.trace_object)
            node.engine.ledger.keys.find = key_of if room == NEVER else translated

    def drain(self) -> None:
        self._note_ages_from(NEVER)
        self._scheduler.progress.is_draining = True
        self._replay(as_columns([None] * len(_COLUMN_TYPES), _COLUMN_TYPES))

    def take_answers(self) -> list[Answers]:
        """Those of the batches for which nothing is under way any more."""
        scheduler, log = self._scheduler, self._scheduler.accounts.log
        oldest = int(scheduler.calls.row.array[: scheduler.calls.numbers].min(initial=scheduler.progress.row))
        columns = {
            name: getattr(log, name).array[: scheduler.progress.row - log.first_row] for name in _LOGGED
        }
        answers, done = [], 0
        while self._unanswered and log.first_row + done + len(self._unanswered[0][0]) <= oldest:
            batch, outcomes = self._unanswered.popleft()
            own = {name: column[done : done + len(batch)].copy() for name, column in columns.items()}
            answers.append(Answers(batch, outcomes, **own))
            done += len(batch)
        for column in columns.values() if done else ():
            column[:-done], column[-done:] = column[done:], 0
        log.first_row += done
        if scheduler.progress.row - log.first_row > MOST_ROWS_KEPT:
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
        for first, end in itertools.pairwise(self._scheduler.nodes.routing.first_node):
            hits, delayed_hits, misses, fetches = by_node[first:end].sum(axis=0).tolist()
            requests = tuple(by_node[first:end, :FETCHES].sum(axis=1).tolist())
            tiers.append(TierTotals(hits, delayed_hits, misses, fetches, requests))
        oldest_ns = accounts.tally.oldest_served_ns
        return attrs.evolve(accounts.tally.totals(), tiers=tuple(tiers), oldest_served_ns=oldest_ns)

    def _note_ages_from(self, time_ns: int) -> None:
        for host, node in zip(self.first_tier, self.nodes, strict=False):
            if self._scheduler.accounts.log.is_kept:
                host.unload()
                node.ages_from_ns = time_ns

    def _make_room_for(self, batch: Batch) -> None:
        scheduler, routing = self._scheduler, self._scheduler.nodes.routing
        if batch.object_count > self._objects:
            self._objects = batch.object_count + batch.object_count // 16
            self._homes.grow(self._objects * len(routing.routes) // 2)
            for route, first in zip(routing.routes, routing.first_node, strict=False):
                if route == ONLY:
                    self.hosts[first].grow(self._objects)
        if batch.ttls is not None or self._stated.objects:
            self._stated.grow(self._objects)
        if scheduler.accounts.log.is_kept:
            self._log.grow(scheduler.progress.row + len(batch) - scheduler.accounts.log.first_row)
        if self._window_ns:
            scheduler.origin.windows = int(batch.times[-1]) // self._window_ns + 1
            self._windows.grow(scheduler.origin.windows)

    def _make_room(self, room: int) -> None:
        self._scheduler.room = room
        self._room.grow(2 * room)  # One step can set a timer for every call.

    def _replay(self, columns: list[memoryview]) -> None:
        scheduler = self._scheduler
        scheduler.progress.place = 0
        self._unloaded.update(node for node, host in enumerate(self.hosts) if not host.runner)
        while scheduler.progress.place < len(columns[0]) or (
            scheduler.progress.is_draining and scheduler.calls.under_way
        ):
            self._attend()
            self._load(columns)
            try:
                self._run(columns)
            except (Exception, SystemExit) as error:
                if scheduler.nodes.at_work == NOBODY:
                    raise
                host = self.hosts[scheduler.nodes.at_work]
                runner = host.runner
                host.unload()
                with host.blame():
                    raise (
                        runner.error(*error.args) if runner and isinstance(error, NodeError) else error
                    ) from None
        if self.hosts[0].runner:
            self.hosts[0].runner.write_back()

    def _attend(self) -> None:
        """Do what the scheduler has paused for."""
        scheduler = self._scheduler
        for number in np.flatnonzero(np.asarray(scheduler.nodes.needs_attention)).tolist():
            host, scheduler.nodes.needs_attention[number] = self.hosts[number], 0
            host.unload()
            self._unloaded.add(number)
            if host.engine.ledger.requests == host.maintenance_due:
                host.maintain()
                self.nodes[number].maintenance_due = host.maintenance_due
        for number in self._unloaded:
            if (objects := scheduler.nodes.routing.objects[number]) + 1 >= scheduler.nodes.room[number]:
                scheduler.nodes.room[number] = objects + objects // 3 + 1024
                self.hosts[number].grow(scheduler.nodes.room[number])
        if (in_use := max(scheduler.calls.numbers, len(scheduler.alarms))) >= scheduler.room:
            if in_use >= MOST_UNDER_WAY:
                raise self._overload(
                    f"{MOST_UNDER_WAY:,} requests, fetches and timeouts are under way, which is the most "
                    "that a run holds. Give the origin more workers or a shorter queue, or fewer retries"
                )
            self._make_room(min(4 * in_use, MOST_UNDER_WAY))
        if scheduler.looks_again > MOST_LOOKS_AGAIN + MORE_LOOKS_FOR_A_ROW * scheduler.progress.row:
            raise self._overload(
                f"requests have looked again {scheduler.looks_again:,} times, queueing for answers that "
                "cannot be shared. Give the server a lock-timeout, or let private pages bypass it"
            )
        scheduler.progress.is_paused = False

    def _overload(self, problem: str) -> OverloadError:
        return OverloadError(
            f"The run stopped at {format_duration(self._scheduler.progress.now_ns / 1e9)}: {problem}"
        )

    def _load(self, columns: list[memoryview]) -> None:
        """Hand the nodes and the scheduler to compiled code, or else leave `_runner` None."""
        if not (self._may_compile and self._is_worth_compiling):
            return self._note_drawing()
        for number in sorted(self._unloaded):
            host = self.hosts[number]
            with host.blame():
                runner = host.load()
            if not host.compiled:
                self._python_hosts.add(host)
            # Python has one module `random`, and only Python can lend it to each node in turn.
            if not runner or (
                len(self.hosts) > 1 and not host.compiled and host.dependencies.draws_at_random
            ):
                return self._give_up_compiling(host.fallback_reason)
            self._compiled.entries[number], self._compiled.states[number] = runner.addresses()
            column = host.engine.ledger.status
            self._compiled.table_starts[number] = column._address - self._compiled.memory.ctypes.data
            self._compiled.row_lengths[number] = column._stride
        self._unloaded.clear()
        if not self._runner or self._holds_lock != bool(self._python_hosts):
            self._holds_lock = bool(self._python_hosts)
            if self._runner:
                self._runner.settle()
            self._runner = Runner(
                Scheduler.replay, self._on_compile, brief=self._holds_lock, programs=_scheduler_programs
            )
        self._scheduler.nodes.programs = self._compiled
        try:
            self._runner.load(self._scheduler, *columns)
        except NotCompilableError as reason:
            self._give_up_compiling(str(reason))

    def _give_up_compiling(self, reason: str | None) -> None:
        if self._runner:
            self._runner.settle()
        self._runner, self._may_compile, self._scheduler.nodes.programs = None, False, self._in_python
        for host in self.hosts:
            host.settle()
            host.compiled, host.fallback_reason = False, host.fallback_reason or reason
        self._note_drawing()

    def _note_drawing(self) -> None:
        if len(self.hosts) > 1:
            for number in self._unloaded if self._may_compile else range(len(self.hosts)):
                if self.hosts[number].dependencies.draws_at_random:
                    self._drawing[number] = self.hosts[number]
        self._unloaded.clear()

    def _run(self, columns: list[Any]) -> None:
        first = self.hosts[0]
        with first.in_python() if len(self.hosts) == 1 and not first.compiled else contextlib.nullcontext():
            if not self._runner:
                return self._scheduler.replay(*columns)
            try:
                self._runner.run()
            finally:
                self._runner.write_back()


def _key_of(key_of: Callable[[int], Hashable], trace_object: Column[int], obj: int) -> Hashable:
    return key_of(trace_object[obj])


def _serve_in_python(nodes: list[Node], drawing: dict[int, Host], number: int) -> None:
    if number in drawing:
        with drawing[number].in_python():
            nodes[number].serve()
    else:
        nodes[number].serve()
