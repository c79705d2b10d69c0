"""Runs the scheduler and its nodes: as programs that call one another, or else all in Python."""

import contextlib
import functools
import random
from collections.abc import Callable
from typing import Any

from vacdh_core._constants import NOBODY
from vacdh_core._engine.host import Host
from vacdh_core._node.node import Node
from vacdh_core._system.nodes import CompiledPrograms, NodeError, PythonPrograms
from vacdh_core._system.scheduler import Scheduler
from vacdh_core._system.wiring import numbers
from vacdh_jit import NotCompilableError, Runner, drawing_from

_scheduler_programs: dict[Any, Any] = {}


class Programs:
    """Keeps the compiled scheduler and nodes in step with their records in Python.

    After changing a node from Python, add its number to `unloaded`. After changing the scheduler, set
    `has_changed`. They are then copied in again before they next run.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        nodes: list[Node],
        hosts: list[Host],
        seed: int,
        on_compile: Callable[[], None] | None,
    ) -> None:
        self._scheduler, self._hosts, self._on_compile = scheduler, hosts, on_compile
        self.unloaded = set(range(len(hosts)))
        self.has_changed = True
        self.are_worth_compiling = any(host.compiled for host in hosts)
        self._can_compile, self._calls_python = True, False
        self._runner: Runner | None = None
        self._unseen_draws = random.Random(seed)  # For policies that draw where the compiler cannot see it.
        self._columns: list[Any] = []
        self._compiled = CompiledPrograms(*(numbers([0] * len(nodes)) for _ in range(4)))
        self._in_python = PythonPrograms(functools.partial(_serve_in_python, nodes, hosts))
        scheduler.nodes.programs = self._in_python

    def load(self, columns: list[memoryview]) -> None:
        """Give the scheduler these arguments."""
        self._columns = columns
        if not self._load_nodes():
            return
        if self._runner and not self.has_changed:
            self._runner.replace(1, columns)
        else:
            self._load_scheduler()

    def run(self) -> None:
        """Until the end of the columns, or a pause."""
        if self._load_nodes() and (self.has_changed or not self._runner):
            self._load_scheduler()
        try:
            with (
                self._lending_random() if self._calls_python or not self._runner else contextlib.nullcontext()
            ):
                self._replay()
        except (Exception, SystemExit) as error:
            if self._scheduler.nodes.at_work == NOBODY:
                raise
            host = self._hosts[self._scheduler.nodes.at_work]
            if host.runner and isinstance(error, NodeError):
                error = host.runner.error(*error.args)  # type: ignore[assignment]
            host.unload()
            with host.blame():
                raise error from None

    def _lending_random(self) -> contextlib.AbstractContextManager[None]:
        return self._hosts[0].in_python() if len(self._hosts) == 1 else drawing_from(self._unseen_draws)

    def _replay(self) -> None:
        if not self._runner:
            return self._scheduler.replay(*self._columns)
        try:
            self._runner.run()
        finally:
            self._runner.write_back()

    def _load_nodes(self) -> bool:
        """Returns False if all runs in Python."""
        unloaded, self.unloaded = self.unloaded, set()
        if not (self._can_compile and self.are_worth_compiling):
            return False
        for number in sorted(unloaded):
            host, compiled = self._hosts[number], self._compiled
            with host.blame():
                runner = host.load()
            # Python has one module `random`, and only Python can lend it to each node in turn.
            if not runner or (len(self._hosts) > 1 and not host.compiled and host.draws_at_random):
                self._stay_in_python(host.fallback_reason)
                return False
            if not (host.compiled or self._calls_python):
                self._drop_runner()
                self._calls_python = True
                # If a global has changed, the other nodes must notice too.
                self.unloaded = set(range(len(self._hosts)))
                return self._load_nodes()
            compiled.entries[number], compiled.states[number] = runner.addresses()
            column = host.engine.ledger.status
            compiled.table_starts[number] = column._address - compiled.memory.ctypes.data
            compiled.row_lengths[number] = column._stride
        return True

    def _load_scheduler(self) -> None:
        self._scheduler.nodes.programs, self.has_changed = self._compiled, False
        self._runner = self._runner or Runner(
            Scheduler.replay, self._on_compile, brief=self._calls_python, programs=_scheduler_programs
        )
        try:
            self._runner.load(self._scheduler, *self._columns)
        except NotCompilableError as reason:
            self._stay_in_python(str(reason))

    def _stay_in_python(self, reason: str | None) -> None:
        self._drop_runner()
        self._can_compile, self._scheduler.nodes.programs = False, self._in_python
        for host in self._hosts:
            host.settle()
            host.fallback_reason = reason if host.compiled else host.fallback_reason
            host.compiled = False

    def _drop_runner(self) -> None:
        if self._runner:
            self._runner.settle()
        self._runner = None


def _serve_in_python(nodes: list[Node], hosts: list[Host], number: int) -> None:
    if len(hosts) > 1 and hosts[number].draws_at_random:
        with hosts[number].in_python():
            nodes[number].serve()
    else:
        nodes[number].serve()
